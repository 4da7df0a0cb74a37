"""What the reader of each kind of file gives, and the stream of bytes that it reads."""

import io
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from neuralfec.captures.clock import NANOSECONDS, Mark
from neuralfec.captures.encoding import Encoding
from neuralfec.errors import NeuralFecWarning

ALIGN = 48  # a multiple of every sample's size, so that a piece can be read in any encoding
PIECE = (1 << 22) // ALIGN * ALIGN  # bytes
MAX_CHANNELS = 64


@dataclass(frozen=True)
class Layout:
    """What a header or a metadata file says of the start of a recording."""

    encoding: Encoding
    start: Mark = Mark()  # noqa: RUF009
    channels: int = 1
    """Complex channels, interleaved sample by sample."""

    @property
    def sample_rate(self) -> float | None:
        return self.start.sample_rate

    @property
    def frequency(self) -> float | None:
        """Centre frequency in Hz."""
        return self.start.frequency

    @property
    def start_time(self) -> float | None:
        """Unix time of the first sample."""
        if self.start.time_ns is None:
            return None
        lead = self.start.skipped / self.sample_rate if self.sample_rate else 0
        return self.start.time_ns / NANOSECONDS + lead


class Recording(NamedTuple):
    """One file of samples."""

    layout: Layout
    parts: Iterator[bytes | Mark]
    """The bytes of the samples, cut anywhere, with a mark before each later segment."""
    metadata: dict[str, Any] | None = None
    """The SigMF document, if there is one."""


class ByteStream:
    """Reads forwards and can look ahead, so that a pipe serves as well as a file."""

    def __init__(self, file: io.BufferedIOBase, name: str) -> None:
        self.file, self.name, self.position = file, name, 0
        self._ahead = b""

    def peek(self, size: int) -> bytes:
        """The next `size` bytes, or as many as there are, without passing them."""
        if len(self._ahead) < size:
            self._ahead += self.file.read(size - len(self._ahead))
        return self._ahead[:size]

    def read(self, size: int) -> bytes:
        """The next `size` bytes, or as many as there are."""
        return b"".join(self.pieces(size))

    def skip(self, size: int) -> None:
        """Pass `size` bytes."""
        for _ in self.pieces(size):
            pass

    def pieces(self, size: int | None = None) -> Iterator[bytes]:
        """The next `size` bytes, or all. From a pipe they come as soon as they are there."""
        left = sys.maxsize if size is None else size
        while left > 0:
            most = min(left, PIECE)
            data, self._ahead = self._ahead[:most] or self.file.read1(most), self._ahead[most:]
            if not data:
                return
            left -= len(data)
            self.position += len(data)
            yield data


def warn(text: str) -> None:
    """Tell the user of something odd in a file that is read all the same."""
    warnings.warn(text, NeuralFecWarning, stacklevel=3)
