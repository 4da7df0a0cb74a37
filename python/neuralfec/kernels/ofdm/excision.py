"""Take interference out of a stream: blank its pulses, and notch its narrowband signals.

The notch is a short-time Fourier transform of 256 points, one frame a hop. Where a bin's mean
power P exceeds three times the median M across the band, its gain is 3 M / P, much as in a Wiener
filter. Only what it removes is transformed back, so samples that need nothing stay as they are.
An interferer that hops or starts leaves a splash behind the notch, which is blanked in turn.
"""

from typing import Any, NamedTuple

import numpy as np

from neuralfec.kernels.ofdm.layout import SIZE
from neuralfec.kernels.ofdm.survey import HOP, NARROWBAND, Survey, find_pulses
from neuralfec.kernels.ofdm.vector import PARTS, Symbol, dft_of_four, fft, read, times, write
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.leaf import leaf
from neuralfec.simd.threads import over_frames
from neuralfec.simd.vector import (
    evens,
    interleave,
    largest,
    load,
    maximum,
    minimum,
    odds,
    select,
    splat,
    store,
    total,
)

BINS = 2 * HOP
#: Frames on each side of one that are averaged with it. The weaker side counts, so that a notch
#: neither opens before its interferer nor stays behind it.
REACH = 3
#: A frame's own power counts for at least so many of a side's frames: an onset is brief.
OWN = 4.0
EXCESS = 3.0
#: The median is found to so many bits of its logarithm, between the mean and 2⁻¹⁶ of it.
MEDIAN_BITS = 8
WINDOW = np.sin(np.pi * (np.arange(BINS) + 0.5) / BINS).astype(np.float32)

_RING = 8
_WORTH_A_THREAD = 256  # frames
_TURNS = np.exp(-2j * np.pi / BINS * np.outer(np.arange(4), np.arange(SIZE)))
_TWIDDLES = np.stack([_TURNS.real, _TURNS.imag], axis=1).astype(np.float32)
_STEPS = 2.0 ** (-8 / 2.0 ** np.arange(MEDIAN_BITS))


Span = tuple[int, int]


class Excised(NamedTuple):
    """Samples without their interference, and what was done to them."""

    x: np.ndarray
    blanked: np.ndarray  # uint8, 1 for each sample that was set to 0
    notched: np.ndarray  # for each frame, which begins with the hop of its number
    gains: np.ndarray  # (frames, BINS) from DC upwards; not set unless the frame is notched


@inline
def _butterfly(z: np.ndarray, inverse: bool) -> None:
    """The DFT over the first axis of (4, 2, 64) values, or 4 times its inverse."""
    for at in range(0, SIZE, 16):
        real, imag = at + SIZE * inverse, at + SIZE - SIZE * inverse
        re, im = dft_of_four(_four(z, real), _four(z, imag))
        for r in range(4):
            store(z, real + r * PARTS, re[r])
            store(z, imag + r * PARTS, im[r])


@inline
def _four(z: np.ndarray, at: int) -> Any:
    first, second = load(z, at, 16), load(z, at + PARTS, 16)
    return first, second, load(z, at + 2 * PARTS, 16), load(z, at + 3 * PARTS, 16)


@inline
def _twiddle(r: int, sign: float) -> Symbol:
    return load(_TWIDDLES, r * PARTS, SIZE), load(_TWIDDLES, r * PARTS + SIZE, SIZE) * sign


@leaf
def _analyse(parts: np.ndarray, frame: int, scale: float, z: np.ndarray, power: np.ndarray) -> None:
    """Bin 4 m + r of a frame goes to z[r, :, m], and its power over three bins to power[r, m]."""
    for r in range(4):
        both = load(parts, 2 * frame * HOP + r * PARTS, PARTS)
        window = load(WINDOW, r * SIZE, SIZE) * scale
        write(z[r], (evens(both) * window, odds(both) * window))
    _butterfly(z, False)
    for r in range(4):
        re, im = fft(times(read(z[r]), _twiddle(r, 1.0)))
        write(z[r], (re, im))
        store(power, r * SIZE, re * re + im * im)
    a, b = load(power, 0, SIZE), load(power, SIZE, SIZE)
    c, d = load(power, 2 * SIZE, SIZE), load(power, 3 * SIZE, SIZE)
    lowest, highest = power[0] + power[3 * SIZE + SIZE - 1], power[SIZE - 1 + 3 * SIZE] + power[0]
    lowest, highest = lowest + power[SIZE], highest + power[3 * SIZE - 1]
    below, above = load(power, 3 * SIZE - 1, SIZE), load(power, 1, SIZE)
    for r, summed in enumerate((below + a + b, a + b + c, b + c + d, c + d + above)):
        store(power, r * SIZE, summed)
    power[0], power[BINS - 1] = lowest, highest  # the spectrum is a circle


