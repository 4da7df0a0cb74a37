"""From symbols to soft bits, for any labelled points; `link.demapping` defines the result.

Each label gets a cost, its squared distance over the variance, and a soft bit is the least cost
among the labels whose bit is 0 less that among the others. Square QAM takes one axis at a time.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from neuralfec.kernels.elementary import soft_minimum
from neuralfec.kernels.limits import MAX_AMPLITUDE, MAX_PRIOR, MIN_VARIANCE
from neuralfec.kernels.tiles import LANES, add_product, constant, get_real, put_real, read, scratch
from neuralfec.kernels.tiles import zero as complex_zero
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import (
    fma,
    interleave,
    load_every,
    maximum,
    minimum,
    select,
    sqrt,
    store,
    store_every,
)

MAX_LOG, EXACT, DISTANCE, HARD = range(4)


class Alphabet(NamedTuple):
    """A constellation as groups of bits that can be told apart one group at a time."""

    real: np.ndarray
    """float32: the level, or the point's real part, for each label of a group."""
    imaginary: np.ndarray
    """float32: the point's imaginary part. Empty if a group is an axis."""
    places: np.ndarray
    """int32 (groups · width): where in the symbol each group's bits stand."""
    groups: int
    width: int
    upright: np.complex64
    """The factor that turns a symbol's first axis to the real one."""


class _Case(NamedTuple):
    """What decides the loops. Where it is constant, the compiler unrolls them."""

    groups: int
    width: int
    on_axes: bool
    method: int
    informed: bool


@inline
def limit(value: Any, bound: float) -> Any:
    """Hold a value within ±bound. NaN stays NaN."""
    return minimum(bound, maximum(-bound, value))


@inline
def _combine(a: Any, b: Any, exact: bool) -> Any:
    return soft_minimum(a, b) if exact else minimum(a, b)


