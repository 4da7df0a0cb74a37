"""Measure a cell's frequency and timing on its reference signals, and follow its clock."""

import functools
import math
from typing import NamedTuple

import numpy as np

from neuralfec.link.backend import power
from neuralfec.link.estimators.lmmse.statistics import TINY
from neuralfec.receivers.lte.interference import filtered, whitening
from neuralfec.receivers.lte.ofdm import NARROW_WIDTH, Timing, phasors, subcarriers
from neuralfec.receivers.lte.pilots import Pilots
from neuralfec.receivers.lte.standard.carrier import SPACING

_DELAYS = np.arange(-16, 17) * 0.33e-6
_STEP = 125.0  # Hz between the frequencies that are tried
_HALF_FRAME = 5e-3
_WANDER = 0.3e-6  # of the stretch, in a second's random walk


class Delay(NamedTuple):
    """By how much the cell came later than its timing said, in seconds."""

    time: float
    value: float
    doubt: float


class Reading(NamedTuple):
    """What the reference signals say of a timing."""

    evidence: float
    """-ln of about the chance that noise does as well at one frequency and delay."""
    frequency: float
    """Hz by which the cell lies above the timing's."""
    delays: list[Delay]
    ports: int
    """1 if port 1 adds nothing to the evidence, else 2."""


def evidence(score: np.ndarray | float, looks: int) -> np.ndarray:
    """For a sum of `looks` powers, each of mean 1 in noise."""
    mean = np.maximum(np.divide(score, looks), 1)
    return looks * (mean - 1 - np.log(mean))


@functools.lru_cache(maxsize=6)
def matched(comb: int) -> np.ndarray:
    """(12, delays): from the pilots that begin at subcarrier `comb` to the paths."""
    return phasors(np.outer(subcarriers(NARROW_WIDTH)[comb::6] * SPACING, _DELAYS))


def evened(powers: np.ndarray) -> np.ndarray:
    """Weights for symbols of these powers, along the first axis: the loud hold others' traffic."""
    mean = powers.mean(0) + TINY
    return mean / (powers + 0.1 * mean)


def clusters(timing: Timing, numbers: np.ndarray) -> np.ndarray:
    """Where each run of symbols around a subframe 0 or 5 begins."""
    return np.flatnonzero(np.diff((numbers // timing.symbols + 2) // 5, prepend=-(1 << 40)))


def read(timing: Timing, pilots: Pilots, reach: float) -> Reading:
    """Look within `reach` Hz and some microseconds of the timing."""
    values = filtered(whitening(pilots.values), pilots.values)
    values = values * evened(power(values).mean((0, 1, 3)))[:, None]
    paths = np.empty((*values.shape[:3], len(_DELAYS)), np.complex64)
    for comb in set(pilots.first.ravel().tolist()):
        own = pilots.first == comb
        paths[:, own] = values[:, own] @ matched(comb)
    edges, times = clusters(timing, pilots.numbers), timing.of_symbols(pilots.numbers)
    sizes = np.diff(edges, append=len(times))
    energy = np.add.reduceat(power(values).sum(-1), edges, 2) + TINY
    paths *= (energy**-0.5).repeat(sizes, 2)[..., None]

    # Each cluster adds up coherently at each frequency, and the clusters add up in power.
    rows = np.minimum(edges[:, None] + np.arange(sizes.max()), len(times) - 1)
    present = np.arange(sizes.max()) < sizes[:, None]
    frequencies = _STEP * np.arange(-round(reach / _STEP), round(reach / _STEP) + 1)
    turns = phasors((times[0] - times[rows])[:, None] * frequencies[:, None]) * present[:, None]
    powers = power(turns @ paths[:, :, rows]).sum((0, 2))
    looks = len(paths) * len(edges)
    options = [evidence(powers[:n].sum(0), looks * n) for n in range(1, len(powers) + 1)]
    ports = 1 + int(np.argmax([option.max() for option in options]))
    scores, looks = powers[:ports].sum(0), looks * ports
    best = np.unravel_index(scores.argmax(), scores.shape)[0]
    strength = (scores[best] / looks - 1).clip(0) ** 2
    coarse = frequencies[0] + _STEP * _peak(scores @ strength)

    sums = np.add.reduceat(
        paths[:, :ports] * phasors((times[0] - times) * coarse)[:, None], edges, 2
    )
    turned = (sums[:, :, 1:] * sums[:, :, :-1].conj()).sum((0, 1, 2)) @ strength
    fine = float(np.angle(turned)) / (2 * math.pi * _HALF_FRAME)
    halves = np.array_split(np.arange(len(edges)), min(2, len(edges)))
    profiles = power(sums).mean((0, 1))
    each = looks // len(edges)
    delays = [_delay(times[edges[h]].mean(), profiles[h].mean(0), each * len(h)) for h in halves]
    found = float(options[ports - 1].max())
    return Reading(found, float(coarse + fine), [delay for delay in delays if delay], ports)


def _peak(values: np.ndarray) -> float:
    """The place of the maximum, between the samples."""
    at = int(values.argmax())
    if not 0 < at < len(values) - 1:
        return at
    before, top, after = values[at - 1 : at + 2].tolist()
    return at + 0.5 * (after - before) / max(2 * top - before - after, TINY)


def _delay(time: float, profile: np.ndarray, looks: int) -> Delay | None:
    """The mean delay of the paths that stand out, if any do."""
    top = float(profile.max())
    if evidence(top * looks, looks) < 6:
        return None
    weights = (profile - max(1 + 2.5 / math.sqrt(looks), 0.1 * top)).clip(TINY)
    mean = float(weights @ _DELAYS / weights.sum())
    spread = float(weights @ (_DELAYS - mean) ** 2 / weights.sum())
    return Delay(time, mean, math.sqrt(0.1 * spread + (0.6e-6) ** 2 / (looks * (top - 1))))


class ClockFilter:
    """A Kalman filter on a timing's start and stretch.

    Attributes:
        covariance: Of those two.
    """

    def __init__(self, doubt: float) -> None:
        """`doubt` is that of the stretch."""
        self.covariance = np.diag([(5e-6) ** 2, doubt**2])

    @property
    def doubt(self) -> float:
        """Of the stretch."""
        return math.sqrt(self.covariance[1, 1])

    def advance(self, timing: Timing, frames: int) -> Timing:
        """The same timing, counted from a later frame."""
        seconds = frames * 2 * _HALF_FRAME
        step = np.array([[1, seconds], [0, 1]])
        self.covariance = step @ self.covariance @ step.T
        self.covariance += np.diag([(0.2e-6) ** 2, _WANDER**2]) * abs(seconds)
        return timing._replace(start=timing.of_subframe(10 * frames))

    def correct(self, timing: Timing, reading: Reading) -> Timing:
        """The timing after a reading that was taken with it."""
        change = np.zeros(2)
        for n, delay in enumerate(reading.delays):
            row = np.array([1, delay.time - timing.start])
            surprise = delay.value - row @ change
            if surprise**2 > 16 * (row @ self.covariance @ row + delay.doubt**2):
                if n:  # The block's start was right, and the next block will show what happened.
                    break
                self.covariance[0, 0] += surprise**2  # A few samples were lost, or a path was.
            spread = self.covariance @ row
            gain = spread / (row @ spread + delay.doubt**2)
            change += gain * surprise
            self.covariance = self.covariance - np.outer(gain, spread)
        start, stretch = (change + timing[:2]).tolist()
        return Timing(start, stretch, timing.frequency + reading.frequency, timing.extended_prefix)
