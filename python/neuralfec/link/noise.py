"""Blind estimation of the gain and noise variance that a demapper needs."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from neuralfec.arrays import Reals, Samples, like, to_numpy
from neuralfec.errors import InputError
from neuralfec.kernels.modem.mixture import Mixture, mixture
from neuralfec.link.constellation import Constellation
from neuralfec.options import integer, number

if TYPE_CHECKING:
    from neuralfec.kernels.modem.noise_fit import Fits

MAX_PERIOD = 1 << 16

_MIN_GAIN = 1e-18
_LARGEST = float(np.finfo(np.float32).max)
#: A channel estimate is not believed to be deeper than this share of its mean power.
_DEEPEST_FADE = 1e-4


class NoiseEstimate(NamedTuple):
    """The fit of y = gain · (x + n) to symbols y; demap `y / gain` with `variance`."""

    variance: float
    gain: float


class FrameNoise(NamedTuple):
    """What a demapper needs, for frames of symbols.

    Attributes:
        symbols: the symbols over their frame's gain.
        variance: the noise variance of each of those symbols.
        gain: one for each frame.
    """

    symbols: Samples
    variance: Reals
    gain: Reals


def estimate_noise(
    symbols: Samples, constellation: Constellation, gain: float | None = None
) -> NoiseEstimate:
    """Estimate the noise variance and gain of equalised symbols without knowing the data.

    This is the maximum-likelihood fit of a Gaussian mixture centred on the constellation. Unlike
    the distance to the nearest point, it does not underestimate the noise when symbols cross
    decision boundaries. The carrier phase must be right. Symbols that are 0 or not finite are
    left out; if none is left, the variance is infinite, which demaps to erasures.

    Give `gain` if it is known, as it is after an equaliser. That helps at low SNR, where a
    large constellation itself looks like noise.
    """
    fits = _fit(_as_frames(to_numpy(symbols).ravel()), constellation, gain, 1, None)
    return NoiseEstimate(float(fits.variances[0, 0]), float(fits.gains[0]))


def estimate_frame_noise(
    symbols: Samples,
    constellation: Constellation,
    period: int = 1,
    *,
    channel: Samples | None = None,
    gain: float | None = None,
) -> FrameNoise:
    """As `estimate_noise`, for each of (frames, length) symbols and each of their carriers.

    Symbol i of a frame lies on carrier i mod `period`, with the carriers in order of frequency.
    They share the frame's gain, as they do after zero forcing, but not its noise. Neighbours
    are pooled as far as the frame itself shows them to be alike.

    `channel`, (period,) or (frames, period), is the equaliser's estimate. It guides the fit of
    each frame whose symbols bear it out.
    """
    frames, period = _as_frames(to_numpy(symbols)), integer("period", period, 1, MAX_PERIOD)
    fits = _fit(frames, constellation, gain, period, channel)
    gains = fits.gains.clip(1 / _LARGEST, _LARGEST).astype(np.float32)
    with np.errstate(over="ignore"):
        scaled = (frames.view(np.float32) * (1 / gains)[:, None]).view(np.complex64)
    variances = fits.variances.clip(max=_LARGEST).astype(np.float32)
    length, shape = frames.shape[1], np.shape(symbols)
    spread = np.tile(variances, -(-length // period))[:, :length]
    parts = scaled.reshape(shape), spread.reshape(shape), gains.reshape(shape[:-1])
    return FrameNoise(*(like(part, symbols) for part in parts))


def _as_frames(symbols: np.ndarray) -> np.ndarray:
    if symbols.ndim not in (1, 2) or symbols.dtype.kind not in "iufc":
        raise InputError(
            f"symbols holds {symbols.dtype} in shape {symbols.shape}; "
            "expected numbers in (frames, length) or (length,)"
        )
    if symbols.shape[-1] == 0:
        raise InputError("symbols is empty; at least one is needed to estimate the noise")
    with np.errstate(over="ignore"):  # Read-only arrays would need kernels of their own.
        return np.require(np.atleast_2d(symbols), np.complex64, ("C", "A", "W"))


def _model(constellation: Constellation) -> tuple[Mixture, complex]:
    """The constellation's mixture, and the direction of its first axis."""
    if not constellation.separable:
        return mixture(tuple(constellation.points.tolist())), 1
    levels, axes = tuple(constellation.levels.tolist()), len(constellation.axis_bits)
    return mixture(levels, axes), constellation.rotation


def _shapes(channel: Samples | None, frames: int, period: int) -> np.ndarray:
    """|H|² over its mean; zeros for a frame whose estimate is absent or not finite."""
    shapes = np.zeros((frames, period))
    if channel is None:
        return shapes
    taps = to_numpy(channel)
    if taps.shape not in ((period,), (frames, period)):
        raise InputError(
            f"channel has shape {taps.shape}; expected ({period},) or ({frames}, {period})"
        )
    with np.errstate(all="ignore"):
        shapes[:] = np.abs(taps, dtype=np.float64) ** 2
        shapes = np.maximum(shapes / shapes.mean(1, keepdims=True), _DEEPEST_FADE)
    return np.where(np.isfinite(shapes).all(1, keepdims=True), shapes, 0.0)


def _fit(
    frames: np.ndarray,
    constellation: Constellation,
    gain: float | None,
    period: int,
    channel: Samples | None,
) -> Fits:
    from neuralfec.kernels.modem import noise_fit, noise_sums
    from neuralfec.kernels.tiles import LANES

    known = 0.0 if gain is None else number("gain", gain, _MIN_GAIN)
    (count, length), (model, axis) = frames.shape, _model(constellation)
    if axis != 1:
        with np.errstate(over="ignore", invalid="ignore"):
            frames = frames * np.complex64(axis.conjugate())
    fits = noise_fit.Fits(
        np.full(count, known),
        np.full((count, period), np.inf),
        _shapes(channel, count, period),
    )
    grid = noise_sums.empty_grid(length, period if period > 1 else 3 * LANES)
    fit = noise_fit.fit_carriers if period > 1 else noise_fit.fit_frames
    fit(frames.view(np.float32), grid, model, fits)
    return fits._replace(gains=np.where(fits.gains > 0, fits.gains, 1.0))
