"""A list of paths with one in each lane: choose the survivors."""

from __future__ import annotations

from typing import Any

import numpy as np

from neuralfec.simd.jit import inline
from neuralfec.simd.vector import follow, largest, select, view, width

_NEVER = 0x7FFFFFFF


@inline
def ranked(metric: Any, lanes: Any) -> Any:
    """Make keys that order as the metrics do, which are not negative, and end in their lane."""
    return view(metric, np.int32) & -width(lanes) | lanes


@inline
def fork(metric: Any, other: Any, lanes: Any, usable: Any) -> tuple[Any, Any]:
    """Let the ``other`` continuations of the paths replace those with a higher ``metric``.

    Return the metrics, and the lane that each path comes from. A path that has moved took the
    other continuation. Few do, so they move one by one, which is quicker than sorting.
    """
    last, source = width(lanes) - 1, lanes
    kept, waiting = ranked(metric, lanes) & usable, ranked(other, lanes)
    while True:
        worst, best = largest(kept), ~largest(waiting ^ -1)
        if best | last >= worst:
            break
        leaves = kept == worst
        kept, source = select(leaves, 0, kept), select(leaves, best & last, source)
        waiting = select(waiting == best, _NEVER, waiting)
    return select(source == lanes, metric, follow(other, source)), source
