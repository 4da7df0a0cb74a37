"""Cut the OFDM symbols of a packet out of excised samples, with what the excision did to each."""

import math
from typing import NamedTuple

import numpy as np

from neuralfec.kernels.ofdm.channel import BACK_OFF, front_end, place_window, raw_channel, spectrum
from neuralfec.kernels.ofdm.excision import BINS, WINDOW, Excised
from neuralfec.kernels.ofdm.layout import CENTRE, HT_TRAINING_AT, LONG_TRAINING_AT, SIZE
from neuralfec.kernels.ofdm.survey import HOP
from neuralfec.simd.jit import kernel
from neuralfec.simd.leaf import leaf
from neuralfec.simd.vector import convert, evens, fma, load, splat, store

_FINE = BINS // SIZE
_SIDE = 8  # bins by which a gain may be read beyond the band's ends
_TAPS = np.sinc(np.arange(1 - _FINE, _FINE) / _FINE) ** 2
_TAPS = (_TAPS / _TAPS.sum()).astype(np.float32)
_DC_ROWS = 48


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
        for tap in range(len(_TAPS)):
            first = _SIDE + shift + _FINE * at + tap + 1 - _FINE
            summed = fma(load(wide, first, SIZE), _TAPS[tap], summed)
        store(wide, BINS + 2 * _SIDE + 8 + at, evens(evens(summed)))
    store(wide, 0, load(wide, BINS + 2 * _SIDE + 8, SIZE))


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
    wide = np.zeros((2, BINS + 2 * _SIDE + 8 + SIZE), np.float32)
    for p in range(packets):
        for s in range(count):
            windows[s] = starts[p] + rows.bodies[s] - BACK_OFF
        front = front_end(stream.x.view(np.float32), turns[p], windows[:_DC_ROWS])
        training = starts[p] + (HT_TRAINING_AT if ht else LONG_TRAINING_AT) - BACK_OFF
        raw_channel(front, training, ht, channel)
        move, out.centres[p] = place_window(channel, ht, rows.guard)
        shift, known = min(max(round(turns[p] * BINS / (2 * math.pi)), -5), 5), -1
        for s in range(count):
            start = windows[s] + move
            spectrum(front, start, out.spectra[p, s])
            store(out.kept[p, s], 0, 1.0 - convert(load(stream.blanked, start, SIZE), np.float32))
            frame, offset = divmod(start + CENTRE, HOP)
            for needed in range(max(frame - 1, known + 1), frame + 1):
                _carrier_gains(stream, needed, shift, wide[needed & 1])
            known, earlier = frame, load(wide[~frame & 1], 0, SIZE)
            change = load(wide[frame & 1], 0, SIZE) - earlier
            store(out.passed[p, s], 0, fma(change, WINDOW[offset] ** 2, earlier))
    return out
