"""Where a frame's data and pilots lie in frequency and time, and what the pilots are."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from neuralfec.arrays import Array
from neuralfec.options import integer

MAX_ANTENNAS = 64


@dataclass(frozen=True, eq=False)
class Places:
    """Resource elements: for each, a subcarrier and an OFDM symbol."""

    carrier: np.ndarray
    """int: the subcarrier."""
    symbol: np.ndarray
    """int: the OFDM symbol, counted from the start of the frame."""
    carriers: int
    """The size of the transform: a delay of one sample turns subcarrier f by 2π f / carriers."""

    def __len__(self) -> int:
        return len(self.carrier)


@dataclass(frozen=True, eq=False)
class Layout:
    """What a receiver knows of a frame before it comes.

    Pilots come in groups. A group takes some `slots` resource elements, on which antenna t sends
    row t of the group's matrix P, so that Y = H P + N arrives where H does not change.
    """

    data: Places
    """(vectors,)"""
    pilots: Places
    """(groups, slots)"""
    sent: np.ndarray
    """complex64 P, (groups, tx, slots)."""
    sounded: bool = False
    """Whether vector v has the channel of group v mod groups, and all groups send one matrix."""


@lru_cache(maxsize=64)
def sounded_layout(tx: int, vectors: int, subcarriers: int | None = None) -> Layout:
    """Sound each subcarrier once, then send vector v on subcarrier v mod `subcarriers`."""
    size, matrix = subcarriers or vectors, pilot_matrix(tx)
    groups, slots = min(size, vectors), matrix.shape[1]
    rows, carriers = np.divmod(np.arange(vectors), size)
    data, pilots = Places(carriers, slots + rows, size), Places(*np.indices((groups, slots)), size)
    return Layout(data, pilots, np.broadcast_to(matrix, (groups, tx, slots)), sounded=True)


def pilot_matrix(tx: int) -> np.ndarray:
    """Return the complex64 pilots P, shape (tx, slots), with P Pᴴ = slots · I and |P| = 1.

    Up to 8 antennas this is the mapping matrix of the 802.11n/ac long training field, which
    takes 1, 2, 4, 4, 6, 6, 8 and 8 slots. Beyond that it is the DFT matrix.
    """
    tx = integer("tx", tx, 1, MAX_ANTENNAS)
    slots = tx + tx % 2 if 1 < tx <= 8 else tx
    four = 1 - 2 * np.roll(np.eye(4), 1, axis=1)
    if slots <= 4:
        matrix: Array = four
    elif slots == 8:
        matrix = np.block([[four, four], [four, -four]])
    else:
        matrix = np.fft.fft(np.eye(slots))
        if slots == 6:
            matrix[:, [1, 5]] *= -1
    return matrix[:tx, :slots].astype(np.complex64)
