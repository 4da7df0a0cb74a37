"""Differentiable wrap-around BCJR, and the serial turbo decoder built from it.

Soft values here are (frames, channels, positions) tensors of log P(1)/P(0).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from neuralfec.kernels.trellis import window_bcjr

SOFT_LIMIT = 15.0
"""Largest soft value that the component decoders exchange."""

WRAP = 16
"""Positions by which the paper extends the trellis at each end."""

_TINY = 1e-37


@dataclass(frozen=True, eq=False)
class WindowTrellis:
    """The trellis of an encoder whose output at position i depends on a window of its input.

    Row b of `outputs`, (2^(memory + 1), streams), holds the symbols sent when the input bits at
    i + first ... i + first + memory spell b, the earliest in the most significant place.
    """

    outputs: Tensor
    first: int

    @property
    def memory(self) -> int:
        """Input bits that a state holds."""
        return len(self.outputs).bit_length() - 2

    @property
    def states(self) -> int:
        """Number of states, 2^memory."""
        return len(self.outputs) // 2

    @property
    def inputs(self) -> Tensor:
        """The input at position i itself on each branch, as (branches, 1) of -1 and +1."""
        branches = torch.arange(len(self.outputs), device=self.outputs.device)
        return 2.0 * ((branches[:, None] >> (self.memory + self.first)) & 1) - 1

    def to(self, device: str | torch.device) -> WindowTrellis:
        """Return the same trellis on `device`."""
        return WindowTrellis(self.outputs.to(device), self.first)


def _recursion_masses(weights: Tensor, wrap: int) -> Tensor:
    """Return alpha * gamma * beta of (steps, branches, frames) weights, in torch operations."""
    steps, branches, frames = weights.shape
    states = branches // 2
    if states == 1:
        return weights
    gammas = weights.unbind()
    alphas, betas = [weights.new_ones(states, frames)], [weights.new_ones(states, frames)]
    for step in range(-wrap, steps - 1):
        paths = gammas[step % steps].view(states, 2, frames) * alphas[-1][:, None]
        alpha = paths.view(2, states, frames).sum(0)
        paths = gammas[(-1 - step) % steps].view(2, states, frames) * betas[-1]
        beta = paths.view(states, 2, frames).sum(1)
        alphas.append(alpha / alpha.sum(0) + window_bcjr.FLOOR)
        betas.append(beta / beta.sum(0) + window_bcjr.FLOOR)
    before = torch.stack(alphas[wrap:]).repeat_interleave(2, 1)
    after = torch.stack(betas[wrap:][::-1]).repeat(1, 2, 1)
    return before * weights * after


class Bcjr:
    """Log-MAP decoding of one tail-biting component, with log gamma = features . evidence / 2.

    `features` is (branches, d). Its first `labelled` columns are the bits, as -1 and +1, whose
    posteriors are wanted. The recursions start `wrap` positions outside the frame. The Numba
    kernel runs on a CPU when no gradient is needed, and torch operations otherwise.
    """

    def __init__(self, features: Tensor, labelled: int, wrap: int) -> None:
        self._wrap = wrap
        if features.requires_grad:
            self._rows, self._classes = (
                features,
                torch.arange(len(features), device=features.device),
            )
        else:
            self._rows, self._classes = features.unique(dim=0, return_inverse=True)
        self._ones = (self._rows[:, :labelled].T > 0).float()

    def __call__(self, evidence: Tensor) -> Tensor:
        """Map (frames, d, positions) evidence to (frames, labelled, positions) posteriors."""
        metrics = (self._rows / 2) @ evidence.permute(2, 1, 0).contiguous()
        metrics = metrics - metrics.detach().amax(1, keepdim=True)
        weights = metrics.clamp(min=-2 * SOFT_LIMIT).exp()
        ones = self._ones
        if weights.requires_grad or weights.device.type != "cpu":
            masses = _recursion_masses(weights[:, self._classes], self._wrap)
            ones = ones[:, self._classes]
        else:
            classes = self._classes.numpy()
            masses = torch.from_numpy(
                window_bcjr.class_masses(weights.numpy(), classes, self._wrap)
            )
        posteriors = (ones @ masses + _TINY).log() - ((1 - ones) @ masses + _TINY).log()
        return posteriors.permute(2, 1, 0)


class Components:
    """The inner and outer BCJR decoders of a serial code (Eq. 7 and 8)."""

    def __init__(
        self, outer: WindowTrellis, inner: Sequence[WindowTrellis], wrap: int = WRAP
    ) -> None:
        self._outer = Bcjr(torch.cat([outer.outputs, outer.inputs], 1), len(inner) + 1, wrap)
        self._inner = [
            Bcjr(torch.cat([part.inputs, part.outputs, part.outputs**2], 1), 1, wrap)
            for part in inner
        ]

    def inner(self, llr: Tensor, prior: Tensor, noise_variance: float = 1.0) -> Tensor:
        """Return the extrinsic values of the interleaved outer code bits.

        `llr` is 2y / sigma^2. `noise_variance`, sigma^2, matters only for real-valued symbols.
        """
        energy = torch.full_like(llr[:, 0], -1 / noise_variance)
        posteriors = [
            decode(torch.stack([prior[:, stream], llr[:, stream], energy], 1))
            for stream, decode in enumerate(self._inner)
        ]
        return (torch.cat(posteriors, 1) - prior).clamp(-SOFT_LIMIT, SOFT_LIMIT)

    def outer(self, prior: Tensor) -> tuple[Tensor, Tensor]:
        """Return the code bits' extrinsic values, and the message's (frames, positions) ones."""
        posterior = self._outer(torch.cat([prior, torch.zeros_like(prior[:, :1])], 1))
        return (posterior[:, :-1] - prior).clamp(-SOFT_LIMIT, SOFT_LIMIT), posterior[:, -1]

    def decode(
        self, llr: Tensor, permutation: Tensor, iterations: int, noise_variance: float = 1.0
    ) -> Tensor:
        """Turbo-decode (frames, streams, positions) soft bits into (frames, positions)."""
        inverse = permutation.argsort()
        extrinsic = torch.zeros_like(llr)
        for _ in range(iterations):
            prior = self.inner(llr, extrinsic[..., permutation], noise_variance)
            extrinsic, message = self.outer(prior[..., inverse])
        return message
