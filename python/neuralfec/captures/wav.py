"""The header of a two-channel WAV recording: I on the left, Q on the right.

The standard library's reader takes neither float samples, nor RF64, nor the unknown length that
a program writes to a pipe, and radio programs produce all three.
"""

import io
import struct

from neuralfec.captures.encoding import Encoding, Layout
from neuralfec.errors import InputError

MAGICS = (b"RIFF", b"RF64", b"BW64")

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_ENCODINGS = {
    (_PCM, 1): Encoding("u", 1),
    **{(_PCM, width): Encoding("i", width) for width in (2, 3, 4)},
    **{(_FLOAT, width): Encoding("f", width) for width in (4, 8)},
}
_MAX_HEADER = 1 << 24
_UNKNOWN_LENGTH = 0x7FFF0000  # writers that cannot seek put 0, or 2 or 4 GiB less a little


def read_header(file: io.BufferedIOBase, name: str) -> Layout:
    """Read up to the first sample, without seeking."""
    start = file.read(12)
    if start[:4] not in MAGICS or start[8:] != b"WAVE":
        raise InputError(f"{name} is not a WAV file: it does not begin with RIFF and WAVE")
    chunks: dict[bytes, bytes] = {}
    total = 0
    while len(head := file.read(8)) == 8:
        kind, size = struct.unpack("<4sI", head)
        if kind == b"data":
            encoding, rate = _format(chunks.get(b"fmt ", b""), name)
            return Layout(encoding, rate, runs=((0, _length(size, chunks.get(b"ds64", b""))),))
        total += 8 + size
        if total > _MAX_HEADER:
            raise InputError(f"{name} has no samples within its first {_MAX_HEADER >> 20} MiB")
        chunks[kind] = file.read(size + size % 2)
    raise InputError(f"{name} ends inside its WAV header, before any samples")


def _format(chunk: bytes, name: str) -> tuple[Encoding, float]:
    if len(chunk) < 16:
        raise InputError(f"{name} has no whole 'fmt ' chunk before its samples")
    tag, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", chunk)
    if tag == _EXTENSIBLE and len(chunk) >= 26:
        (tag,) = struct.unpack_from("<H", chunk, 24)
    if channels != 2:
        raise InputError(f"{name} has {channels} channels; a recording of I and Q has 2")
    key = (tag, (bits + 7) // 8)
    if key not in _ENCODINGS:
        raise InputError(
            f"{name} has {bits}-bit samples of WAV format {tag}; "
            "allowed: PCM of 8, 16, 24 or 32 bits, and float of 32 or 64"
        )
    return _ENCODINGS[key], float(rate)


def _length(size: int, wide_sizes: bytes) -> int | None:
    if size == 0xFFFFFFFF and len(wide_sizes) >= 16:
        return int.from_bytes(wide_sizes[8:16], "little") or None
    return size if 0 < size < _UNKNOWN_LENGTH else None
