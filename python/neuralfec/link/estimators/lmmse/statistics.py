"""Read the delays, the Doppler spread and the noise of each frame from its pilots."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Array, like, namespace, on_gpu
from neuralfec.link.backend import cast, power
from neuralfec.link.estimators.lmmse.plan import QUIET, TAPER, Plan
from neuralfec.link.products import adjoint, product

_HANN_NOISE = 1.5
"""The noise power behind the taper 1 + cos."""
SPILL = 0.1
"""The share of a path's power that each neighbour gets."""
_SIGMAS = 2.6
"""How far above the noise, in its standard deviations, a path must stand to be kept."""
LEAKED = 0.6
"""If the fit leaves less than this share of the noise that it assumed, it is done again."""
TINY = 1e-12
"""The least noise and the least path, where the pilots have unit power."""


class Statistics(NamedTuple):
    """What is known of each frame's channel before it is fitted."""

    delays: Array
    """(frames, paths): places on the grid of delays."""
    powers: Array
    """(frames, paths). A frame with fewer paths than another has zeros."""
    doppler: Array
    """(frames,): a place on the ladder of Doppler spreads."""
    noise: Array
    """(frames,)"""
    matched: Array
    """(frames, instants, paths, rx · tx): the pilots' correlation with each path."""


def learn(plan: Plan, received: Array, noise: Array | None) -> Statistics:
    """`received` is (frames, instants, carriers, rx, elements). `noise` is found if it is None."""
    xp, (frames, instants, carriers, rx, _) = namespace(received), received.shape
    despread = product(received, adjoint(plan.sent)).reshape(frames, instants, carriers, -1)
    matched = product(plan.analysis, despread)
    used = cast(plan.energy > 0, "float32")
    weights = xp.tile(used / plan.energy.clip(TINY), (1, rx))[:, :, None] / (used.sum() * rx)
    tapered = matched[:, :, : -2 * TAPER] + matched[:, :, 2 * TAPER :]
    tapered = power(matched[:, :, TAPER:-TAPER] + 0.5 * tapered)
    spectrum = (tapered * weights.swapaxes(1, 2)).sum(-1).sum(1) / _HANN_NOISE
    looks = instants * rx * plan.energy.shape[1]
    noise = (_floor(spectrum, looks) if noise is None else noise).clip(TINY)
    delays, powers = _paths(spectrum, noise, looks)
    powers = powers * (used.sum() / (TAPER * plan.energy.sum()))
    rows = like(np.arange(frames)[:, None], received)
    matched = matched.swapaxes(1, 2)[rows, delays + TAPER].swapaxes(1, 2)
    return Statistics(delays, powers, _doppler(plan, matched, powers, noise), noise, matched)


def _floor(spectrum: Array, looks: int) -> Array:
    """Return the level of the quietest stretch of delays, less the bias of choosing it."""
    count = spectrum.shape[1] - QUIET + 1
    means = sum(spectrum[:, i : i + count] for i in range(0, QUIET, TAPER)) * (TAPER / QUIET)
    return namespace(means).amin(means, 1) * floor_bias(looks, spectrum.shape[1])


def floor_bias(looks: int, delays: int) -> float:
    """Return the mean of noise over that of its quietest stretch."""
    stretches = max(1.0, delays / QUIET - 1)
    return 1 / _quantile(looks * QUIET / (2 * TAPER), -math.sqrt(1.5 * math.log(stretches)))


def threshold(looks: float) -> float:
    """Return how many times the noise a path must reach."""
    return _quantile(looks, _SIGMAS)


def _quantile(looks: float, sigmas: float) -> float:
    """Return a quantile of the mean power of Gaussian samples, after Wilson and Hilferty."""
    return (1 - 1 / (9 * looks) + sigmas / (3 * math.sqrt(looks))) ** 3


def _paths(spectrum: Array, noise: Array, looks: int) -> tuple[Array, Array]:
    """Return the delays that stand out from the noise, strongest first, and by how much."""
    xp, rows = namespace(spectrum), like(np.arange(len(spectrum))[:, None], spectrum)
    noise = noise[:, None]
    stands = (spectrum > threshold(looks) * noise) | (spectrum == xp.amax(spectrum, 1)[:, None])
    excess = xp.maximum(spectrum - noise, noise / looks) * stands
    # A path that the taper happens to cancel still counts at the edges of the band.
    powers = excess * (1 - 2 * SPILL)
    powers[:, 1:] += SPILL * excess[:, :-1]
    powers[:, :-1] += SPILL * excess[:, 1:]
    count = powers.shape[1] if on_gpu(powers) else int((powers > 0).sum(1).max())
    delays = (-powers).argsort(1)[:, :count]
    return delays, powers[rows, delays]


def _doppler(plan: Plan, matched: Array, powers: Array, noise: Array) -> Array:
    """Choose the spread that is a step faster than the likeliest: too slow costs far more."""
    xp, frames, spreads = namespace(matched), len(matched), len(plan.spreads)
    if spreads == 1:
        return like(np.zeros(frames, np.int64), matched)
    rx = matched.shape[3] // len(plan.watchers)
    weights = plan.watchers / (plan.energy[plan.watched].clip(TINY) * plan.watchers.sum() * rx)
    share = powers / powers.sum(1)[:, None]
    scale = xp.sqrt(share[:, None, :, None] * xp.tile(weights, (1, rx))[:, None])
    looks = (matched[:, plan.watched] * scale).reshape(frames, len(weights), -1)
    covariance = product(looks, adjoint(looks)).real
    along = ((plan.axes @ covariance[:, None]) * plan.axes).sum(-1)
    level = along[:, 0].mean(-1)
    floor = xp.maximum(noise, 1e-5 * level)
    expected = (level - noise).clip(0)[:, None, None] * plan.spreads + floor[:, None, None]
    likeliest = (xp.log(expected) + along / expected).sum(-1).argmin(1)
    return (likeliest + 1).clip(0, spreads - 1)
