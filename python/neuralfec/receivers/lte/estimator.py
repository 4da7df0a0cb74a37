"""Wiener filtering of reference signals over frequency and time, with measured statistics.

The model is that of the link's LMMSE estimator: paths on a grid of delays, which fade with one of
a ladder of Doppler spreads. This form needs no plan for each cell and pattern of subframes.
"""

import functools
from typing import NamedTuple

import numpy as np

from neuralfec.link.backend import power
from neuralfec.link.estimators.lmmse.statistics import threshold
from neuralfec.receivers.lte.ofdm import SUBFRAME, phasors, subcarriers
from neuralfec.receivers.lte.pilots import Pilots
from neuralfec.receivers.lte.standard.carrier import SPACING, Carrier

TINY = 1e-12
_DOPPLERS = (2.0, 7.0, 20.0, 50.0, 110.0, 240.0, 500.0, 900.0)  # Hz
_REACH = {False: (-3.5e-6, 7e-6), True: (-7e-6, 14e-6)}  # by the prefix, about the mean path
_MOST_PATHS = 96
_UNTAPERED = 300  # subcarriers from which the paths' side lobes hide no noise
_FAINTEST = 2e-3  # of the strongest path
_LONGEST = 2048  # symbols between any two


class _Pair(NamedTuple):
    """The fit for one or two ports."""

    numbers: np.ndarray
    weights: np.ndarray
    """(antennas, ports, pilot symbols, components): times their correlations, the channel."""


class Channel(NamedTuple):
    """A cell's channel during some subframes."""

    pairs: list[_Pair]
    basis: np.ndarray
    """complex64 (components, width): shapes over frequency, orthonormal on a port's pilots."""
    variances: np.ndarray
    """(components,) of the channel along each."""
    correlation: np.ndarray
    """Of the channel, by the distance in symbols."""
    noise: float
    """On a reference signal."""

    @property
    def power(self) -> float:
        """Of a reference signal, on the mean antenna."""
        return float(self.variances.sum()) * 6 / self.basis.shape[1]

    def at(self, numbers: np.ndarray) -> np.ndarray:
        """complex64 (antennas, ports, symbols, width)."""
        parts = [
            _real_product(self.correlation[np.abs(numbers[:, None] - pair.numbers)], pair.weights)
            for pair in self.pairs
        ]
        along = np.concatenate(parts, 1)
        return (along.reshape(-1, len(self.basis)) @ self.basis).reshape(*along.shape[:3], -1)


