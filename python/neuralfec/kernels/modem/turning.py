"""Turn the frames that a sync word has found upright."""

import math
from typing import Any, NamedTuple

import numpy as np

from neuralfec.kernels.modem.mixture import PHASE, Mixture
from neuralfec.kernels.modem.posterior import posterior, table_row
from neuralfec.kernels.tiles import LANES
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import evens, fma, load, odds, select, splat, total

#: What passes from frame to frame: the phase, its variance, how often in a row it has
#: held, and the noise's share of the power.
TRACKED = 4
_ANGLE, _VARIANCE, _STEADY, _NOISE = range(TRACKED)

_PAIRS = 2 * LANES
#: In fewer symbols, the data adds little to the word, and its power says little about the gain.
_FEWEST = 128
#: Two phases agree if their squared difference is within this many variances.
_GATE = 8.0
#: The drift that is allowed for between frames, as a share of one estimate's variance.
_DRIFT = 0.02


class Words(NamedTuple):
    """For each frame: what its word showed.

    Attributes:
        starts: where its symbols begin.
        mirrored: whether they are conjugated.
        phases: their angle, once that is undone.
        weights: the inverse of its variance; 0 if the word was missed.
        noise: the noise power on the word.
    """

    starts: np.ndarray
    mirrored: np.ndarray
    phases: np.ndarray
    weights: np.ndarray
    noise: np.ndarray


@inline
def _parts(pairs: np.ndarray, at: int) -> tuple[Any, Any]:
    both = load(pairs, at, _PAIRS)
    real, imag = evens(both), odds(both)
    used = abs(real) + abs(imag) < 1e18
    return select(used, real, 0.0), select(used, imag, 0.0)


@inline
def _mean_power(pairs: np.ndarray) -> float:
    energy = splat(np.float32(0), LANES)
    for at in range(0, len(pairs) - _PAIRS + 1, _PAIRS):
        real, imag = _parts(pairs, at)
        energy = fma(real, real, fma(imag, imag, energy))
    return total(energy) / max(len(pairs) // _PAIRS * LANES, 1)


@inline
def _turn(pairs: np.ndarray, sign: float, phase: float, scale: float, out: np.ndarray) -> None:
    cos, sin = np.float32(scale * math.cos(phase)), np.float32(scale * math.sin(phase))
    for i in range(len(pairs) // 2):
        real, imag = pairs[2 * i], pairs[2 * i + 1] * np.float32(sign)
        out[2 * i], out[2 * i + 1] = real * cos + imag * sin, imag * cos - real * sin


@inline
def _score(pairs: np.ndarray, model: Mixture, precision: float) -> float:
    """The slope of the log-likelihood of symbols of gain 1 against their phase."""
    score = splat(np.float32(0), LANES)
    for at in range(0, len(pairs) - _PAIRS + 1, _PAIRS):
        real, imag = _parts(pairs, at)
        across, up, _, _, _ = posterior(real, imag, splat(precision, real), model)
        score = score + (real * up - imag * across)
    return 2 * precision * total(score)


@inline
def _follow(track: np.ndarray, phase: float, variance: float, symmetry: int) -> float:
    """Average with the frames before while the phase holds, but for slips of the symmetry."""
    step = 2 * math.pi / symmetry
    change = (phase - track[_ANGLE] + step / 2) % step - step / 2
    both = track[_VARIANCE] + (1 + _DRIFT) * variance
    agrees = change**2 < _GATE * both
    trust = variance / both if agrees and track[_STEADY] >= 2 else 0.0
    track[_ANGLE], track[_VARIANCE] = phase - trust * change, (1 - trust) * variance
    track[_STEADY] = track[_STEADY] + 1 if agrees else 0
    return track[_ANGLE]


@kernel
def turn_frames(
    pairs: np.ndarray,
    words: Words,
    model: Mixture,
    symmetry: int,
    track: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write each frame of the float32 ``pairs`` upright to ``out``, and correct `Words.phases`.

    A word's own phase is noisy enough to cost frames, so one step of Fisher scoring on the
    frame's symbols refines it. The constellation looks alike under ``symmetry`` rotations.
    """
    length = out.shape[1] // 2
    for frame in range(len(out)):
        symbols = pairs[2 * words.starts[frame] : 2 * (words.starts[frame] + length)]
        sign, weight = -1.0 if words.mirrored[frame] else 1.0, words.weights[frame]
        phase, power = words.phases[frame], _mean_power(symbols)
        if weight:
            track[_NOISE] = min(max(words.noise[frame] / (power + 1e-300), 1e-6), 0.9)
        else:
            phase, weight = track[_ANGLE], 0.25 / track[_VARIANCE]
        if length >= _FEWEST and power > 0:
            precision = 1 / track[_NOISE] - 1
            _turn(symbols, sign, phase, (power * (1 - track[_NOISE])) ** -0.5, out[frame])
            weight += length * precision * model.information[table_row(precision), PHASE]
            phase += min(max(_score(out[frame], model, precision) / weight, -0.3), 0.3)
        words.phases[frame] = _follow(track, phase, 1 / weight, symmetry)
        _turn(symbols, sign, words.phases[frame], 1.0, out[frame])
