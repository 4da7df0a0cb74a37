"""Complex arithmetic on tiles: 16 successive symbols or symbol vectors, one in each lane.

A complex tile is a pair of vectors, real and imaginary. The number of lanes is fixed, so that a
seed gives the same noise whatever the CPU's vector width. Scratch arrays hold one tile a row.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from neuralfec.kernels.soft_bits import aligned_zeros
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import (
    evens,
    fma,
    interleave,
    load,
    load_every,
    odds,
    splat,
    store,
    store_every,
)

LANES = 16
LANE_NUMBERS = np.arange(LANES, dtype=np.int32)


@kernel
def scratch(rows: int) -> np.ndarray:
    """Return room for ``rows`` real tiles, or half as many complex ones."""
    return aligned_zeros(rows * LANES, np.float32)


@inline
def get_real(rows: Any, row: int) -> Any:
    """Read a real tile from scratch."""
    return load(rows, LANES * row, LANES)


@inline
def put_real(rows: Any, row: int, value: Any) -> None:
    """Write a real tile to scratch."""
    store(rows, LANES * row, value)


@inline
def get(rows: Any, row: int) -> Any:
    """Read a complex tile from scratch."""
    return get_real(rows, 2 * row), get_real(rows, 2 * row + 1)


@inline
def put(rows: Any, row: int, value: Any) -> None:
    """Write a complex tile to scratch."""
    put_real(rows, 2 * row, value[0])
    put_real(rows, 2 * row + 1, value[1])


@inline
def read(array: Any, index: int, stride: int, count: int) -> Any:
    """Read a complex tile from every ``stride``-th element of a complex64 array."""
    pairs = load_every(array, index, stride, count, LANES)
    return evens(pairs), odds(pairs)


@inline
def write(array: Any, index: int, stride: int, count: int, value: Any) -> None:
    """Write the first ``count`` lanes of a complex tile where `read` reads them."""
    store_every(array, index, stride, count, interleave(value[0], value[1]))


@inline
def fetch(array: Any, first: int, entries: int, count: int, rows: Any, row: int) -> None:
    """Copy vectors or matrices of ``entries`` entries, from number ``first``, to scratch."""
    for entry in range(entries):
        put(rows, row + entry, read(array, first * entries + entry, entries, count))


@inline
def constant(value: float) -> Any:
    """Return a real tile that holds one value."""
    return splat(np.float32(value), LANES)


@inline
def zero() -> Any:
    """Return a complex tile of zeros."""
    return constant(0), constant(0)


@inline
def add_product(total: Any, a: Any, b: Any) -> Any:
    """Return total + a · b. The parts of b may be scalars."""
    return fma(a[1], -b[1], fma(a[0], b[0], total[0])), fma(a[1], b[0], fma(a[0], b[1], total[1]))


@inline
def conjugate(a: Any) -> Any:
    """Return the complex conjugate."""
    return a[0], -a[1]


@inline
def scaled(a: Any, factor: Any) -> Any:
    """Return a complex tile times a real one."""
    return a[0] * factor, a[1] * factor


@inline
def add_power(total: Any, a: Any) -> Any:
    """Return total + |a|²."""
    return fma(a[0], a[0], fma(a[1], a[1], total))
