"""Cut the OFDM symbols of a packet out of excised samples, with what the excision did to each."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from neuralfec.kernels.ofdm.channel import (
    BACK_OFF,
    Front,
    front_end,
    place_window,
    raw_channel,
    window,
)
from neuralfec.kernels.ofdm.excision import BINS, WINDOW, Excised
from neuralfec.kernels.ofdm.layout import CENTRE, GUARD, HT_TRAINING_AT, LONG_TRAINING_AT, SIZE
from neuralfec.kernels.ofdm.survey import HOP
from neuralfec.kernels.ofdm.vector import Symbol, fft, read, times, write
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.leaf import leaf
from neuralfec.simd.vector import (
    concatenate,
    convert,
    evens,
    fma,
    high,
    largest,
    load,
    low,
    maximum,
    minimum,
    select,
    splat,
    store,
)

_FINE = BINS // SIZE
_SIDE = 8  # bins by which a gain may be read beyond the band's ends
TAPS = np.sinc(np.arange(1 - _FINE, _FINE) / _FINE) ** 2
TAPS = (TAPS / TAPS.sum()).astype(np.float32)
DC_ROWS = 48
GOOD_TWIN = 0.05


class Rows(NamedTuple):
    """The symbols of a field, behind those of its training. One for all packets of a kind."""

    ht: int
    guard: int
    training: int  # how many rows are training symbols
    bodies: np.ndarray  # samples from the packet's start to each row's body
    pilots: np.ndarray  # (rows, 4); not used for the training


class Observed(NamedTuple):
    """The rows of several packets."""

    spectra: np.ndarray  # (packets, rows, 2, 64), centred
    passed: np.ndarray  # (packets, rows, 64): the notch's gain on each subcarrier
    kept: np.ndarray  # (packets, rows, 64): 0 for each sample that was blanked, else 1
    centres: np.ndarray  # (packets,): the mean delay of the paths, in samples


@leaf
def _carrier_gains(stream: Excised, frame: int, shift: int, wide: np.ndarray) -> None:
    """Leave in wide[:64] the gain of a frame's notch on subcarriers that lie `shift` bins up."""
    if not stream.notched[frame]:
        store(wide, 0, splat(np.float32(1), SIZE))
        return
    gains = stream.gains[frame]
    store(wide, 0, load(gains, HOP - _SIDE, _SIDE))
    store(wide, _SIDE, load(gains, HOP, HOP))
    store(wide, _SIDE + HOP, load(gains, 0, HOP))
    store(wide, _SIDE + BINS, load(gains, HOP, _SIDE))
    for at in range(0, SIZE, 16):
        summed = splat(np.float32(0), SIZE)
        for tap in range(len(TAPS)):
            first = _SIDE + shift + _FINE * at + tap + 1 - _FINE
            summed = fma(load(wide, first, SIZE), TAPS[tap], summed)
        store(wide, BINS + 2 * _SIDE + 8 + at, evens(evens(summed)))
    store(wide, 0, load(wide, BINS + 2 * _SIDE + 8, SIZE))


@inline
def _with_twins(front: Front, start: int) -> tuple[Symbol, Symbol]:
    """A window without its carrier offset, and each sample's nearest copy outside it."""
    carrier, step = read(front.carrier), cmath.rect(1.0, front.turn * SIZE)
    before = times(window(front.x, start - SIZE, front.dc), (step.real, step.imag))
    after = times(window(front.x, start + SIZE, front.dc), (step.real, -step.imag))
    twins = concatenate(low(after[0]), high(before[0])), concatenate(low(after[1]), high(before[1]))
    return times(window(front.x, start, front.dc), carrier), times(twins, carrier)


@inline
def _kept(blanked: np.ndarray, start: int) -> tuple[Any, Any]:
    """1 for each sample of a window that was not blanked, else 0; and the same of its twin."""
    twins = concatenate(load(blanked, start + SIZE, CENTRE), load(blanked, start - CENTRE, CENTRE))
    return 1.0 - convert(load(blanked, start, SIZE), np.float32), 1.0 - convert(twins, np.float32)


