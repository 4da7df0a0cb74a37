"""Fit y = gain · (x + n) to a frame, with one noise variance or one for each carrier.

Both fits climb the likelihood by Fisher scoring, which, unlike expectation-maximisation, keeps
its pace where the points merge. A ``spread`` is a noise power before the gain is divided out.
"""

import math
from typing import NamedTuple

import numpy as np

from neuralfec.kernels.modem.mixture import COUPLING, GAIN, NOISE, Mixture
from neuralfec.kernels.modem.noise_sums import COUNT, DISTANCE, LIKELIHOOD, PULL, Grid, add_up, fill
from neuralfec.kernels.modem.posterior import MIN_VARIANCE, table_row
from neuralfec.kernels.modem.smoothing import smooth
from neuralfec.simd.jit import inline, kernel

_MAX_STEPS = 12
#: The fewest symbols on which starts are compared.
_SEARCHED = 256
#: A blind gain leaves the signal at least this share of the power.
_LEAST_SIGNAL = 1 / 16
#: One step multiplies or divides a variance by at most this, unless the distances ask for more.
_REACH = 3.0


class Fits(NamedTuple):
    """For each frame: ``gains``, 0 where unknown, and ``variances``, (frames, carriers).

    ``shapes``, (frames, carriers), suggests how 1 / variance varies; a row of zeros does not.
    """

    gains: np.ndarray
    variances: np.ndarray
    shapes: np.ndarray


@inline
def _set_variance(grid: Grid, variance: float) -> None:
    for column in range(len(grid.precision)):
        grid.precision[column] = 1 / max(variance, MIN_VARIANCE)


@inline
def _pooled(values: np.ndarray, chosen: np.ndarray) -> float:
    total = 0.0
    for column in range(len(chosen)):
        total += values[column] if chosen[column] else 0.0
    return total


@inline
def _within(value: float, low: float, high: float) -> float:
    return min(value, high) if value > low else low


@kernel
def _steps(grid: Grid, model: Mixture, chosen: np.ndarray, blind: bool) -> tuple[float, float]:
    """The factors for the gain and for all spreads that the latest sums call for."""
    on_gain = on_noise = gain_gain = gain_noise = noise_noise = expected = 1e-30
    for column in range(len(chosen)):
        count, precision = grid.sums[COUNT, column], np.float64(grid.precision[column])
        if chosen[column]:
            row = table_row(precision)
            expected += count * model.axes / 2
            on_gain += 2 * grid.sums[PULL, column] * precision
            on_noise += grid.sums[DISTANCE, column] * precision - count * model.axes / 2
            gain_gain += count * model.information[row, GAIN] * precision
            gain_noise += count * model.information[row, COUPLING] * math.sqrt(precision)
            noise_noise += count * model.information[row, NOISE]
    shared = gain_noise / gain_gain if blind else 0.0
    noise = 1 + (on_noise - shared * on_gain) / max(noise_noise - shared * gain_noise, 1e-30)
    plain = 1 + on_noise / expected  # The step of expectation-maximisation, which is always safe.
    noise = _within(noise, min(plain, 1 / _REACH), max(plain, _REACH))
    gain = (on_gain - gain_noise * min(noise - 1, _REACH)) / gain_gain if blind else 0.0
    return 1 + _within(gain, -0.3, 0.3), noise


@kernel
def _best_start(
    grid: Grid, model: Mixture, chosen: np.ndarray, power: float, known: float
) -> tuple[float, float]:
    """The gain and spread that are most likely after one step from each start."""
    stride = int(_within(_pooled(grid.counts, chosen) / _SEARCHED, 1, 4))
    best, found = -math.inf, (0.0, 0.0)
    for start in model.starts:
        gain = known or math.sqrt(power / (1 + start * model.axes / 2))
        if start == model.starts[0]:
            found = gain, start * gain**2
        if len(model.starts) == 1:
            break
        _set_variance(grid, start)
        add_up(grid, model, gain, stride, False)
        count = max(_pooled(grid.sums[COUNT], chosen), 1.0)
        spread = _pooled(grid.sums[DISTANCE], chosen) / count * 2 / model.axes
        change = 0.0 if known else _within(_pooled(grid.sums[PULL], chosen) / count, -0.3, 0.3)
        spread = max(spread - change**2, MIN_VARIANCE) * gain**2
        gain *= 1 + change
        _set_variance(grid, spread / gain**2)
        add_up(grid, model, gain, stride, True)
        fit = _pooled(grid.sums[LIKELIHOOD], chosen) / count - math.log(spread) * model.axes / 2
        if fit > best:
            best, found = fit, (gain, spread)
    return found


