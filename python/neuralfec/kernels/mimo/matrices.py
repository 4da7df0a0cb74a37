"""Products and inverses of stacks of complex matrices, with lanes along a row.

All arrays are flat, and hold their matrices row by row.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from neuralfec.kernels.mimo.products import PAIRS, times_i
from neuralfec.kernels.soft_bits import aligned_zeros
from neuralfec.kernels.tiles import zero
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import fma, load_every, store_every

_BAND = 4
"""Rows that are summed together, to keep the multipliers busy."""


class Product(NamedTuple):
    """The sizes of (rows, inner) times (inner, columns), and which two make each product."""

    rows: int
    inner: int
    columns: int
    left: np.ndarray
    right: np.ndarray


@inline
def _add(total: Any, pairs: Any, factor: Any) -> Any:
    return fma(pairs, factor.real, total[0]), fma(pairs, factor.imag, total[1])


@inline
def _store(out: Any, index: int, total: Any) -> None:
    store_every(out, index, 1, len(out) - index, total[0] + times_i(total[1]))


@inline
def _band(a: Any, row: int, b: Any, column: int, shape: Any, count: int, out: Any, at: int) -> None:
    """Write ``count`` rows of one tile. ``row`` and ``column`` are flat places in a and b."""
    inner, columns, last = shape.inner, shape.columns, count - 1
    second, third, fourth = (
        row + min(1, last) * inner,
        row + min(2, last) * inner,
        row + last * inner,
    )
    w = x = y = z = zero()
    for k in range(inner):
        index = column + k * columns
        pairs = load_every(b, index, 1, len(b) - index, PAIRS)
        w, x = _add(w, pairs, a[np.uintp(row + k)]), _add(x, pairs, a[np.uintp(second + k)])
        y, z = _add(y, pairs, a[np.uintp(third + k)]), _add(z, pairs, a[np.uintp(fourth + k)])
    _store(out, at, w)
    if count > 1:
        _store(out, at + columns, x)
    if count > 2:
        _store(out, at + 2 * columns, y)
    if count > 3:
        _store(out, at + 3 * columns, z)


@kernel
def multiply(a: Any, b: Any, shape: Product, out: Any) -> None:
    """Write each product. Tiles go from the right, so that what overruns a row is written over."""
    rows, inner, columns = shape.rows, shape.inner, shape.columns
    for i in range(len(shape.left)):
        left, right = shape.left[i] * rows * inner, shape.right[i] * inner * columns
        for first in range((columns - 1) // PAIRS * PAIRS, -1, -PAIRS):
            for row in range(0, rows, _BAND):
                count, at = min(_BAND, rows - row), (i * rows + row) * columns + first
                _band(a, left + row * inner, b, right + first, shape, count, out, at)


@inline
def _eliminate(table: Any, size: int, width: int, step: int, factors: Any) -> None:
    for i in range(size):
        # The pivot's column mirrors its row. Read for itself, its rounding would grow and grow.
        mirrored = table[np.uintp(step * width + i)].conjugate()
        factors[i] = mirrored if i < step else -mirrored
    for i in range(size):
        table[np.uintp(i * width + step)] = np.complex64(i == step)
    scale = 1 / max(-factors[step].real, np.float32(1))
    for first in range(0, width, PAIRS):
        row = load_every(table, step * width + first, 1, PAIRS, PAIRS) * scale
        turned = times_i(row)
        for i in range(size):
            factor, index = factors[i], i * width + first
            value = fma(row, factor.real, load_every(table, index, 1, PAIRS, PAIRS))
            store_every(table, index, 1, PAIRS, fma(turned, factor.imag, value))
        store_every(table, step * width + first, 1, PAIRS, row)


@kernel
def invert(matrices: Any, size: int, out: Any) -> None:
    """Invert Hermitian matrices that are at least I, by Gauss-Jordan elimination in place."""
    width = -(-size // PAIRS) * PAIRS
    table, factors = aligned_zeros(size * width, np.complex64), np.empty(size, np.complex64)
    for start in range(0, len(matrices), size * size):
        for i in range(size):
            for first in range(0, size, PAIRS):
                pairs = load_every(matrices, start + i * size + first, 1, size - first, PAIRS)
                store_every(table, i * width + first, 1, PAIRS, pairs)
        for step in range(size):
            _eliminate(table, size, width, step, factors)
        for i in range(size):
            for first in range(0, size, PAIRS):
                pairs = load_every(table, i * width + first, 1, PAIRS, PAIRS)
                store_every(out, start + i * size + first, 1, size - first, pairs)
