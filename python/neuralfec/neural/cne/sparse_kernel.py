"""One direction of a sparse LSTM layer, with a frame in each lane of a vector."""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from neuralfec.kernels.elementary import tanh
from neuralfec.simd.jit import Kernel, inline, kernel, register_bytes
from neuralfec.simd.vector import fma, load, splat, store


class SparseDirection(NamedTuple):
    """The live units of one direction of one layer. Row 4 u + g is gate g (ifgo) of unit u.

    Attributes:
        starts: Where each row begins in `columns` and `weights`, and where the last ends.
        columns: Where each weight's operand is, among the inputs and then the direction's own
            units, times the number of lanes.
        weights, bias: Halved for the sigmoid gates, as sigmoid(x) = (1 + tanh(x / 2)) / 2.
        resting: tanh(bias), for rows without weights.
        head: The output layer's weight for each unit.
        backward: Whether it runs from the last step to the first.
    """

    starts: np.ndarray
    columns: np.ndarray
    weights: np.ndarray
    bias: np.ndarray
    resting: np.ndarray
    head: np.ndarray
    backward: bool


def lane_count() -> int:
    """The frames that the kernel runs at once."""
    return max(register_bytes() // 2, 16)


@inline
def _gate(direction: Any, row: int, operands: Any, like: Any) -> Any:
    first, last = direction.starts[row], direction.starts[row + 1]
    if first == last:
        return splat(direction.resting[row], like)
    total = splat(direction.bias[row], like)
    for entry in range(first, last):
        total = fma(load(operands, direction.columns[entry], like), direction.weights[entry], total)
    return tanh(total)


@inline
def _unit(direction: Any, unit: int, operands: Any, cell: Any) -> Any:
    """The new cell state and output of a unit."""
    keep_new = fma(_gate(direction, 4 * unit, operands, cell), 0.5, 0.5)
    keep_old = fma(_gate(direction, 4 * unit + 1, operands, cell), 0.5, 0.5)
    cell = fma(keep_old, cell, keep_new * _gate(direction, 4 * unit + 2, operands, cell))
    return cell, fma(_gate(direction, 4 * unit + 3, operands, cell), 0.5, 0.5) * tanh(cell)


@cache
def direction_kernel(lanes: int) -> Kernel:
    """The kernel `run(direction, below, above, first, logits, state)`, for float32 C arrays.

    It reads `below` (steps, inputs, lanes), writes its units to `above` (steps, outputs, lanes)
    from output `first` on, and adds its part of the head to `logits` (steps, lanes). For the last
    layer `above` may have a single step, which is then overwritten. `state` is working
    space: zeros of shape (inputs + 2 units, lanes).
    """

    @kernel
    def run(direction: Any, below: Any, above: Any, first: int, logits: Any, state: Any) -> None:
        steps, inputs, units = len(below), below.shape[1], len(direction.head)
        operands, cells = state[: inputs + units], state[inputs + units :]
        for count in range(steps):
            step = steps - 1 - count if direction.backward else count
            for index in range(inputs):
                store(operands, index * lanes, load(below, (step * inputs + index) * lanes, lanes))
            at = (step % len(above) * above.shape[1] + first) * lanes
            for unit in range(units):
                cell, output = _unit(direction, unit, operands, load(cells, unit * lanes, lanes))
                store(cells, unit * lanes, cell)
                store(above, at + unit * lanes, output)
            logit = load(logits, step * lanes, lanes)
            for unit in range(units):
                output = load(above, at + unit * lanes, lanes)
                store(operands, (inputs + unit) * lanes, output)
                logit = fma(output, direction.head[unit], logit)
            store(logits, step * lanes, logit)

    return run
