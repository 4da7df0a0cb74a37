"""Linear MIMO detection: MMSE in two forms, and zero forcing."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from neuralfec.arrays import Array, Reals, Samples, is_tensor, like, namespace
from neuralfec.kernels.limits import MIN_GAIN, REGULARISER
from neuralfec.link.backend import cast, kernels, power
from neuralfec.link.detectors.base import Detector
from neuralfec.link.detectors.inputs import kernel_vectors, normalised
from neuralfec.link.products import adjoint, reference_through
from neuralfec.link.records import Estimate


@dataclass(frozen=True)
class LinearDetector(Detector):
    """W = (Hᴴ H + (by_noise · N + by_square · N0² + 1e-6) I)⁻¹ Hᴴ, for H of unit mean power.

    N is all the noise, N0 + tx · error. Unless `biased`, each stream of W y is divided by its
    gain (W H)ᵢᵢ.
    """

    takes_tensors = True
    by_noise: ClassVar[float] = 0.0
    by_square: ClassVar[float] = 0.0
    biased: ClassVar[bool] = False

    def equalise(self, received: Samples, estimate: Estimate) -> tuple[Samples, Reals]:
        if is_tensor(received):
            return self.reference(received, estimate)
        vectors, shape = kernel_vectors(received, estimate)
        symbols = np.empty((*shape, vectors.tx), np.complex64)
        variance = np.empty(symbols.shape, np.float32)
        if symbols.size:
            rule, flats = self.rule(vectors.rx, vectors.tx), (symbols.ravel(), variance.ravel())
            kernels("mimo.linear").filter_vectors(vectors, rule, *flats)
        return symbols, variance

    def rule(self, rx: int, tx: int) -> Any:
        """Return the filter as the kernel takes it."""
        floor = pivot_floor(rx, tx)
        return kernels("mimo.linear").Filter(self.by_noise, self.by_square, self.biased, floor)

    def reference(self, received: Array, estimate: Estimate) -> tuple[Array, Array]:
        """`equalise` in NumPy or torch, with gradients."""
        received, channel, thermal, noise = normalised(received, estimate)
        loading = self.by_noise * noise + self.by_square * thermal * thermal + REGULARISER
        weights = _filter(channel, cast(loading, "float32"))
        gain, spread = _quality(weights, channel, noise)
        symbols = reference_through(weights, received)
        return (symbols if self.biased else symbols * (1 / gain)), spread


class MmseDetector(LinearDetector):
    """W = (Hᴴ H + N I)⁻¹ Hᴴ, unbiased."""

    by_noise, fuses = 1.0, True


class PaperMmseDetector(LinearDetector):
    """W = (Hᴴ H + (N0² + 1e-6) I)⁻¹ Hᴴ, Eq. 20 to 22 of the CNE paper: biased."""

    by_square, biased, fuses = 1.0, True, True


class ZeroForcingDetector(LinearDetector):
    """W = (Hᴴ H)⁻¹ Hᴴ."""

    fuses = True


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
    matched = adjoint(channel)
    if rx < tx:
        return adjoint(_filter(matched, loading))
    identity = like(np.eye(tx, dtype=np.float32), channel)
    floor = loading.clip(pivot_floor(rx, tx))
    return _solve(matched @ channel + loading[..., None, None] * identity, floor, matched)


def _quality(weights: Array, channel: Array, noise: Array) -> tuple[Array, Array]:
    """Return each stream's gain (W H)ᵢᵢ, and its noise plus crosstalk over that gain squared."""
    response = weights @ channel
    gain = response.diagonal(0, -2, -1).real.clip(MIN_GAIN)
    others = like(1 - np.eye(channel.shape[-1], dtype=np.float32), channel)
    disturbance = (power(response) * others).sum(-1) + noise[..., None] * power(weights).sum(-1)
    lost = cast(gain <= 2 * MIN_GAIN, "float32")
    return gain, (disturbance + lost) / (gain * gain)
