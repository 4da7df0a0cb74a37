"""Search for a word that repeats, among many templates at once. Lanes run over the templates."""

from typing import Any

import numpy as np

from neuralfec.kernels.ofdm.reference.searching import CHOICES, HOP, SIZE
from neuralfec.kernels.ofdm.transform import transform_tiles
from neuralfec.kernels.tiles import (
    LANE_NUMBERS,
    LANES,
    add_power,
    add_product,
    constant,
    get,
    get_real,
    put,
    put_real,
    scratch,
    zero,
)
from neuralfec.simd.jit import kernel
from neuralfec.simd.vector import largest, load, maximum, view

_TURNS = np.exp(2j * np.pi * np.arange(SIZE) / SIZE).astype(np.complex64)
_RADICES = np.full(5, 4)


def correlate(spectra: Any, bank: Any, weights: Any, starts: Any, period: int) -> np.ndarray:
    """See the function of this name in `reference.searching`."""
    tiles = np.stack([bank.real, bank.imag], 2).transpose(0, 3, 2, 1).reshape(len(bank), -1)
    best = np.empty((len(bank), period), np.float32)
    powers = np.empty(len(weights) * LANES, np.float32)
    for templates, row in zip(tiles, best, strict=True):
        _powers(spectra, np.ascontiguousarray(templates), weights, _TURNS, _RADICES, powers)
        _fold(powers, starts, row)
    return best


@kernel
def _powers(spectra: Any, bank: Any, weights: Any, turns: Any, radices: Any, powers: Any) -> None:
    room = SIZE + LANES // 2
    work = scratch(4 * room)
    for block in range(len(spectra)):
        for k in range(SIZE):
            value = spectra[block, k]
            put(work, k, add_product(zero(), get(bank, k), (value.real, value.imag)))
        source = transform_tiles(work, room, turns, radices)
        for n in range(HOP):
            at = block * HOP + n
            put_real(powers, at, add_power(constant(0), get(work, source + n)) * weights[at])


@kernel
def _fold(powers: Any, starts: Any, best: Any) -> None:
    lanes = load(LANE_NUMBERS, 0, LANES)
    for position in range(len(best)):
        top = constant(0)
        for drift in range(len(starts)):
            total = constant(0)
            for repeat in range(starts.shape[1]):
                total += get_real(powers, starts[drift, repeat] + position)
            marked = view(total, np.int32) & -CHOICES | lanes + drift * LANES
            top = maximum(top, view(marked, np.float32))
        best[position] = largest(top)
