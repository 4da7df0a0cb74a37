"""The two ends of the fused repair kernel: from soft bits to the network, and back."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from neuralfec.arrays import Array
from neuralfec.kernels.elementary import rough_exp, rough_log
from neuralfec.neural.hybrid import layout
from neuralfec.neural.hybrid.kernel_layers import Place
from neuralfec.neural.hybrid.layout import ERASED, GROUP, SURE
from neuralfec.simd.halves import zip_high, zip_low
from neuralfec.simd.jit import inline
from neuralfec.simd.vector import (
    concatenate,
    count,
    evens,
    high,
    interleave,
    load,
    low,
    maximum,
    minimum,
    odds,
    select,
    splat,
    store,
    total,
    width,
)


class Scale(NamedTuple):
    gain: Any  #: One over the geometric mean of the ordinary magnitudes.
    sure: Any  #: The magnitude from which a soft bit is certain.


@inline
def _is_ordinary(size: Any, sure: Any) -> Any:
    return (size > ERASED) & (size < sure)


@inline
def measure(work: Array, n: int, narrow: Any) -> tuple[Scale, int]:
    """Return the scale of a frame, and the number of NaN in it."""
    for sure in (np.float32(SURE), np.float32(np.inf)):
        sums, used, missing = splat(0, narrow), 0, 0
        for i in range(0, n, width(narrow)):
            size = abs(load(work, i, narrow))
            ordinary = _is_ordinary(size, sure)
            sums += rough_log(select(ordinary, size, 1))
            used += count(ordinary)
            missing += count(size != size)
        scale = Scale(np.float32(math.exp(-total(sums) / max(used, 1))), sure)
        if used and scale.gain >= 1 / layout.LARGE:
            break
    return scale, missing


@inline
def _ratio(x: Any, scale: Scale) -> Any:
    ratio = minimum(abs(x) * scale.gain, layout.MAX_RATIO)
    return select(_is_ordinary(abs(x), scale.sure), ratio, 0)


@inline
def write_inputs(work: Array, rows: Place, n: int, scale: Scale, wide: Any) -> None:
    for i in range(0, n, width(wide)):
        seen = rough_log(_ratio(load(work, i, wide), scale) + layout.KNEE)
        at, stride = rows[0] + i // GROUP, rows[1]
        store(work, at, evens(evens(seen)))
        store(work, at + stride, evens(odds(seen)))
        store(work, at + 2 * stride, odds(evens(seen)))
        store(work, at + 3 * stride, odds(odds(seen)))


@inline
def apply(work: Array, outputs: Place, start: int, scale: Scale, narrow: Any) -> None:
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


@inline
def _transposed(a: Any, b: Any, c: Any, d: Any) -> Any:
    """Transpose the 4 × 4 values in each half of four AVX2 registers."""
    a, b, c, d = zip_low(a, c), zip_high(a, c), zip_low(b, d), zip_high(b, d)
    return zip_low(a, c), zip_high(a, c), zip_low(b, d), zip_high(b, d)


@inline
def _two_groups(work: Array, at: int) -> Any:
    """Read a group and the fourth after it."""
    return concatenate(load(work, at, GROUP), load(work, at + GROUP * GROUP, GROUP))


@inline
def _eight_groups(work: Array, at: int) -> Any:
    a, b = _two_groups(work, at), _two_groups(work, at + GROUP)
    return a, b, _two_groups(work, at + 2 * GROUP), _two_groups(work, at + 3 * GROUP)


@inline
def write_halves(work: Array, rows: Place, n: int, scale: Scale, wide: Any) -> None:
    """As `write_inputs`, with no shuffle across the halves of an AVX2 register."""
    for i in range(0, n, width(wide)):
        a, b, c, d = _eight_groups(work, i)
        a, b, c, d = _transposed(a, b, c, d)
        x = concatenate(concatenate(a, b), concatenate(c, d))
        seen = rough_log(_ratio(x, scale) + layout.KNEE)
        at, stride = rows[0] + i // GROUP, rows[1]
        store(work, at, low(low(seen)))
        store(work, at + stride, high(low(seen)))
        store(work, at + 2 * stride, low(high(seen)))
        store(work, at + 3 * stride, high(high(seen)))


@inline
def apply_halves(work: Array, outputs: Place, start: int, scale: Scale, narrow: Any) -> None:
    """As `apply`, with neither such shuffles nor a masked store, which is slow on Zen 3."""
    stride = outputs[1]
    for t in range(0, stride, width(narrow)):
        at = outputs[0] + t
        a, b = load(work, at, narrow), load(work, at + stride, narrow)
        c, d = load(work, at + 2 * stride, narrow), load(work, at + 3 * stride, narrow)
        a, b, c, d = _transposed(a, b, c, d)
        logs = concatenate(concatenate(a, b), concatenate(c, d))
        logs = minimum(maximum(logs, layout.LOG_WEIGHT[0]), layout.LOG_WEIGHT[1])
        at = start + GROUP * t
        a, b, c, d = _eight_groups(work, at)
        x = concatenate(concatenate(a, b), concatenate(c, d))
        size = minimum(_ratio(x, scale) * rough_exp(logs), layout.MAX_SOFT)
        size = select(abs(x) >= scale.sure, abs(x), size)
        x = select(x < 0, -size, size)
        _put_groups(work, at, low(low(x)))
        _put_groups(work, at + GROUP, high(low(x)))
        _put_groups(work, at + 2 * GROUP, low(high(x)))
        _put_groups(work, at + 3 * GROUP, high(high(x)))


@inline
def _put_groups(work: Array, at: int, x: Any) -> None:
    store(work, at, low(x))
    store(work, at + GROUP * GROUP, high(x))
