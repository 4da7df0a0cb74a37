"""Wiener filtering of reference signals over frequency and time, with measured statistics.

The model is that of the link's LMMSE estimator: paths on a grid of delays, which fade with one of
a ladder of Doppler spreads. This form needs no plan for each cell and pattern of subframes, and
trusts a symbol less when a neighbour's traffic lies on it.
"""

from typing import NamedTuple

import numpy as np

from neuralfec.link.backend import power
from neuralfec.link.estimators.lmmse.statistics import TINY, threshold
from neuralfec.receivers.lte import fading
from neuralfec.receivers.lte.interference import filtered, limited, whitening
from neuralfec.receivers.lte.ofdm import NARROW_WIDTH, phasors, subcarriers
from neuralfec.receivers.lte.pilots import Pilots
from neuralfec.receivers.lte.standard.carrier import SPACING, Carrier

_REACH = -3.5e-6, 7e-6  # about the mean path; one symbol's pilots repeat after 11 µs
_LONG_REACH = -7e-6, 14e-6
_MOST_PATHS = 64
_UNTAPERED = 300  # subcarriers from which the paths' side lobes hide no noise
_FAINTEST = 2e-3  # of the strongest path
_UNEVEN = 1.3  # the mean of the symbols' noise over its harmonic mean, from which they are weighted


class _Pair(NamedTuple):
    """The fit for one or two ports."""

    numbers: np.ndarray
    weights: np.ndarray
    """(antennas, ports, pilot symbols, components): times their correlations, the channel."""

    def at(self, numbers: np.ndarray, correlation: np.ndarray) -> np.ndarray:
        return _real_product(correlation[np.abs(numbers[:, None] - self.numbers)], self.weights)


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
    power: float
    """Of a reference signal, on the mean antenna."""
    whitening: np.ndarray | None = None
    """The filter over the antennas behind which the noise is white, if it is not already."""

    def at(self, numbers: np.ndarray) -> np.ndarray:
        """complex64 (antennas, ports, symbols, width)."""
        along = np.concatenate([pair.at(numbers, self.correlation) for pair in self.pairs], 1)
        return (along.reshape(-1, len(self.basis)) @ self.basis).reshape(*along.shape[:3], -1)


def estimate(carrier: Carrier, pilots: list[Pilots], telling: int = 2) -> Channel:
    """The statistics come from the first `telling` ports, which need at least one symbol."""
    if carrier.width > NARROW_WIDTH:
        pilots = [
            pair._replace(values=limited(pair.values)) if len(pair.numbers) else pair
            for pair in pilots
        ]
    channel = _estimate(carrier, pilots, telling)
    numbers, combs, values = pilots[0]
    if len(values) == 1:
        return channel

    def at_pilots(found: Channel) -> np.ndarray:
        response = found.at(numbers).reshape(len(values), carrier.ports, len(numbers), -1, 6)
        return np.take_along_axis(response[:, :1], combs[None, :1, :, None, None], 4)[..., 0]

    if (matrix := whitening(values[:, :1] - at_pilots(channel))) is None:
        return channel
    white = _estimate(
        carrier, [p._replace(values=filtered(matrix, p.values)) for p in pilots], telling
    )
    undone = [p._replace(weights=filtered(np.linalg.inv(matrix), p.weights)) for p in white.pairs]
    channel = white._replace(pairs=undone, whitening=matrix)
    level = float(power(at_pilots(channel)).mean()) + TINY
    return channel._replace(power=level, noise=level * white.noise / white.power)


def _estimate(carrier: Carrier, pilots: list[Pilots], telling: int) -> Channel:
    numbers, combs, values = pilots[0]
    first = Pilots(numbers, combs[:telling], values[:, :telling])
    trust = _trust(first)
    weights = np.ones(len(numbers), np.float32) if trust is None else trust
    delays, powers, noise = _paths(carrier, first, weights)
    basis, variances = _components(carrier, delays, powers)
    along = [_projected(pair, basis) for pair in pilots]
    shown = along[0][:, :telling]
    ladder = {
        rung: fading.axes(numbers, carrier.symbols, rung, trust)
        for rung in fading.rungs(numbers, carrier.symbols)
    }
    rung, variances = _doppler(ladder, shown, variances, noise)
    pairs = [_Pair(numbers, _fit(ladder[rung], along[0], variances, noise))]
    for pair, values in zip(pilots[1:], along[1:], strict=True):
        if len(pair.numbers):
            axes = fading.axes(pair.numbers, carrier.symbols, rung, _trust(pair))
            values = _fit(axes, values, variances, noise)
        pairs.append(_Pair(pair.numbers, values))
    correlation = fading.correlations(carrier.symbols)[rung]
    # A Wiener filter's output is as strong against its input as the channel is on its own.
    fitted = pairs[0].at(numbers, correlation)[:, :telling] * weights[:, None]
    level = max(float(np.vdot(fitted, shown).real) / first.values.size, TINY)
    total = float((power(first.values).mean((0, 1, 3)) * weights).mean())
    left = min(max(total - level, 1e-3 * noise), noise)
    return Channel(pairs, basis, variances, correlation, left, level)


