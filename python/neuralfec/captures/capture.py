"""Read a recording of complex samples piece by piece, from a file or a pipe."""

import io
import math
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from neuralfec.arrays import Samples
from neuralfec.captures import file_meta, sigmf, wav
from neuralfec.captures.clock import Mark
from neuralfec.captures.encoding import RAW_FORMATS, Encoding
from neuralfec.captures.folders import Archive, Directory
from neuralfec.captures.recording import ALIGN, PIECE, ByteStream, Layout, Recording, warn
from neuralfec.errors import ConfigError, InputError
from neuralfec.options import choice
from neuralfec.outputs import STANDARD, PathLike

FORMATS = (*RAW_FORMATS, "wav", "sigmf", "file-meta")

_PACKED = (b"\x1f\x8b\x08", b"\xfd7zXZ\0", b"PK\3\4")


class Piece(NamedTuple):
    """Samples of one channel, as they lie in the file."""

    channel: int
    data: bytes
    encoding: Encoding
    mark: Mark | None
    """What is known of the first of them, if the recording or a segment starts there."""

    def samples(self) -> Samples:
        """As complex64."""
        return self.encoding.decode(self.data)


@dataclass(frozen=True)
class Capture:
    """An open recording, or the recordings of a collection.

    Iterating gives complex64 samples in pieces of bounded size: (n,), or with several channels
    (channels, n). `pieces` also gives the marks, and takes channels that differ in rate or length.
    """

    recordings: list[Recording]
    files: list[str]
    """Every file that belongs to the capture, which no output may replace."""

    @property
    def layouts(self) -> list[Layout]:
        """One for each channel."""
        return [each.layout for each in self.recordings for _ in range(each.layout.channels)]

    @property
    def layout(self) -> Layout:
        """That of the first channel."""
        return self.recordings[0].layout

    def __iter__(self) -> Iterator[Samples]:
        if len(self.layouts) == 1:
            return (piece.samples() for piece in self.pieces())
        if len({layout.sample_rate for layout in self.layouts}) > 1:
            raise InputError("the channels differ in sample rate; read them with pieces()")
        return self._in_step()

    def pieces(self) -> Iterator[Piece]:
        """The pieces of all channels, always of the recording that is furthest behind."""
        streams, done, channel = {}, {}, 0
        for recording in self.recordings:
            streams[channel], done[channel] = _pieces(recording, channel), 0
            channel += recording.layout.channels
        while done:
            channel = min(done, key=done.__getitem__)
            if (pieces := next(streams[channel], None)) is None:
                del done[channel]
            else:
                done[channel] += len(pieces[0].data) // pieces[0].encoding.size
                yield from pieces

    def _in_step(self) -> Iterator[Samples]:
        held = [np.empty(0, np.complex64) for _ in self.layouts]
        for piece in self.pieces():
            held[piece.channel] = np.concatenate([held[piece.channel], piece.samples()])
            if count := min(map(len, held)):
                yield np.stack([samples[:count] for samples in held])
                held = [samples[count:] for samples in held]
            elif len(held[piece.channel]) > 2 * PIECE:
                break
        if any(map(len, held)):
            warn("the channels differ in length; they are read as far as the shortest")


def _pieces(recording: Recording, first_channel: int) -> Iterator[list[Piece]]:
    """Cut the bytes at whole samples and at marks, and part the channels."""
    encoding, channels = recording.layout.encoding, recording.layout.channels
    step = encoding.size * channels
    mark: Mark | None = recording.layout.start
    held = b""

    def cut(data: bytes, unit: int) -> Iterator[list[Piece]]:
        nonlocal held, mark
        whole = len(data) - len(data) % unit
        data, held = data[:whole], data[whole:]
        columns = [data]
        if channels > 1:
            table = np.frombuffer(data, f"V{encoding.size}").reshape(-1, channels)
            columns = [column.tobytes() for column in table.T]
        if data or mark is not None:
            yield [Piece(first_channel + i, each, encoding, mark) for i, each in enumerate(columns)]
        mark = None

    for part in recording.parts:
        if isinstance(part, Mark):
            yield from cut(held, step)
            mark = part
        else:
            yield from cut(held + part, math.lcm(step, ALIGN))
    yield from cut(held, step)


