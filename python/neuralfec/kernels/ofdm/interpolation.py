"""Spread the estimates at a grid's pilots over its data."""

from __future__ import annotations

from typing import Any

import numpy as np

from neuralfec.kernels.tiles import LANES, constant
from neuralfec.simd.jit import kernel
from neuralfec.simd.vector import fma, load_every, store_every

_PAIRS = LANES // 2


@kernel
def spread(soundings: Any, index: Any, weight: Any, terms: int, rx: int, tx: int, out: Any) -> None:
    """Write each column of each H as a weighted sum of ``terms`` columns of ``soundings``.

    ``soundings`` is complex64 (frames, count, rx) and ``out`` (frames, vectors, rx, tx); ``index``
    and ``weight`` are (vectors, tx, terms). All are flat. Lanes run over the receive antennas.
    """
    vectors = len(index) // (tx * terms)
    frames = len(out) // (vectors * rx * tx)
    for frame in range(frames):
        start = frame * (len(soundings) // frames)
        for first in range(0, rx, _PAIRS):
            for vector in range(vectors):
                matrix = ((frame * vectors + vector) * rx + first) * tx
                for t in range(tx):
                    total = constant(0)
                    for term in range(terms):
                        entry = np.uintp((vector * tx + t) * terms + term)
                        source = start + index[entry] * rx + first
                        column = load_every(soundings, source, 1, len(soundings) - source, _PAIRS)
                        total = fma(column, weight[entry], total)
                    store_every(out, matrix + t, tx, rx - first, total)
