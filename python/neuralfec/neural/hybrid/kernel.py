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
from neuralfec.kernels.soft_bits import aligned_zeros
from neuralfec.neural.hybrid import kernel_ends as ends
from neuralfec.neural.hybrid import layout
from neuralfec.neural.hybrid.kernel_layers import (
    REACH,
    dense,
    last_lanes,
    mean,
    smooth,
    subtract,
    tune,
)
from neuralfec.neural.hybrid.layout import GROUP, Sizes
from neuralfec.simd.jit import Kernel, inline, kernel, register_bytes
from neuralfec.simd.vector import (
    load,
    prefetch,
    splat,
    store,
    width,
)

_IN_ORDER = (np.empty(0, np.int32),) * 2
#: The float32 values in a cache line.
_LINE = 16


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


@cache
def _build(widths: tuple[int, ...], lanes: int) -> Kernel:
    sizes = Sizes(*widths)
    probes, hidden, channels = sizes.probes, sizes.hidden, sizes.channels
    (expand, reduce, taps), (mix, emit) = sizes.analyser(), sizes.weigher()
    reduce_at = math.prod(expand)
    taps_at, emit_at = reduce_at + math.prod(reduce), math.prod(mix)
    two, tile, rows = 2 * lanes, GROUP * lanes, GROUP + max(probes, channels + 1)
    most = max(max(layers) for layers in sizes.tuners().values()) + tile
    avx2 = lanes == 8
    write_inputs = ends.write_halves if avx2 else ends.write_inputs
    apply = ends.apply_halves if avx2 else ends.apply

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
            if not avx2:  # Fetches both in order, which is faster. AVX2 has fetched them ahead.
                _copy(llr[frame], out[frame], n, narrow)
            _reorder(llr[frame] if avx2 else out[frame], orders.to_channel, work, n, narrow)
            scale, found = ends.measure(work, n, narrow)
            missing += found
            write_inputs(work, (inputs, stride), GROUP * padded, scale, wide)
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
                for i in range(0, GROUP * tile if avx2 else 0, _LINE):
                    prefetch(llr, (frame + 1) * n + GROUP * t + i)
                    prefetch(out, frame * n + GROUP * t + i)
                dense(made, mix, work, (inputs + t, stride), units, True, wide)
                dense(made[emit_at:], emit, work, units, outputs, False, wide)
                apply(work, outputs, GROUP * t, scale, narrow)
            _reorder(work, orders.to_code, out[frame], n, narrow)
        return missing

    return kernel(repair)