@inline
def split_costs(work: Any, costs: int, labels: int, exact: bool) -> Any:
    """Return the costs of a last bit of 0 and of 1, and leave those of the labels without it."""
    zero, one = get_real(work, costs), get_real(work, costs + 1)
    if labels > 2:
        put_real(work, costs, _combine(zero, one, exact))
    for pair in range(1, labels // 2):
        even, odd = get_real(work, costs + 2 * pair), get_real(work, costs + 2 * pair + 1)
        zero, one = _combine(zero, even, exact), _combine(one, odd, exact)
        put_real(work, costs + pair, _combine(even, odd, exact))
    return zero, one


@inline
def _add_priors(work: Any, alphabet: Any, case: Any, group: int) -> None:
    """Charge each label for the bits in which it goes against the priors."""
    costs, width = case.groups * case.width, case.width
    for bit in range(width):
        prior = get_real(work, alphabet.places[np.uintp(group * width + bit)])
        against = maximum(prior, 0.0), maximum(-prior, 0.0)
        for label in range(1 << width):
            charge = against[1] if (label >> (width - 1 - bit)) & 1 else against[0]
            put_real(work, costs + label, get_real(work, costs + label) + charge)


@inline
def _rest(across: Any, alphabet: Any) -> Any:
    """Return the squared distance to the nearest point along the other axis."""
    if alphabet.groups == 1:
        return across * across
    best = constant(np.inf)
    for label in range(len(alphabet.real)):
        error = across - alphabet.real[label]
        best = minimum(best, error * error)
    return best


@inline
def _demap_group(point: Any, weight: Any, alphabet: Any, case: Any, group: int, work: Any) -> None:
    costs, width, method, levels = case.groups * case.width, case.width, case.method, alphabet.real
    if case.on_axes:
        rest = _rest(point[1], alphabet) if method == DISTANCE else constant(0)
        for label in range(1 << width):
            x = point[0] - levels[label]
            put_real(work, costs + label, fma(x, x, rest) * weight)
    else:
        for label in range(1 << width):
            x, y = point[0] - levels[label], point[1] - alphabet.imaginary[label]
            put_real(work, costs + label, fma(x, x, y * y) * weight)
    if case.informed:
        _add_priors(work, alphabet, case, group)
    for done in range(width):
        zero, one = split_costs(work, costs, 1 << (width - done), method == EXACT)
        soft = sqrt(zero) - sqrt(one) if method == DISTANCE else zero - one
        row = alphabet.places[np.uintp((group + 1) * width - 1 - done)]
        if case.informed:
            soft = soft - get_real(work, row)
        if method == HARD:
            soft = select(soft > 0.0, 1.0, select(soft < 0.0, -1.0, soft))
        put_real(work, row, soft)


@inline
def _demap_tile(symbol: Any, weight: Any, alphabet: Any, case: Any, work: Any) -> None:
    """Leave a tile's soft bits in the first rows of ``work``, which hold the priors if any."""
    upright = alphabet.upright
    if case.groups == 1 and upright.imag:
        symbol = add_product(complex_zero(), symbol, (upright.real, upright.imag))
    x, y = limit(symbol[0], MAX_AMPLITUDE), limit(symbol[1], MAX_AMPLITUDE)
    if case.width == 1 and case.method <= EXACT and case.on_axes:
        slope = weight * (np.float32(4) * alphabet.real[1])  # Two levels ±a need no search.
        put_real(work, 0, x * slope)
        put_real(work, 1, y * slope)
        return
    weight = constant(1) if case.method == DISTANCE else weight
    _demap_group((x, y), weight, alphabet, case, 0, work)
    if case.groups == 2:
        _demap_group((y, x), weight, alphabet, case, 1, work)


@inline
def write_soft(work: Any, size: int, soft: Any, index: int, stride: int, count: int) -> None:
    """Copy ``size`` rows to ``soft``, where each lane's soft bits lie ``stride`` further on."""
    if count >= LANES and stride == size == 2:
        store(soft, index, interleave(get_real(work, 0), get_real(work, 1)))
    elif count >= LANES and stride == size == 4:
        even = interleave(get_real(work, 0), get_real(work, 2))
        store(soft, index, interleave(even, interleave(get_real(work, 1), get_real(work, 3))))
    else:
        for bit in range(size):
            store_every(soft, index + bit, stride, count, get_real(work, bit))


@inline
def read_priors(work: Any, size: int, prior: Any, index: int, stride: int, count: int) -> None:
    """Do the reverse of `write_soft`."""
    for bit in range(size):
        put_real(work, bit, limit(load_every(prior, index + bit, stride, count, LANES), MAX_PRIOR))


@inline
def _demap(
    symbols: Any, variance: Any, prior: Any, alphabet: Any, case: Any, work: Any, soft: Any
) -> None:
    size, weight = case.groups * case.width, 1.0 / maximum(MIN_VARIANCE, constant(variance[0]))
    for first in range(0, len(symbols), LANES):
        count = len(symbols) - first
        if len(variance) > 1:
            weight = 1.0 / maximum(MIN_VARIANCE, load_every(variance, first, 1, count, LANES))
        if case.informed:
            read_priors(work, size, prior, first * size, size, count)
        _demap_tile(read(symbols, first, 1, count), weight, alphabet, case, work)
        write_soft(work, size, soft, first * size, size, count)


@kernel
def demap_symbols(
    symbols: Any, variance: Any, prior: Any, alphabet: Alphabet, method: int, soft: Any
) -> None:
    """Write each symbol's soft bits, less its ``prior`` unless that is empty.

    One ``variance`` serves all symbols.
    """
    work, size = scratch(len(alphabet.places) + len(alphabet.real)), len(alphabet.places)
    on_axes, informed = len(alphabet.imaginary) == 0, len(prior) > 0
    if not on_axes or informed or method != MAX_LOG or size > 6:
        _demap(
            symbols,
            variance,
            prior,
            alphabet,
            _Case(alphabet.groups, alphabet.width, on_axes, method, informed),
            work,
            soft,
        )
    elif size == 1:
        _demap(symbols, variance, prior, alphabet, _Case(1, 1, True, MAX_LOG, False), work, soft)
    elif size == 2:
        _demap(symbols, variance, prior, alphabet, _Case(2, 1, True, MAX_LOG, False), work, soft)
    elif size == 4:
        _demap(symbols, variance, prior, alphabet, _Case(2, 2, True, MAX_LOG, False), work, soft)
    else:
        _demap(symbols, variance, prior, alphabet, _Case(2, 3, True, MAX_LOG, False), work, soft)
