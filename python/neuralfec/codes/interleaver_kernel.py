"""Reorder the items of frames."""

from typing import Any

import numpy as np

from neuralfec.simd.jit import kernel
from neuralfec.simd.vector import gather, store

_LANES = 16


@kernel
def reorder(frames: Any, order: Any, out: Any) -> None:
    """Write ``frame[order]`` for each row of ``frames``. Rows may be longer than ``order``."""
    whole = len(order) - len(order) % _LANES
    for row in range(len(frames)):
        source, target = frames[row], out[row]
        for first in range(0, whole, _LANES):
            store(target, first, gather(source, order, first, _LANES))
        for i in range(whole, len(order)):
            target[i] = source[np.uintp(order[i])]
