"""Where a frame's data and pilots lie in frequency and time, and what the pilots are."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from neuralfec.arrays import Array
from neuralfec.options import integer

MAX_ANTENNAS = 64
_USUAL_PREFIX = 16


@dataclass(frozen=True, eq=False)
class Places:
    """Resource elements: for each, a subcarrier and an OFDM symbol."""

    carrier: np.ndarray
    """int: the subcarrier. On a grid it is signed about the centre."""
    symbol: np.ndarray
    """int: the OFDM symbol, counted from the start of the frame."""
    carriers: int
    """The size of the transform: a delay of one sample turns subcarrier f by 2π f / carriers."""
    spacing: float = 15e3
    """Between subcarriers, in Hz. Without a grid it is nominal."""
    prefix: int = 0
    """Samples of cyclic prefix. Without a grid there are none."""
    band: tuple[int, int] | None = None
    """The lowest and the highest subcarrier that a grid uses."""

    def __len__(self) -> int:
        return len(self.carrier)

    @property
    def sample_rate(self) -> float:
        """Samples a second."""
        return self.carriers * self.spacing

    @property
    def period(self) -> float:
        """From one OFDM symbol to the next, in s."""
        return (self.carriers + self.prefix) / self.sample_rate

    @property
    def frequency(self) -> np.ndarray:
        """Of each element, in Hz from the centre."""
        return self.carrier * self.spacing

    @property
    def time(self) -> np.ndarray:
        """Of each element, in s from the frame's first symbol."""
        return self.symbol * self.period

    def moved(self, carrier: np.ndarray, symbol: np.ndarray) -> Places:
        """Return other elements of the same grid."""
        return Places(carrier, symbol, self.carriers, self.spacing, self.prefix, self.band)


@dataclass(frozen=True, eq=False)
class Layout:
    """What a receiver knows of a frame before it comes.

    Pilots come in groups. A group takes some `slots` resource elements, on which antenna t sends
    row t of the group's matrix P, so that Y = H P + N arrives where H does not change. The rows
    are orthogonal; that of an antenna which has no part in the group is zero.
    """

    data: Places
    """(vectors,)"""
    pilots: Places
    """(groups, slots)"""
    sent: np.ndarray
    """complex64 P, (groups, tx, slots)."""
    sounded: bool = False
    """Whether vector v has the channel of group v mod groups, and all groups send one matrix."""
    symbols: int = 0
    """OFDM symbols in the frame. The last slot is whole, however little data it has."""
    reach: float = 0
    """Without a grid: the longest path, in samples, for which the link must have room."""

    @property
    def prefix(self) -> int:
        """Samples of cyclic prefix; 0 without a grid."""
        return self.data.prefix

    @property
    def longest_path(self) -> float:
        """The longest delay that a receiver allows for, in samples: on a grid, the prefix."""
        size = self.data.carriers
        return self.prefix or min(max(min(size / 4, _USUAL_PREFIX), self.reach), size)

    @cached_property
    def places(self) -> Places:
        """All elements in a row: the data, and then the pilots group by group."""
        data, pilots = self.data, self.pilots
        return data.moved(
            np.append(data.carrier, pilots.carrier), np.append(data.symbol, pilots.symbol)
        )

    @cached_property
    def lattice(self) -> Places:
        """Every subcarrier, rising, of every symbol; the empty ones too."""
        size = self.data.carriers
        symbol, column = np.divmod(np.arange(self.symbols * size), size)
        return self.data.moved(column - size // 2, symbol)


@lru_cache(maxsize=64)
def sounded_layout(
    tx: int, vectors: int, subcarriers: int | None = None, reach: float = 0
) -> Layout:
    """Sound each subcarrier once, then send vector v on subcarrier v mod `subcarriers`."""
    size, matrix = subcarriers or vectors, pilot_matrix(tx)
    groups, slots = min(size, vectors), matrix.shape[1]
    rows, carriers = np.divmod(np.arange(vectors), size)
    data = Places(carriers, slots + rows, size)
    pilots = data.moved(*np.indices((groups, slots)))
    sent = np.broadcast_to(matrix, (groups, tx, slots))
    return Layout(data, pilots, sent, True, slots + -(-vectors // max(size, 1)), reach)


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
