"""The plain receiver's equaliser: `channel` and `demod`."""

import numpy as np

from neuralfec.kernels.ofdm import layout
from neuralfec.kernels.ofdm.channel import BACK_OFF, BIN
from neuralfec.kernels.ofdm.demod import DC_SYMBOLS, DRIFT, GAIN_WALK, PHASE_WALK, SPIN_WALK, Field
from neuralfec.kernels.ofdm.layout import CENTRE, PILOTS, SIZE, TRAINING
from neuralfec.kernels.ofdm.reference.fitting import fit_channel

_CARRIERS = np.arange(SIZE) - CENTRE


def dc_offset(x: np.ndarray, turn: float, windows: np.ndarray) -> complex:
    """By ridge regression of the windows' means on the DC and on a carrier leak."""
    places = windows[:, None] + np.arange(SIZE)
    carrier, mean = np.exp(-1j * turn * places), x[places].mean()
    design = np.stack([carrier.mean(axis=1), np.ones(len(windows))], axis=1)
    normal = design.conj().T @ design + np.diag([0.02, 2.0])
    levels = ((x[places] - mean) * carrier).mean(axis=1)
    return complex(mean + np.linalg.solve(normal, design.conj().T @ levels)[0])


def spectrum(x: np.ndarray, start: int) -> np.ndarray:
    """Of the 64 samples from `start`, centred."""
    return np.fft.fftshift(np.fft.fft(x[start : start + SIZE]))


def raw_channel(x: np.ndarray, start: int, ht: int) -> tuple[np.ndarray, float]:
    """The least-squares channel, and the noise that two legacy training symbols show."""
    one, two = (spectrum(x, at) * TRAINING[ht] for at in (start, start + (0 if ht else SIZE)))
    power = np.linalg.norm(one) * np.linalg.norm(two)
    return (one + two) / 2, float(max(power - abs(np.vdot(one, two)), 1e-6 * power)) / 52


def place_window(channel: np.ndarray, ht: int, guard: int) -> tuple[int, float]:
    """The move that leaves least of the delay profile outside the guard, and its mean delay."""
    delays = (np.arange(SIZE) - BACK_OFF + CENTRE) % SIZE + BACK_OFF - CENTRE
    taper = np.cos(np.pi * _CARRIERS / (56 + 4 * ht)) ** 2
    power, near = np.abs(np.fft.ifft(channel * taper)) ** 2, np.abs(delays - BACK_OFF) <= 20
    power = np.maximum(power - 4 * power[~near].mean(), 0) * near
    centre, moves = power @ delays / power.sum(), np.arange(BACK_OFF - 20, BACK_OFF + 4)
    outside = np.maximum(np.maximum(moves[:, None] - delays, delays - moves[:, None] - guard), 0)
    costs = outside @ power + 1e-4 * power.sum() * (centre - moves - 0.45 * guard) ** 2
    return int(moves[costs.argmin()]), float(centre - moves[costs.argmin()])


def drifting_spectra(
    x: np.ndarray, starts: np.ndarray, trained: int, expected: np.ndarray
) -> np.ndarray:
    """The spectra at `starts`, less the delay of a line that is fitted to the pilots' slopes."""
    power = np.abs(expected[0]) ** 2
    offsets = BIN * (PILOTS - power @ PILOTS / power.sum())
    spread = power @ offsets**2
    normal, right = np.diag([1.0, max(0.5 / spread, 1e-4) / DRIFT**2]), np.zeros(2)
    line, spectra = np.zeros(2), []
    for start, pilots in zip(starts, expected, strict=True):
        terms = np.array([1.0, start - trained])
        move = round(line[1] * terms[1])
        spectra.append(spectrum(x, start + move) * np.exp(-1j * BIN * move * _CARRIERS))
        seen = spectra[-1][PILOTS] * pilots.conj() * np.exp(1j * offsets * (line @ terms))
        slope = (seen @ offsets / seen.sum()).imag * power.sum() / spread
        normal += np.outer(terms, terms)
        right += terms * (line @ terms - np.clip(slope, -1, 1))
        line = np.linalg.solve(normal, right)
    return spectra * np.exp(1j * BIN * line[1] * np.outer(starts - trained, _CARRIERS))  # type: ignore[no-any-return]


def track(seen: np.ndarray, error: float, lead: float) -> np.ndarray:
    """Kalman filters' complex gain for each of the pilots' measurements `seen`."""
    step, walk = np.array([[1.0, 1], [0, 1]]), np.diag([PHASE_WALK, SPIN_WALK])
    state, gain, gain_var, gains = np.zeros(2), 1.0, 0.02**2, []
    covariance = np.outer([lead - 1, 1], [lead - 1, 1]) * (error / 6 + SPIN_WALK)
    covariance[0, 0] += error / 2
    for value in seen:
        state, covariance = step @ state, step @ covariance @ step.T + walk
        trust = covariance[0] / (covariance[0, 0] + error)
        state = state + trust * np.angle(value * np.exp(-1j * state[0]))
        covariance = covariance - np.outer(trust, covariance[0])
        share = (gain_var + GAIN_WALK) / (gain_var + GAIN_WALK + error)
        gain, gain_var = gain + share * (np.clip(abs(value), 0.5, 2) - gain), share * error
        gains.append(gain * np.exp(1j * state[0]))
    return np.array(gains)


def equalise(
    x: np.ndarray, start: int, turn: float, field: Field, pilots: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The z (symbols, subcarriers) and w (subcarriers,) of one packet."""
    ht, legacy = field.ht, start + layout.LONG_TRAINING_AT - BACK_OFF
    starts = start + field.first - BACK_OFF + (SIZE + field.guard) * np.arange(len(pilots))
    dc = dc_offset(x, turn, np.r_[legacy, legacy + SIZE, starts[:DC_SYMBOLS]])
    x = (x - dc) * np.exp(-1j * turn * np.arange(len(x)))
    noise = raw_channel(x, legacy, 0)[1]
    training = start + layout.HT_TRAINING_AT - BACK_OFF if ht else legacy
    move, centre = place_window(raw_channel(x, training, ht)[0], ht, field.guard)
    channel = raw_channel(x, training + move, ht)[0]
    if field.smoothing:
        channel = fit_channel(channel, np.abs(TRAINING[ht]) * (2 - ht) / noise, centre)
    trained, expected = training + move + (0 if ht else CENTRE), channel[PILOTS] * pilots
    spectra = drifting_spectra(x, starts + move, trained, expected / np.sqrt(noise))
    strength = np.sum(np.abs(expected[0]) ** 2)
    seen = (spectra[:, PILOTS] * expected.conj()).sum(axis=1) / strength
    gains = track(seen, noise / (2 * strength), (starts[0] + move - trained) / layout.SYMBOL)
    data = layout.IS_DATA[ht]
    values = spectra * channel.conj() / gains[:, None] / noise
    return values[:, data], np.abs(channel[data]) ** 2 / noise
