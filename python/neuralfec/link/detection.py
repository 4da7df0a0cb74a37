"""Linear MIMO detection: MMSE in two forms, and zero forcing."""

from __future__ import annotations

import numpy as np

from neuralfec.arrays import Array, like, namespace
from neuralfec.errors import InputError
from neuralfec.link.backend import as_variance, cast, power
from neuralfec.link.channels import through
from neuralfec.options import choice

DETECTORS = ("mmse", "mmse-paper", "zf")

REGULARISER = 1e-6
"""λ of Eq. 20. Every detector adds it, relative to the channel's power."""
MIN_GAIN = 1e-12
"""A stream whose gain through the filter is below this counts as lost."""
_TINY = 1e-30
_MAX_NOISE = 1e12


def detector_name(method: str, *others: str) -> str:
    """Return the entry of `DETECTORS` or `others` that `method` names."""
    name = choice("detector", method, (*others, *DETECTORS, "zero-forcing"))
    return "zf" if name == "zero-forcing" else name


def filter_loading(method: str, thermal: Array, total: Array) -> Array:
    """Return what a detector adds to the diagonal of Hᴴ H, from N0 and from all the noise."""
    return {"mmse": total, "mmse-paper": thermal * thermal, "zf": 0 * total}[method] + REGULARISER


def pivot_floor(rx: int, tx: int) -> float:
    """Return the size of float32 rounding in Hᴴ H: a smaller pivot means nothing."""
    return REGULARISER * rx * tx / 16


def _solve(gram: Array, floor: Array, right: Array) -> Array:
    """Return gram⁻¹ · right by Gauss-Jordan elimination, for Hermitian gram ≥ floor · I.

    The library solvers raise, or wait for the device, when rounding makes one matrix of the
    batch singular. No exact pivot is below `floor`, so holding them there keeps all finite.
    """
    xp, size = namespace(gram), gram.shape[-1]
    table = xp.concatenate([gram, right], -1)
    for step in range(size):
        pivot = xp.maximum(table[..., step, 0].real, floor)
        row = table[..., step, 1:] * (1 / pivot)[..., None]
        table = table[..., 1:] - table[..., :1] * row[..., None, :]
        table[..., step, :] = row
    return table


def _filter(channel: Array, loading: Array) -> Array:
    """Return W = (Hᴴ H + loading · I)⁻¹ Hᴴ, through the smaller of the two Gram matrices."""
    rx, tx = channel.shape[-2:]
    adjoint = channel.conj().swapaxes(-1, -2)
    if rx < tx:
        return _filter(adjoint, loading).conj().swapaxes(-1, -2)
    identity = like(np.eye(tx, dtype=np.float32), channel)
    floor = loading.clip(pivot_floor(rx, tx))
    return _solve(adjoint @ channel + loading[..., None, None] * identity, floor, adjoint)


def detect(
    received: Array,
    channel: Array,
    variance: Array | float,
    method: str = "mmse",
    *,
    channel_error: Array | float = 0.0,
    channel_power: float | None = None,
) -> tuple[Array, Array]:
    """Separate the streams of y = H x + n with a linear filter W.

    `received` is (..., rx) and `channel` (..., rx, tx). `variance` is N0 and `channel_error`
    the variance of each entry of Ĥ - H; both broadcast against (...). Estimation error acts as
    more noise: N = N0 + tx · channel_error.

    - "mmse":       W = (Hᴴ H + N I)⁻¹ Hᴴ, each stream divided by its gain (W H)ᵢᵢ: unbiased.
    - "zf":         W = (Hᴴ H)⁻¹ Hᴴ.
    - "mmse-paper": W = (Hᴴ H + (N0² + 1e-6) I)⁻¹ Hᴴ, Eq. 20 to 22 of the CNE paper: biased.

    The inputs are first scaled so that the entries of H have unit mean power, which makes the
    result independent of the receiver's gain. That power is measured on each matrix unless
    `channel_power` states it; only "mmse-paper" depends on which. `channel_power=1` gives
    Eq. 20 to the letter.

    Returns the complex64 symbols (..., tx) and the float32 variance 1 / SINR of each.
    """
    method = detector_name(method)
    received, channel = cast(received, "complex64"), cast(channel, "complex64")
    if channel.ndim < 2 or received.shape[-1:] != channel.shape[-2:-1]:
        raise InputError(
            f"received has shape {tuple(received.shape)} and channel {tuple(channel.shape)}; "
            "(..., rx) and (..., rx, tx) are needed"
        )
    xp, (rx, tx) = namespace(channel), channel.shape[-2:]
    if channel_power is None:
        level = (power(channel).sum((-1, -2)) / (rx * tx)).clip(_TINY)
    else:
        level = as_variance("channel_power", channel_power, channel).clip(_TINY)
    scale = cast(1 / xp.sqrt(level), "float32")[..., None]
    received, channel = received * scale, channel * scale[..., None]
    thermal = as_variance("variance", variance, channel)
    total = thermal + tx * as_variance("channel_error", channel_error, channel)
    thermal, total = (xp.minimum(n, _MAX_NOISE * level) / level for n in (thermal, total))
    weights = _filter(channel, cast(filter_loading(method, thermal, total), "float32"))
    gain, spread = _quality(weights, channel, cast(total, "float32"))
    symbols = through(weights, received)
    return (symbols if method == "mmse-paper" else symbols * (1 / gain)), spread


def _quality(weights: Array, channel: Array, noise: Array) -> tuple[Array, Array]:
    """Return each stream's gain (W H)ᵢᵢ, and its noise plus crosstalk over that gain squared."""
    response = weights @ channel
    gain = response.diagonal(0, -2, -1).real.clip(MIN_GAIN)
    others = like(1 - np.eye(channel.shape[-1], dtype=np.float32), channel)
    disturbance = (power(response) * others).sum(-1) + noise[..., None] * power(weights).sum(-1)
    lost = cast(gain <= 2 * MIN_GAIN, "float32")
    return gain, (disturbance + lost) / (gain * gain)
