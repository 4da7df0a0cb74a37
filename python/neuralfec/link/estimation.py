"""Pilots and least-squares channel estimation."""

from __future__ import annotations

import numpy as np

from neuralfec.arrays import Array, like
from neuralfec.errors import InputError
from neuralfec.link.backend import cast
from neuralfec.options import integer

MAX_ANTENNAS = 64


def pilot_matrix(tx: int) -> np.ndarray:
    """Return the complex64 pilots P, shape (tx, slots), with P Pᴴ = slots · I and |P| = 1.

    Up to 8 antennas this is the mapping matrix of the 802.11n/ac long training field, which
    takes 1, 2, 4, 4, 6, 6, 8 and 8 slots. Beyond that it is the DFT matrix.
    """
    tx = integer("tx", tx, 1, MAX_ANTENNAS)
    slots = tx + tx % 2 if 1 < tx <= 8 else tx
    four = 1 - 2 * np.roll(np.eye(4), 1, axis=1)
    if slots <= 4:
        matrix: Array = four
    elif slots == 8:
        matrix = np.block([[four, four], [four, -four]])
    else:
        matrix = np.fft.fft(np.eye(slots))
        if slots == 6:
            matrix[:, [1, 5]] *= -1
    return matrix[:tx, :slots].astype(np.complex64)


def ls_estimate(pilots: Array, tx: int) -> Array:
    """Estimate the channel as Ĥ = Y P† (Eq. 19 of the CNE paper).

    `pilots` is Y = H P + N, shape (..., rx, slots). Returns complex64 (..., rx, tx).
    """
    sent = pilot_matrix(tx)
    pilots, slots = cast(pilots, "complex64"), sent.shape[1]
    if pilots.ndim < 2 or pilots.shape[-1] != slots:
        raise InputError(
            f"pilots has shape {tuple(pilots.shape)}; tx={tx} needs (..., rx, {slots})"
        )
    inverse = like(np.ascontiguousarray(sent.conj().T / np.float32(slots)), pilots)
    return (pilots.reshape(-1, slots) @ inverse).reshape(*pilots.shape[:-1], len(sent))


def ls_error_variance(variance: Array | float, tx: int) -> Array | float:
    """Return the variance of each entry of Ĥ - H, which is N0 / slots."""
    return variance / pilot_matrix(tx).shape[1]
