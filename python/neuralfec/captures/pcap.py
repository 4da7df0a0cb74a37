"""Pcap files and pipes of any link type, for Wireshark and tshark."""

import glob
import os
import stat
import struct
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple

from neuralfec.captures.clock import NANOSECONDS
from neuralfec.captures.pipe import PipeOutput
from neuralfec.outputs import STANDARD, PathLike, StreamOutput, check_outputs, is_pipe

_NANOSECOND_MAGIC = 0xA1B23C4D
_LAST_NS = 2**32 * NANOSECONDS - 1


class Frame(NamedTuple):
    """What a pcap file holds of a frame."""

    time_ns: int
    data: bytes

    def record(self) -> bytes:
        """With its record header."""
        seconds, nanoseconds = divmod(min(max(self.time_ns, 0), _LAST_NS), NANOSECONDS)
        size = len(self.data)
        return struct.pack("<IIII", seconds, nanoseconds, size, size) + self.data


def file_header(link_type: int) -> bytes:
    """What a pcap file begins with."""
    return struct.pack("<IHHiIII", _NANOSECOND_MAGIC, 2, 4, 0, 0, 1 << 18, link_type)


def standard_pipe() -> int | None:
    """The descriptor of standard output, if that is a pipe."""
    with suppress(OSError, ValueError, AttributeError):
        if stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode):
            return sys.stdout.fileno()
    return None


def refuse_open_input(name: str, path: PathLike) -> None:
    """Refuse a file that this process is reading, as a flowgraph's File Source does, on Linux.

    A block has no other way to know its flowgraph's inputs. An earlier pcap file is no input.
    """
    for link in glob.glob("/proc/self/fd/*"):
        with suppress(OSError):
            read_only = not os.lstat(link).st_mode & stat.S_IWUSR
            if read_only and os.path.isfile(link) and os.path.samefile(link, path):
                with open(link, "rb") as file:
                    if file.read(4) != file_header(0)[:4]:
                        check_outputs({name: path}, [os.readlink(link)])


class PcapOutput:
    """Writes frames to a file, a FIFO or standard output ("-").

    An existing file stays until there is a frame to replace it. A pipe never blocks `write`, and
    its reader may leave. `warn` is told when a file is kept, and when a pipe misses frames.
    """

    def __init__(
        self, path: PathLike, link_type: int, warn: Callable[[str], None], name: str = "pcap"
    ) -> None:
        self._file = StreamOutput(path, file_header(link_type), name)
        self.path, self._warn = self._file.path, warn
        self._piped: str | int | None = self.path if is_pipe(self.path) else None
        if self.path == STANDARD:
            self._piped = standard_pipe()
        self._pipe: PipeOutput | None = None
        self.open()

    @property
    def gone(self) -> bool:
        """Whether it is a pipe whose reader has left."""
        return self._pipe is not None and self._pipe.gone

    def open(self) -> None:
        """Offer a pipe to its reader, also once more after `finish`."""
        if self._piped and not (self._pipe and self._pipe.resume()):
            self._pipe = PipeOutput(self._piped, self._file.header, self._warn)

    def write(self, frames: Iterable[Frame]) -> None:
        """Append frames."""
        records = [frame.record() for frame in frames]
        if not self._piped:
            self._file.write(b"".join(records))
        elif records and self._pipe is not None:
            self._pipe.write(records)

    def wait(self, seconds: float | None = None) -> bool:
        """Wait until a pipe's reader has come and taken everything, or has left."""
        return self._pipe is None or self._pipe.wait(seconds)

    def finish(self, last: bool) -> None:
        """Leave a whole file. After the `last` frame, end a pipe's stream when it has been read."""
        if not self._piped:
            self.close()
        elif last and self._pipe is not None:
            self._pipe.finish()

    def abandon(self) -> None:
        """End a pipe's stream without delay, and touch no file."""
        if self._pipe is not None:
            self._pipe.close()

    def close(self) -> None:
        """Finish the file, or end the pipe's stream without delay."""
        self.abandon()
        if not self._piped:
            if self._file.kept:
                self._warn(f"no frame came, so the earlier {self.path} is kept")
            self._file.close()
