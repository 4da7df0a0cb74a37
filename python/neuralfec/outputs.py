"""Write files without harming any: the rules that every command and block follows.

Check everything before opening anything (`check_outputs`). Then write a file whole
(`write_atomically`) or record by record (`StreamOutput`). Neither puts an empty or partial file
in the place of a good one. Pipes, devices and names such as /dev/stdout are written in place, and
a symbolic link keeps pointing at its file.
"""

from __future__ import annotations

import errno
import os
import re
import shutil
import stat
import uuid
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TypeAlias

from neuralfec.errors import ConfigError

PathLike: TypeAlias = str | os.PathLike[str]

STANDARD = "-"
"""Standard input among inputs, and standard output among outputs."""

_DESCRIPTOR = re.compile(r"/(?:dev|proc/self)/fd/(\d+)")
_MAX_LINKS = 40


def check_outputs(
    outputs: Mapping[str, PathLike | None] | Iterable[tuple[str, PathLike | None]],
    inputs: Iterable[PathLike | None] | Mapping[str, str] = (),
) -> None:
    """Refuse outputs that cannot be written, or that are an input or one another. Opens nothing.

    Files are compared by what they are, so links and other spellings do not get past.

    Args:
        outputs: Paths by the name that the user knows them by, as ``{"--out": path}``, or as
            such pairs where a name repeats. None is skipped.
        inputs: Every file that belongs to an input, its metadata and headers included. A mapping
            says what to call each.
    """
    called = inputs if isinstance(inputs, Mapping) else {}
    paths = [os.fspath(path) for path in inputs if path]
    taken = {_identity(path, 0): f"{called.get(path, 'the input')} {path}" for path in paths}
    for name, path in outputs.items() if isinstance(outputs, Mapping) else outputs:
        if path is None:
            continue
        label = f"{name} {os.fspath(path)}"
        if problem := _obstacle(_expand(path)):
            raise ConfigError(f"{label} cannot be written: {problem}")
        key = _identity(path, 1)
        if key is not None and key in taken:
            raise ConfigError(f"{label} is the same file as {taken[key]}; name another to write")
        taken[key] = label


def write_atomically(path: PathLike, data: bytes) -> None:
    """Write a file so that a reader, or a crash, finds the old content or the new, never a part."""
    with _naming(path):
        if (descriptor := _begin(_expand(path), data)) is not None:
            os.close(descriptor)


def is_pipe(path: PathLike) -> bool:
    """Whether `path` is a FIFO, whose reader may be late, slow or gone."""
    with suppress(OSError, ValueError):
        return stat.S_ISFIFO(os.stat(_expand(path)).st_mode)
    return False


class StreamOutput:
    """A file that grows by whole records. Use it in a `with` statement, or call `close`.

    Nothing is opened, and an existing file stays as it is, until the first `write`. Writes are
    not buffered, and one that fails leaves the file at its last whole record.

    Args:
        path: The file; "-" is standard output.
        header: What goes before the first record.
        name: The argument that gave the path, for errors.

    Attributes:
        started: Whether the file has been opened, and so holds this output.
    """

    def __init__(self, path: PathLike, header: bytes = b"", name: str = "path") -> None:
        check_outputs({name: path})
        self.path, self.header, self.started = _expand(path), header, False
        self._descriptor: int | None = None

    @property
    def kept(self) -> bool:
        """Whether an earlier file still stands there, as nothing has come to replace it."""
        return not self.started and not _in_place(self.path) and _has_content(self.path)

    def write(self, records: bytes) -> None:
        """Append whole records. After `close` the file is opened again, and goes on."""
        if not records:
            return
        with _naming(self.path):
            if not self.started:
                self._descriptor = _begin(self.path, self.header + records)
                self.started, records = True, b""
            if self._descriptor is None:
                self._descriptor = _open_in_place(self.path)
            _append(self._descriptor, records)

    def close(self) -> None:
        """Finish. With no record the file is its header alone, unless an earlier one is `kept`."""
        if not self.started and not self.kept:
            write_atomically(self.path, self.header)
            self.started = True
        if self._descriptor is not None:
            descriptor, self._descriptor = self._descriptor, None
            os.close(descriptor)

    def __enter__(self) -> StreamOutput:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if self.started or failure is None:
            self.close()


