"""The SNND's network on a CPU, with the GRU recursions in a vector kernel.

torch runs a GRU as a dozen small operations a step, whose overhead is all but the whole cost of a
lone stream. The products with each layer's input stay in torch, as one matrix product.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from neuralfec.kernels.elementary import tanh
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import fma, load, store

_LANES = 8


@inline
def _sigmoid(x: Any) -> Any:
    return fma(tanh(x * 0.5), 0.5, 0.5)


@inline
def _gru_step(given: Any, weights: Any, bias: Any, before: Any, after: Any) -> None:
    """h' = n + z (h - n), with n = tanh(W_n x + r (U_n h + b)); `given` is W x for r, z and n."""
    width = before.size
    for unit in range(0, width, _LANES):
        reset, update = load(given, unit, _LANES), load(given, width + unit, _LANES)
        recalled = load(bias, unit, _LANES)
        for source in range(width):
            at = 3 * width * source + unit
            reset = fma(load(weights, at, _LANES), before[source], reset)
            update = fma(load(weights, at + width, _LANES), before[source], update)
            recalled = fma(load(weights, at + 2 * width, _LANES), before[source], recalled)
        new = tanh(fma(_sigmoid(reset), recalled, load(given, 2 * width + unit, _LANES)))
        store(after, unit, fma(_sigmoid(update), load(before, unit, _LANES) - new, new))


@kernel
def _scan(given: Any, weights: Any, bias: Any, start: Any) -> Any:
    """(frames, steps, 2, 3 width) -> (frames, steps, 2, width): forward from `start`, and back."""
    frames, steps = given.shape[:2]
    states = np.empty((frames, steps, 2, start.shape[1]), np.float32)
    blank = np.zeros(start.shape[1], np.float32)
    for frame in range(frames):
        row, out = given[frame], states[frame]
        for step in range(steps):
            back = steps - 1 - step
            past = out[step - 1, 0] if step else start[frame]
            future = out[back + 1, 1] if step else blank
            _gru_step(row[step, 0], weights[0], bias[0], past, out[step, 0])
            _gru_step(row[back, 1], weights[1], bias[1], future, out[back, 1])
    return states


class KernelLayer:
    """Stands in for a float32 GRU layer. Units that stay at 0 pad it to whole vectors."""

    def __init__(self, gru: torch.nn.GRU) -> None:
        self._hidden = gru.hidden_size
        self._extra = -self._hidden % _LANES
        input_bias, state_bias = self._gates(gru, "bias_ih"), self._gates(gru, "bias_hh")
        input_bias[:, :2] += state_bias[:, :2]
        self._input_weights = self._gates(gru, "weight_ih").flatten(0, 2)
        self._input_bias = input_bias.flatten()
        recurrent = functional.pad(self._gates(gru, "weight_hh"), (0, self._extra))
        self._weights = recurrent.permute(0, 3, 1, 2).contiguous().numpy()
        self._bias = state_bias[:, 2].contiguous().numpy()

    def _gates(self, gru: torch.nn.GRU, name: str) -> Tensor:
        """A parameter as (directions, gates, padded units, columns)."""
        both = torch.stack([getattr(gru, f"{name}_l0{suffix}") for suffix in ("", "_reverse")])
        return functional.pad(both.view(2, 3, self._hidden, -1), (0, 0, 0, self._extra))

    def __call__(self, values: Tensor, start: Tensor) -> tuple[Tensor, None]:
        """As the GRU itself, but for a backward state that starts blank, and no last state."""
        given = functional.linear(values, self._input_weights, self._input_bias)
        start = functional.pad(start[0], (0, self._extra)).contiguous()
        states = _scan(
            given.unflatten(2, (2, -1)).numpy(), self._weights, self._bias, start.numpy()
        )
        return torch.from_numpy(states[..., : self._hidden]).flatten(2), None
