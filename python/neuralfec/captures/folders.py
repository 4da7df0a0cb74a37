"""The files of a directory, a tar archive or a zip archive, read alike and never unpacked."""

import io
import lzma
import os
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, cast

from neuralfec.captures.recording import PIECE, ByteStream
from neuralfec.errors import InputError

_DAMAGE = (
    *(tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError),
    *(EOFError, OSError, RuntimeError, UnicodeError, OverflowError, IndexError),
)


class Directory:
    """Files on disk, by their paths. `files` closes those that are opened.

    Attributes:
        paths: Every file on disk that has been opened.
    """

    def __init__(self, files: ExitStack) -> None:
        self._files = files
        self.paths: list[str] = []

    def has(self, name: str) -> bool:
        return os.path.exists(name)

    def size(self, name: str) -> int | None:
        """None for a pipe."""
        return os.path.getsize(name) if os.path.isfile(name) else None

    def open(self, name: str) -> ByteStream:
        self.paths.append(name)
        return ByteStream(self._files.enter_context(open(name, "rb")), name)


class Archive(Directory):
    """The files in a zip archive, or in a tar archive of any compression."""

    def __init__(self, path: Path, files: ExitStack) -> None:
        super().__init__(files)
        self._path, self.paths = path, [str(path)]
        with path.open("rb") as file:
            self._zipped = file.read(2) == b"PK"
        with _reading(path):
            self._members: dict[str, Any] = self._list()

    @property
    def names(self) -> list[str]:
        """Without the resource forks that macOS packs beside each file."""
        return [name for name in self._members if not os.path.basename(name).startswith("._")]

    def has(self, name: str) -> bool:
        return name in self._members

    def size(self, name: str) -> int:
        return self._members[name].file_size if self._zipped else self._members[name].size

    def open(self, name: str) -> ByteStream:
        """Each file has a decompressor of its own, so that several can be read in step."""
        if name not in self._members:
            raise InputError(f"{self._path} does not hold {name}")
        with _reading(self._path):
            if self._zipped:
                packed = self._files.enter_context(zipfile.ZipFile(self._path))
                file: Any = packed.open(self._members[name])
            else:
                tar = self._files.enter_context(tarfile.open(self._path))  # noqa: SIM115
                file = tar.extractfile(self._members[name])
        return ByteStream(_Member(file, self._path), f"{self._path}:{name}")

    def _list(self) -> dict[str, Any]:
        if self._zipped:
            with zipfile.ZipFile(self._path) as packed:
                entries = packed.infolist()
            return {os.path.normpath(each.filename): each for each in entries if not each.is_dir()}
        with tarfile.open(self._path) as tar:
            members = {os.path.normpath(each.name): each for each in tar if each.isfile()}
            while cast(io.BufferedIOBase, tar.fileobj).read(PIECE):
                pass  # The checksum of a compressed stream is at its end.
        return members


class _Member(io.BufferedIOBase):
    """A file in an archive, whose damage is reported as the user's file's."""

    def __init__(self, file: io.BufferedIOBase, path: Path) -> None:
        self._file, self._path = file, path

    def read(self, size: int | None = -1) -> bytes:
        with _reading(self._path):
            return self._file.read(size)

    read1 = read


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        reason = str(error).partition("\n")[0].rstrip(":")
        raise InputError(f"{path} is not a whole tar or zip archive: {reason}") from error