def estimate(carrier: Carrier, pilots: list[Pilots], telling: int = 2) -> Channel:
    """The statistics come from the first `telling` ports, which need at least one symbol."""
    (numbers, combs, values), width = pilots[0], carrier.width
    first = Pilots(numbers, combs[:telling], values[:, :telling])
    delays, powers, noise = _paths(carrier, first)
    basis, variances = _components(carrier, delays, powers)
    along = [_projected(pair, basis) for pair in pilots]
    shown = along[0][:, :telling]
    # What the components leave of the pilots is noise, unless they take nearly all dimensions.
    if (spare := width // 6 - len(basis)) >= 4:
        left = power(first.values).sum(-1).mean() - power(shown).sum(-1).mean()
        noise = min(noise, max(float(left) / spare, 0.1 * noise))
    ladder = _ladder(tuple((first.numbers - first.numbers[0]).tolist()), carrier.symbols)
    rung, variances = _doppler(ladder, shown, variances, noise)
    pairs = [
        _fit(pair.numbers, values, carrier.symbols, rung, variances, noise)
        for pair, values in zip(pilots, along, strict=True)
    ]
    return Channel(pairs, basis, variances, _correlations(carrier.symbols)[rung], noise)


def _real_product(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    return (matrix @ np.ascontiguousarray(values).view(np.float32)).view(np.complex64)


def _paths(carrier: Carrier, pilots: Pilots) -> tuple[np.ndarray, np.ndarray, float]:
    """The delays that stand out of each subframe's pilots, their powers, and the noise."""
    antennas, ports, _, count = pilots.values.shape
    edges = np.flatnonzero(np.diff(pilots.numbers // carrier.symbols, prepend=-_LONGEST))
    size = max(256, 3 << (7 * carrier.width // 10).bit_length() - 1)
    size *= 1 + (size < 1.8 * carrier.width)
    spectra = np.zeros((antennas, ports, len(edges), size), np.complex64)
    low = int(pilots.first[0, 0]) % 3
    for comb in (low, low + 3):
        own = (pilots.first == comb).astype(np.float32)[..., None]
        summed = np.add.reduceat(pilots.values * own, edges, 2)
        spectra[..., subcarriers(carrier.width)[comb::6]] = summed
    total = pilots.values.shape[2] * count
    profile = power(np.fft.ifft(spectra, norm="forward")).mean((0, 1)).sum(0) / total
    early, late = (round(edge * SPACING * size) for edge in _REACH[carrier.extended_prefix])
    looks = antennas * ports * len(edges)
    quiet = profile
    if carrier.width < _UNTAPERED:
        taper = np.cos(np.pi * (np.fft.fftfreq(size) * size / carrier.width).clip(-0.5, 0.5)) ** 2
        quiet = (
            power(np.fft.ifft(spectra * taper, norm="forward")).mean((0, 1)).sum(0) * 8 / 3 / total
        )
    noise = max(float(np.median(quiet[: size // 3])) / (1 - 1 / (9 * looks)) ** 3, TINY)
    steps = np.arange(early, late + 1)
    excess = profile[steps] - noise
    order = np.argsort(-excess)[:_MOST_PATHS]
    least = max((threshold(looks) - 1) * noise, _FAINTEST * excess[order[0]])
    kept = order[: max(int((excess[order] > least).sum()), 1)]
    # One path spreads over size / width steps, and adds up over a subframe's pilots.
    gain = count**2 * (np.diff(edges, append=len(pilots.numbers)) ** 2).sum() / total
    powers = excess[kept].clip(noise / looks) * (carrier.width / size / gain)
    return steps[kept] / size, powers, noise


def _components(
    carrier: Carrier, delays: np.ndarray, powers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The principal components over frequency of paths at `delays`, in turns a subcarrier."""
    paths = phasors(np.outer(-delays, subcarriers(carrier.width)))
    paths *= np.sqrt(powers / powers.max()).astype(np.float32)[:, None]
    seen = paths[:, carrier.pci % 3 :: 3]
    values, vectors = np.linalg.eigh(seen @ seen.conj().T / 2)
    kept = values > 0.2 * _FAINTEST * values[-1]
    mixing = (vectors[:, kept] / np.sqrt(values[kept])).conj().T.astype(np.complex64)
    return mixing @ paths, (values[kept] * powers.max()).astype(np.float32)


def _projected(pilots: Pilots, basis: np.ndarray) -> np.ndarray:
    """(antennas, ports, symbols, components)."""
    along = np.empty((*pilots.values.shape[:3], len(basis)), np.complex64)
    for comb in set(pilots.first.ravel().tolist()):
        own = pilots.first == comb
        along[:, own] = pilots.values[:, own] @ basis[:, comb::6].conj().T
    return along


@functools.lru_cache(maxsize=2)
def _correlations(symbols: int) -> np.ndarray:
    """(Doppler spreads, distances), for a flat Doppler spectrum."""
    lags = np.arange(_LONGEST) * (SUBFRAME / symbols)
    return np.sinc(2 * np.outer(_DOPPLERS, lags)).astype(np.float32)


@functools.lru_cache(maxsize=256)
def _axes(numbers: tuple[int, ...], symbols: int, rung: int) -> tuple[np.ndarray, np.ndarray]:
    """The variances along the principal axes over time, and those as rows."""
    lags = np.abs(np.subtract.outer(numbers, numbers))
    values, vectors = np.linalg.eigh(_correlations(symbols)[rung][lags])
    kept = values > 1e-4 * values[-1]
    return values[kept], np.ascontiguousarray(vectors[:, kept].T)


class _Ladder(NamedTuple):
    """The axes of all Doppler spreads, one spread after another."""

    values: np.ndarray
    axes: np.ndarray
    edges: np.ndarray
    rungs: list[int]


@functools.lru_cache(maxsize=64)
def _ladder(numbers: tuple[int, ...], symbols: int) -> _Ladder:
    seconds = (numbers[-1] + 1) * SUBFRAME / symbols
    rungs = [n for n, hertz in enumerate(_DOPPLERS) if hertz * seconds > 0.03] or [0]
    values, axes = zip(*(_axes(numbers, symbols, rung) for rung in rungs), strict=True)
    edges = np.cumsum([0, *map(len, values)])
    return _Ladder(np.concatenate(values), np.concatenate(axes), edges, rungs)


def _doppler(
    ladder: _Ladder, along: np.ndarray, variances: np.ndarray, noise: float
) -> tuple[int, np.ndarray]:
    """The likeliest spread, and the components' variances as the pilots show them under it."""
    energy = power(_real_product(ladder.axes, along)).mean((0, 1)) / noise
    ratio = ladder.values[:, None] * (variances / noise)
    gains = (energy * ratio / (1 + ratio) - np.log1p(ratio)).sum(1)
    best = int(np.add.reduceat(gains, ladder.edges[:-1]).argmax())
    own = slice(*ladder.edges[best : best + 2])
    values, weights = ladder.values[own, None], (ratio[own] / (1 + ratio[own])) ** 2 + TINY
    shown = (weights * (energy[own] - 1) / values).sum(0) / weights.sum(0) * noise
    looks = along.shape[0] * along.shape[1] * weights.sum(0) / weights.max(0)
    mixed = (looks * shown.clip(0) + variances) / (looks + 1)
    return ladder.rungs[best], mixed.astype(np.float32)


def _fit(
    numbers: np.ndarray,
    along: np.ndarray,
    symbols: int,
    rung: int,
    variances: np.ndarray,
    noise: float,
) -> _Pair:
    if not len(numbers):
        return _Pair(numbers, along)
    values, axes = _axes(tuple((numbers - numbers[0]).tolist()), symbols, rung)
    gains = variances / (values[:, None] * variances + np.float32(noise))
    return _Pair(numbers, _real_product(axes.T, _real_product(axes, along) * gains))
