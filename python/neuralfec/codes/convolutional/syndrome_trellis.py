"""The multi-binary trellis of a syndrome former.

A section holds one sent parity bit, and the data bits from its step up to the next one's. A state
holds the partial sums of the checks that have begun and not ended. Each section ends one check,
whose sum must be 0. Words that add the same to every check are parallel branches: one class.
"""

import functools
from typing import NamedTuple

import numpy as np

from neuralfec.codes.convolutional.syndrome_former import SyndromeFormer
from neuralfec.options import integer

MAX_SECTION_BITS = 13
MAX_STATE_BITS = 6


class Branches(NamedTuple):
    """The branches of a section. Bit i of a word is the section's i-th bit.

    Attributes:
        word_class: (words,) the class of each word.
        members: (classes, words of a class) its inverse.
        source: (classes, branches of a class) the state that each branch leaves.
        target: the same for the state that it enters.
        joining: (states before, states after) the class between two states; `classes` if none.
    """

    word_class: np.ndarray
    members: np.ndarray
    source: np.ndarray
    target: np.ndarray
    joining: np.ndarray


class Section(NamedTuple):
    """The positions and the steps of a section's bits, the parity bit last, and its branches."""

    positions: np.ndarray
    steps: np.ndarray
    branches: Branches


@functools.lru_cache(maxsize=256)
def _branches(bits: int, masks: tuple[int, ...], begun: tuple[bool, ...]) -> Branches:
    """`masks` are the section's bits in each open check; the check that ends here is first."""
    integer("state bits of the multi-binary trellis", len(masks) - 1, 1, MAX_STATE_BITS)
    effect = np.zeros(1, np.int64)
    for i in range(bits):
        column = sum((mask >> i & 1) << row for row, mask in enumerate(masks))
        effect = np.concatenate([effect, effect ^ column])
    effects, word_class = np.unique(effect, return_inverse=True)
    partial = np.zeros(1, np.int64)
    for row in np.flatnonzero(begun):
        partial = np.concatenate([partial, partial | 1 << row])
    sums = effects[:, None] ^ partial
    which, source = np.nonzero(sums & 1 == 0)
    target = sums[which, source] >> 1
    joining = np.full((len(partial), 1 << (len(masks) - 1)), len(effects))
    joining[source, target] = which
    by_class = (np.argsort(word_class), source, target)
    members, source, target = (table.reshape(len(effects), -1) for table in by_class)
    return Branches(word_class, members, source, target, joining)


def sections(former: SyndromeFormer) -> list[Section]:
    """Cut the frame into sections, from the first sent parity bit on."""
    k, starts = len(former.index), former.sent
    widths = np.diff(starts, append=starts[0] + k)
    integer("data bits of a multi-binary section", widths.max(), 1, MAX_SECTION_BITS - 1)
    section_of = np.repeat(np.arange(len(starts)), widths).tolist()
    # For each section, its bits in the check that ends so many sections later.
    masks: list[dict[int, int]] = [{} for _ in starts]
    begun: list[set[int]] = [set() for _ in starts]
    for j, check in enumerate(former.checks):
        oldest = 0
        for is_parity, taps in enumerate((check.data, check.parity)):
            for delay in taps:
                lap, offset = divmod(check.step - delay - int(starts[0]), k)
                here = section_of[offset]
                age = j - here - lap * len(starts)
                bit = widths[here] if is_parity else offset + starts[0] - starts[here]
                masks[here][age] = masks[here].get(age, 0) | 1 << int(bit)
                oldest = max(oldest, age)
        for age in range(oldest):
            begun[(j - age) % len(starts)].add(age)
    cut = []
    for start, width, mask, earlier in zip(starts, widths, masks, begun, strict=True):
        ages = sorted(mask.keys() | earlier)
        rows = tuple(mask.get(age, 0) for age in ages), tuple(age in earlier for age in ages)
        steps = start + np.arange(width + 1) % width
        positions = former.index[steps % k, np.arange(width + 1) // width]
        cut.append(Section(positions, steps, _branches(int(width) + 1, *rows)))
    return cut
