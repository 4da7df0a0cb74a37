"""Detection as functions, for any registered detector."""

from __future__ import annotations

from typing import Any

from neuralfec.arrays import Array, Reals, Samples, SoftBits, like
from neuralfec.errors import InputError
from neuralfec.link.backend import as_variance, cast
from neuralfec.link.constellation import Constellation
from neuralfec.link.detectors import Detector, equalised, soft_output
from neuralfec.link.parts import Part
from neuralfec.link.records import Estimate
from neuralfec.registry import link as registry

DETECTORS = ("mmse", "mmse-paper", "zf")
"""The linear detectors, which give symbols and so work with every demapper."""


def detect(
    received: Samples,
    channel: Samples,
    variance: Reals | float,
    method: Part | Detector = "mmse",
    *,
    channel_error: Reals | float = 0.0,
    channel_power: float | None = None,
) -> tuple[Samples, Reals]:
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
    received, estimate = _checked(received, channel, variance, channel_error, channel_power)
    return equalised(registry.DETECTORS.build(method), received, estimate)


def detect_soft(
    received: Samples,
    channel: Samples,
    variance: Reals | float,
    constellation: Constellation,
    method: Part | Detector = "mmse",
    prior: SoftBits | None = None,
    *,
    covariance: Samples | None = None,
    channel_error: Reals | float = 0.0,
    demapper: str = "max-log",
    **options: Any,
) -> SoftBits:
    """Return the extrinsic soft bits of y = H x + n, in the order in which `Link` sends bits.

    Args:
        received: (frames, vectors, rx).
        channel: (frames, vectors, rx, tx).
        variance: N0, one or one for each vector.
        method: a detector, whose options are the other keywords.
        prior: soft bits that are known from elsewhere, in the shape of the result,
            (frames, vectors · tx · bits per symbol).
        covariance: (..., rx, rx), of interference that comes on top of the noise.
        channel_error: the variance of each entry of Ĥ - H.
        demapper: see `demap`.
    """
    received, estimate = _checked(received, channel, variance, channel_error, None)
    if covariance is not None:
        estimate = estimate._replace(covariance=cast(like(covariance, received), "complex64"))
    if options:
        method = {**(method if isinstance(method, dict) else {"name": method}), **options}
    detector = registry.DETECTORS.build(method)
    return soft_output(detector, received, estimate, constellation, demapper, prior)


def _checked(
    received: Array, channel: Array, variance: Any, error: Any, level: float | None
) -> tuple[Array, Estimate]:
    channel = cast(channel, "complex64")
    received = cast(like(received, channel), "complex64")
    if channel.ndim < 2 or received.shape[-1:] != channel.shape[-2:-1]:
        raise InputError(
            f"received has shape {tuple(received.shape)} and channel {tuple(channel.shape)}; "
            "(..., rx) and (..., rx, tx) are needed"
        )
    return received, Estimate(
        channel,
        as_variance("channel_error", error, channel),
        as_variance("variance", variance, channel),
        power=None if level is None else as_variance("channel_power", level, channel),
    )
