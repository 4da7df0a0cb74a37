"""Read the noise and the interference from what the fit leaves of the pilots."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Array, like, namespace, on_gpu
from neuralfec.link.backend import cast, power
from neuralfec.link.estimators.lmmse.plan import Plan
from neuralfec.link.estimators.lmmse.statistics import TINY
from neuralfec.link.products import adjoint, product

_SIGMAS = 6.0
"""How far from white, in standard deviations, noise must be to count as interference."""
_LOADING = 0.25


class Residual(NamedTuple):
    """The residuals r of the pilots."""

    outer: Array
    """(frames, carriers, rx²): each carrier's sum of r rᴴ."""
    spare: Array
    """(frames,): the share of the noise that the fit has left."""
    noise: Array
    """(frames,): the noise's variance."""


def measure(plan: Plan, residual: Array, used: Array) -> Residual:
    """`residual` is on the pilots' lattice; the fit has `used` so many values an antenna pair."""
    (frames, _, carriers, rx, _), elements = residual.shape, plan.pilots.present.sum()
    outer = product(residual, adjoint(residual)).sum(1).reshape(frames, carriers, rx * rx)
    spare = (elements - plan.energy.shape[1] * used).clip(1)
    noise = outer[..., :: rx + 1].real.sum(1).mean(1) / spare
    return Residual(outer, spare / elements, noise.clip(TINY))


def interference(plan: Plan, left: Residual, noise: Array) -> tuple[Array, Array]:
    """Return the white noise, and the covariance of the rest at each vector, or None.

    Where noise is not white, its covariance over a band is shrunk toward white, as far as chance
    explains the difference (Ledoit and Wolf).
    """
    xp, rx = namespace(noise), math.isqrt(left.outer.shape[-1])
    identity = like(np.eye(rx, dtype=np.float32).ravel(), noise)
    local = product(plan.windows, left.outer) / left.spare[:, None, None]
    colour = power(local / left.noise[:, None, None] - identity).sum(-1).mean(-1)
    by_chance = rx * rx / (plan.samples * left.spare)
    independent = (plan.pilots.present.sum() / plan.samples).clip(1)
    coloured = colour > by_chance * (1 + _SIGMAS * xp.sqrt(2 / independent) / rx)
    if not on_gpu(coloured) and not coloured.any():
        return noise, None
    doubt = (by_chance / colour.clip(TINY)).clip(0, 1)
    trust = cast(coloured, "float32") * (1 - doubt)
    covariance = (local * trust[:, None, None])[:, plan.window]
    floor = left.noise * doubt * (doubt + _LOADING * (1 - doubt))
    return xp.where(coloured, floor, noise), covariance.reshape(len(noise), -1, rx, rx)
