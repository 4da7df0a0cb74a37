"""Soft bits as the polar kernels hold them: positive for 0, and scaled by a power of two.

The largest finite value of a frame comes to about 2^80 and infinity to `SURE`. No sum then
overflows or reaches `SURE`, so decisions do not depend on the scale of the input.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from neuralfec.arrays import Array
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import load, minimum, store, view, width

SURE = 2.0**104
#: Sums of finite soft bits stay below this.
FINITE = 2.0**96
SIGN = -(1 << 31)
_PEAK_EXPONENT, _MOST_GAIN_EXPONENT = 80, 120
_INFINITY = 0x7F800000


class Beliefs(NamedTuple):
    """The code blocks of some frames, one a row."""

    coded: Array  #: (blocks, length) float32, of the outputs of the transform.
    prior: Array  #: (blocks, length) of its inputs; or no columns.
    gain: Array  #: (blocks,) float32, the factor on the soft bits.
    informed: Array  #: (blocks,) whether as many values are known as there are data bits.


class Reception(NamedTuple):
    """How a frame's soft bits belong to its code blocks."""

    places: Array  #: uint32, the place of each in the blocks, which lie end to end.
    known_zeros: Array
    segments: int
    data_bits: int  #: Of one block.


@inline
def _peak(values: Array) -> Any:
    """Return the exponent field of the largest finite value, and whether there is a NaN."""
    patterns, finite, top = values.view(np.int32), np.int32(0), np.int32(0)
    for i in range(len(patterns)):
        size = np.int32(patterns[i] & 0x7FFFFFFF)
        finite, top = max(finite, size if size < _INFINITY else np.int32(0)), max(top, size)
    return finite >> 23, top > _INFINITY


@inline
def _belief(value: Any, gain: Any) -> Any:
    top = np.float32(SURE)
    return max(-top, min(top, -gain * value)) if value == value else np.float32(0)


@kernel
def receive(llr: Array, reception: Reception, out: Beliefs) -> bool:
    """Undo the rate matching, convert ``out.prior`` in place, and tell whether there was a NaN."""
    places, segments, found_nan = reception.places, reception.segments, False
    length, scaled = out.coded.shape[1], np.empty(len(places), np.float32)
    mothers = out.coded.reshape(len(llr), segments * length)
    priors = out.prior.reshape(len(llr), segments * out.prior.shape[1])
    for frame in range(len(llr)):
        given, mother, prior = llr[frame], mothers[frame], priors[frame]
        exponent, has_nan = _peak(given)
        exponent, found_nan = max(exponent, _peak(prior)[0]) - 127, found_nan | has_nan
        gain = np.float32(math.ldexp(1.0, min(_PEAK_EXPONENT - exponent, _MOST_GAIN_EXPONENT)))
        for i in range(len(scaled)):
            scaled[i] = _belief(given[i], gain)
        for i in range(len(prior)):
            prior[i] = _belief(prior[i], gain)
        mother[:] = 0
        for i in range(len(scaled)):
            mother[places[i]] += scaled[i]
        for i in reception.known_zeros:
            mother[i] = SURE
        for block in range(frame * segments, (frame + 1) * segments):
            known = _nonzero(out.coded[block]) - len(reception.known_zeros) // segments
            out.informed[block] = known + _nonzero(out.prior[block]) >= reception.data_bits
            out.gain[block] = gain
    return found_nan


@inline
def _nonzero(values: Array) -> int:
    found = np.int32(0)
    for i in range(len(values)):
        found = np.int32(found + (values[i] != 0))
    return int(found)


@inline
def get(rows: Array, row: int, like: Any) -> Any:
    """Read one of the vectors in a flat array."""
    return load(rows, row * width(like), like)


@inline
def put(rows: Array, row: int, value: Any) -> None:
    """Write one of the vectors in a flat array."""
    store(rows, row * width(value), value)


@inline
def turned(value: Any, signs: Any) -> Any:
    """Negate the lanes in which the int32 ``signs`` are negative."""
    return view(view(value, np.int32) ^ (signs & SIGN), np.float32)


@inline
def of_sum(a: Any, b: Any) -> Any:
    """Return the min-sum belief in the XOR of two bits."""
    return turned(minimum(abs(a), abs(b)), view(a, np.int32) ^ view(b, np.int32))