def _expand(path: PathLike) -> str:
    return os.path.expanduser(os.fspath(path))


def _has_content(path: str) -> bool:
    return os.path.isfile(path) and os.path.getsize(path) > 0


def _inherited(path: str) -> int | None:
    """The descriptor of this process that a name such as /dev/stdout stands for."""
    if path in (STANDARD, "/dev/stdout"):  # Windows has no such file.
        return 1
    for _ in range(_MAX_LINKS):
        if match := _DESCRIPTOR.fullmatch(os.path.abspath(path)):
            return int(match[1])
        if not os.path.islink(path):
            break
        path = os.path.join(os.path.dirname(path), os.readlink(path))
    return None


def _in_place(path: str) -> bool:
    return _inherited(path) is not None or (os.path.exists(path) and not os.path.isfile(path))


def _identity(path: PathLike, standard: int) -> Hashable:
    """What is equal for two names of one file. None for what may be shared, as a terminal may."""
    name = _expand(path)
    try:
        status = os.stat(standard if name == STANDARD else name)
    except (OSError, ValueError):
        return None if name == STANDARD or "\0" in name else os.path.realpath(name)
    if not status.st_ino:  # Windows numbers no pipe, nor the files of some drives.
        return None if name == STANDARD else os.path.realpath(name)
    shared = stat.S_ISCHR(status.st_mode) or stat.S_ISSOCK(status.st_mode)
    return None if shared else (status.st_dev, status.st_ino)


def _obstacle(path: str) -> str | None:
    """Why `path` could not be written, if that can be seen without trying."""
    if not path or "\0" in path:
        return "it is not the name of a file"
    if _inherited(path) is not None:
        return None
    if os.path.isdir(path) or path.endswith(os.sep):
        return "it names a folder"
    try:
        os.stat(path)
    except FileNotFoundError:
        folder = os.path.dirname(os.path.realpath(path))
        if not os.path.isdir(folder):
            return f"the folder {folder} does not exist"
        return None if os.access(folder, os.W_OK | os.X_OK) else f"{folder} is read-only"
    except OSError as error:
        return error.strerror
    return None if os.access(path, os.W_OK) else "it is read-only"


@contextmanager
def _naming(path: PathLike) -> Iterator[None]:
    """Let an error name the user's file, and not a descriptor or a temporary file."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from error


def _open(path: str, flags: int) -> int:
    """Open for writing. Windows would otherwise put a carriage return before each line feed."""
    return os.open(path, os.O_WRONLY | getattr(os, "O_BINARY", 0) | flags, 0o666)


def _open_in_place(path: str) -> int:
    inherited = _inherited(path)
    return _open(path, os.O_APPEND) if inherited is None else os.dup(inherited)


def _append(descriptor: int, data: bytes) -> None:
    """Write all of `data`, or in a regular file none of it."""
    rest = memoryview(data)
    try:
        while rest:
            rest = rest[os.write(descriptor, rest) :]
    except OSError:
        with suppress(OSError):
            end = os.lseek(descriptor, len(rest) - len(data), os.SEEK_CUR)
            if len(rest) < len(data):
                os.ftruncate(descriptor, end)
        raise


def _begin(path: str, data: bytes) -> int | None:
    """Make `data` the content of `path`. If it is written in place, return its open descriptor."""
    if _in_place(path):
        return _fill(_open_in_place(path), data)
    target = os.path.realpath(path)
    partial = os.path.join(os.path.dirname(target), f".{uuid.uuid4().hex}.partial")
    try:
        descriptor = _open(partial, os.O_CREAT | os.O_EXCL)
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EROFS) or not os.path.isfile(target):
            raise
        return _fill(_open(target, os.O_TRUNC), data)  # in a read-only folder
    try:
        try:
            _append(descriptor, data)
            os.fsync(descriptor)
        finally:
            os.close(descriptor)  # Windows moves no file that is open.
        with suppress(OSError):
            shutil.copymode(target, partial)
        os.replace(partial, target)
    except BaseException:
        with suppress(FileNotFoundError):
            os.unlink(partial)
        raise
    return None


def _fill(descriptor: int, data: bytes) -> int:
    try:
        _append(descriptor, data)
    except BaseException:
        os.close(descriptor)
        raise
    return descriptor
