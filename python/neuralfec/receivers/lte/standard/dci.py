"""Grants of system information: DCI formats 1A and 1C (TS 36.212, 5.3.3; TS 36.213, 7.1.7)."""

import functools
from typing import NamedTuple

import numpy as np

from neuralfec.codes.convolutional.lte_tail_biting import LteTailBitingCode
from neuralfec.errors import ConfigError
from neuralfec.receivers.lte.standard import resource_blocks
from neuralfec.receivers.lte.standard.carrier import Carrier
from neuralfec.receivers.lte.standard.control import CCE_BITS
from neuralfec.receivers.lte.standard.fields import from_bits, to_bits, with_crc
from neuralfec.receivers.lte.standard.tables import frozen

SI_RNTI = 0xFFFF
MASK = frozen(to_bits([(SI_RNTI, 16)]))
"""What the CRC is XORed with."""
FORMATS = ("1A", "1C")
# fmt: off
SIZES = {
    "1A": (
        32, 56, 72, 104, 120, 144, 176, 224, 256, 296, 328, 376, 440, 488,
        552, 600, 632, 696, 776, 840, 904, 1000, 1064, 1128, 1192, 1256, 1480,
        56, 88, 144, 176, 208, 224, 256, 328, 392, 456, 504, 584, 680, 744,
        840, 904, 968, 1064, 1160, 1288, 1384, 1480, 1608, 1736, 1800, 1864, 2216,
    ),
    "1C": (
        40, 56, 72, 120, 136, 144, 176, 208, 224, 256, 280, 296, 328, 336, 392, 488,
        552, 600, 632, 696, 776, 840, 904, 1000, 1064, 1128, 1224, 1288, 1384, 1480, 1608, 1736,
    ),
}
"""Transport block sizes. Those of 1A are the columns for two blocks and for three."""
# fmt: on
_ROWS = 27
_AMBIGUOUS = (12, 14, 16, 20, 24, 26, 32, 40, 44, 56)


class Grant(NamedTuple):
    """Where a transport block of system information lies."""

    format: str
    blocks: tuple[tuple[int, ...], tuple[int, ...]]
    """The physical resource blocks in either slot, in rising order."""
    size: int
    """Bits of the transport block."""
    rv: int | None
    """None for format 1C: see `implied_rv`."""
    distributed: bool


def step(carrier: Carrier, format: str) -> int:
    """The virtual blocks of which a grant's start and count are multiples."""
    return 1 if format == "1A" else 2 if carrier.prb < 50 else 4


def _total(carrier: Carrier, format: str, gap: int) -> int:
    """The steps among which the resource indication value counts."""
    if format == "1A":
        return carrier.prb
    return resource_blocks.distributed(carrier.prb, gap).shape[1] // step(carrier, format)


def _widths(carrier: Carrier, format: str) -> tuple[int, ...]:
    total = _total(carrier, format, 0)
    value = (total * (total + 1) // 2 - 1).bit_length()
    if format == "1C":
        # The gap, the blocks and the size.
        return int(carrier.prb >= 50), value, 5
    # Not format 0, distributed, the blocks, the row of sizes, the HARQ process, the gap, the
    # redundancy version, a reserved bit, the column of sizes, and the assignment index with
    # the padding. Format 0 is shorter, since both directions have one bandwidth here.
    widths = (1, 1, value, 5, 3 + carrier.tdd, 1, 2, 1, 1)
    last = 2 * carrier.tdd
    return *widths, last + (sum(widths) + last in _AMBIGUOUS)


def size(carrier: Carrier, format: str) -> int:
    """The bits of a message, without its CRC."""
    return sum(_widths(carrier, format))


def rv_at(carrier: Carrier) -> int:
    """Where the two bits of the redundancy version begin in format 1A."""
    return sum(_widths(carrier, "1A")[:6])


def unpack(bits: np.ndarray, carrier: Carrier, format: str) -> Grant | None:
    """The grant that a message to the SI-RNTI holds, or None if it can hold none."""
    fields = from_bits(bits, _widths(carrier, format))
    if format == "1C":
        gap, value, index = fields
        spread, rv = 1, None
    else:
        downlink, spread, value, row, _, gap, rv, _, column, _ = fields
        if not downlink or row >= _ROWS:
            return None
        index = row + _ROWS * column
    gap *= carrier.prb >= 50
    run = resource_blocks.run(value, _total(carrier, format, gap))
    if run is None:
        return None
    start, count = (step(carrier, format) * part for part in run)
    table = resource_blocks.distributed(carrier.prb, gap) if spread else [range(carrier.prb)] * 2
    first, second = (tuple(sorted(map(int, slot[start : start + count]))) for slot in table)
    if len(first) < count:
        return None
    return Grant(format, (first, second), SIZES[format][index], rv, bool(spread))


def pack(
    carrier: Carrier,
    format: str,
    start: int,
    count: int,
    size: int,
    rv: int = 0,
    distributed: bool = False,
    gap: int = 0,
) -> np.ndarray:
    """The message that grants `count` virtual blocks from `start` on to `size` bits.

    Format 1C is always distributed, and says nothing of `rv`. `gap` is 1 for the second gap.
    """
    unit, spread = step(carrier, format), distributed or format == "1C"
    room = resource_blocks.distributed(carrier.prb, gap).shape[1] if spread else carrier.prb
    if start % unit or count % unit or not 0 <= start < start + count <= room:
        raise ConfigError(
            f"start={start} and count={count} must be multiples of {unit} within {room} blocks"
        )
    if size not in SIZES[format]:
        raise ConfigError(f"size={size} is not one of {sorted(set(SIZES[format]))}")
    value = resource_blocks.indication(start // unit, count // unit, _total(carrier, format, gap))
    index = SIZES[format].index(size)
    if format == "1C":
        fields = [gap, value, index]
    else:
        fields = [1, int(spread), value, index % _ROWS, 0, gap, rv, 0, index // _ROWS, 0]
    return to_bits(zip(fields, _widths(carrier, format), strict=True))


@functools.lru_cache(maxsize=64)
def code(size: int, level: int) -> LteTailBitingCode:
    """The code of a message of `size` bits with its CRC, in `level` control channel elements."""
    return LteTailBitingCode(size + len(MASK), CCE_BITS * level)


def encode(bits: np.ndarray, level: int) -> np.ndarray:
    """(72 · level,) from a message to the SI-RNTI, before scrambling."""
    return code(len(bits), level).encode(with_crc(bits, MASK))


def implied_rv(frame: int, index: int, sib1: bool) -> int:
    """The redundancy version under format 1C (TS 36.321, 5.3.1).

    SIB1's follows from the frame, and another message's from the subframe's `index` in its window.
    """
    return (0, 2, 3, 1)[(frame // 2 if sib1 else index) % 4]
