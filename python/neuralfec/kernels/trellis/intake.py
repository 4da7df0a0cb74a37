"""How frames enter the int16 Viterbi kernels."""

from __future__ import annotations

from typing import Any, NamedTuple

from neuralfec.arrays import Array
from neuralfec.kernels.soft_bits import quantise_or_clip
from neuralfec.kernels.trellis.butterflies import place
from neuralfec.simd.jit import inline

#: Steps between two normalisations of the metrics.
PERIOD = 8
_COARSE = 2


class Frames(NamedTuple):
    """What a kernel is asked to decode."""

    llr: Array  #: (frames, n) float32 as received.
    selection: Array  #: (n,) the distinct place of each in the mother word; empty if all in order.
    steps: int
    start: Array
    end: Array


def int16_range(memory: int, outputs: int) -> tuple[int, int]:
    """Return the largest soft bit, and the metric of a state that is ruled out."""
    # Metrics differ by at most 2·memory steps' worth, and drift for one period: no overflow.
    limit = 32767 // (outputs * (2 * memory + PERIOD + 1))
    return limit, -2 * memory * outputs * limit - 1


@inline
def take_frames(
    frames: Frames, left: Array, first: int, limit: int, soft: Array, held: Array
) -> Any:
    """Quantise the next frames that allow it; return how many, and the frame to go on from.

    The last row of ``soft`` is scratch.
    """
    count, frame, selection = 0, first, frames.selection
    while frame < len(frames.llr) and count < len(held):
        out = soft[-1 if len(selection) else count]
        llr = frames.llr[frame]
        if left[frame] and quantise_or_clip(llr, frames.steps, limit, _COARSE, out)[0]:
            place(soft[-1], selection, soft[count])
            held[count], count = frame, count + 1
        frame += 1
    return count, frame
