"""The frame check sequence, and the aggregation of MAC frames (A-MPDU)."""

import zlib
from collections.abc import Iterable

from neuralfec.errors import InputError
from neuralfec.receivers.wifi.signal import crc8

FCS_BYTES = 4
_SIGNATURE = 0x4E
_MAX_FRAME = 4095


def append_fcs(frame: bytes) -> bytes:
    """A MAC frame followed by its CRC-32."""
    return bytes(frame) + zlib.crc32(frame).to_bytes(FCS_BYTES, "little")


def fcs_ok(frame: bytes) -> bool:
    """Whether a frame ends in the CRC-32 of the rest, of which there must be some."""
    return len(frame) > FCS_BYTES and zlib.crc32(frame) == 0x2144DF1C


def aggregate(frames: Iterable[bytes]) -> bytes:
    """The A-MPDU of MAC frames, each of 1 to 4095 bytes with its FCS."""
    psdu = bytearray()
    for frame in frames:
        if not 0 < len(frame) <= _MAX_FRAME:
            raise InputError(f"a frame has {len(frame)} bytes; an A-MPDU takes 1 to {_MAX_FRAME}")
        word = len(frame) << 4
        psdu += bytes(-len(psdu) % 4) + word.to_bytes(2, "little")
        psdu += bytes([crc8(word, 16), _SIGNATURE]) + frame
    return bytes(psdu)


def places_in_aggregate(psdu: bytes) -> list[slice]:
    """Where an A-MPDU's frames lie. After a damaged delimiter the next is sought every 4 bytes."""
    places, position = [], 0
    while position + 4 < len(psdu):
        low, high, crc, signature = psdu[position : position + 4]
        word, position = low | high << 8, position + 4
        end = position + (word >> 4)
        if signature == _SIGNATURE and position < end <= len(psdu) and crc == crc8(word, 16):
            places.append(slice(position, end))
            position = end + -end % 4
    return places


def split_aggregate(psdu: bytes) -> list[bytes]:
    """The frames of an A-MPDU."""
    return [psdu[place] for place in places_in_aggregate(psdu)]


def frames_of(psdu: bytes, aggregated: bool) -> list[bytes]:
    """The frames of a PSDU. An A-MPDU in which none is found counts as one."""
    return (aggregated and split_aggregate(psdu)) or [psdu]
