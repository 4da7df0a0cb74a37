"""Bring y = H x + n to the forms that detectors work on."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from neuralfec.arrays import Array, is_tensor, like, namespace
from neuralfec.errors import InputError
from neuralfec.kernels.limits import MAX_NOISE, MIN_POWER, REGULARISER
from neuralfec.link.backend import (
    as_variance,
    cast,
    common_shape,
    flat,
    flat_reals,
    kernels,
    power,
)
from neuralfec.link.records import Estimate

_MEASURE = flat([], np.float32)


class Normalised(NamedTuple):
    """y and H, scaled so that the entries of H have unit mean power, and the noise then."""

    received: Array
    channel: Array
    thermal: Array
    """N0."""
    noise: Array
    """N0 + tx · error: the estimate's error acts as more noise."""


def vector_shape(received: Array, estimate: Estimate) -> tuple[int, ...]:
    """Return the shape of the batch of vectors, such as (frames, vectors)."""
    return common_shape(
        received=tuple(received.shape[:-1]),
        channel=tuple(estimate.channel.shape[:-2]),
        variance=tuple(getattr(estimate.variance, "shape", ())),
        channel_error=tuple(getattr(estimate.error, "shape", ())),
        covariance=tuple(getattr(estimate.covariance, "shape", ())[:-2]),
    )


def kernel_vectors(received: np.ndarray, estimate: Estimate) -> tuple[Any, tuple[int, ...]]:
    """Return the kernels' record of the vectors, and the shape of their batch."""
    shape, (rx, tx) = vector_shape(received, estimate), estimate.channel.shape[-2:]
    vectors = kernels("mimo.linear").Vectors(
        flat(received, np.complex64, (*shape, rx)),
        flat(estimate.channel, np.complex64, (*shape, rx, tx)),
        flat_reals(estimate.variance, shape),
        flat_reals(estimate.error, shape),
        _MEASURE if estimate.power is None else flat_reals(estimate.power, shape),
        rx,
        tx,
    )
    return vectors, shape


def normalised(received: Array, estimate: Estimate) -> Normalised:
    """Do in NumPy or torch what the kernels do as they read `kernel_vectors`."""
    channel = estimate.channel
    xp, (rx, tx) = namespace(channel), channel.shape[-2:]
    if estimate.power is None:
        level = (power(channel).sum((-1, -2)) / (rx * tx)).clip(MIN_POWER)
    else:
        level = as_variance("channel_power", estimate.power, channel).clip(MIN_POWER)
    scale = cast(1 / xp.sqrt(level), "float32")[..., None]
    thermal = as_variance("variance", estimate.variance, channel)
    total = thermal + tx * as_variance("channel_error", estimate.error, channel)
    noises = (cast(xp.minimum(n, MAX_NOISE * level) / level, "float32") for n in (thermal, total))
    return Normalised(received * scale, channel * scale[..., None], *noises)


def whitened(received: Array, estimate: Estimate) -> tuple[Array, Estimate]:
    """Return y and the estimate behind a filter that makes noise and interference white.

    With R = C + (N0 + tx · error) I = L Lᴴ, that is L⁻¹ y and L⁻¹ H, in noise of variance 1.
    """
    covariance, channel = estimate.covariance, estimate.channel
    if covariance is None:
        return received, estimate
    rx, tx = channel.shape[-2:]
    if tuple(covariance.shape[-2:]) != (rx, rx):
        raise InputError(
            f"covariance has shape {tuple(covariance.shape)}; (..., {rx}, {rx}) is needed"
        )
    if is_tensor(channel):
        return reference_whitened(received, estimate)
    vectors, shape = kernel_vectors(received, estimate)
    white = np.empty((*shape, rx), np.complex64), np.empty((*shape, rx, tx), np.complex64)
    each = flat(covariance, np.complex64, (*shape, rx, rx))
    kernels("mimo.whitening").whiten(vectors, each, *(x.reshape(-1) for x in white))
    return white[0], Estimate(white[1], 0.0, 1.0)


def reference_whitened(received: Array, estimate: Estimate) -> tuple[Array, Estimate]:
    """`whitened` in NumPy or torch, with gradients."""
    covariance, channel = estimate.covariance, estimate.channel
    xp, (rx, tx), shape = namespace(channel), channel.shape[-2:], vector_shape(received, estimate)
    noise = as_variance("variance", estimate.variance, channel)
    noise = noise + tx * as_variance("channel_error", estimate.error, channel)
    identity = like(np.eye(rx, dtype=np.float32), channel)
    total = covariance + noise[..., None, None] * identity
    floor = REGULARISER * total.diagonal(0, -2, -1).real.mean(-1) + MIN_POWER
    floor = floor + power(channel).sum((-1, -2)) / MAX_NOISE
    parts = xp.broadcast_to(channel, (*shape, rx, tx)), xp.broadcast_to(received, (*shape, rx))
    table = xp.concatenate([parts[0], parts[1][..., None]], -1)
    rows = []
    for _ in range(rx):  # Cholesky's steps, applied to [H | y] as they are found.
        scale = 1 / xp.sqrt(xp.maximum(total[..., 0, 0].real, floor))[..., None]
        column = total[..., 1:, 0] * scale
        rows.append(table[..., 0, :] * scale)
        table = table[..., 1:, :] - column[..., None] * rows[-1][..., None, :]
        total = total[..., 1:, 1:] - column[..., None] * column.conj()[..., None, :]
    white = cast(xp.stack(rows, -2), "complex64")
    return white[..., tx], Estimate(white[..., :tx], 0.0, 1.0)
