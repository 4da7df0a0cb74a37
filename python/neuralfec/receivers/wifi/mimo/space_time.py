"""Alamouti's code as 802.11n applies it, to pairs of symbols of the first `stbc` streams."""

import numpy as np

from neuralfec.arrays import Samples, SoftBits
from neuralfec.receivers.wifi.modes import Mode


def encode(points: Samples, stbc: int) -> Samples:
    """(symbols, carriers, streams) to (symbols, carriers, streams + stbc)."""
    if not stbc:
        return points
    partners = np.empty_like(points[..., :stbc])
    partners[::2], partners[1::2] = -points[1::2, :, :stbc].conj(), points[::2, :, :stbc].conj()
    return np.insert(points, np.arange(1, stbc + 1), partners, axis=2)


def paired_channel(channel: Samples, stbc: int) -> Samples:
    """(..., rx, chains) to (..., 2 rx, 2 streams): from (x₁, conj x₂) to (y₁, conj y₂)."""
    seconds = np.arange(1, 2 * stbc, 2)
    own = np.delete(channel, seconds, axis=-1)
    partner = np.zeros_like(own)
    partner[..., :stbc] = channel[..., seconds]
    return np.block([[own, -partner], [partner.conj(), own.conj()]])


def paired_samples(received: Samples) -> Samples:
    """(symbols, carriers, rx) to (pairs, carriers, 2 rx)."""
    return np.concatenate([received[::2], received[1::2].conj()], axis=2)


def unpaired(soft: SoftBits, mode: Mode) -> SoftBits:
    """The soft bits of pairs to (symbols, coded bits). Conjugation flips the sign bit of Q."""
    pairs = soft.reshape(len(soft), -1, 2, mode.streams, mode.bits)
    if mode.bits > 1:
        pairs[:, :, 1, :, mode.bits // 2] *= -1
    return pairs.swapaxes(1, 2).reshape(-1, mode.coded_bits)
