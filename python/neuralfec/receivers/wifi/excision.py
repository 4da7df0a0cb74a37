"""The stage in front of synchronisation: samples without their interference."""

from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Samples
from neuralfec.kernels.ofdm.excision import Excised, excise
from neuralfec.kernels.ofdm.survey import HOP, MARGIN, Survey, survey


class Stretch(NamedTuple):
    """Each antenna's cleaned samples, of which the first has the position `origin`."""

    antennas: tuple[Excised, ...]
    origin: int

    @property
    def samples(self) -> Samples:
        """(antennas, n)."""
        return np.stack([each.x for each in self.antennas])

    def steps(self, first: int, end: int) -> list[str]:
        """What was done between two positions."""
        first, end = first - self.origin, end - self.origin
        blanked = notched = False
        for each in self.antennas:
            blanked = blanked or 1 in each.blanked[first:end].tobytes()
            notched = notched or 1 in each.notched[first // HOP : end // HOP].tobytes()
        return ["blank"] * blanked + ["notch"] * notched


class Excision:
    """Holds one antenna's recent samples, and cleans any part of them on request.

    Positions count from the first sample, before which there is silence. What a position gives
    does not depend on how the samples were pushed, or on what else is asked for.
    """

    def __init__(self) -> None:
        self._samples: np.ndarray = np.zeros(4 * MARGIN, np.complex64)
        self._base = -len(self._samples)
        self._seen, self._seen_from = Survey(np.empty(0, np.uint8), np.empty((0, 2), np.int64)), 0

    @property
    def settled(self) -> int:
        """The position up to which samples can be cleaned."""
        return (self._base + len(self._samples) - MARGIN) // HOP * HOP

    def push(self, samples: Samples) -> None:
        """Take the next finite complex64 samples."""
        self._samples = np.concatenate([self._samples, samples])

    def forget(self, position: int) -> None:
        """Nothing before `position` will be asked for."""
        keep = max(position // HOP * HOP - MARGIN, self._base)
        self._samples, self._base = self._samples[keep - self._base :], keep

    def disturbed(self, first: int, end: int, earliest: int) -> np.ndarray:
        """Whether interference is seen in each hop between two positions. It costs little.

        What it learns serves `clean` too, from the position `earliest` on.
        """
        self._survey(min(earliest, first), self.settled)
        return self._survey(first, end).flags[MARGIN // HOP : -MARGIN // HOP] != 0

    def clean(self, first: int, end: int, threads: int = 1) -> Stretch:
        """The samples between two positions; those beyond them in the result are of no use."""
        excised = excise(self._around(first, end), self._survey(first, end), threads)
        return Stretch((excised,), first // HOP * HOP - MARGIN)

    def raw(self, first: int, end: int) -> tuple[Samples, int]:
        """The samples (1, n) that `clean` would take, and the position of the first."""
        return self._around(first, end)[None], first // HOP * HOP - MARGIN

    def _survey(self, first: int, end: int) -> Survey:
        """That of `_around`, as a part of the last one if it is."""
        x, low = self._around(first, end), first // HOP * HOP - MARGIN
        (flags, pulses), at = self._seen, low - self._seen_from
        if at < 0 or at + len(x) > HOP * len(flags):
            self._seen, self._seen_from = survey(x), low
            return self._seen
        inside = (pulses[:, 0] >= at) & (pulses[:, 1] <= at + len(x))
        return Survey(flags[at // HOP : (at + len(x)) // HOP], pulses[inside] - at)

    def _around(self, first: int, end: int) -> np.ndarray:
        low, high = first // HOP * HOP - MARGIN, end + -end % HOP + MARGIN
        if low < self._base or end > self.settled:
            held = f"{self._base + MARGIN} to {self.settled}"
            raise IndexError(f"positions {first} to {end} are not within those held, {held}")
        return self._samples[low - self._base : high - self._base]


def cleaned(x: Samples, origin: int) -> Stretch:
    """Samples (antennas, n) from the position `origin` on, as if silence lay around them."""
    before = MARGIN + origin % HOP
    padded = np.pad(x, ((0, 0), (before, MARGIN + -(before + x.shape[1]) % HOP)))
    return Stretch(tuple(excise(row, survey(row)) for row in padded), origin - before)


def is_disturbed(packet: Samples) -> bool:
    """Whether the complex64 samples of one packet hold a pulse, or mostly a narrowband signal."""
    flags, pulses = survey(packet)
    return bool(len(pulses) or 2 * np.count_nonzero(flags) > len(flags))
