"""Between whole vectors or matrices in memory and tiles, by shuffles where their size allows."""

from __future__ import annotations

from typing import Any

from neuralfec.kernels.tiles import LANES, fetch, get, get_real, put, write
from neuralfec.simd.jit import inline
from neuralfec.simd.vector import (
    concatenate,
    evens,
    interleave,
    load_every,
    odds,
    store,
    store_every,
    store_pairs,
)


@inline
def _unzip(a: Any, b: Any) -> Any:
    both = concatenate(a, b)
    return evens(both), odds(both)


@inline
def _four_lanes(array: Any, index: int, step: int) -> Any:
    """Return the real and the imaginary parts of four entries of each of four lanes."""
    a, b = load_every(array, index, 1, 4, 4), load_every(array, index + step, 1, 4, 4)
    c, d = (
        load_every(array, index + 2 * step, 1, 4, 4),
        load_every(array, index + 3 * step, 1, 4, 4),
    )
    return _unzip(concatenate(a, b), concatenate(c, d))


@inline
def _columns(a: Any, b: Any, c: Any, d: Any) -> Any:
    """Turn four vectors that hold four entries a lane into a tile for each entry."""
    first, second = _unzip(a, b), _unzip(c, d)
    even, odd = _unzip(first[0], second[0]), _unzip(first[1], second[1])
    return even[0], odd[0], even[1], odd[1]


@inline
def fetch_fast(array: Any, first: int, entries: int, count: int, rows: Any, row: int) -> None:
    """Do what `tiles.fetch` does."""
    if count < LANES or entries % 4:
        fetch(array, first, entries, count, rows, row)
        return
    for entry in range(0, entries, 4):
        index, step = first * entries + entry, 4 * entries
        a, b = _four_lanes(array, index, entries), _four_lanes(array, index + step, entries)
        c = _four_lanes(array, index + 2 * step, entries)
        d = _four_lanes(array, index + 3 * step, entries)
        real, imaginary = _columns(a[0], b[0], c[0], d[0]), _columns(a[1], b[1], c[1], d[1])
        put(rows, row + entry, (real[0], imaginary[0]))
        put(rows, row + entry + 1, (real[1], imaginary[1]))
        put(rows, row + entry + 2, (real[2], imaginary[2]))
        put(rows, row + entry + 3, (real[3], imaginary[3]))


@inline
def _two(rows: Any, row: int, step: int) -> Any:
    return interleave(get_real(rows, row), get_real(rows, row + step))


@inline
def _four(rows: Any, row: int, step: int) -> Any:
    return interleave(_two(rows, row, 2 * step), _two(rows, row + step, 2 * step))


@inline
def deliver(rows: Any, entries: int, array: Any, first: int, count: int) -> None:
    """Do the reverse of `tiles.fetch`, from the first rows."""
    if count >= LANES and entries == 2:
        store_pairs(array, 2 * first, _four(rows, 0, 1))
    elif count >= LANES and entries == 4:
        store_pairs(array, 4 * first, interleave(_four(rows, 0, 2), _four(rows, 1, 2)))
    else:
        for entry in range(entries):
            write(array, first * entries + entry, entries, count, get(rows, entry))


@inline
def deliver_reals(rows: Any, row: int, entries: int, array: Any, first: int, count: int) -> None:
    """Do the same for real tiles, from ``row`` on, and a float32 array."""
    if count >= LANES and entries == 2:
        store(array, 2 * first, _two(rows, row, 1))
    elif count >= LANES and entries == 4:
        store(array, 4 * first, _four(rows, row, 1))
    else:
        for entry in range(entries):
            store_every(array, first * entries + entry, entries, count, get_real(rows, row + entry))
