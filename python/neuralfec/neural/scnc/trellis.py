"""The effective memory of a CNN encoder, and the trellis that stands for it (Section III)."""

from __future__ import annotations

from dataclasses import dataclass

import torch
from torch import Tensor

from neuralfec.errors import ConfigError
from neuralfec.neural.scnc.bcjr import WindowTrellis
from neuralfec.neural.scnc.network import STREAMS, SerialEncoder, binarise, bit_patterns
from neuralfec.options import number

THRESHOLD = 0.02
MAX_MEMORY = 10

_CONTEXTS = 256
_PATTERNS_AT_ONCE = 1 << 14

#: The offset of a window's first position, and its memory: its length less one.
Window = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Influence:
    """How much each input position, from -reach to reach, matters to one output of an encoder.

    Attributes:
        gradient: E[(df/dv_j)^2] (Eq. 9) over its largest value, taken ahead of the binariser.
        flip: E[(f(v) - f(v with bit j flipped))^2] / 4 (Eq. 11). For a binary output this is the
            chance that the flip changes it.
    """

    gradient: Tensor
    flip: Tensor

    def window(self, threshold: float = THRESHOLD, measure: str = "flip") -> Window:
        """From the first to the last position over `threshold` times the largest; 0 included."""
        energy = {"flip": self.flip, "gradient": self.gradient}[measure]
        strong = energy > number("threshold", threshold, 0, 1) * energy.max()
        offsets = [0, *(strong.nonzero()[:, 0] - len(energy) // 2).tolist()]
        return min(offsets), max(offsets) - min(offsets)


def _outputs(encoder: SerialEncoder, part: str, patterns: Tensor, relaxed: bool = False) -> Tensor:
    """(count, 2 reach + 1) inputs -> the (count, 2) outputs of "outer" or "inner"."""
    if part == "inner":
        return encoder.symbols(patterns[:, None].expand(-1, STREAMS, -1), relaxed)[..., 0]
    values: Tensor = encoder.outer(patterns[:, None])[..., 0]
    return values if relaxed else binarise(values)


def measure_influence(encoder: SerialEncoder, part: str) -> list[Influence]:
    """The influences on each of the two outputs of the "outer" or "inner" encoder."""
    with torch.inference_mode(False), torch.enable_grad():
        patterns = encoder.probes[:, 0].clone().requires_grad_()
        totals = _outputs(encoder, part, patterns, relaxed=True).sum(0)
        gradients = [torch.autograd.grad(total, patterns, retain_graph=True)[0] for total in totals]
    with torch.no_grad():
        plain = _outputs(encoder, part, patterns)
        signs = 1 - 2 * torch.eye(patterns.shape[1], device=patterns.device)
        changes = [_outputs(encoder, part, patterns * sign) - plain for sign in signs]
    flips = torch.stack(changes).square().mean(1).T / 4
    energies = [gradient.square().mean(0) for gradient in gradients]
    return [
        Influence(e / e.max().clamp(min=1e-30), f) for e, f in zip(energies, flips, strict=True)
    ]


def branch_outputs(
    encoder: SerialEncoder, part: str, window: Window, relaxed: bool = False
) -> Tensor:
    """(branches, 2): the mean outputs for each content of the window, over the bits outside it.

    The result is differentiable with respect to the encoder's weights.
    """
    first, memory = window
    if memory > MAX_MEMORY:
        raise ConfigError(
            f"the {part} encoder has an effective memory of {memory}, and BCJR takes "
            f"{MAX_MEMORY} at most; raise the threshold"
        )
    start = encoder.reach + first
    inside = bit_patterns(memory + 1)
    outside = bit_patterns(2 * encoder.reach - memory, _CONTEXTS).expand(len(inside), -1, -1)
    middle = inside[:, None].expand(-1, outside.shape[1], -1)
    patterns = torch.cat([outside[..., :start], middle, outside[..., start:]], 2)
    pieces = patterns.flatten(0, 1).to(encoder.probes.device).split(_PATTERNS_AT_ONCE)
    outputs = torch.cat([_outputs(encoder, part, piece, relaxed) for piece in pieces])
    return outputs.view(len(inside), -1, STREAMS).mean(1)


def outer_trellis(encoder: SerialEncoder, threshold: float = THRESHOLD) -> WindowTrellis:
    """One trellis for both outputs of the outer encoder."""
    windows = [influence.window(threshold) for influence in measure_influence(encoder, "outer")]
    first = min(start for start, _ in windows)
    last = max(start + memory for start, memory in windows)
    with torch.no_grad():
        return WindowTrellis(
            binarise(branch_outputs(encoder, "outer", (first, last - first))), first
        )


def inner_trellises(
    encoder: SerialEncoder, windows: list[Window], relaxed: bool = False
) -> list[WindowTrellis]:
    """The trellis of each inner encoder, on its window."""
    return [
        WindowTrellis(branch_outputs(encoder, "inner", window, relaxed)[:, [stream]], window[0])
        for stream, window in enumerate(windows)
    ]


def extract_trellises(
    encoder: SerialEncoder, threshold: float = THRESHOLD
) -> tuple[WindowTrellis, list[WindowTrellis]]:
    """The outer trellis and the two inner ones, each on its effective memory."""
    windows = [influence.window(threshold) for influence in measure_influence(encoder, "inner")]
    with torch.no_grad():
        return outer_trellis(encoder, threshold), inner_trellises(encoder, windows)
