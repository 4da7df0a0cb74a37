"""The subcarriers of each format: which carry data, and what training and pilots put on them."""

import functools
from dataclasses import dataclass

import numpy as np

from neuralfec.kernels.ofdm import layout
from neuralfec.link.grids.sequences import long_training
from neuralfec.link.layout import Layout, Places

_PILOT_PATTERNS = {  # for each count of space-time streams, a row a stream
    4: ("+++-", "++-- +--+", "++-- +-+- -++-", "+++- ++-+ +-++ -+++"),
    6: ("+++--+", "++---- +++-++", "++---- +++-++ +-+--+", "++---- +++-++ +-+--+ -+++-+"),
}
_HT_SHIFTS = (0, -8, -4, -12)  # cyclic, in samples at 20 MS/s
_LEGACY_SHIFTS = ((0,), (0, -4), (0, -2, -4), (0, -1, -2, -3))


@dataclass(frozen=True, eq=False)
class Tones:
    """The subcarriers in use, from the lowest."""

    ht: bool
    size: int
    """Of the transform."""
    carriers: np.ndarray
    """Signed about the centre."""
    training: np.ndarray
    """±1 on each."""
    pilots: np.ndarray
    """Places in `carriers`, as `data` are."""
    data: np.ndarray

    @property
    def oversampling(self) -> int:
        """Samples in one at 20 MS/s."""
        return self.size // layout.SIZE

    @property
    def rotation(self) -> np.ndarray:
        """At 40 MHz the upper half is turned by 90 degrees."""
        return np.where((self.carriers > 0) & (self.oversampling > 1), 1j, 1)

    def delayed(self, samples: np.ndarray) -> np.ndarray:
        """(carriers, delays): the response of paths that many samples at 20 MS/s late."""
        return np.exp(-2j * np.pi / layout.SIZE * np.outer(self.carriers, samples))

    def shaping(self, chains: int) -> np.ndarray:
        """(carriers, chains): the rotation, and each transmit chain's cyclic shift."""
        shifts = _HT_SHIFTS[:chains] if self.ht else _LEGACY_SHIFTS[chains - 1]
        return self.rotation[:, None] * self.delayed(np.array(shifts))

    def pilot_values(self, chains: int, first: int, symbols: int) -> np.ndarray:
        """(symbols, pilots, chains) of a field that starts at symbol `first` (SIGNAL is 0)."""
        if not self.ht:
            values = np.tile(layout.pilot_values(False, first, symbols), self.oversampling)
            return values[:, :, None].repeat(chains, 2)
        count, index = len(self.pilots), np.arange(symbols)[:, None]
        rows = _PILOT_PATTERNS[count][chains - 1].split()
        pattern = np.array([[1 if sign == "+" else -1 for sign in row] for row in rows]).T
        polarity = layout.POLARITY[(first + index) % len(layout.POLARITY)]
        return pattern[(np.arange(count) + index) % count] * polarity[:, :, None]


@functools.cache
def tones(ht: bool, wide: bool) -> Tones:
    """Those of the HT fields or of the legacy ones, which 40 MHz has once in each half."""
    pilots = layout.PILOTS - layout.CENTRE
    if ht and wide:
        carriers, training = np.r_[-58:-1, 2:59], long_training(True).real
        pilots = np.array([-53, -25, -11, 11, 25, 53])
    else:
        row = np.tile(layout.TRAINING[int(ht)], 1 + wide)
        carriers, training = np.flatnonzero(row) - len(row) // 2, row[row != 0]
        pilots = np.r_[pilots - layout.CENTRE, pilots + layout.CENTRE] if wide else pilots
    is_pilot = np.isin(carriers, pilots)
    places = np.flatnonzero(is_pilot), np.flatnonzero(~is_pilot)
    return Tones(ht, layout.SIZE << wide, carriers, training.astype(np.float32), *places)


def link_layout(sounded: Tones, wanted: Tones, sent: np.ndarray) -> Layout:
    """For the link: each subcarrier of `sounded` carries `sent` (tx, slots); `wanted` follows."""
    slots, prefix = sent.shape[1], layout.GUARD * sounded.oversampling
    data = Places(
        wanted.carriers, np.full_like(wanted.carriers, slots), wanted.size, 312.5e3, prefix
    )
    pilots = data.moved(*np.meshgrid(sounded.carriers, np.arange(slots), indexing="ij"))
    each = np.broadcast_to(sent.astype(np.complex64), (len(sounded.carriers), *sent.shape))
    return Layout(data, pilots, each, symbols=slots + 1)
