"""One pass of the learned detector in NumPy or torch: the definition, and what is trained."""

from __future__ import annotations

import math

import numpy as np

from neuralfec.arrays import Array, like, namespace, zeros
from neuralfec.link.detectors import ep
from neuralfec.link.detectors.model import Gaussians, Model, extrinsics, label_costs, spacing
from neuralfec.neural.unfolded.weights import BOUND, LEAST, MOST, NEIGHBOURS, TINY, Weights


def detect(model: Model, weights: Weights, vectors: int, exact: bool) -> Array:
    """Return the extrinsics (groups, width, vectors) of frames of so many `vectors`.

    In each round of expectation propagation the network sees each coordinate's statistics. It
    scales the cavity's precision, shifts its mean by some of its own standard deviations, and sets
    the damping and the floor of the update.
    """
    xp, unit = namespace(model.gram), spacing(model.groups)
    sites, found = ep.first_sites(model)
    for turn in range(len(weights.outer_bias)):
        seen = ep.cavities(model, sites)
        surprise, own, shared = _inputs(model, sites, seen, found, vectors)
        common = weights.shared @ shared + weights.hidden_bias[turn][:, None]
        hidden = (weights.own @ own.reshape(len(own), -1)).reshape(len(common), *surprise.shape)
        hidden = hidden + common[:, None]
        hidden = np.maximum(hidden, 0) if xp is np else hidden.relu()
        outputs = weights.outer @ hidden.reshape(len(common), math.prod(surprise.shape))
        outputs = (outputs + weights.outer_bias[turn][:, None]).clip(-BOUND, BOUND)
        scale, push, lean, damping, floor = outputs.reshape(-1, *surprise.shape)
        shift = xp.sqrt(seen.precision + TINY) * (push * surprise + lean * found.mean)
        scale = xp.exp(scale)
        cavity = Gaussians(scale * seen.precision, scale * (seen.pull + shift))
        costs = label_costs(model, cavity)
        if turn + 1 < len(weights.outer_bias):
            found = ep.moments(model, costs)
            wanted = ep.matching(model, cavity, found, unit * xp.exp(floor))
            sites = ep.blended(sites, wanted, 1 / (1 + xp.exp(-damping)))
    return extrinsics(model, costs, exact)


def _inputs(
    model: Model, sites: Gaussians, seen: Gaussians, found: ep.Moments, vectors: int
) -> tuple[Array, Array, Array]:
    """Return how far each cavity is from the last mean, and the network's two sets of inputs."""
    xp, unit, (variance, mean) = namespace(model.gram), spacing(model.groups), found
    spread = seen.precision * (1 + seen.precision * variance) + TINY
    surprise = ((seen.pull - seen.precision * mean) / xp.sqrt(spread)).clip(-BOUND, BOUND)
    gain = ep.diagonal(model.gram)
    told = [surprise * surprise, variance / unit, seen.precision * unit]
    own = [*told, 1 / (sites.precision * unit), gain * unit, 2 * mean * mean]
    residual = model.energy + (mean * ((model.gram * mean).sum(1) - 2 * model.matched)).sum(0)
    misfit = (residual / (2 * model.rx + (gain * variance).sum(0))).clip(0, MOST)
    whole = xp.stack([misfit, *(x.clip(None, MOST).mean(0) for x in told)])
    fixed = like(np.array([[10 * unit], [2 * model.rx / len(mean)]], np.float32), mean) + 0 * misfit
    shared = xp.concatenate([whole, _near(whole[:3], vectors), fixed])
    own_inputs = xp.concatenate([_squashed(xp.stack(own)), (surprise * mean)[None]])
    return surprise, own_inputs, _squashed(shared)


def _squashed(values: Array) -> Array:
    return namespace(values).log(values.clip(None, MOST) + LEAST) / 2


def _near(values: Array, vectors: int) -> Array:
    """Replace each vector's values by their mean over its run of neighbours."""
    run, frames = np.arange(vectors) // NEIGHBOURS, values.reshape(-1, vectors)
    padding = zeros(values, (len(frames), -vectors % NEIGHBOURS))
    padded = namespace(values).concatenate([frames, padding], 1)
    sums = padded.reshape(len(frames), -1, NEIGHBOURS).sum(2)
    means = sums / like(np.bincount(run).astype(np.float32), values)
    return means[:, like(run, values)].reshape(values.shape)