@contextmanager
def open_capture(path: PathLike, format: str | None = None) -> Iterator[Capture]:
    """Open a recording, or standard input if `path` is "-".

    WAV, SigMF and File Meta Sink files are recognised, and raw samples by a suffix such as .cs16.
    `format` is one of FORMATS or a SigMF datatype. A type of sample overrules the one that a
    header or metadata gives; all else that they say still holds.
    """
    name = os.path.expanduser(path)
    if format is not None and Encoding.named(format) is None:
        format = choice("format", format, FORMATS)
    encoding = None if format is None else Encoding.named(format)
    with ExitStack() as files:
        folder = Directory(files)
        if name == STANDARD:
            stream = ByteStream(cast(io.BufferedIOBase, sys.stdin.buffer), "standard input")
            recordings = [_read_stream(stream, format, encoding)]
        elif name.lower().endswith(sigmf.ARCHIVES):
            recordings = sigmf.read_archive(Archive(Path(name), files), encoding)
        else:
            recordings = _read_sigmf(name, folder, format, encoding) or [
                _read_file(name, folder, format, encoding)
            ]
        yield Capture(recordings, [name, *folder.paths])


def _read_sigmf(
    name: str, folder: Directory, format: str | None, encoding: Encoding | None
) -> list[Recording]:
    """The recordings if `name` is, or has, SigMF metadata."""
    if name.lower().endswith((sigmf.META, sigmf.COLLECTION)):
        return sigmf.read(name, folder, encoding)
    if not folder.has(name):
        for meta in filter(folder.has, (name + sigmf.META, name + sigmf.COLLECTION)):
            return sigmf.read(meta, folder, encoding)
    elif described := sigmf.metadata_of(name, folder):
        try:
            return sigmf.read(described, folder, encoding)
        except InputError as error:
            if encoding is None:
                raise
            warn(f"{error}. The samples are read without it")
    elif format == "sigmf" or (format is None and name.lower().endswith(sigmf.DATA)):
        raise InputError(
            f"{name} has no metadata in {sigmf.partner(name, sigmf.META)}; "
            f"without it give --format, one of {', '.join(RAW_FORMATS)}"
        )
    return []


def _read_file(
    name: str, folder: Directory, format: str | None, encoding: Encoding | None
) -> Recording:
    stream = folder.open(name)
    if name.endswith(file_meta.DETACHED) and file_meta.is_header(stream):
        return file_meta.read(folder.open(name.removesuffix(file_meta.DETACHED)), stream, encoding)
    if os.path.isfile(name + file_meta.DETACHED) and not file_meta.is_header(stream):
        headers = folder.open(name + file_meta.DETACHED)
        if file_meta.is_header(headers):
            return file_meta.read(stream, headers, encoding)
    return _read_stream(stream, format, encoding)


def _read_stream(stream: ByteStream, format: str | None, encoding: Encoding | None) -> Recording:
    if format == "sigmf":
        raise ConfigError("format='sigmf' needs a file; for a pipe give the samples' format")
    _widen_pipe(stream.file)
    suffix = Path(stream.name).suffix.lower()[1:]
    if (format or suffix) == "wav" or wav.is_wav(stream):
        return wav.read(stream, encoding)
    if format == "file-meta" or file_meta.is_header(stream):
        return file_meta.read(stream, stream, encoding)
    if suffix in ("gz", "xz", "zip", "tgz") and stream.peek(6).startswith(_PACKED):
        raise InputError(
            f"{stream.name} is compressed; unpack it, or if it is a SigMF archive name it "
            "with .sigmf.gz, .sigmf.xz or .sigmf.zip"
        )
    encoding = encoding or Encoding.named(suffix)
    if encoding is None:
        raise ConfigError(
            f"the format of {stream.name} cannot be told from its name; "
            f"give --format, one of {', '.join(RAW_FORMATS)}"
        )
    return Recording(Layout(encoding), stream.pieces())


def _widen_pipe(file: io.BufferedIOBase) -> None:
    """Let a pipe hold more on Linux: 64 KiB is under a millisecond of samples."""
    with suppress(ImportError, AttributeError, OSError):
        import fcntl

        fcntl.fcntl(file, fcntl.F_SETPIPE_SZ, 1 << 20)  # the most that Linux allows a user