@kernel
def _twin_shares(front: Front, blanked: np.ndarray, windows: np.ndarray, out: np.ndarray) -> None:
    """How much of each sample to take from its copy in the guard: half, if only noise parts them.

    Echoes and the transmitter's filter spoil the copies near the guard's ends, which shows in the
    mean squared differences.
    """
    squares = counts = splat(np.float32(0), SIZE)
    for start in windows:
        (own, twin), (here, there) = _with_twins(front, start), _kept(blanked, start)
        re, im = own[0] - twin[0], own[1] - twin[1]
        squares, counts = fma(re * re + im * im, here * there, squares), fma(here, there, counts)
    means, apart = (squares + 1e-12) / (counts + 1e-12), np.empty(SIZE, np.float32)
    store(apart, 0, concatenate(high(means), low(means)))
    near = load(apart, GUARD - 1, CENTRE) + load(apart, GUARD, CENTRE)
    near += load(apart, GUARD + 1, CENTRE)
    wide = near + load(apart, GUARD - 2, CENTRE) + load(apart, GUARD + 2, CENTRE)
    least = -largest(-wide) * (3 / 5) * (1 + 1 / math.sqrt(len(windows)))
    shares = minimum(least / near, 1.0)
    shares = shares * shares * 0.5
    store(out, 0, splat(np.float32(0), SIZE))
    store(out, 0, high(shares))
    store(out, SIZE - GUARD, low(shares))


@leaf
def _folded(
    front: Front,
    blanked: np.ndarray,
    start: int,
    shares: np.ndarray,
    out: np.ndarray,
    kept: np.ndarray,
) -> None:
    """The spectrum of a window, with the guard folded in. A good twin replaces a blanked sample."""
    (own, twin), (here, there) = _with_twins(front, start), _kept(blanked, start)
    share = load(shares, 0, SIZE) * there
    share = select(here > 0, share, select(share > GOOD_TWIN, there, 0.0))
    phasor = cmath.rect(1.0, -front.turn * (start - front.origin))
    mixed = fma(twin[0] - own[0], share, own[0]), fma(twin[1] - own[1], share, own[1])
    write(out, fft(times(mixed, (phasor.real, phasor.imag))))
    store(kept, 0, maximum(here, share))


@kernel
def observe(stream: Excised, starts: np.ndarray, turns: np.ndarray, rows: Rows) -> Observed:
    """The rows of the packets at `starts`, with carrier offsets of `turns` radians a sample."""
    packets, count, ht = len(starts), len(rows.bodies), rows.ht
    out = Observed(
        np.empty((packets, count, 2, SIZE), np.float32),
        np.empty((packets, count, SIZE), np.float32),
        np.empty((packets, count, SIZE), np.float32),
        np.empty(packets),
    )
    channel, windows = np.empty((2, SIZE), np.float32), np.empty(count, np.int64)
    shares = np.zeros((2, SIZE), np.float32)  # none for the training
    wide = np.zeros((2, BINS + 2 * _SIDE + 8 + SIZE), np.float32)
    for p in range(packets):
        for s in range(count):
            windows[s] = starts[p] + rows.bodies[s] - BACK_OFF
        front = front_end(stream.x.view(np.float32), turns[p], windows[:DC_ROWS])
        training = starts[p] + (HT_TRAINING_AT if ht else LONG_TRAINING_AT) - BACK_OFF
        raw_channel(front, training, ht, channel)
        move, out.centres[p] = place_window(channel, ht, rows.guard)
        shift, known = min(max(round(turns[p] * BINS / (2 * math.pi)), -5), 5), -1
        for s in range(count):
            windows[s] += move
        _twin_shares(front, stream.blanked, windows[rows.training :], shares[1])
        for s in range(count):
            start, share = windows[s], shares[int(s >= rows.training)]
            _folded(front, stream.blanked, start, share, out.spectra[p, s], out.kept[p, s])
            frame, offset = divmod(start + CENTRE, HOP)
            for needed in range(max(frame - 1, known + 1), frame + 1):
                _carrier_gains(stream, needed, shift, wide[needed & 1])
            known, earlier = frame, load(wide[~frame & 1], 0, SIZE)
            change = load(wide[frame & 1], 0, SIZE) - earlier
            store(out.passed[p, s], 0, fma(change, WINDOW[offset] ** 2, earlier))
    return out
