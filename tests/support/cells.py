"""LTE cells as a cheap radio hears them."""

import numpy as np

from neuralfec.receivers import lte

SPACING = 15e3
STILL = ((0, 0),)
EVA = ((0, 0), (0.03, -1.5), (0.15, -1.4), (0.31, -3.6), (0.37, -0.6), (0.71, -9.1), (1.09, -7))
EVA += ((1.73, -12), (2.51, -16.9))
ETU = (
    (0, -1),
    (0.05, -1),
    (0.12, -1),
    (0.2, 0),
    (0.23, 0),
    (0.5, 0),
    (1.6, -3),
    (2.3, -5),
    (5, -7),
)
"""Paths as (µs, dB)."""


def heard(
    milliseconds,
    rate=1.92e6,
    *,
    late=3.3e-3,
    hertz=0.0,
    ppm=0.0,
    paths=STILL,
    doppler=0.0,
    antennas=1,
    seed=0,
    **options,
):
    """The transmitter, and (antennas, n) samples in which a reference signal has amplitude 1.

    The recording begins `late` seconds into the first frame, and its clock is fast by `ppm`.
    """
    rng = np.random.default_rng(seed)
    cell = lte.Transmitter(sample_rate=rate * (1 + 1e-6 * ppm), seed=seed, **options)
    skipped, count = round(late * rate), round(milliseconds * rate / 1e3)
    sent = cell.subframes(milliseconds + int(1e3 * late) + 2)[:, skipped:][:, :count]
    sent *= np.float32(np.sqrt(cell.carrier.width))
    knots, times = np.linspace(0, count, 8 * milliseconds + 1), np.arange(count)
    gains = 10 ** (np.array(paths)[:, 1] / 20)
    spectra = np.fft.fft(sent) if paths != STILL else None
    samples = np.zeros((antennas, count), np.complex64)
    for (delay, _), gain in zip(paths, gains / np.linalg.norm(gains), strict=True):
        slope = np.fft.fftfreq(count, 1 / rate) * (1e-6 * delay)
        path = np.fft.ifft(spectra * np.exp(-2j * np.pi * slope)) if delay else sent
        for antenna, port in np.ndindex(antennas, len(sent)):
            rays = 8 if doppler else 1
            turns = np.outer(knots / rate, doppler * np.cos(2 * np.pi * rng.random(rays)))
            fading = np.exp(2j * np.pi * (turns + rng.random(rays))).sum(1) * gain / np.sqrt(rays)
            samples[antenna] += path[port] * (
                np.interp(times, knots, fading) if doppler else complex(fading[0])
            )
    if hertz:
        samples *= np.exp(2j * np.pi * hertz / rate * times)
    return cell, samples


def noisy(samples, snr_db, rate=1.92e6, seed=0):
    """With noise `snr_db` below an element of amplitude 1."""
    deviation = np.sqrt(rate / SPACING * 10 ** (-snr_db / 10) / 2)
    shape = (*samples.shape[:-1], 2 * samples.shape[-1])
    noise = np.random.default_rng([seed, 1]).standard_normal(shape, np.float32).view(np.complex64)
    return samples + np.float32(deviation) * noise


def of_type(messages, kind, pci=None):
    return [m for m in messages if m.type == kind and pci in (None, m.pci)]
