"""Between a MIB with its timing and the 32 bits that the BCH encodes (TS 38.212, 7.1.1, 7.1.2)."""

from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Bits, as_bits, to_numpy
from neuralfec.codes.gold import gold
from neuralfec.codes.polar.tables import BCH_INTERLEAVER
from neuralfec.errors import ConfigError, InputError
from neuralfec.options import integer

_MIB, _HALF_FRAME = 24, 28
#: The bits of the frame number that choose the scrambling.
_PHASE = [25, 26]
#: The place of each bit: the interleaver takes the frame number first, then the timing bits.
_PLACES = BCH_INTERLEAVER[np.argsort(np.r_[1:7, 24:32, 0, 7:24])]


class BchFields(NamedTuple):
    """What a BCH payload says."""

    mib: Bits
    """The 24 bits of the BCCH-BCH message, of which 1 to 6 are the top of the frame number."""

    sfn: int
    """The frame number, 0 to 1023. Its four lowest bits are sent beside the MIB."""

    half_frame: int = 0

    k_ssb_msb: int = 0
    """The top bit of the subcarrier offset, which is sent unless `l_max` is 64."""

    ssb_index: int = 0
    """The SS block's index. Only its three top bits of six are sent, and only if `l_max` is 64."""


def bch_payload(fields: BchFields, cell_id: int, l_max: int = 8) -> Bits:
    """The 32 interleaved and scrambled bits, for a cell with up to `l_max` SS blocks a burst."""
    timing = integer("sfn", fields.sfn, 0, 1023) << 4
    timing |= integer("half_frame", fields.half_frame, 0, 1) << 3
    index = integer("ssb_index", fields.ssb_index, 0, _checked_l_max(l_max) - 1)
    offset = integer("k_ssb_msb", fields.k_ssb_msb, 0, 1)
    timing |= index >> 3 if _checked_l_max(l_max) == 64 else offset << 2
    payload = np.empty(len(_PLACES), np.uint8)
    payload[_PLACES] = np.append(
        _one("mib", fields.mib, _MIB), np.unpackbits(np.uint8(timing % 256))
    )
    return _scrambled(payload, cell_id, l_max)


def bch_fields(payload: Bits, cell_id: int, l_max: int = 8) -> BchFields:
    """The inverse of `bch_payload`. The three low bits of `ssb_index` are 0: the DM-RS has them."""
    bits = _scrambled(_one("payload", payload, len(_PLACES)), cell_id, l_max)[_PLACES]
    top, timing = (int(np.packbits(bits[at : at + 8])[0]) for at in (0, _MIB))
    last = (0, (timing & 7) << 3) if _checked_l_max(l_max) == 64 else (timing >> 2 & 1, 0)
    return BchFields(bits[:_MIB], (top >> 1 & 63) << 4 | timing >> 4, timing >> 3 & 1, *last)


def _one(name: str, bits: Bits, length: int) -> np.ndarray:
    frames, _ = as_bits(name, bits, length)
    if len(frames) != 1:
        raise InputError(f"{name} has {len(frames)} rows; expected one, of {length} bits")
    return to_numpy(frames)[0]


def _checked_l_max(l_max: int) -> int:
    if integer("l_max", l_max) not in (4, 8, 64):
        raise ConfigError(f"l_max={l_max} is not a number of SS blocks; allowed: 4, 8, 64")
    return integer("l_max", l_max)


def _scrambled(payload: np.ndarray, cell_id: int, l_max: int) -> np.ndarray:
    clear = [*_PHASE, *range(_HALF_FRAME, 32 if _checked_l_max(l_max) == 64 else _HALF_FRAME + 1)]
    hidden = np.setdiff1d(_PLACES, _PLACES[clear])
    first = len(hidden) * int(payload[_PLACES[_PHASE]] @ [2, 1])
    result = payload.copy()
    result[hidden] ^= gold(integer("cell_id", cell_id, 0, 1007), len(hidden), first)
    return result
