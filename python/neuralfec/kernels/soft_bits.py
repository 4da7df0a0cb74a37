"""Bring received soft bits into the number format of a vector kernel.

Viterbi and max-log decisions do not depend on scale, so each frame is scaled until its largest
value fills the integer range, and nothing is clipped. A frame that integers cannot represent
well is refused here, and decoded in floats instead, unless clipping its strongest values mends it.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from neuralfec.arrays import Array
from neuralfec.kernels.contract import CERTAIN
from neuralfec.kernels.elementary import ROUND
from neuralfec.simd.halves import nearest, tally
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import (
    convert,
    lane,
    largest,
    load,
    maximum,
    minimum,
    splat,
    store,
    total,
    view,
)

_BLOCK = 32
_CACHE_LINE = 64
#: From this rate on, a frame may be clipped at so many times its geometric mean magnitude.
_HIGH_RATE, _CLIP = 0.6, 3.0
#: But not to less than this part of its peak, nor if this share of its values is lost even so.
_MOST_CLIPPED, _CLIPPED_LOSS = 256.0, 1 / 24
#: The runs from which that mean is taken.
_SAMPLES = 16


@kernel
def aligned_zeros(size: int, dtype: Any) -> Array:
    """Return ``size`` zeros that start on a cache line."""
    raw = np.zeros(size + _CACHE_LINE, dtype)
    skip = (-np.int64(raw.ctypes.data) % _CACHE_LINE) // raw.itemsize
    return raw[skip : skip + size]


@inline
def _peak(llr: Array) -> float:
    """Return the largest magnitude, or NaN if there is one: its bits exceed all others'."""
    last = len(llr) - _BLOCK
    peak = view(load(llr, last, _BLOCK), np.int32) & 0x7FFFFFFF
    for i in range(0, last, _BLOCK):
        peak = maximum(peak, view(load(llr, i, _BLOCK), np.int32) & 0x7FFFFFFF)
    return lane(view(splat(largest(peak), peak), np.float32), 0)  # type: ignore[no-any-return]


@inline
def _quantise_short(llr: Array, limit: int, coarse: int, out: Array) -> float:
    peak = 0.0
    for value in llr:
        peak = max(peak, abs(value)) if value == value else np.inf
    if not 1 / CERTAIN < peak < CERTAIN:
        return 0.0
    for i in range(len(llr)):
        out[i] = np.rint(llr[i] * limit / peak)
        if llr[i] and abs(out[i]) <= coarse:
            return 0.0
    return peak / limit


@inline
def quantise(llr: Array, k: int, limit: int, coarse: int, out: Array) -> float:
    """Round one frame to int16 values within ``±limit``. Return the size of a step, or 0 to refuse.

    It refuses NaN, infinity, and a frame that loses too many values: those that come to at most
    ``coarse`` steps, being too small beside the largest one. Too many are 3/8 of any run of 32, or
    a share above (1 - R)³ of the frame, where R is its ``k`` data bits over the values that are
    not erased. A code of high rate has words of very low weight, which a few lost values can hide.
    """
    if len(llr) < _BLOCK:
        return _quantise_short(llr, limit, coarse, out)  # type: ignore[no-any-return]
    return _quantise_to(_peak(llr), llr, k, limit, coarse, out)  # type: ignore[no-any-return]


@inline
def _quantise_to(peak: float, llr: Array, k: int, limit: int, coarse: int, out: Array) -> float:
    last = len(llr) - _BLOCK
    if not 1 / CERTAIN < peak < CERTAIN:
        return 0.0
    scale, informative, all_lost = limit / peak, len(llr), 0
    most_lost = int(max(1 - k / len(llr), 0) ** 3 * len(llr)) + 1  # Erasures only lower it.
    for start in range(0, len(llr), _BLOCK):
        i = min(start, last)
        values = load(llr, i, _BLOCK)
        steps = nearest(values * scale, np.int16)
        store(out, i, steps)
        erased = tally(values == 0, values)
        lost = tally(abs(steps) <= coarse, steps) - erased
        if 8 * lost >= max(3 * (_BLOCK - erased), _BLOCK):
            return 0.0
        informative, all_lost = informative - erased, all_lost + lost
        if all_lost > most_lost:
            return 0.0
    spare = max(informative - k, 0) / max(informative, 1)
    return 0.0 if all_lost > spare**3 * max(informative, 0) else 1 / scale


@inline
def _typical(llr: Array) -> float:
    """Estimate the geometric mean of the magnitudes: a float's bits are close to its logarithm."""
    sums = used = splat(np.int32(0), _BLOCK)
    for i in range(0, len(llr) - _BLOCK + 1, max(_BLOCK, len(llr) // _SAMPLES | 1)):
        size = view(load(llr, i, _BLOCK), np.int32) & 0x7FFFFFFF
        sums, used = sums + (size >> 15), used + minimum(size, 1)
    return 2.0 ** (total(sums) / max(total(used), 1) / 2**8 - 127)  # type: ignore[no-any-return]


@inline
def _clip_to(level: float, llr: Array, limit: int, coarse: int, out: Array) -> float:
    last, scale, all_lost = len(llr) - _BLOCK, limit / level, 0
    for start in range(0, len(llr), _BLOCK):
        i = min(start, last)
        values = load(llr, i, _BLOCK)
        patterns = view(values, np.int32)
        sizes = view(minimum(abs(values) * scale, limit) + ROUND, np.int32) & 0xFFFF
        sizes = maximum(sizes, minimum(patterns & 0x7FFFFFFF, 1))
        steps = convert((sizes ^ patterns >> 31) - (patterns >> 31), np.int16)
        store(out, i, steps)
        lost = tally(view(abs(steps) - 1, np.uint16) < coarse, steps)
        if 8 * lost >= 3 * _BLOCK or 8 * tally(abs(steps) == limit, steps) > 7 * _BLOCK:
            return 0.0
        all_lost += lost
    return 0.0 if all_lost > _CLIPPED_LOSS * len(llr) + 2 else 1 / scale


@inline
def quantise_or_clip(llr: Array, k: int, limit: int, coarse: int, out: Array) -> Any:
    """As `quantise`, but make room for the weak values of a high-rate frame that it refuses.

    Such a frame decodes only if its typical value is all but certain, so a few times that is as
    good as any larger value. The weakest values keep their signs. It still refuses a frame in
    which runs of values differ widely in size, since those may be on different scales.
    Return the size of a step, and whether the frame was clipped.
    """
    if len(llr) < _BLOCK:
        return _quantise_short(llr, limit, coarse, out), False
    peak = _peak(llr)
    step = _quantise_to(peak, llr, k, limit, coarse, out)
    if step or k < _HIGH_RATE * len(llr) or not 1 / CERTAIN < peak < CERTAIN:
        return step, False
    level = min(peak, _CLIP * _typical(llr))
    if peak > _MOST_CLIPPED * level:
        return 0.0, False
    return _clip_to(level, llr, limit, coarse, out), True


@inline
def sanitise(llr: Array, out: Array) -> bool:
    """Copy one frame with NaN as 0 and magnitudes up to ``CERTAIN``. Tell whether it had NaN."""
    found, top = False, np.float32(CERTAIN)
    for i in range(len(llr)):
        value = llr[i]
        found |= value != value
        out[i] = max(-top, min(top, value)) if value == value else np.float32(0)
    return found
