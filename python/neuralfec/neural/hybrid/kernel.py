"""The repair network as one fused vector kernel. ``neural.hybrid.network`` defines what it does.

A frame stays in the first-level cache from its soft bits to the repaired ones. The work array
holds, in order: the frame in channel order, one vector of groups for each hidden unit and each
output, and the rows: the network's inputs, its channels, and a spare one. Zeros lie between rows.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from neuralfec.arrays import Array
from neuralfec.kernels.elementary import rough_exp, rough_log
from neuralfec.kernels.soft_bits import aligned_zeros
from neuralfec.neural.hybrid import layout
from neuralfec.neural.hybrid.kernel_layers import (
    REACH,
    Place,
    dense,
    last_lanes,
    mean,
    smooth,
    subtract,
    tune,
)
from neuralfec.neural.hybrid.layout import ERASED, GROUP, SURE, Sizes
from neuralfec.simd.jit import Kernel, inline, kernel, register_bytes
from neuralfec.simd.vector import (
    count,
    evens,
    interleave,
    load,
    maximum,
    minimum,
    odds,
    select,
    splat,
    store,
    total,
    width,
)

_IN_ORDER = (np.empty(0, np.int32),) * 2


class _Scale(NamedTuple):
    gain: Any  #: One over the geometric mean of the ordinary magnitudes.
    sure: Any  #: The magnitude from which a soft bit is certain.


class _Orders(NamedTuple):
    to_channel: Array
    to_code: Array


class RepairKernel:
    """Holds the weights of a network in the order in which the kernel reads them."""

    def __init__(self, sizes: Sizes, weights: Mapping[str, np.ndarray]) -> None:
        self._arguments = sizes, weights
        lanes = register_bytes() // 4
        self._kernel = _build(tuple(sizes), lanes)
        self._probe = np.array(weights["probe"], np.float32).ravel()
        self._tuners = tuple(
            tuple(_matrix(weights, f"{name}.layers.{i}", 2 * lanes) for i in range(3))
            for name in sizes.tuners()
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process packs the weights for its own CPU, and finds its own kernel."""
        return RepairKernel, self._arguments

    def __call__(self, llr: Array, out: Array, orders: tuple[Array, Array] | None) -> bool:
        """Repair float32 (frames, n) into ``out``, and return whether there was a NaN.

        ``orders`` are int32 (n,): the permutation into channel order, and its inverse.
        """
        unsigned = _Orders(*[order.view(np.uint32) for order in orders or _IN_ORDER])
        frozen = llr.view()
        frozen.flags.writeable = False  # One compiled variant then serves both kinds of array.
        return bool(self._kernel(frozen, out, unsigned, self._probe, *self._tuners))


def _matrix(weights: Mapping[str, np.ndarray], name: str, multiple: int) -> np.ndarray:
    values = np.vstack([weights[f"{name}.weight"].T, weights[f"{name}.bias"]])
    rows, columns = len(values), math.ceil(values.shape[1] / multiple) * multiple
    allocate = aligned_zeros.py_func  # type: ignore[attr-defined]
    matrix = allocate(rows * columns, np.float32).reshape(rows, columns)
    matrix[:, : values.shape[1]] = values
    return matrix


@inline
def _copy(source: Array, target: Array, n: int, narrow: Any) -> None:
    whole = n - n % width(narrow)
    for i in range(0, whole, width(narrow)):
        store(target, i, load(source, i, narrow))
    for i in range(whole, n):
        target[i] = source[i]


@inline
def _reorder(source: Array, order: Array, target: Array, n: int, narrow: Any) -> None:
    for i in range(len(order)):
        target[i] = source[order[i]]
    if not len(order):
        _copy(source, target, n, narrow)


@inline
def _is_ordinary(size: Any, sure: Any) -> Any:
    return (size > ERASED) & (size < sure)


@inline
def _measure(work: Array, n: int, narrow: Any) -> tuple[_Scale, int]:
    """Return the scale of a frame, and the number of NaN in it."""
    for sure in (np.float32(SURE), np.float32(np.inf)):
        sums, used, missing = splat(0, narrow), 0, 0
        for i in range(0, n, width(narrow)):
            size = abs(load(work, i, narrow))
            ordinary = _is_ordinary(size, sure)
            sums += rough_log(select(ordinary, size, 1))
            used += count(ordinary)
            missing += count(size != size)
        scale = _Scale(np.float32(math.exp(-total(sums) / max(used, 1))), sure)
        if used and scale.gain >= 1 / layout.LARGE:
            break
    return scale, missing


@inline
def _ratio(x: Any, scale: _Scale) -> Any:
    ratio = minimum(abs(x) * scale.gain, layout.MAX_RATIO)
    return select(_is_ordinary(abs(x), scale.sure), ratio, 0)


