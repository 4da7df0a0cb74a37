"""``neuralfec demo``."""

import re
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image

from neuralfec.blocks.demo import ROUTES, Demo
from neuralfec.cli import main
from neuralfec.resources import data_dir
from neuralfec.simulation.gallery import read_pixels


def demo(*arguments, **options):
    command = [sys.executable, "-m", "neuralfec", "demo", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, timeout=380, **options)


def wrong_frames(result):
    return [int(n) for n in re.findall(r"^  \D+\d+ +(\d+) / ", result.stdout.decode(), re.M)]


def test_the_saved_image_shows_what_each_receiver_got(tmp_path):
    result = demo(cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert b"the file is identical" in result.stdout
    paper, textbook, best, plain, tuned, hybrid = counts = wrong_frames(result)
    assert paper > textbook > 100 * best and plain > 10 * tuned and hybrid < 1.5 * tuned

    # A frame is 40 pixels, so the printed counts can be had again from the image alone.
    image = np.asarray(Image.open(tmp_path / "neuralfec-demo.png").convert("RGB"))
    sent = read_pixels(data_dir("examples") / "demo.png", "it")
    panels = [image[y : y + 250, x : x + 400] for y in (40, 400) for x in (12, 424, 836)]
    assert [(panel != sent).reshape(-1, 120).any(1).sum() for panel in panels] == counts


@pytest.mark.parametrize("mode", ["1", "L", "P", "RGBA"])
def test_any_picture_is_cut_to_one_size(mode, tmp_path):
    Image.new("RGB", (3, 700), "white").convert(mode).save(tmp_path / "tall.png")
    assert np.array_equal(read_pixels(tmp_path / "tall.png", "it"), np.full((250, 400, 3), 255))


@pytest.mark.parametrize(
    ("picture", "message"),
    [("out.png", "cannot be read as a picture"), ("cut.png", "same file"), ("out.txt", "png")],
)
def test_a_picture_that_cannot_be_made_is_refused_at_once(picture, message, tmp_path):
    start = (data_dir("examples") / "demo.png").read_bytes()[:999]
    (tmp_path / "cut.png").write_bytes(start)
    arguments = ["demo", str(tmp_path / "cut.png"), "--picture", str(tmp_path / picture)]
    done = CliRunner().invoke(main, arguments)
    assert done.exit_code == 1 and message in done.output and "Sending" not in done.output
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [start]


def test_a_file_arrives_intact_through_a_channel_that_errs(tmp_path):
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
    paper, textbook, best = wrong_frames(result)
    assert paper > textbook > 10 and best == 0
    assert (tmp_path / "paper-demo.png").read_bytes() != (tmp_path / "best-demo.png").read_bytes()
    for name in ("viterbi", "cne", "turbo", "best"):
        received = (tmp_path / f"{name}-demo.png").read_bytes()
        assert received == (data_dir("examples") / "demo.png").read_bytes()


@pytest.mark.parametrize("size", [0, 769])
def test_a_file_of_any_size_arrives(size, tmp_path):
    data = np.random.default_rng(size).bytes(size)
    (tmp_path / "it's a file").write_bytes(data)
    sender = Demo(tmp_path / "it's a file")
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
