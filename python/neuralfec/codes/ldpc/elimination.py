"""Gaussian elimination over GF(2), which tells the bits of a codeword that are free to choose."""

from typing import Any

import numpy as np

from neuralfec.codes.ldpc.checks import Checks, flattened
from neuralfec.errors import ConfigError

MAX_CELLS = 1 << 27
"""The largest matrix to eliminate, which takes some seconds."""


def can_eliminate(checks: Checks) -> bool:
    """Whether the matrix is small enough for the functions here."""
    return len(checks.rows) * checks.z * checks.length <= MAX_CELLS


def _packed(checks: Checks) -> np.ndarray:
    if not can_eliminate(checks):
        raise ConfigError(
            f"a matrix of {len(checks.rows) * checks.z} by {checks.length} is too large to search "
            "for its data bits; with order='first', its last columns must be an invertible square"
        )
    starts, columns, _ = flattened(checks.expanded().rows)
    rows = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    matrix = np.zeros((len(starts) - 1, -(-checks.length // 8)), np.uint8)
    np.bitwise_or.at(matrix, (rows, columns >> 3), (128 >> (columns & 7)).astype(np.uint8))
    return matrix


def _clear(rows: np.ndarray, column: int, pivot: np.ndarray) -> None:
    rows[np.flatnonzero(rows[:, column >> 3] & 128 >> (column & 7))] ^= pivot


def data_positions(checks: Checks, as_gr_fec: bool) -> np.ndarray:
    """Where the data bits stand, in their order. Rows that depend on others fix no bit.

    They are the earliest bits that can be, or those of gr-fec's `ldpc_encoder`. There each row
    takes the first free column in which it has a 1, and swaps it with the first free column.
    """
    matrix, free = _packed(checks), np.arange(checks.length)
    for i, row in enumerate(matrix):
        ones = np.flatnonzero(np.unpackbits(row)[free])
        if len(ones):
            at = ones[0 if as_gr_fec else -1]
            _clear(matrix[i + 1 :], free[at], row)
            if as_gr_fec:
                free[at] = free[0]
            free = np.delete(free, 0 if as_gr_fec else at)
    return free


def checks_of_generator(generator: Checks) -> Checks:
    """The checks of the code that the rows of a generator matrix span, with its first bits free."""
    matrix, k = _packed(generator), len(generator.rows) * generator.z
    for i in range(k):
        below: Any = (
            np.flatnonzero(matrix[i:, i >> 3] & 128 >> (i & 7)) if i < generator.length else []
        )
        if not len(below):
            raise ConfigError(
                f"generator=True needs a matrix whose first {k} columns are invertible"
            )
        matrix[[i, i + below[0]]] = matrix[[i + below[0], i]]
        pivot = matrix[i].copy()
        _clear(matrix, i, pivot)
        matrix[i] = pivot
    parity = np.unpackbits(matrix, axis=1, count=generator.length).T
    rows = ([*np.flatnonzero(parity[j]), j] for j in range(k, generator.length))
    return Checks.of(([(column, 0) for column in row] for row in rows), generator.length)
