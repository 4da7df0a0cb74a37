"""Least squares on the pilots of a grid, spread over its data: in frequency, and then in time."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Array, Reals, Samples, is_tensor, like
from neuralfec.errors import ConfigError
from neuralfec.link.backend import flat, kernels
from neuralfec.link.layout import Layout

INTERPOLATIONS = ("linear", "nearest")


class _Plan(NamedTuple):
    """Each estimate is a weighted sum of a few soundings."""

    group: np.ndarray
    """int32 (soundings,): a sounding is one antenna's part in one group."""
    inverse: np.ndarray
    """complex64 (soundings, slots): its row of P†."""
    source: np.ndarray
    """int32 (vectors, tx, terms): the soundings."""
    weight: np.ndarray
    """float32 (vectors, tx, terms)."""
    gain: np.ndarray
    """float32 (1, vectors): the variance of the noise in an estimate, over N0."""


def interpolated(pilots: Samples, layout: Layout, method: str) -> tuple[Samples, Reals]:
    """Return Ĥ (frames, vectors, rx, tx), and its noise (1, vectors) in units of N0."""
    plan, (frames, _, rx, _) = _plan(layout, method), pilots.shape
    if is_tensor(pilots):
        return reference_interpolated(pilots, plan), like(plan.gain, pilots)
    vectors, tx, terms = plan.source.shape
    channel = np.empty((frames, vectors, rx, tx), np.complex64)
    soundings = np.einsum("fgrs,gs->fgr", pilots.take(plan.group, 1), plan.inverse)
    if frames:
        tables = plan.source.reshape(-1), plan.weight.reshape(-1)
        given = flat(soundings, np.complex64)
        kernels("ofdm.interpolation").spread(given, *tables, terms, rx, tx, channel.reshape(-1))
    return channel, plan.gain


def reference_interpolated(pilots: Array, plan: _Plan) -> Array:
    """The estimate in NumPy or torch."""
    group, inverse, index, weight = (like(table, pilots) for table in plan[:4])
    soundings = (pilots[:, group] * inverse[:, None]).sum(-1)
    terms = range(index.shape[2])
    columns: Array = sum(soundings[:, index[..., i]] * weight[..., i, None] for i in terms)
    return columns.swapaxes(2, 3)


@lru_cache(maxsize=32)
def _plan(layout: Layout, method: str) -> _Plan:
    share = abs(layout.sent.astype(complex)) ** 2
    group, antenna = np.nonzero(share.sum(2))
    share, pilots = share[group, antenna], layout.pilots
    energy = share.sum(1)
    carrier, symbol = (
        ((share * place[group]).sum(1) / energy).round(3)
        for place in (pilots.carrier, pilots.symbol)
    )
    indices, weights = [], []
    for port in range(layout.sent.shape[1]):
        own = np.flatnonzero(antenna == port)
        if not len(own):
            raise ConfigError(f"the grid has no pilots for antenna {port}")
        index, weight = _terms(carrier[own], symbol[own], layout, method)
        indices.append(own[index])
        weights.append(weight)
    index, weight = np.stack(indices, 1), np.stack(weights, 1)
    gain = (weight**2 / energy[index]).sum(2).mean(1)[None]
    inverse = (layout.sent[group, antenna].conj() / energy[:, None]).astype(np.complex64)
    tables = index.astype(np.int32), weight.astype(np.float32), gain.astype(np.float32)
    return _Plan(group.astype(np.int32), inverse, *tables)


def _terms(
    carrier: np.ndarray, symbol: np.ndarray, layout: Layout, method: str
) -> tuple[np.ndarray, np.ndarray]:
    """Return the soundings and the weights (vectors, terms) of one antenna.

    A symbol with few pilots, such as those that track the phase in 802.11, cannot tell the band.
    """
    times, counts = np.unique(symbol, return_counts=True)
    times = times[2 * counts > counts.max()]
    rows, in_time = _neighbours(times, layout.data.symbol, method)
    shape = (*rows.shape, rows.shape[1])
    index, weight = np.zeros(shape, int), np.zeros(shape)
    for row, time in enumerate(times):
        own, wanted = np.flatnonzero(symbol == time), np.nonzero(rows == row)
        own = own[carrier[own].argsort()]
        near, weight[wanted] = _neighbours(carrier[own], layout.data.carrier[wanted[0]], method)
        index[wanted] = own[near]
    return index.reshape(len(rows), -1), (weight * in_time[..., None]).reshape(len(rows), -1)


def _neighbours(
    known: np.ndarray, wanted: np.ndarray, method: str
) -> tuple[np.ndarray, np.ndarray]:
    """Return indices into the rising `known`, and weights. Beyond its ends a line goes on.

    It does so for one step, since further out it would be mostly noise.
    """
    high = np.searchsorted(known, wanted).clip(1).clip(None, len(known) - 1)
    low = (high - 1).clip(0)
    step = np.where(high > low, known[high] - known[low], np.inf)
    share = ((wanted - known[low]) / step).clip(-1, 2)
    if method == "nearest":
        return np.where(share > 0.5, high, low)[:, None], np.ones((len(wanted), 1))
    return np.stack([low, high], 1), np.stack([1 - share, share], 1)
