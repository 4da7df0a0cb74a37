"""Fit a packet's channel to all of its symbols, as paths whose powers are learned on the way."""

import numpy as np

from neuralfec.arrays import Reals, Samples
from neuralfec.receivers.wifi.mimo.tones import Tones

_DELAYS = (-6, 22)  # from the window, in samples at 20 MS/s
_LEAST = 1e-4  # of the strongest path's power


class PathFit:
    """For samples of about unit power. Unless `smooth`, each subcarrier is fitted alone."""

    def __init__(self, on: Tones, chains: int, smooth: bool) -> None:
        self._shaping, self._smooth = on.shaping(chains), smooth
        self._paths = on.delayed(np.arange(*_DELAYS, 1 / on.oversampling))
        self._powers = np.full(self._paths.shape[1], 1 / self._paths.shape[1])

    def fit(self, received: Samples, weights: Reals, sent: Samples, doubt: Reals) -> Samples:
        """The channel (carriers, rx, chains), by LMMSE.

        `received` and its inverse variances are (rows, carriers, rx). The mean and the variance
        of what was sent are (rows, carriers, chains).
        """
        sent, chains = (sent * self._shaping).swapaxes(0, 1), sent.shape[2]
        weights, matched = weights.transpose(2, 1, 0), sent.conj().swapaxes(1, 2)
        gram = (matched * weights[:, :, None]) @ sent  # (rx, carriers, chains, chains)
        gram += (weights[:, :, None] @ doubt.swapaxes(0, 1)) * np.eye(chains)
        right = matched @ (received.transpose(2, 1, 0) * weights)[..., None]
        if self._smooth:
            channel = self._by_paths(gram, right[..., 0])
        else:
            channel = np.linalg.solve(gram + np.eye(chains), right)[..., 0]
        return (channel * self._shaping).swapaxes(0, 1)  # type: ignore[no-any-return]

    def _by_paths(self, gram: np.ndarray, right: np.ndarray) -> np.ndarray:
        paths, (rx, _, chains) = self._paths, right.shape
        blocks = (paths.conj().T * gram.transpose(0, 2, 3, 1)[..., None, :]) @ paths
        normal = blocks.swapaxes(2, 3).reshape(rx, chains * len(self._powers), -1)
        error = np.linalg.inv(normal + np.diag(np.tile(1 / self._powers, chains)))
        gains = error @ (right.swapaxes(1, 2) @ paths.conj()).reshape(rx, -1, 1)
        powers = np.abs(gains[..., 0]) ** 2 + error.diagonal(0, 1, 2).real
        powers = powers.reshape(rx * chains, -1).mean(axis=0)
        self._powers = powers + _LEAST * powers.max()
        return paths @ gains.reshape(rx, chains, -1).swapaxes(1, 2)  # type: ignore[no-any-return]