@kernel
def _fit_alike(
    grid: Grid, model: Mixture, chosen: np.ndarray, known: float, steps: int
) -> tuple[float, float]:
    """The gain and the one variance of the chosen carriers."""
    count = _pooled(grid.counts, chosen)
    power = max(_pooled(grid.energies, chosen) / count, 1e-70)
    gain, spread = _best_start(grid, model, chosen, power, known)
    for _ in range(steps):
        _set_variance(grid, spread / gain**2)
        add_up(grid, model, gain, 1, False)
        on_gain, on_noise = _steps(grid, model, chosen, not known)
        spread = max(spread, MIN_VARIANCE * gain**2) * on_noise
        gain = known or max(gain * on_gain, math.sqrt(_LEAST_SIGNAL * power))
        moved = (on_gain - 1) ** 2 * gain**2 > 0.01 * spread
        if abs(on_noise - 1) < 0.01 + 0.5 / math.sqrt(count) and not moved:
            break
    return gain, max(spread / gain**2, MIN_VARIANCE)


@kernel
def fit_frames(symbols: np.ndarray, grid: Grid, model: Mixture, fits: Fits) -> None:
    """One variance for each frame of float32 pairs. A frame with no symbol is not touched."""
    everything = np.ones(len(grid.counts), np.bool_)
    for frame in range(len(symbols)):
        fill(grid, symbols[frame], len(everything), model.axes)
        if _pooled(grid.counts, everything):
            gain, variance = _fit_alike(grid, model, everything, fits.gains[frame], _MAX_STEPS)
            fits.gains[frame], fits.variances[frame, 0] = gain, variance


@inline
def _choose_quiet(grid: Grid, chosen: np.ndarray) -> None:
    """Leave out the carriers whose power shows more noise than the others have."""
    for column in range(len(chosen)):
        chosen[column] = grid.counts[column] > 0
    for _ in range(8):
        power = _pooled(grid.energies, chosen) / _pooled(grid.counts, chosen)
        for column in range(len(chosen)):
            count = grid.counts[column]
            chosen[column] &= grid.energies[column] <= power * (count + 1.5 * math.sqrt(count))


@kernel
def _smooth_step(
    grid: Grid, model: Mixture, shape: np.ndarray, change: float, result: np.ndarray
) -> float:
    """Step each carrier's precision, as a smooth multiple of ``shape``; return the misfit.

    Equalising divides the noise by |H|², so a short channel makes the precision smooth.
    ``change`` is the relative step that the gain takes at the same time.
    """
    size = len(shape)
    weights, unit = np.empty(size), 0.0
    for carrier in range(size):
        unit += grid.precision[carrier] / size
    for carrier in range(size):
        count, precision = grid.sums[COUNT, carrier], np.float64(grid.precision[carrier])
        row = table_row(precision)
        score = grid.sums[DISTANCE, carrier] * precision - count * model.axes / 2
        score -= count * model.information[row, COUPLING] * math.sqrt(precision) * change
        information = count * model.information[row, NOISE] + 1e-6
        ratio = precision / (unit * shape[carrier])
        result[carrier], weights[carrier] = (
            ratio * (1 - score / information),
            information / ratio**2,
        )
    misfit = smooth(result, weights)
    for carrier in range(size):
        result[carrier] *= unit * shape[carrier]
    return misfit


@kernel
def _fit_each(grid: Grid, model: Mixture, shape: np.ndarray, gain: float, blind: bool) -> float:
    """Refine the gain, which is returned, and give each carrier its own `grid.precision`."""
    size = len(shape)
    everything, level = np.ones(size, np.bool_), np.ones(size)
    stepped, guided = np.empty(size), np.empty(size)
    least = gain * 0.5
    for step in range(3 if len(model.starts) == 1 else 6):
        add_up(grid, model, gain, 1, False)
        alone = step == 0 or size < 3
        factor = 1.0 if step == 0 else max(_steps(grid, model, everything, blind)[0], least / gain)
        if not alone:
            misfit = _smooth_step(grid, model, level, factor - 1, stepped)
            if shape[0] and _smooth_step(grid, model, shape, factor - 1, guided) < misfit:
                stepped, guided = guided, stepped
        for carrier in range(size):
            count, precision = grid.sums[COUNT, carrier], np.float64(grid.precision[carrier])
            plain = (count * model.axes / 2 + 1e-30 * precision) / (
                grid.sums[DISTANCE, carrier] + 1e-30
            )
            low, high = min(plain, precision / _REACH), max(plain, precision * _REACH)
            precision = plain if alone else _within(stepped[carrier], low, high)
            grid.precision[carrier] = min(precision * factor**2, 1 / MIN_VARIANCE)
        gain *= factor
    return gain


@kernel
def fit_carriers(symbols: np.ndarray, grid: Grid, model: Mixture, fits: Fits) -> None:
    """One variance for each carrier of each frame; otherwise as `fit_frames`."""
    period = fits.variances.shape[1]
    chosen = np.empty(period, np.bool_)
    for frame in range(len(symbols)):
        fill(grid, symbols[frame], period, model.axes)
        _choose_quiet(grid, chosen)
        if not _pooled(grid.counts, chosen):
            continue
        known = fits.gains[frame]
        gain, variance = _fit_alike(grid, model, chosen, known, 2)
        _set_variance(grid, variance)
        fits.gains[frame] = _fit_each(grid, model, fits.shapes[frame], gain, not known)
        for carrier in range(period):
            fits.variances[frame, carrier] = 1 / grid.precision[carrier]
