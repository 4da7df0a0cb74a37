"""Bring each frame's soft bits to the scale that a network expects, whatever scale they have."""

from __future__ import annotations

import torch

#: Each way to normalise, and the size at which it clips: the size of a certain bit.
LIMITS = {"standard": 8.0, "rms": 8.0, "calibrated": 20.0}

_EPSILON = 1e-6
_OUTLIER = 32.0
_NEWTON_STEPS = 4


def normalise(llr: torch.Tensor, method: str, k: int) -> torch.Tensor:
    """Eq. 16, sign(L) |L - mu| / sqrt(sigma^2 + eps), on each row of (frames, length) soft bits.

    Erasures (0) stay 0. They are left out of mu and sigma, as are certain bits: those that are
    infinite, or over 32 times the median size.

    Args:
        method: "standard" takes mu from the frame. "rms" takes its expected value, 0, and so
            does not depend on the data having as many ones as zeros. "calibrated" is "rms" and
            then the gain of `waterfall_gain`.
        k: The data bits in a frame.
    """
    size = llr.abs()
    usable = (size > 0) & size.isfinite()
    median = torch.where(usable, size, torch.nan).nanmedian(-1, keepdim=True).values
    values = llr / median.nan_to_num(1.0)
    counted = usable & (values.abs() <= _OUTLIER)
    mean = _mean(values, counted) if method == "standard" else torch.zeros_like(median)
    deviation = (_mean((values - mean).square(), counted) + _EPSILON).sqrt()
    values = (values - mean).abs() / deviation * llr.sign()
    if method == "calibrated":
        values = values.clamp(-_OUTLIER, _OUTLIER)
        values = values * waterfall_gain(values, k)
    return values.clamp(-LIMITS[method], LIMITS[method])


def waterfall_gain(values: torch.Tensor, k: int) -> torch.Tensor:
    """The gain c, (frames, 1), that makes unit soft bits as sure as true LLRs at the waterfall.

    Log-MAP needs true LLRs, and loses little if it always assumes the worst channel that the code
    can bear. There, for LTE's rates R on AWGN, the LLRs have an RMS near exp(2.65 R) and leave a
    mean doubt E[1 - tanh^2(L / 2)] near 0.9 (1 - R)^1.5. From the first, Newton's method in log c
    solves for the second, which also suits the long tails of fading.
    """
    sent = values != 0
    rate = (k / sent.sum(-1, keepdim=True).clamp(min=1)).clamp(0.3, 0.95)
    target = 0.9 * (1 - rate) ** 1.5
    gain = (2.65 * rate).exp()
    half = values.abs() / 2
    for _ in range(_NEWTON_STEPS):
        scaled = gain * half
        belief = scaled.tanh()
        doubt = (1 - belief.square()) * sent
        total = doubt.sum(-1, keepdim=True) + _EPSILON
        slope = 2 * (doubt * belief * scaled).sum(-1, keepdim=True) / total
        excess = (total / sent.sum(-1, keepdim=True).clamp(min=1) / target).log()
        gain = gain * (excess / (slope + _EPSILON)).clamp(-1, 1).exp()
    return gain


def _mean(values: torch.Tensor, counted: torch.Tensor) -> torch.Tensor:
    total = torch.where(counted, values, 0.0).sum(-1, keepdim=True)
    return total / counted.sum(-1, keepdim=True).clamp(min=1)
