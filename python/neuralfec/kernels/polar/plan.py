"""The walk through a polar code's tree, as a table of steps that a kernel follows."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Array
from neuralfec.codes.polar.block import PARITY_PERIOD, PolarBlock

#: The kinds of step. An inner node goes down to its left child, to its right one, and back up.
#: In a leaf no input is free; or the last; or all; or its one input is a parity-check bit.
LEFT, RIGHT, UP, FROZEN, REPEAT, FREE, PARITY = range(7)
#: The bits of a path that one lane holds. No leaf with free inputs is larger.
WORD = 32


class Plan(NamedTuple):
    """What a kernel needs to know of a code block."""

    steps: Array  #: (steps, 4) int32: kind, the node's size, its first input, and its parity tap.
    data: Array  #: The place of each data bit among the inputs.
    masks: Array  #: (CRC bits, words) int32: the inputs that each bit of the CRC sums, itself too.
    offset: int  #: Bit c is what sum c must be.


def make_plan(block: PolarBlock, bitwise: bool) -> Plan:
    """Plan the walk. It visits each free input alone if `bitwise`, or for parity-check bits."""
    kinds = np.where(block.frozen, FROZEN, REPEAT)
    kinds[block.parity] = PARITY
    largest = 1 if bitwise or len(block.parity) else WORD
    steps = np.array(list(_walk(kinds.tolist(), 0, largest)), np.int32)
    checks = np.arange(block.crc_length)
    summed = np.zeros((len(checks), block.length), np.uint8)
    summed[:, block.data] = block.weights >> checks[:, None] & 1
    summed[checks, block.checks[checks]] = 1
    masks = np.packbits(summed, axis=1, bitorder="little").view("<i4")
    return Plan(steps, block.data, masks, block.offset)


def _walk(kinds: list[int], first: int, largest: int) -> Iterator[tuple[int, int, int, int]]:
    size, frozen = len(kinds), kinds.count(FROZEN)
    if size in (1, frozen):
        yield kinds[0], size, first, 1 << first % PARITY_PERIOD
    elif size <= largest and frozen == 0:
        yield FREE, size, first, 0
    elif size <= largest and frozen == size - 1 and kinds[-1] == REPEAT:
        yield REPEAT, size, first, 0
    else:
        yield LEFT, size, first, 0
        yield from _walk(kinds[: size // 2], first, largest)
        yield RIGHT, size, first, 0
        yield from _walk(kinds[size // 2 :], first + size // 2, largest)
        yield UP, size, first, 0
