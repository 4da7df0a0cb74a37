"""Make Linux behave as Windows does, where that matters to this package.

As a script, this is the ``neuralfec`` command there, on NumPy 1.
"""

import errno
import functools
import glob
import os
import select
import signal
import stat
import sys
import warnings

import numpy as np
import pytest

ABSENT = {
    os: "fork mkfifo pread pwrite sched_getaffinity getuid killpg O_NONBLOCK",
    select: "poll POLLOUT POLLERR POLLHUP PIPE_BUF",
    signal: "SIGPIPE SIGHUP SIGKILL pthread_kill",
}
_O_BINARY = 1 << 30


class _System:
    platform = "win32"

    def __getattr__(self, name):
        return getattr(sys, name)


def imitate(patch):
    """Apply every condition but `narrow_integers`, through a `pytest.MonkeyPatch`."""
    from neuralfec import remedies
    from neuralfec.simulation import journal

    for module, names in ABSENT.items():
        for name in names.split():
            patch.delattr(module, name)
    for name in ("fcntl", "resource"):
        patch.setitem(sys.modules, name, None)
    for module in (remedies, journal):
        patch.setattr(module, "sys", _System())
    _text_mode(patch)
    _open_files_stay(patch)
    _no_device_files(patch)


def _text_mode(patch):
    """A descriptor that is opened without O_BINARY writes CR LF for each LF."""
    text, real_open, real_write, real_close = set(), os.open, os.write, os.close

    def open_(path, flags, *more, **options):
        descriptor = real_open(path, flags & ~_O_BINARY, *more, **options)
        (text.discard if flags & _O_BINARY else text.add)(descriptor)
        return descriptor

    def write(descriptor, data):
        if descriptor not in text:
            return real_write(descriptor, data)
        real_write(descriptor, bytes(data).replace(b"\n", b"\r\n"))
        return len(data)

    patch.setattr(os, "O_BINARY", _O_BINARY, raising=False)
    patch.setattr(os, "open", open_)
    patch.setattr(os, "write", write)
    patch.setattr(
        os, "close", lambda descriptor: text.discard(descriptor) or real_close(descriptor)
    )


def _open_files_stay(patch):
    """A file that is open can be neither moved, replaced nor deleted."""

    def guarded(act):
        def attempt(*paths, **options):
            held = set(map(os.path.realpath, glob.glob("/proc/self/fd/*")))
            if held & set(map(os.path.realpath, paths)):
                raise PermissionError(errno.EACCES, "it is being used by another process")
            return act(*paths, **options)

        return attempt

    for name in ("replace", "rename", "unlink", "remove"):
        patch.setattr(os, name, guarded(getattr(os, name)))


def _no_device_files(patch):
    """There is no /dev/stdout or /dev/fd, and every pipe has the number 0."""

    def hiding(ask):
        def status(path, **options):
            if str(path).startswith(("/dev/std", "/dev/fd")):
                raise FileNotFoundError(errno.ENOENT, "no such path", path)
            found = ask(path, **options)
            piped = stat.S_ISFIFO(found.st_mode)
            return os.stat_result((found.st_mode, 0, 0, *found[3:])) if piped else found

        return status

    for name in ("stat", "lstat", "fstat"):
        patch.setattr(os, name, hiding(getattr(os, name)))


def narrow_long(patch):
    """A C long has 32 bits, and `pmt.from_long` refuses more."""
    import pmt

    real = pmt.from_long
    patch.setattr(pmt, "from_long", lambda x: real(x if -(2**31) <= x < 2**31 else None))


def narrow_integers(patch):
    """NumPy 1 makes int32 of Python's integers. Call this before Numba is imported."""

    def is_plain(value):
        if isinstance(value, list | tuple):
            return all(map(is_plain, value))
        return value is not np.int64 and not isinstance(value, np.ndarray | np.generic | np.dtype)

    def narrowing(make):
        @functools.wraps(make)
        def made(*arguments, **options):
            array = make(*arguments, **options)
            ours = sys._getframe(1).f_globals["__name__"].startswith("neuralfec")
            if ours and array.dtype == np.int64 and is_plain([*arguments, *options.values()]):
                return array.astype(np.int32) if (abs(array) < 2**31).all() else array
            return array

        return made

    for name in ("arange", "array", "asarray", "zeros", "ones", "empty", "full", "cumsum", "tile"):
        patch.setattr(np, name, narrowing(getattr(np, name)))


if __name__ == "__main__":
    for_good = pytest.MonkeyPatch()
    narrow_integers(for_good)
    imitate(for_good)
    # With -X warn_default_encoding: the locale's encoding is not UTF-8 there.
    warnings.filterwarnings("error", category=EncodingWarning, module="neuralfec")
    from neuralfec.cli import main

    main(prog_name="neuralfec")
