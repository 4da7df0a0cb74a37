"""What the vector BCJR kernels share: their arguments, and the trellis as butterflies.

Butterfly i leads from the states i and i + states/2 to 2i and 2i + 1. Its four branches are
numbered 2·(oldest bit) + (newest bit).
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Array
from neuralfec.codes.convolutional.trellis import Trellis
from neuralfec.simd.jit import inline


class SoftFrames(NamedTuple):
    """What a BCJR kernel is asked to decode."""

    llr: Array  #: (frames, n) float32 as received.
    selection: Array  #: (n,) the distinct place of each in the mother word; empty if all in order.
    prior: Array  #: (frames, up to steps) float32 for the first input bits; it may have no columns.
    steps: int
    start: int
    end: int


class Posteriors(NamedTuple):
    """What it fills."""

    soft: Array  #: (frames, up to steps) float32, the posteriors of the first input bits.
    extrinsic: Array  #: (frames, n) float32, or no columns if they are not wanted.
    scores: Array  #: (frames,) the merged score of all paths from one start state; or empty.


class Butterflies(NamedTuple):
    """The bits on the branches, as ±1. Row j is output j, and the last row the input."""

    signs: Array  #: (outputs + 1, 4, butterflies) float32
    straight: Array  #: (outputs + 1, butterflies) int16, for branch 0.
    symmetric: bool  #: Whether all polynomials, any feedback too, tap both ends of the register.


@lru_cache(maxsize=64)
def butterflies(trellis: Trellis) -> Butterflies:
    """Return the tables of ``trellis``."""
    state = np.arange(trellis.states).reshape(2, 1, -1)
    inputs = trellis.tail_input[state] ^ np.arange(2)[:, None]
    words = (trellis.output[state, inputs] | inputs << trellis.outputs).reshape(4, -1)
    signs = 2 * (words >> np.arange(trellis.outputs + 1)[:, None, None] & 1) - 1
    tapped = signs if trellis.recursive else signs[:-1]
    symmetric = (tapped == tapped[:, :1] * np.array([[1], [-1], [-1], [1]])).all()
    return Butterflies(signs.astype(np.float32), signs[:, 0].astype(np.int16), bool(symmetric))


@inline
def copy(source: Array, target: Array, count: int) -> None:
    """Copy the first values."""
    for i in range(count):
        target[i] = source[i]


@inline
def place(received: Array, selection: Array, mother: Array) -> None:
    """Put received values at their places in the mother word."""
    for i in range(len(selection)):
        mother[np.uint32(selection[i])] = received[i]


@inline
def pick(mother: Array, selection: Array, out: Array) -> None:
    """Fill ``out`` with the values of the bits that were sent."""
    if len(selection):
        for i in range(len(out)):
            out[i] = mother[np.uint32(selection[i])]
    else:
        copy(mother, out, len(out))
