"""WAV recordings: I on the left, Q on the right, and a further pair for each further antenna.

The standard library's reader takes neither float samples, nor RF64, nor a wrong or unknown
length, and radio programs produce all of them.
"""

import os
import re
import stat
import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timezone

from neuralfec.captures.clock import NANOSECONDS, Mark, radio_hertz, radio_time_ns
from neuralfec.captures.encoding import Encoding
from neuralfec.captures.recording import MAX_CHANNELS, ByteStream, Layout, Recording, warn
from neuralfec.errors import InputError

_MAGICS = (b"RIFF", b"RF64", b"BW64")
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_ENCODINGS = {
    (_PCM, 1): Encoding("u", 1),
    **{(_PCM, width): Encoding("i", width) for width in (2, 3, 4)},
    **{(_FLOAT, width): Encoding("f", width) for width in (4, 8)},
}
_MAX_CHUNKS = 1 << 24  # bytes before the samples, or after them
_WRAP = 1 << 32
_CHUNK_NAME = re.compile(rb"[\w ]{4}")
_NAMED_FREQUENCY = re.compile(r"(?<![\d.])(\d{1,12})(k?)Hz", re.IGNORECASE)


def is_wav(stream: ByteStream) -> bool:
    """Whether a WAV header comes next."""
    return stream.peek(4) in _MAGICS and stream.peek(12)[8:] == b"WAVE"


def read(stream: ByteStream, encoding: Encoding | None) -> Recording:
    """Read up to the first sample. An `encoding` overrules the header's."""
    chunks, size = _header(stream)
    if size == _WRAP - 1 and len(chunks.get(b"ds64", b"")) >= 16:
        size = int.from_bytes(chunks[b"ds64"][8:16], "little")
    encoding, channels, rate = _format(chunks.get(b"fmt ", b""), stream.name, encoding)
    start = _auxiliary(chunks.get(b"auxi") or _later_chunks(stream, size).get(b"auxi", b""))
    frequency = start.frequency and _unwrapped(start.frequency, stream.name)
    start = start._replace(sample_rate=rate, frequency=frequency)
    return Recording(Layout(encoding, start, channels), _samples(stream, size))


def _header(stream: ByteStream) -> tuple[dict[bytes, bytes], int]:
    """The chunks before the samples, and the size that the samples are said to have."""
    if not is_wav(stream):
        raise InputError(f"{stream.name} is not a WAV file: it does not begin with RIFF and WAVE")
    stream.skip(12)
    chunks: dict[bytes, bytes] = {}
    while len(head := stream.read(8)) == 8:
        kind, size = struct.unpack("<4sI", head)
        if kind == b"data":
            return chunks, size
        if stream.position + size > _MAX_CHUNKS:
            raise InputError(
                f"{stream.name} has no samples within its first {_MAX_CHUNKS >> 20} MiB"
            )
        chunks[kind] = stream.read(size + size % 2)
    raise InputError(f"{stream.name} ends inside its WAV header, before any samples")


