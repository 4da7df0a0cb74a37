"""Read a recording of complex samples piece by piece, from a file or a pipe."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import numpy as np

from neuralfec.captures import sigmf, wav
from neuralfec.captures.encoding import RAW_FORMATS, Encoding, Layout
from neuralfec.errors import ConfigError
from neuralfec.options import choice

FORMATS = (*RAW_FORMATS, "wav", "sigmf")

_PIECE = 1 << 20  # bytes
_ALIGN = 48  # a multiple of every sample's size, so that a piece can be read in any encoding


@dataclass(frozen=True)
class Capture:
    """An open recording. Iterating gives its complex64 samples, in pieces of bounded size."""

    file: io.BufferedIOBase
    layout: Layout

    def __iter__(self) -> Iterator[np.ndarray]:
        return map(self.layout.encoding.decode, self.pieces())

    def pieces(self) -> Iterator[bytes]:
        """The bytes of the samples. From a pipe they come as soon as they are there."""
        held = b""
        for skip, size in self.layout.runs:
            for _ in self._read(skip):
                pass
            for data in self._read(size):
                data = held + data
                whole = len(data) - len(data) % _ALIGN
                held = data[whole:]
                yield data[:whole]
        yield held

    def _read(self, size: int | None) -> Iterator[bytes]:
        left = sys.maxsize if size is None else size
        while left and (data := self.file.read1(min(left, _PIECE - _PIECE % _ALIGN))):
            left -= len(data)
            yield data


@contextmanager
def open_capture(path: str | os.PathLike[str], format: str | None = None) -> Iterator[Capture]:
    """Open a recording, or standard input if `path` is "-".

    `format` is one of FORMATS or a SigMF datatype. Without it WAV and SigMF are recognised, and
    raw samples by a suffix such as .cs16.
    """
    name = os.fspath(path)
    encoding = None if format is None else Encoding.named(format)
    if format is not None and encoding is None:
        format = choice("format", format, FORMATS)
        encoding = Encoding.named(format)
    with ExitStack() as files:
        if format == "sigmf" or (name != "-" and _is_sigmf(Path(name), format)):
            if name == "-":
                raise ConfigError(
                    "format='sigmf' needs a file; for a pipe give the samples' format"
                )
            yield Capture(*sigmf.open_recording(Path(name), files))
            return
        stream = sys.stdin.buffer if name == "-" else files.enter_context(open(name, "rb"))
        file = cast(io.BufferedReader, stream)
        _widen_pipe(file)
        yield Capture(file, Layout(encoding) if encoding else _recognise(file, name, format))


def _is_sigmf(path: Path, format: str | None) -> bool:
    if path.suffix.lower() in (sigmf.META, sigmf.ARCHIVE):
        return True
    if path.suffix.lower() == sigmf.DATA:
        return format is None
    return not path.exists() and sigmf.metadata_path(path).exists()


def _recognise(file: io.BufferedReader, name: str, format: str | None) -> Layout:
    suffix = Path(name).suffix.lower()
    if format == "wav" or suffix == ".wav" or _peek(file) in wav.MAGICS:
        return wav.read_header(file, name)
    encoding = Encoding.named(suffix[1:])
    if encoding is None:
        raise ConfigError(
            f"the format of {'standard input' if name == '-' else name} cannot be told from its "
            f"name; give --format, one of {', '.join(FORMATS)}"
        )
    return Layout(encoding)


def _peek(file: io.BufferedReader) -> bytes:
    return file.peek(4)[:4] if hasattr(file, "peek") else b""


def _widen_pipe(file: io.BufferedReader) -> None:
    """Let a pipe hold a whole piece on Linux: 64 KiB is under a millisecond of samples."""
    with suppress(ImportError, AttributeError, OSError):
        import fcntl

        fcntl.fcntl(file, fcntl.F_SETPIPE_SZ, _PIECE)