@inline
def _write_inputs(work: Array, rows: Place, n: int, scale: _Scale, wide: Any) -> None:
    for i in range(0, n, width(wide)):
        seen = rough_log(_ratio(load(work, i, wide), scale) + layout.KNEE)
        at, stride = rows[0] + i // GROUP, rows[1]
        store(work, at, evens(evens(seen)))
        store(work, at + stride, evens(odds(seen)))
        store(work, at + 2 * stride, odds(evens(seen)))
        store(work, at + 3 * stride, odds(odds(seen)))


@inline
def _apply(work: Array, outputs: Place, start: int, scale: _Scale, narrow: Any) -> None:
    """Weigh the soft bits of one wide vector of groups, from soft bit ``start``."""
    stride = outputs[1]
    for t in range(0, stride, width(narrow)):
        at = outputs[0] + t
        even = interleave(load(work, at, narrow), load(work, at + 2 * stride, narrow))
        odd = interleave(load(work, at + stride, narrow), load(work, at + 3 * stride, narrow))
        logs = minimum(maximum(interleave(even, odd), layout.LOG_WEIGHT[0]), layout.LOG_WEIGHT[1])
        x = load(work, start + GROUP * t, logs)
        size = minimum(_ratio(x, scale) * rough_exp(logs), layout.MAX_SOFT)
        store(work, start + GROUP * t, select(abs(x) >= scale.sure, x, select(x < 0, -size, size)))


@cache
def _build(widths: tuple[int, ...], lanes: int) -> Kernel:
    sizes = Sizes(*widths)
    probes, hidden, channels = sizes.probes, sizes.hidden, sizes.channels
    (expand, reduce, taps), (mix, emit) = sizes.analyser(), sizes.weigher()
    reduce_at = math.prod(expand)
    taps_at, emit_at = reduce_at + math.prod(reduce), math.prod(mix)
    two, tile, rows = 2 * lanes, GROUP * lanes, GROUP + max(probes, channels + 1)
    most = max(max(layers) for layers in sizes.tuners().values()) + tile

    def repair(
        llr: Array, out: Array, orders: _Orders, probe: Array, first: Any, second: Any
    ) -> int:
        zero = np.float32(0)
        narrow, pair, wide = splat(zero, lanes), splat(zero, two), splat(zero, tile)
        n = llr.shape[1]
        groups = (n + GROUP - 1) // GROUP
        padded = (groups + tile - 1) // tile * tile
        stride = padded + REACH
        units, outputs = (GROUP * padded, tile), (GROUP * padded + hidden * tile, tile)
        inputs = outputs[0] + GROUP * tile + REACH
        context, spare = inputs + GROUP * stride, inputs + (GROUP + channels) * stride
        work = aligned_zeros(inputs + rows * stride, np.float32)
        known, latent = aligned_zeros(most, np.float32), aligned_zeros(most, np.float32)
        made = aligned_zeros(most, np.float32)
        shortest, longest = layout.KNOWN_LENGTHS
        known[0] = layout.LENGTH_SLOPE * math.log(min(max(groups, shortest), longest)) - 1
        used, missing = last_lanes(work, units[0], groups, wide), 0
        for frame in range(len(llr)):
            _copy(llr[frame], out[frame], n, narrow)  # Fetches both in order, which is faster.
            _reorder(out[frame], orders.to_channel, work, n, narrow)
            scale, found = _measure(work, n, narrow)
            missing += found
            _write_inputs(work, (inputs, stride), GROUP * padded, scale, wide)
            for t in range(0, groups, tile):
                source, target = (inputs + t, stride), (context + t, stride)
                dense(probe, (probes, GROUP + 1), work, source, target, True, wide)
            for i in range(probes):
                known[1 + i] = mean(work, context + i * stride, groups, False, used)
            tune(first, known, latent, made, pair)
            for t in range(0, groups, tile):
                dense(made, expand, work, (inputs + t, stride), units, True, wide)
                dense(made[reduce_at:], reduce, work, units, (context + t, stride), False, wide)
            for i in range(channels):
                row = context + i * stride
                known[1 + probes + i] = level = mean(work, row, groups, False, used)
                subtract(work, row, groups, level, used)
                smooth(work, row, spare, groups, made[taps_at + i * taps[1] :], used)
                power = mean(work, row, groups, True, used)
                known[1 + probes + channels + i] = math.sqrt(power + layout.POWER_FLOOR)
            tune(second, known, latent, made, pair)
            for t in range(0, groups, tile):
                dense(made, mix, work, (inputs + t, stride), units, True, wide)
                dense(made[emit_at:], emit, work, units, outputs, False, wide)
                _apply(work, outputs, GROUP * t, scale, narrow)
            _reorder(work, orders.to_code, out[frame], n, narrow)
        return missing

    return kernel(repair)
