"""The repair network in torch: what is trained and exported, and what runs on a GPU."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import ClassVar

import torch
from torch import Tensor, nn
from torch.nn import functional

from neuralfec.neural.hybrid import layout
from neuralfec.neural.hybrid.layout import DILATIONS, GROUP
from neuralfec.neural.hybrid.sizes import checked_sizes
from neuralfec.neural.network import Network


class RepairNetwork(Network):
    """Maps soft bits in channel order, of any scale and length, to log-likelihood ratios.

    With r = |L| over the frame's geometric mean of |L|, the output is sign(L) · r · exp(z), so a
    hard decision never changes. z comes from u = log(r + 1/2), in groups of four soft bits:

    1. The means of fixed probes of u describe the frame. From them a tuner makes the analyser.
    2. The analyser, two layers, turns each group into channels c. Each channel loses its mean
       and is smoothed: c[t] += a (c[t - d] + c[t + d] - 2 c[t]) for d = 1, 2, 4 … 32.
    3. From the probes and the channels' means and spreads, a second tuner makes the weigher.
    4. The weigher, two layers, turns u and c of each group into its four z.

    The tuners hold nearly all the parameters but run once a frame. That lets one model serve
    many channels at the cost of a tiny one. `Sizes` describes the arguments.
    """

    free_axes: ClassVar[dict[int, str]] = {0: "frames", 1: "n"}

    def __init__(
        self,
        probes: int = 12,
        hidden: int = 16,
        channels: int = 6,
        width: int = 64,
        latent: int = 32,
    ) -> None:
        sizes = checked_sizes(probes, hidden, channels, width, latent)
        super().__init__(**sizes._asdict())
        self.probe = nn.Parameter(torch.randn(sizes.probes, GROUP + 1))
        widths = sizes.tuners()
        analyser = [*map(_random_layer, sizes.analyser()[:2]), _first_taps(sizes.channels)]
        mix, emit = map(_random_layer, sizes.weigher())
        self.analyser = _Tuner(widths["analyser"], analyser)
        self.weigher = _Tuner(widths["weigher"], [mix, emit / 10])

    def example_inputs(self) -> dict[str, Tensor]:
        return {"llr": torch.randn(3, 203) * 2 + 2}

    def forward(self, llr: Tensor) -> Tensor:
        """(frames, n) float32 -> the same. Erasures and NaN give 0; a certain bit stays so."""
        size = self.magnitudes(llr).clamp(max=layout.MAX_SOFT)
        return torch.where(llr.abs() >= _sure(llr.abs()), llr, torch.where(llr < 0, -size, size))

    def magnitudes(self, llr: Tensor) -> Tensor:
        """Return r · exp(z) for each soft bit, not yet limited."""
        ratio = _ratios(llr)
        frames, n = ratio.shape
        padded = functional.pad(ratio, (0, (GROUP - n % GROUP) % GROUP))
        seen = torch.log(padded + layout.KNEE).reshape(frames, -1, GROUP).transpose(1, 2)
        logs = self._log_weights(seen.contiguous()).float().clamp(*layout.LOG_WEIGHT)
        return ratio * logs.exp().transpose(1, 2).reshape(frames, -1)[:, :n]

    def _log_weights(self, seen: Tensor) -> Tensor:
        """(frames, 4, groups) -> the same."""
        groups = torch.ones_like(seen[:, :1]).sum(2).clamp(*layout.KNOWN_LENGTHS)
        length = (layout.LENGTH_SLOPE * groups.log() - 1).to(self.probe.dtype)
        seen = seen.to(self.probe.dtype)
        probed = _dense(self.probe.expand(seen.shape[0], -1, -1), seen).relu().mean(2)
        expand, reduce, taps = self.analyser(torch.cat([length, probed], 1))
        context = _dense(reduce, _dense(expand, seen).relu())
        level = context.mean(2)
        context = _smooth(context - level[..., None], taps)
        spread = (context.square().mean(2) + layout.POWER_FLOOR).sqrt()
        mix, emit = self.weigher(torch.cat([length, probed, level, spread], 1))
        return _dense(emit, _dense(mix, torch.cat([seen, context], 1)).relu())


class _Tuner(nn.Module):
    """Three layers that turn a description of a frame into matrices, at first near `starts`."""

    def __init__(self, widths: list[int], starts: list[Tensor]) -> None:
        super().__init__()
        self.shapes = [tuple(start.shape) for start in starts]
        layers = [nn.Linear(*ends) for ends in pairwise(widths)]
        with torch.no_grad():
            layers[0].weight *= 3  # Means over a frame differ little between frames.
            layers[2].weight /= 10
            layers[2].bias.copy_(torch.cat([start.ravel() for start in starts]))
        self.layers = nn.ModuleList(layers)

    def forward(self, known: Tensor) -> list[Tensor]:
        first, second, third = self.layers
        made = third(functional.softsign(second(first(known).relu())))
        parts = made.split([math.prod(shape) for shape in self.shapes], 1)
        return [part.reshape(-1, *shape) for part, shape in zip(parts, self.shapes, strict=True)]


def _random_layer(shape: tuple[int, int]) -> Tensor:
    return torch.randn(shape) / math.sqrt(max(shape[1], 8))


def _first_taps(channels: int) -> Tensor:
    """Windows of several widths: over all neighbours, and over every fourth (one of 4 streams)."""
    taps = torch.zeros(channels, len(DILATIONS))
    for channel in range(channels):
        reach = channel // 2 % 4
        taps[channel, slice(2 + reach) if channel % 2 else slice(2, 3 + reach)] = 0.25
    return taps


def _sure(size: Tensor) -> Tensor:
    """(frames, 1) the magnitude from which a soft bit is certain."""
    ordinary = (size > layout.ERASED) & (size < layout.SURE)
    large = (_gain(size, ordinary) < 1 / layout.LARGE) | ~ordinary.any(1, keepdim=True)
    return torch.where(large, torch.full_like(size[:, :1], math.inf), layout.SURE)


def _gain(size: Tensor, ordinary: Tensor) -> Tensor:
    logs = torch.where(ordinary, size, 1.0).log().sum(1, keepdim=True)
    return torch.exp(-logs / ordinary.float().sum(1, keepdim=True).clamp(min=1))


def _ratios(llr: Tensor) -> Tensor:
    size = llr.abs()
    ordinary = (size > layout.ERASED) & (size < _sure(size))
    return torch.where(ordinary, (size * _gain(size, ordinary)).clamp(max=layout.MAX_RATIO), 0.0)


def _dense(layer: Tensor, x: Tensor) -> Tensor:
    return torch.baddbmm(layer[..., -1:], layer[..., :-1], x)


def _smooth(x: Tensor, taps: Tensor) -> Tensor:
    for reach, tap in zip(DILATIONS, taps.split(1, 2), strict=True):
        padded = functional.pad(x, (reach, reach))
        sides = padded[..., : -2 * reach] + padded[..., 2 * reach :]
        x = torch.addcmul(x * (1 - 2 * tap), sides, tap)
    return x
