"""No output harms an input, another output, or a good file that stood in its place."""

import os
import resource
from contextlib import contextmanager

import pytest

from neuralfec.errors import ConfigError
from neuralfec.outputs import StreamOutput, check_outputs, write_atomically


@pytest.fixture
def good(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "good").write_bytes(b"earlier")
    (tmp_path / "soft").symlink_to("good")
    (tmp_path / "sub").mkdir()
    return tmp_path / "good"


@contextmanager
def disk_of(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("alias", ["good", "./sub/../good", "soft", "hard"])
def test_an_input_or_another_output_is_refused_by_any_name(good, alias):
    os.link(good, "hard")
    with pytest.raises(ConfigError, match=f"--out {alias} is the same file as the input"):
        check_outputs({"--out": alias}, [None, good])
    with pytest.raises(ConfigError, match="same file as --out"):
        check_outputs([("--out", good), ("--out", alias)])


def test_outputs_that_do_not_exist_yet_are_compared_too(good):
    os.symlink("new", "dangling")
    with pytest.raises(ConfigError, match="same file"):
        check_outputs({"a": "sub/../new", "b": "dangling"})
    check_outputs({"a": "new", "b": "other", "c": None, "d": os.devnull, "e": os.devnull}, [good])
    assert sorted(os.listdir()) == ["dangling", "good", "soft", "sub"]


@pytest.mark.parametrize("path", ["", "sub", "new/", "missing/a", "good/a", "x" * 300, "a\0"])
def test_what_cannot_be_written_is_refused(good, path):
    with pytest.raises(ConfigError, match="cannot be written"):
        check_outputs({"--out": path})


def test_a_whole_file_replaces_the_old_one_or_leaves_it(good):
    good.chmod(0o600)
    with pytest.raises(OSError, match="soft"), disk_of(10):
        write_atomically("soft", bytes(20))
    assert good.read_bytes() == b"earlier"
    write_atomically("soft", b"later")
    assert (good.read_bytes(), good.stat().st_mode & 0o777) == (b"later", 0o600)
    assert os.path.islink("soft") and sorted(os.listdir()) == ["good", "soft", "sub"]


def test_a_stream_waits_for_its_first_record(good):
    with StreamOutput(good, b"head") as unused, StreamOutput("new", b"head"):
        unused.write(b"")
    assert unused.kept and good.read_bytes() == b"earlier"
    assert good.with_name("new").read_bytes() == b"head"
    with StreamOutput("soft", b"head") as stream:
        stream.write(b"1")
        stream.close()
        stream.write(b"2")
        with pytest.raises(OSError, match="soft"), disk_of(10):
            stream.write(bytes(20))
        stream.write(b"3")
    assert good.read_bytes() == b"head123"


def test_pipes_and_inherited_descriptors_are_written_in_place(good):
    os.mkfifo("fifo")
    reader = os.open("fifo", os.O_RDONLY | os.O_NONBLOCK)
    with StreamOutput("fifo", b"head") as stream:
        stream.write(b"1")
    assert os.read(reader, 100) == b"head1"
    os.close(reader)
    with good.open("ab") as file:
        write_atomically(f"/dev/fd/{file.fileno()}", b" and later")
    assert good.read_bytes() == b"earlier and later"