def _real_product(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    return (matrix @ np.ascontiguousarray(values).view(np.float32)).view(np.complex64)


def _trust(pilots: Pilots) -> np.ndarray | None:
    """A weight of mean 1 for each symbol, or None if all have about the same power."""
    heard = power(pilots.values).mean((0, 1, 3))
    weights = 1 / (heard + 0.02 * heard.mean() + TINY)
    return weights / weights.mean() if weights.mean() * (1 / weights).mean() > _UNEVEN else None


def _paths(
    carrier: Carrier, pilots: Pilots, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The delays that stand out of each subframe's pilots, their powers, and the noise."""
    subframes = pilots.numbers // carrier.symbols
    whole = np.isin(subframes, subframes[pilots.first[0] != pilots.first[0, 0]])
    whole &= np.isin(subframes, subframes[pilots.first[0] == pilots.first[0, 0]])
    long = carrier.extended_prefix and whole.any()
    weights = weights * whole if long else weights
    edges = np.flatnonzero(np.diff(subframes, prepend=subframes[0] - 1))
    sums, (antennas, ports, _, count) = np.add.reduceat(weights, edges), pilots.values.shape
    size = min(n for shift in range(7, 13) for n in (2 << shift, 3 << shift) if n > 11 * count)
    spectra = np.zeros((antennas, ports, len(edges), size), np.complex64)
    for comb in (carrier.pci % 3, carrier.pci % 3 + 3):
        own = ((pilots.first == comb) * weights)[..., None]
        summed = np.add.reduceat(pilots.values * own, edges, 2)
        spectra[..., subcarriers(carrier.width)[comb::6]] = summed
    total = float(sums.sum()) * count
    quiet = profile = _profile(spectra) / total
    if carrier.width < _UNTAPERED:
        taper = (
            np.cos(np.pi * (np.fft.fftfreq(size, 1 / size) / carrier.width).clip(-0.5, 0.5)) ** 2
        )
        quiet = _profile(spectra * taper) * (8 / 3 / total)
    looks = antennas * ports * float(sums.sum() ** 2 / (sums @ sums))
    noise = max(float(np.median(quiet[: size // 3])) / (1 - 1 / (9 * looks)) ** 3, TINY)
    early, late = (round(edge * SPACING * size) for edge in (_LONG_REACH if long else _REACH))
    steps = np.arange(early, late + 1)
    excess = profile[steps] - noise
    order = np.argsort(-excess)[:_MOST_PATHS]
    least = max((threshold(looks) - 1) * noise, _FAINTEST * excess[order[0]])
    kept = order[: max(int((excess[order] > least).sum()), 1)]
    # One path spreads over size / width steps, and adds up over a subframe's pilots.
    gain = size / carrier.width * count**2 * float(sums @ sums) / total
    return steps[kept] / size, excess[kept].clip(noise / looks) / gain, noise


def _profile(spectra: np.ndarray) -> np.ndarray:
    return power(np.fft.ifft(spectra, norm="forward")).mean((0, 1)).sum(0)


def _components(
    carrier: Carrier, delays: np.ndarray, powers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The principal components over frequency of paths at `delays`, in turns a subcarrier."""
    tones = subcarriers(carrier.width).astype(np.float32)
    paths = phasors(np.outer(-delays.astype(np.float32), tones))
    paths *= np.sqrt(powers / powers.max()).astype(np.float32)[:, None]
    seen = np.ascontiguousarray(paths[:, carrier.pci % 3 :: 3])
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


def _doppler(
    ladder: dict[int, fading.Axes], along: np.ndarray, variances: np.ndarray, noise: float
) -> tuple[int, np.ndarray]:
    """The likeliest spread, and the components' variances as the pilots show them under it."""
    values, rows = map(np.concatenate, zip(*ladder.values(), strict=True))
    edges = np.cumsum([0, *(len(axes.rows) for axes in ladder.values())])
    energy = power(_real_product(rows, along)).mean((0, 1)) / noise
    ratio = values[:, None] * (variances / noise)
    gains = (energy * ratio / (1 + ratio) - np.log1p(ratio)).sum(1)
    best = int(np.add.reduceat(gains, edges[:-1]).argmax())
    own = slice(*edges[best : best + 2])
    weights = (ratio[own] / (1 + ratio[own])) ** 2 + TINY
    shown = (weights * (energy[own] - 1) / values[own, None]).sum(0) / weights.sum(0) * noise
    looks = along.shape[0] * along.shape[1] * weights.sum(0) / weights.max(0)
    mixed = (looks * shown.clip(0) + variances) / (looks + 1)
    return list(ladder)[best], mixed.astype(np.float32)


def _fit(axes: fading.Axes, along: np.ndarray, variances: np.ndarray, noise: float) -> np.ndarray:
    gains = variances / (axes.variances[:, None] * variances + np.float32(noise))
    return _real_product(axes.rows.T, _real_product(axes.rows, along) * gains)