def _format(chunk: bytes, name: str, given: Encoding | None) -> tuple[Encoding, int, float]:
    if len(chunk) < 16:
        raise InputError(f"{name} has no whole 'fmt ' chunk before its samples")
    tag, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", chunk)
    if tag == _EXTENSIBLE and len(chunk) >= 26:
        (tag,) = struct.unpack_from("<H", chunk, 24)
    if given and channels == 1:
        channels = 2
    if channels % 2 or not 0 < channels <= 2 * MAX_CHANNELS:
        raise InputError(f"{name} has {channels} channels; a recording of I and Q has 2 an antenna")
    encoding = given or _ENCODINGS.get((tag, (bits + 7) // 8))
    if encoding is None:
        raise InputError(
            f"{name} has {bits}-bit samples of WAV format {tag}; "
            "allowed: PCM of 8, 16, 24 or 32 bits, and float of 32 or 64"
        )
    return encoding, channels // 2, float(rate)


def _samples(stream: ByteStream, size: int) -> Iterator[bytes]:
    """All that is there: a killed recorder leaves too short a length, and 4 GiB wrap it round."""
    first = stream.position
    claim = f"{stream.name}: the WAV header gives {size} bytes of samples"
    yield from stream.pieces(size)
    # Writers that cannot seek put 0, or 2 or 4 GiB less a little.
    unknown = size == 0 or (size < _WRAP and -size % (_WRAP // 2) <= 1 << 16)
    if stream.position - first < size and not unknown:
        warn(f"{claim}, but the file ends after {stream.position - first}")
    if not _at_end(stream) and (size or stream.file.seekable()):
        warn(f"{claim}, but more follow; they are read too")
    while not _at_end(stream):
        yield from stream.pieces(_WRAP)


def _at_end(stream: ByteStream) -> bool:
    """Whether nothing but chunks is left."""
    head = stream.peek(8)
    if len(head) == 8 and (not _CHUNK_NAME.match(head) or head[7]):
        return False
    return _split(stream.peek(_MAX_CHUNKS)) is not None


def _split(data: bytes) -> dict[bytes, bytes] | None:
    """The chunks that make up `data`, or None if it is something else."""
    chunks, at = {}, 0
    while at + 8 <= len(data) and _CHUNK_NAME.match(data, at):
        kind, size = struct.unpack_from("<4sI", data, at)
        chunks[kind] = data[at + 8 : at + 8 + size]
        at += 8 + size + size % 2
    return chunks if abs(at - len(data)) <= 1 else None


def _later_chunks(stream: ByteStream, size: int) -> dict[bytes, bytes]:
    """The chunks behind the samples, where the file allows a look at them."""
    with suppress(OSError, OverflowError):
        descriptor, end = stream.file.fileno(), stream.position + size
        status = os.fstat(descriptor)
        left = (status.st_size - end) % _WRAP
        if left < _MAX_CHUNKS and stat.S_ISREG(status.st_mode):
            here = os.lseek(descriptor, 0, os.SEEK_CUR)
            os.lseek(descriptor, -left, os.SEEK_END)
            try:
                return _split(os.read(descriptor, left)) or {}
            finally:
                os.lseek(descriptor, here, os.SEEK_SET)
    return {}


def _auxiliary(chunk: bytes) -> Mark:
    """An auxi chunk: two Windows SYSTEMTIMEs and the frequency, or SDR Console's XML."""
    text = chunk.replace(b"\0", b"")
    if b"<?xml" in text[:16] or b"<SDR-XML" in text:
        found = dict(re.findall(rb'\b(RadioCenterFreq|UTCSeconds)="(\d{1,12}(?:\.\d*)?)"', text))
        values = {key: float(value) for key, value in found.items()}
        return Mark(
            radio_time_ns(values.get(b"UTCSeconds")), radio_hertz(values.get(b"RadioCenterFreq"))
        )
    if len(chunk) < 36:
        return Mark()
    year, month, _, day, hour, minute, second, milliseconds = struct.unpack_from("<8H", chunk)
    frequency = radio_hertz(int.from_bytes(chunk[32:36], "little"))
    try:
        moment = datetime(year, month, day, hour, minute, second, tzinfo=timezone.utc)
    except ValueError:
        return Mark(frequency=frequency)
    return Mark(int(moment.timestamp()) * NANOSECONDS + milliseconds * 10**6, frequency)


def _unwrapped(frequency: float, name: str) -> float:
    """The chunk's 32 bits end at 4.29 GHz. Recorders also put the frequency in the file's name."""
    for digits, kilo in _NAMED_FREQUENCY.findall(os.path.basename(name)):
        named = int(digits) * (1000 if kilo else 1)
        if abs(named % _WRAP - frequency) < 1000:
            return frequency + named // _WRAP * _WRAP
    return frequency
