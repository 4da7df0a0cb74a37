"""The layers of the fused repair kernel, on rows of float32 with one group in each lane.

A place is (position, stride): where the first row starts in the work array, and how far apart
the rows are. ``wide`` is any vector of the length to work in, and ``used`` is such a vector from
``last_lanes``. A row fills whole vectors, and has ``REACH`` zeros on either side.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from neuralfec.arrays import Array
from neuralfec.neural.hybrid.layout import DILATIONS
from neuralfec.simd.halves import larger
from neuralfec.simd.jit import inline
from neuralfec.simd.vector import fma, lane, load, maximum, splat, store, total, width

Place = tuple[int, int]

REACH = max(DILATIONS)


@inline
def _item(array: Array, index: int) -> Any:
    return lane(load(array, index, 1), 0)


@inline
def dense(
    layer: Array, shape: Any, work: Array, source: Place, target: Place, relu: bool, wide: Any
) -> None:
    """Apply a layer of ``shape`` (outputs, inputs + 1) to one vector of groups.

    Two outputs at a time share each load, and fill the pipelines of the multipliers.
    """
    outputs, row = shape
    for output in range(0, outputs, 2):
        at = output * row
        first = splat(_item(layer, at + row - 1), wide)
        second = splat(_item(layer, at + 2 * row - 1), wide)
        for i in range(row - 1):
            x = load(work, source[0] + i * source[1], wide)
            first = fma(x, _item(layer, at + i), first)
            second = fma(x, _item(layer, at + row + i), second)
        if relu:
            first, second = larger(first, 0), larger(second, 0)
        store(work, target[0] + output * target[1], first)
        store(work, target[0] + (output + 1) * target[1], second)


@inline
def last_lanes(work: Array, at: int, groups: int, wide: Any) -> Any:
    """Return 1 in the lanes that a row's last vector uses, else 0. It overwrites ``work[at:]``."""
    for i in range(width(wide)):
        work[at + i] = i <= (groups - 1) % width(wide)
    return load(work, at, wide)


@inline
def _last(groups: int, used: Any) -> int:
    return (groups - 1) // width(used) * width(used)


@inline
def mean(work: Array, row: int, groups: int, square: bool, used: Any) -> Any:
    """Return the mean of a row, or of its square."""
    x = load(work, row + _last(groups, used), used) * used
    sums = x * x if square else x
    for t in range(row, row + _last(groups, used), width(used)):
        x = load(work, t, used)
        sums = fma(x, x, sums) if square else sums + x
    return total(sums) * np.float32(1 / groups)


@inline
def _clear_end(work: Array, row: int, groups: int, used: Any) -> None:
    at = row + _last(groups, used)
    store(work, at, load(work, at, used) * used)


@inline
def subtract(work: Array, row: int, groups: int, value: Any, used: Any) -> None:
    """Subtract a number from a row, and leave zeros after its end."""
    for t in range(row, row + groups, width(used)):
        store(work, t, load(work, t, used) - value)
    _clear_end(work, row, groups, used)


@inline
def smooth(work: Array, row: int, spare: int, groups: int, taps: Array, used: Any) -> None:
    """Apply x[t] += a (x[t - d] + x[t + d] - 2 x[t]) for each dilation d and its tap a."""
    for stage in range(len(DILATIONS)):
        reach, tap = DILATIONS[stage], _item(taps, stage)
        for t in range(0, groups, width(used)):
            sides = load(work, row + t - reach, used) + load(work, row + t + reach, used)
            store(work, spare + t, fma(sides, tap, load(work, row + t, used) * (1 - 2 * tap)))
        _clear_end(work, spare, groups, used)
        row, spare = spare, row


@inline
def _affine(matrix: Array, source: Array, start: int, wide: Any) -> Any:
    inputs, outputs = len(matrix) - 1, matrix.shape[1]
    sums, other = load(matrix, inputs * outputs + start, wide), splat(0, wide)
    for i in range(inputs):  # Two sums in turn, so that neither waits for its last addition.
        sums, other = other, fma(load(matrix, i * outputs + start, wide), _item(source, i), sums)
    return sums + other


@inline
def tune(matrices: Any, known: Array, spare: Array, made: Array, wide: Any) -> None:
    """Run a tuner on what is ``known`` of a frame, and leave the layers that it makes in ``made``.

    Each of its three matrices is (inputs + 1, outputs), padded to whole vectors.
    """
    first, second, third = matrices
    for start in range(0, first.shape[1], width(wide)):
        store(made, start, maximum(_affine(first, known, start, wide), 0))
    for start in range(0, second.shape[1], width(wide)):
        x = _affine(second, made, start, wide)
        store(spare, start, x / (abs(x) + 1))
    for start in range(0, third.shape[1], width(wide)):
        store(made, start, _affine(third, spare, start, wide))
