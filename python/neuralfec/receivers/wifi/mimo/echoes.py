"""Take the echoes out of an interferer, so that it comes from one direction on all subcarriers.

A source heard through paths on several antennas can be predicted from their last few samples, but
for what it has just sent. The predictor is fitted to what does not repeat in a packet's training
fields, which is free of the packet itself. To the packet the filter is a few more short paths.
"""

from collections.abc import Sequence

import numpy as np

from neuralfec.arrays import Samples
from neuralfec.kernels.ofdm.layout import SIZE
from neuralfec.kernels.ofdm.sync import BLOCK
from neuralfec.receivers.wifi.mimo.preamble import Sightings

_REPEATS = ((32, 152, BLOCK), (238, 314, SIZE))  # from, to, and the period
_MARGIN = SIZE  # positions kept around a packet


def _predictor(x: Samples, turn: float, step: int, lags: int) -> np.ndarray:
    """(lags, rx, rx), for a packet that starts `_MARGIN` positions into `x`."""
    rows = []
    for first, end, period in _REPEATS:
        at = np.arange(step * (_MARGIN + first), step * (_MARGIN + end))
        at = at - np.arange(lags + 1)[:, None]
        rows.append(
            x[:, at].astype(complex) - x[:, at - step * period] * np.exp(1j * turn * period)
        )
    changes = np.concatenate(rows, axis=2).swapaxes(0, 1)
    past = changes[1:].reshape(lags * len(x), -1)
    gram = past @ past.conj().T
    gram += np.diag(1e-5 * gram.diagonal() + 1e-300)
    weights = np.linalg.solve(gram, past @ changes[0].conj().T).conj()
    return weights.reshape(lags, len(x), len(x)).swapaxes(1, 2).astype(np.complex64)


def without_echoes(seen: Sightings, durations: Sequence[int], step: int = 1) -> Sightings:
    """The packets, filtered, in a row of their own. There are `step` samples to a position."""
    lags, pieces = step * (6 if len(seen.x) == 2 else 4), []
    for start, turn, duration in zip(seen.starts, seen.turns, durations, strict=True):
        x = seen.x[:, step * (start - _MARGIN) : step * (start + duration + _MARGIN)]
        filtered = np.pad(x, ((0, 0), (0, -x.shape[1] % step)))
        for lag, matrix in enumerate(_predictor(x, turn, step, lags), 1):
            filtered[:, lag : x.shape[1]] -= matrix @ x[:, :-lag]
        pieces.append(filtered)
    firsts = np.cumsum([0, *(piece.shape[1] // step for piece in pieces[:-1])])
    return Sightings(np.concatenate(pieces, axis=1), firsts + _MARGIN, seen.turns)
