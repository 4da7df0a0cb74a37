"""The channel at each symbol of a packet that was sent or received on the move."""

import numpy as np

from neuralfec.arrays import Samples
from neuralfec.kernels.ofdm.layout import GUARD
from neuralfec.kernels.ofdm.moving import Model, follow_channel
from neuralfec.link import Constellation
from neuralfec.receivers.wifi.mimo.tones import Tones
from neuralfec.receivers.wifi.modes import Header

#: The Doppler spreads to try, in radians a symbol. At 10 MHz the first is 1 kHz.
DOPPLERS = (0.05, 0.015, 0.12)

_LEAST_SYMBOLS, _LEAST_AT_20_MHZ = 6, 60
_DELAYS = np.arange(-3, GUARD + 3.1, 0.5)
_UNSEEN = 0.03  # the share of the power in paths that were faded during the training
_LEAST_POWER = 0.01  # of a shape, over the noise


def may_move(header: Header, clock: float) -> bool:
    """Whether a packet has one stream, and lasts long enough for vehicles to change its channel."""
    least = _LEAST_SYMBOLS if clock < 20e6 else _LEAST_AT_20_MHZ
    return header.mode.chains == 1 and header.symbols >= least


def has_moved(pilots: Samples) -> bool:
    """Whether whitened pilots, (symbols, pilots, rx) without their signs, change beyond noise."""
    count = max(len(pilots) // 8, 2)
    parts = pilots[: len(pilots) // count * count].reshape(-1, count, pilots[0].size)
    steps = np.median(np.mean(np.abs(np.diff(parts, axis=1)) ** 2, axis=(1, 2))) / 2
    return bool(parts.mean(1).var(0).mean() > 2 * max(steps, 1) / count)


def followed(
    spectra: Samples, pilots: np.ndarray, first: Samples, on: Tones, modulation: str, doppler: float
) -> Samples:
    """The channel in the shape of whitened `spectra`. It begins as `first`, (carriers, rx)."""
    paths = on.delayed(_DELAYS) * on.rotation[:, None]
    profile = np.sum(np.abs(paths.conj().T @ first) ** 2, axis=1) ** 2 + 1e-30
    shares = (1 - _UNSEEN) * profile / profile.sum() + _UNSEEN / len(_DELAYS)
    shapes, sizes, _ = np.linalg.svd(paths * np.sqrt(shares), full_matrices=False)
    powers = sizes**2 * np.mean(np.abs(first) ** 2)
    count = max(int(np.sum(powers > _LEAST_POWER)), 1)
    levels = np.array(Constellation(modulation).levels, float)
    model = Model(shapes.T[:count].copy(), powers[:count], doppler, levels, modulation != "bpsk")
    known = np.zeros(spectra.shape[:2], np.float32)
    known[:, on.pilots] = pilots
    return follow_channel(spectra, known, first.T @ shapes[:, :count].conj(), model)
