"""One pass over a frame's symbols: the sums, for each carrier, from which the noise is fitted."""

import math
from typing import Any, NamedTuple

import numpy as np

from neuralfec.kernels.elementary import rough_log
from neuralfec.kernels.modem.mixture import Mixture
from neuralfec.kernels.modem.posterior import axis_posterior, bounded, pair_posterior, posterior
from neuralfec.kernels.tiles import LANE_NUMBERS, LANES
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import convert, evens, fma, load, odds, select, splat, store

#: The rows of `Grid.sums`. With y a symbol over the gain and x its point, they are the count of
#: symbols, and the sums of E|y − x|², of E Re (y − x) x*, and of the log-likelihood.
COUNT, DISTANCE, PULL, LIKELIHOOD = range(4)

_PAIRS = 2 * LANES


class Grid(NamedTuple):
    """A frame with one column for each carrier, padded with zeros to whole vectors.

    Attributes:
        parts: float32 (2, rows, columns), real and imaginary. A symbol that is left out is 0.
        counts, energies: (columns,), the symbols in each column and their energy.
        precision: float32 (columns,), 1 / variance: what `add_up` takes.
        sums: (4, columns), what it gives.
    """

    parts: np.ndarray
    counts: np.ndarray
    energies: np.ndarray
    precision: np.ndarray
    sums: np.ndarray


def empty_grid(length: int, period: int) -> Grid:
    """Room for a frame of ``length`` symbols on ``period`` carriers."""
    columns = -(-period // LANES) * LANES
    parts = np.zeros((2, -(-length // period), columns), np.float32)
    precision = np.ones(columns, np.float32)
    return Grid(parts, np.zeros(columns), np.zeros(columns), precision, np.zeros((4, columns)))


@kernel
def fill(grid: Grid, symbols: np.ndarray, period: int, axes: int) -> None:
    """Lay out a frame, given as float32 pairs, leaving out symbols that are not finite."""
    _, rows, columns = grid.parts.shape
    tail = np.zeros(2 * LANES, np.float32)
    for column in range(0, columns, LANES):
        inside = load(LANE_NUMBERS, 0, LANES) < min(period - column, LANES)
        count = energy = splat(0.0, LANES)
        for row in range(rows):
            at = 2 * (row * period + column)
            if at + 2 * LANES <= len(symbols):
                pairs = load(symbols, at, _PAIRS)
            else:
                for i in range(2 * LANES):
                    tail[i] = symbols[at + i] if at + i < len(symbols) else 0
                pairs = load(tail, 0, _PAIRS)
            real, imag = evens(pairs), odds(pairs)
            used = inside & (abs(real) < math.inf) & (abs(imag) < math.inf)
            real, imag = select(used, real, 0.0), select(used, imag, 0.0)
            store(grid.parts, row * columns + column, real)
            store(grid.parts, (rows + row) * columns + column, imag)
            across, up = convert(real, np.float64), convert(imag, np.float64)
            count = select((real != 0.0) | (imag != 0.0), count + 1.0, count)
            energy = fma(across, across, fma(up * (axes - 1), up, energy))
        store(grid.counts, column, count)
        store(grid.energies, column, energy)


@inline
def _terms(real: Any, imag: Any, precision: Any, model: Mixture) -> tuple[Any, Any, Any, Any]:
    """The terms of DISTANCE and PULL, and the two parts of the likelihood."""
    if model.split and len(model.real) == 2:
        size = abs(real)
        across, mean, nearest, mass = pair_posterior(size, precision, abs(model.real[0]))
        return mean, across * size - mean, nearest, mass
    if model.split:
        across, mean, nearest, mass = axis_posterior(real, precision, model.real)
        return mean, across * real - mean, nearest, mass
    across, up, mean, nearest, mass = posterior(real, imag, precision, model)
    return mean, fma(across, real, up * imag) - mean, nearest, mass


@kernel
def add_up(grid: Grid, model: Mixture, gain: float, stride: int, likelihood: bool) -> None:
    """Fill `grid.sums` from every ``stride``-th row; the last of them only if asked."""
    _, rows, columns = grid.parts.shape
    scale, passes = np.float32(min(1 / gain, 1e38)), model.axes if model.split else 1
    for column in range(0, columns, LANES):
        precision = load(grid.precision, column, LANES)
        zero = count = distances = pulls = fits = splat(0.0, precision)
        for row in range(0, rows, stride):
            first = load(grid.parts, row * columns + column, LANES)
            second = load(grid.parts, (rows + row) * columns + column, LANES)
            used = select((first != 0.0) | (second != 0.0), zero + 1.0, zero)
            count = count + used
            for axis in range(passes):
                real = bounded((second if axis else first) * scale)
                imag = zero if model.split else bounded(second * scale)
                distance, pull, nearest, mass = _terms(real, imag, precision, model)
                distances, pulls = fma(used, distance, distances), fma(used, pull, pulls)
                if likelihood:
                    fits = fma(used, rough_log(mass) - nearest * precision, fits)
        store(grid.sums, COUNT * columns + column, convert(count, np.float64))
        store(grid.sums, DISTANCE * columns + column, convert(distances, np.float64))
        store(grid.sums, PULL * columns + column, convert(pulls, np.float64))
        store(grid.sums, LIKELIHOOD * columns + column, convert(fits, np.float64))
