"""A channel acting on the waveform, with interference between subcarriers and between symbols.

A symbol is a sum of sinusoids, so its value at any delay is known exactly, and no filter has to
stand in for a delay of part of a sample. The receiver's window begins where the prefix of an
undelayed symbol ends.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from neuralfec.arrays import Samples, like, namespace, zeros
from neuralfec.link import waveform
from neuralfec.link.backend import cast
from neuralfec.link.channels.paths import Paths, sample_times, steering
from neuralfec.link.layout import Layout, Places
from neuralfec.link.products import rows_at, through, weighed_rows
from neuralfec.link.randomness import FrameRandom, complex_normal


def oscillator(
    layout: Layout, offset: float | None, width: float | None, rng: FrameRandom
) -> Samples:
    """Return what the receiver's oscillator multiplies by, (frames or 1, symbols, samples).

    Its phase is a random walk, whose spectrum is a line of 3 dB `width` in Hz.
    """
    places = layout.data
    times = places.period * np.arange(layout.symbols)[:, None] + sample_times(places)
    turn = like(np.exp(2j * np.pi * (offset or 0) * times)[None].astype(np.complex64), rng.template)
    if not width:
        return turn
    shape = (len(rng.keys), layout.symbols, places.prefix + places.carriers)
    steps = complex_normal((shape[0], shape[1] * shape[2]), rng).real
    phase = steps.cumsum(1).reshape(shape)[..., places.prefix :]
    size = math.sqrt(4 * math.pi * width / places.sample_rate)
    return turn * namespace(phase).exp(1j * size * phase)


def convolve(paths: Paths, layout: Layout, sent: Samples, turn: Samples) -> tuple[Samples, Samples]:
    """Return what arrives at the layout's places, and the part of it that is H, at the data."""
    places, xp = layout.data, namespace(sent)
    gains = like(paths.gains, sent)
    weights = like(paths.weights, sent) * turn[..., None]  # (frames, symbols, samples, terms)
    spectra = xp.moveaxis(waveform.to_spectra(layout, sent), 1, 3)
    bins = np.fft.fftfreq(places.carriers, 1 / places.carriers)
    turns = steering(bins, places.carriers, paths.delays)
    responses = _responses(gains, turns)
    arrived: Samples = 0
    for term in range(gains.shape[2]):
        cyclic = through(responses[:, :, term], spectra)
        arrived = arrived + _samples(cyclic) * weights[..., term, None]
    own = np.ones(len(paths.delays), np.float32)
    for path, step, span in _strays(paths.delays, places):
        seam = steering(bins, places.carriers, np.array([step * places.prefix]))
        change = _later(spectra, step) * like(seam, sent) - spectra
        wrong = _samples(change * like(turns[:, path, None], sent))[:, :, span]
        for term in range(gains.shape[2]):
            gain = gains[:, :, term, path, None]
            arrived[:, :, span] += through(gain, wrong) * weights[:, :, span, term, None]
        own[path] -= (span.stop - span.start) / places.carriers
    if (own < 1).any():
        responses = _responses(gains, turns * own)
    spectra = waveform.transform(xp.moveaxis(arrived, 3, 1))
    return waveform.from_spectra(layout, spectra), _diagonal(responses, weights, layout, len(sent))


def _responses(gains: Samples, turns: np.ndarray) -> Samples:
    """Return (frames, symbols or 1, terms, bins, rx, tx)."""
    *first, count, rx, tx = gains.shape
    found = weighed_rows(turns, gains.reshape(math.prod(first), count, rx * tx))
    return found.reshape(*first, len(turns), rx, tx)


def _samples(spectra: Samples) -> Samples:
    """Turn (frames, symbols, bins, antennas) into samples."""
    return waveform.transform(spectra.swapaxes(2, 3), inverse=True).swapaxes(2, 3)


def _strays(delays: np.ndarray, places: Places) -> Iterator[tuple[int, int, slice]]:
    """Yield the spans of the window in which a path brings the symbol that is `step` later."""
    length = places.carriers + places.prefix
    for path, delay in enumerate(delays.round(6)):
        steps = (np.arange(places.carriers) + places.prefix - delay) // length
        for step in {int(steps[0]), int(steps[-1])} - {0}:
            inside = np.flatnonzero(steps == step)
            yield path, step, slice(int(inside[0]), int(inside[-1]) + 1)


def _later(spectra: Samples, step: int) -> Samples:
    """Return the symbols `step` later. Before and after the frame there is silence."""
    frames, symbols, *rest = spectra.shape
    padded = namespace(spectra).concatenate([spectra, zeros(spectra, (frames, 1, *rest))], axis=1)
    index = np.arange(symbols) + step
    return rows_at(padded, np.where((index >= 0) & (index < symbols), index, symbols))


def _diagonal(responses: Samples, weights: Samples, layout: Layout, frames: int) -> Samples:
    """Return the mean of H over each symbol, at the data."""
    count, symbols, terms, bins, rx, tx = responses.shape
    rows = responses.reshape(count, symbols, terms, bins * rx * tx)
    mean = cast(weights.mean(2)[:, :, None] @ rows, "complex64")
    lattice = mean.reshape(len(mean), layout.symbols * bins, rx, tx)
    found = rows_at(lattice, layout.data.symbol * bins + layout.data.carrier % bins)
    return namespace(found).broadcast_to(found, (frames, *found.shape[1:]))