@leaf
def _gains(powers: np.ndarray, frame: int, gains: np.ndarray) -> bool:
    """Write the gains of a frame, in the order of its powers, and tell whether any is below 1."""
    sums = peaks = splat(np.float32(0), 16)
    for at in range(0, BINS, 16):
        own = before = after = load(powers, frame % _RING * BINS + at, 16)
        for step in range(1, REACH + 1):
            before += load(powers, (frame - step) % _RING * BINS + at, 16)
            after += load(powers, (frame + step) % _RING * BINS + at, 16)
        weaker = maximum(minimum(before, after), own * OWN)
        store(gains, at, weaker)
        sums, peaks = sums + weaker, maximum(peaks, weaker)
    median = total(sums) / BINS + 1e-30
    for step in _STEPS:
        below, trial = splat(np.float32(0), 32), median * step
        for at in range(0, BINS, 32):
            below += select(load(gains, at, 32) < trial, splat(1, below), 0.0)
        median = trial if 2 * total(below) >= BINS else median
    limit = EXCESS * median
    for at in range(0, BINS, SIZE):
        store(gains, at, limit / maximum(load(gains, at, SIZE), limit))
    return bool(largest(peaks) > limit)


@leaf
def _removed(z: np.ndarray, gains: np.ndarray, scale: float) -> None:
    """Turn a frame's spectrum into the samples that the gains take from it."""
    for r in range(4):
        (re, im), taken = read(z[r]), 1.0 - load(gains, r * SIZE, SIZE)
        im, re = fft((im * taken, re * taken))  # with its parts swapped, the DFT is its inverse
        write(z[r], times((re, im), _twiddle(r, -1.0)))
    _butterfly(z, True)
    for r in range(4):
        (re, im), window = read(z[r]), load(WINDOW, r * SIZE, SIZE) * (1 / scale / BINS)
        store(z[r], 0, interleave(re * window, im * window))


@inline
def _by_frequency(gains: np.ndarray, out: np.ndarray) -> None:
    for at in range(0, SIZE, 16):
        even = interleave(load(gains, at, 16), load(gains, at + 2 * SIZE, 16))
        odd = interleave(load(gains, at + SIZE, 16), load(gains, at + 3 * SIZE, 16))
        store(out, 4 * at, interleave(even, odd))


@kernel
def _notch_run(x: np.ndarray, wanted: np.ndarray, run: Span, own: Span, out: Excised) -> None:
    """Notch the `wanted` frames of a run, but write only to the hops and frames that are `own`."""
    parts, cleaned = x.view(np.float32), out.x.view(np.float32)
    peaks = splat(np.float32(1e-30), 32)
    for at in range(2 * HOP * (run[0] - REACH), 2 * HOP * (run[1] + REACH + 1), 32):
        peaks = maximum(peaks, abs(load(parts, at, 32)))
    scale = 2.0 ** -np.floor(np.log2(largest(peaks)))  # a power of two changes no rounding
    spectra, powers = np.empty((_RING, 4, 2, SIZE), np.float32), np.empty((_RING, BINS), np.float32)
    gains = np.empty(BINS, np.float32)
    for ahead in range(run[0] - REACH, run[1] + REACH):
        _analyse(parts, ahead, scale, spectra[ahead % _RING], powers[ahead % _RING])
        frame = ahead - REACH
        if frame < run[0] or not wanted[frame] or not _gains(powers, frame, gains):
            continue
        z, begins = spectra[frame % _RING], 2 * HOP * frame
        _removed(z, gains, scale)
        for at in range(2 * HOP * max(frame, own[0]), 2 * HOP * min(frame + 2, own[1]), 32):
            store(cleaned, at, load(cleaned, at, 32) - load(z, at - begins, 32))
        if frame >= own[0]:
            out.notched[frame] = True
            _by_frequency(gains, out.gains[frame])


@kernel
def _notch(x: np.ndarray, wanted: np.ndarray, own: Span, out: Excised) -> None:
    """Notch some hops. The result does not depend on how they are shared out."""
    first, last, end = -1, -1, min(own[1], len(wanted) - REACH - 1)
    for frame in range(max(own[0] - 1, REACH), end):
        if wanted[frame]:
            first, last = frame if first < 0 else first, frame
        if first >= 0 and (frame > last + 2 * REACH or frame == end - 1):
            _notch_run(x, wanted, (first, last + 1), own, out)
            first = -1


@kernel
def _blank(pulses: np.ndarray, out: Excised) -> None:
    for pulse in range(len(pulses)):
        for n in range(pulses[pulse, 0], pulses[pulse, 1]):
            out.x[n], out.blanked[n] = 0, 1


def excise(x: np.ndarray, seen: Survey, threads: int = 1) -> Excised:
    """Clean the complex64 samples that were surveyed. Within `MARGIN` of the ends it is partial."""
    hops, wanted = len(seen.flags), seen.flags & NARROWBAND
    notched, gains = np.zeros(hops, np.bool_), np.empty((hops, BINS), np.float32)
    out = Excised(x.copy(), np.zeros(len(x), np.uint8), notched, gains)
    _blank(seen.pulses, out)
    source = out.x.copy() if len(seen.pulses) and wanted.any() else x

    def work(part: slice) -> None:
        _notch(source, wanted, part.indices(hops)[:2], out)

    busy = np.count_nonzero(wanted) >= _WORTH_A_THREAD
    over_frames(work, hops, threads if busy else 1, max(hops // (2 * threads), 1))
    if out.notched.any():
        _blank(find_pulses(out.x), out)
    return out
