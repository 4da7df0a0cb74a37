"""Between the elements of a layout and the samples of its OFDM symbols."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from neuralfec.arrays import Samples, is_tensor, like, namespace, take, zeros
from neuralfec.link.backend import flat, kernels
from neuralfec.link.grids.sequences import gold_qpsk
from neuralfec.link.layout import Layout
from neuralfec.link.products import rows_at

_RADICES = (4, *range(2, 32))


def transform(values: Samples, inverse: bool = False) -> Samples:
    """Return the unitary DFT, or its inverse, along the last axis."""
    plan = None if is_tensor(values) else _plan(values.shape[-1], inverse)
    if plan is not None:
        out = np.empty(values.shape, np.complex64)
        rows, target = (flat(array, np.complex64).view(np.float32) for array in (values, out))
        kernels("ofdm.transform").transform_rows(rows, *plan, target)
        return out
    fft = namespace(values).fft
    found = (fft.ifft if inverse else fft.fft)(values, norm="ortho")
    return found if is_tensor(values) else found.astype(np.complex64, copy=False)


@lru_cache(maxsize=32)
def _plan(size: int, inverse: bool) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the kernel's turns and radices, unless the size has a large prime factor."""
    radices, rest = [], size
    for radix in _RADICES:
        while rest % radix == 0:
            radices.append(radix)
            rest //= radix
    turns = np.exp((2j if inverse else -2j) * np.pi * np.arange(size) / size).astype(np.complex64)
    return (turns, np.array(radices, np.int64)) if rest == 1 else None


def joined(layout: Layout, data: Samples, pilots: Samples | None = None) -> Samples:
    """Return the values at `layout.places`, (frames, places, antennas).

    `pilots` is (frames, groups, antennas, slots); by default those that are sent.
    """
    xp, (frames, _, antennas) = namespace(data), data.shape
    pilots = like(layout.sent[None], data) if pilots is None else pilots
    rows = pilots.swapaxes(2, 3).reshape(len(pilots), layout.pilots.carrier.size, antennas)
    return xp.concatenate([data, xp.broadcast_to(rows, (frames, *rows.shape[1:]))], axis=1)


def parted(layout: Layout, values: Samples) -> tuple[Samples, Samples]:
    """Undo `joined`: return the data and the pilots."""
    count, (frames, _, antennas) = len(layout.data), values.shape
    pilots = values[:, count:].reshape(frames, *layout.pilots.carrier.shape, antennas)
    return values[:, :count], pilots.swapaxes(2, 3)


def occupancy(layout: Layout) -> float:
    """Return the share of the subcarriers that a full symbol uses."""
    low, high = layout.data.band or (0, len(layout.pilots) - 1)
    return (high - low + 1) / layout.data.carriers


def to_spectra(layout: Layout, values: Samples, oversampling: int = 1) -> Samples:
    """Turn (frames, places, antennas) into (frames, antennas, symbols, bins), in a DFT's order."""
    frames, _, antennas = values.shape
    if layout.sounded:
        values = values * like(_scrambling(layout), values)
    padded = namespace(values).concatenate([values, zeros(values, (frames, 1, antennas))], axis=1)
    spectra = take(padded.swapaxes(1, 2), _positions(layout, oversampling)[1])
    return spectra.reshape(frames, antennas, layout.symbols, layout.data.carriers * oversampling)


def from_spectra(layout: Layout, spectra: Samples) -> Samples:
    """Undo `to_spectra`."""
    frames, antennas, symbols, bins = spectra.shape
    rows = spectra.reshape(frames, antennas, symbols * bins).swapaxes(1, 2)
    values = rows_at(rows, _positions(layout, bins // layout.data.carriers)[0])
    return values * like(_scrambling(layout).conj(), values) if layout.sounded else values


def vacant(layout: Layout) -> np.ndarray:
    """Return booleans (symbols, bins): the elements that carry nothing."""
    return (_positions(layout, 1)[1] == len(layout.places)).reshape(layout.symbols, -1)


@lru_cache(maxsize=32)
def _positions(layout: Layout, oversampling: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the bin of each place, and the place of each bin: one past the last if it has none."""
    places, bins = layout.places, layout.data.carriers * oversampling
    position = places.symbol * bins + places.carrier % bins
    source = np.full(layout.symbols * bins, len(places))
    source[position] = np.arange(len(places))
    return position, source


@lru_cache(maxsize=32)
def _scrambling(layout: Layout) -> np.ndarray:
    """Without a grid all subcarriers have the same pilots, which would add up to one spike.

    So each has a fixed phase on the air, as in a training field, which the receiver takes off.
    """
    return gold_qpsk(1, layout.data.carriers)[layout.places.carrier, None]
