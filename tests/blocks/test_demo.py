"""``neuralfec demo``."""

import re
import subprocess
import sys

import numpy as np
import pytest

from neuralfec.blocks.demo import ROUTES, Demo
from neuralfec.resources import data_dir


def demo(*arguments, **options):
    command = [sys.executable, "-m", "neuralfec", "demo", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, timeout=380, **options)


def test_the_picture_arrives_intact_through_a_channel_that_errs(tmp_path):
    pytest.importorskip("torch")
    result = demo("--out", tmp_path)
    assert result.returncode == 0, result.stderr
    rows = re.findall(
        r"^\S+ +(\w+) +(\d+) / \d+ +(\d+) / .* identical$", result.stdout.decode(), re.M
    )
    assert [(name, int(before) > 100, after) for name, before, after in rows] == [
        (name, True, "0") for name in ("viterbi", "cne", "turbo")
    ]
    assert "20000 frames, 0 in error" in result.stdout.decode()
    paper, best = re.findall(r"(?:Viterbi|passes) +\d+ / \d+ +(\d+) / ", result.stdout.decode())
    assert int(paper) > 10 and best == "0"
    for name in ("viterbi", "cne", "turbo", "best"):
        received = (tmp_path / f"{name}-demo.png").read_bytes()
        assert received == (data_dir("examples") / "demo.png").read_bytes()


@pytest.mark.parametrize("size", [0, 769])
def test_a_file_of_any_size_arrives(size, tmp_path):
    data = np.random.default_rng(size).bytes(size)
    (tmp_path / "it's a file").write_bytes(data)
    sender = Demo(tmp_path / "it's a file", tmp_path)
    for route in ROUTES[::2]:
        transfer = sender.send(route, 32, lambda done: None)
        assert (transfer.identical, transfer.received.read_bytes()) == (True, data)


def test_a_damaged_file_is_a_failure():
    result = demo("/dev/stdin", "--ebn0", "-3", input=b"from a pipe" * 20)
    assert result.returncode == 1
    assert b"DIFFERS" in result.stdout
    assert b"identical" not in result.stdout


def test_a_missing_file_is_one_line(tmp_path):
    result = demo(tmp_path / "absent")
    assert result.returncode == 1
    assert result.stderr.decode() == f"Error: {tmp_path / 'absent'}: No such file or directory\n"
