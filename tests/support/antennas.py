"""Channels between several antennas, and moving ones, for the 802.11 receiver's tests."""

import numpy as np

from neuralfec.receivers.wifi import Transmitter, append_fcs


def gaussian(rng, *shape):
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] * np.sqrt(0.5)


def through(x, rx, rng, spread=1.0):
    """Rayleigh paths whose power falls by 1/e in `spread` samples; 0 is one path. Unit gain."""
    x = np.atleast_2d(x)
    powers = np.exp(-np.arange(int(5 * spread) + 1) / max(spread, 1e-9))
    taps = gaussian(rng, len(powers), rx, len(x)) * np.sqrt(powers / powers.sum())[:, None, None]
    y = np.zeros((rx, x.shape[1] + len(taps)), complex)
    for delay, matrix in enumerate(taps):
        y[:, delay : delay + x.shape[1]] += matrix @ x
    return y[:, : x.shape[1]]


def traffic(modes, rx, rng, length=200, spread=1.0, gap=400):
    """One packet in each mode, each through a channel of its own: the samples and the frames."""
    frames = [append_fcs(b"\x08\x00" + rng.bytes(length - 6)) for _ in modes]
    pieces = [np.zeros((rx, gap))]
    for mode, frame in zip(modes, frames, strict=True):
        sent = Transmitter(**mode, scrambler=int(rng.integers(1, 128))).modulate(frame)
        pieces.append(through(np.pad(np.atleast_2d(sent), ((0, 0), (0, gap))), rx, rng, spread))
    return np.hstack(pieces), frames


def noisy(x, snr_db, rng, turn=0.0):
    """With white noise `snr_db` below unit power, and a carrier offset in radians a sample."""
    x = x * np.exp(1j * turn * np.arange(x.shape[-1]))
    return (x + gaussian(rng, *x.shape) * 10 ** (-snr_db / 20)).astype(np.complex64)


def on_the_road(x, doppler, rng, paths=((0, 0), (1, -4), (2, -8), (4, -12), (7, -17))):
    """Rayleigh paths (samples, dB) with Jakes' spectrum up to `doppler` turns a sample."""
    y, knots = np.zeros(len(x), complex), np.arange(0, len(x) + 40, 40)
    for delay, level in paths:
        shifts = doppler * np.cos(rng.uniform(0, 2 * np.pi, 16))
        gain = np.exp(2j * np.pi * np.outer(knots, shifts)) @ gaussian(rng, 16) / 4
        y += np.roll(x, delay) * np.interp(np.arange(len(x)), knots, gain) * 10 ** (level / 20)
    return y / np.sqrt(sum(10 ** (level / 10) for _, level in paths))
