"""The fits of the careful equaliser: `fitting`."""

import numpy as np

from neuralfec.kernels.ofdm.channel import BIN
from neuralfec.kernels.ofdm.fitting import MEMORY, PHASE_WALK, SPIN_START, SPIN_WALK, TRUST
from neuralfec.kernels.ofdm.layout import CENTRE, SIZE, SYMBOL


def fit_channel(channel: np.ndarray, weights: np.ndarray, centre: float) -> np.ndarray:
    """The weighted polynomial fit whose squared error plus twice its terms is least."""
    used = np.flatnonzero(weights)
    ramp, root = np.exp(-1j * BIN * centre * (used - CENTRE)), np.sqrt(weights[used])
    powers = np.polynomial.chebyshev.chebvander((used - CENTRE) / 28, len(used) - 1)
    basis = np.linalg.qr(powers * root[:, None])[0]
    terms = (channel[used] / ramp * root) @ basis
    count = 1 + np.cumsum(np.abs(terms) ** 2 - 2).argmax()
    fit = np.zeros(SIZE, complex)
    fit[used] = basis[:, :count] @ terms[:count] / root * ramp
    return fit


def track_phase(angles: np.ndarray, worth: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The mean of the phases given all the unwrapped `angles`, from their joint covariance."""
    steps, times = np.diff(at, prepend=at[0]) / SYMBOL, (at - at[0]) / SYMBOL
    since = np.maximum(times[:, None] - times, 0)  # a change of rate acts from its row on
    covariance = 1 + SPIN_START * np.outer(times, times) + (since * steps * SPIN_WALK) @ since.T
    covariance += PHASE_WALK * np.minimum.outer(times, times)
    misses = np.linalg.solve(covariance + np.diag(1 / worth), angles - angles[0])
    return angles[0] + covariance @ misses  # type: ignore[no-any-return]


def map_noise(residual: np.ndarray, worth: np.ndarray, used: np.ndarray) -> np.ndarray:
    """The local mean of (rows, 64) residuals, or the usual noise where that is greater."""
    rows, carriers = np.arange(len(residual)), np.arange(SIZE)
    in_time = MEMORY ** np.abs(rows[:, None] - rows) * worth
    across = np.maximum(2 - np.abs(carriers[:, None] - carriers), 0) * used[:, None]
    local = in_time @ residual / in_time.sum(axis=1, keepdims=True)
    local = local @ across / np.maximum(across.sum(axis=0), 1) * used
    usual = np.inf
    for _ in range(5):
        usual = np.minimum(local.mean(axis=0)[used > 0], 1.5 * usual).mean()
    return np.maximum(TRUST * local, usual)  # type: ignore[no-any-return]
