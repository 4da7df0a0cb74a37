"""Runs of virtual resource blocks, and where they lie (TS 36.213, 7.1.6.3; TS 36.211, 6.2.3)."""

import functools

import numpy as np

from neuralfec.receivers.lte.standard.tables import frozen

GAPS = {6: (3,), 15: (8,), 25: (12,), 50: (27, 9), 75: (32, 16), 100: (48, 16)}
"""N_gap,1 and N_gap,2 for each bandwidth. An argument `gap` is an index into these."""
_GROUP_SIZES = {6: 1, 15: 2, 25: 2, 50: 3, 75: 4, 100: 4}


def indication(start: int, count: int, total: int) -> int:
    """The resource indication value of a run of `count` among `total`."""
    if count - 1 <= total // 2:
        return total * (count - 1) + start
    return total * (total - count + 1) + total - 1 - start


def run(value: int, total: int) -> tuple[int, int] | None:
    """The start and count that a resource indication value means, if any."""
    if value >= total * (total + 1) // 2:
        return None
    more, start = divmod(value, total)
    return (start, more + 1) if start + more < total else (total - 1 - start, total - more + 1)


@functools.lru_cache(maxsize=9)
def distributed(prb: int, gap: int) -> np.ndarray:
    """(2, virtual blocks): the physical block of each, in either slot."""
    distance, group = GAPS[prb][gap], _GROUP_SIZES[prb]
    unit = 2 * distance if gap else 2 * min(distance, prb - distance)
    rows, half = -(-unit // (4 * group)) * group, unit // 2
    filled = np.ones((rows, 4), bool)
    filled[half - rows :, 1::2] = False
    # Blocks are written into the rows, and read out of the columns.
    even = (np.cumsum(filled.T).reshape(4, rows) - 1).T[filled]
    both = np.stack([even, (even + half) % unit])
    both += (both >= half) * (distance - half)
    return frozen(np.hstack([both + unit * i for i in range(prb // unit if gap else 1)]))
