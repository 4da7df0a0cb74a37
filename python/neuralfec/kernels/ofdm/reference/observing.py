"""The rows of one packet, as `observe` cuts them out of excised samples."""

from typing import NamedTuple

import numpy as np

from neuralfec.kernels.ofdm.channel import BACK_OFF
from neuralfec.kernels.ofdm.excision import BINS, WINDOW, Excised
from neuralfec.kernels.ofdm.layout import CENTRE, GUARD, HT_TRAINING_AT, LONG_TRAINING_AT, SIZE
from neuralfec.kernels.ofdm.observe import DC_ROWS, GOOD_TWIN, TAPS, Rows
from neuralfec.kernels.ofdm.reference.equalising import dc_offset, place_window, raw_channel
from neuralfec.kernels.ofdm.survey import HOP

_SAMPLES = np.arange(SIZE)


class Seen(NamedTuple):
    """One packet of `Observed`. The arrays are (rows, 64)."""

    spectra: np.ndarray
    passed: np.ndarray
    kept: np.ndarray
    centre: float


def twin_shares(differences: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """The share of each sample's copy, from the (rows, 64) differences between the two."""
    means = (np.sum(np.abs(differences) ** 2 * counted, 0) + 1e-12) / (counted.sum(0) + 1e-12)
    edges = np.arange(-GUARD, GUARD)
    near, wide = (means[edges[:, None] + np.arange(-r, r + 1)].mean(axis=1) for r in (1, 2))
    shares = np.zeros(SIZE)
    shares[edges] = np.minimum(wide.min() * (1 + len(counted) ** -0.5) / near, 1) ** 2 / 2
    return shares


def carrier_gains(stream: Excised, middles: np.ndarray, turn: float) -> np.ndarray:
    """The notch's gain on each subcarrier of the windows about `middles`, between two frames."""
    gains = np.where(stream.notched[:, None], stream.gains, 1.0)
    shift = np.clip(round(turn * BINS / (2 * np.pi)), -5, 5)
    bins = (_SAMPLES[:, None] - CENTRE) * (BINS // SIZE) + np.arange(len(TAPS)) - len(TAPS) // 2
    frames, offsets = np.divmod(middles, HOP)
    earlier, later = (gains[at][:, (bins + shift) % BINS] @ TAPS for at in (frames - 1, frames))
    return earlier + (later - earlier) * WINDOW[offsets, None] ** 2  # type: ignore[no-any-return]


def observe(stream: Excised, start: int, turn: float, rows: Rows) -> Seen:
    """Of the packet at `start`."""
    x, windows = stream.x.astype(complex), start + rows.bodies - BACK_OFF
    x -= dc_offset(x, turn, windows[:DC_ROWS])
    x /= np.abs(x[windows[1] : windows[1] + SIZE].view(float)).max()
    x *= np.exp(-1j * turn * (np.arange(len(x)) - windows[0]))
    training = start + (HT_TRAINING_AT if rows.ht else LONG_TRAINING_AT) - BACK_OFF
    move, centre = place_window(raw_channel(x, training, rows.ht)[0], rows.ht, rows.guard)
    own = windows[:, None] + move + _SAMPLES
    twins = own + np.where(_SAMPLES < CENTRE, SIZE, -SIZE)
    here, there, data = stream.blanked[own] == 0, stream.blanked[twins] == 0, np.s_[rows.training :]
    shares = np.zeros(own.shape)
    shares[data] = twin_shares((x[own] - x[twins])[data], (here & there)[data]) * there[data]
    shares = np.where(here, shares, shares > GOOD_TWIN)
    spectra = np.fft.fftshift(np.fft.fft(x[own] + (x[twins] - x[own]) * shares), axes=1)
    passed = carrier_gains(stream, own[:, CENTRE], turn)
    return Seen(spectra, passed, np.maximum(here, shares), centre)
