"""Products of many small complex matrices: by a kernel for arrays, and plainly for tensors."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from neuralfec.arrays import Array, Samples, is_tensor, like, namespace
from neuralfec.link.backend import common_shape, flat, kernels


def through(channel: Samples, symbols: Samples) -> Samples:
    """Return H x for matrices (..., rx, tx) and vectors (..., tx)."""
    if is_tensor(channel):
        return reference_through(channel, symbols)
    *_, rx, tx = channel.shape
    shape = common_shape(symbols=symbols.shape[:-1], channel=channel.shape[:-2])
    received = np.empty((*shape, rx), np.complex64)
    kernels("mimo.products").propagate(
        flat(channel, np.complex64, (*shape, rx, tx)),
        flat(symbols, np.complex64, (*shape, tx)),
        rx,
        tx,
        received.reshape(-1),
    )
    return received


def reference_through(channel: Array, symbols: Array) -> Array:
    """`through` in NumPy or torch."""
    return sum(channel[..., t] * symbols[..., t, None] for t in range(symbols.shape[-1]))


def times_matrix(rows: Samples, matrix: np.ndarray) -> Samples:
    """Return ``rows @ matrix`` for one small complex64 matrix."""
    shape = (*rows.shape[:-1], matrix.shape[1])
    if is_tensor(rows):
        return (rows.reshape(-1, len(matrix)) @ like(matrix, rows)).reshape(shape)
    if matrix.size == 1 and matrix[0, 0] == 1:
        return np.array(rows, np.complex64)
    return weighed_rows(rows.reshape(-1, len(matrix)), matrix[None]).reshape(shape)


def weighed_rows(weights: np.ndarray, rows: Samples) -> Samples:
    """Return ``weights @ rows`` for complex64 (places, terms) and (frames, terms, length)."""
    if is_tensor(rows):
        return like(weights, rows) @ rows
    frames, terms, length = rows.shape
    out = np.empty((frames, len(weights), length), np.complex64)
    given = flat(weights, np.complex64), flat(rows, np.complex64)
    if out.size:
        kernels("mimo.products").weigh_rows(*given, terms, length, out.reshape(-1))
    return out


def repeated(values: Array, vectors: int) -> Array:
    """Repeat what is known of each subcarrier (axis 1) for every vector of the frame."""
    if values.shape[1] == vectors:
        return values
    return rows_at(values, np.arange(vectors) % values.shape[1])


def rows_at(values: Array, index: np.ndarray) -> Array:
    """Return ``values[:, index]``."""
    return (
        values.index_select(1, like(index, values)) if is_tensor(values) else values.take(index, 1)
    )


def product(a: Samples, b: Samples) -> Samples:
    """Return ``a @ b`` for stacks of complex64 matrices."""
    if is_tensor(a):
        return a @ b
    stack, left, right = _pairing(a.shape[:-2], b.shape[:-2])
    out, matrices = (
        np.empty((*stack, a.shape[-2], b.shape[-1]), np.complex64),
        kernels("mimo.matrices"),
    )
    if out.size:
        shape = matrices.Product(*a.shape[-2:], b.shape[-1], left, right)
        matrices.multiply(flat(a, np.complex64), flat(b, np.complex64), shape, out.reshape(-1))
    return out


@lru_cache(maxsize=64)
def _pairing(a: tuple[int, ...], b: tuple[int, ...]) -> tuple[tuple[int, ...], Array, Array]:
    """Return the shape of a stack of products, and the number of each one's two factors."""
    numbers = (np.arange(math.prod(shape), dtype=np.int32).reshape(shape) for shape in (a, b))
    left, right = np.broadcast_arrays(*numbers)
    return left.shape, left.flatten(), right.flatten()


def inverse(matrices: Samples) -> Samples:
    """Invert a stack of complex64 Hermitian matrices that are at least I."""
    if is_tensor(matrices):
        return namespace(matrices).linalg.inv_ex(matrices).inverse
    out = np.empty(matrices.shape, np.complex64)
    kernels("mimo.matrices").invert(flat(matrices, np.complex64), out.shape[-1], out.reshape(-1))
    return out


def adjoint(matrices: Samples) -> Samples:
    """Return the conjugate transpose of each matrix."""
    return matrices.conj().swapaxes(-1, -2)
