"""What the preambles of some packets show on several antennas: noise, carrier and channel."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Samples
from neuralfec.kernels.ofdm.antennas import Windows, transform
from neuralfec.kernels.ofdm.channel import BACK_OFF
from neuralfec.kernels.ofdm.layout import HT_TRAINING_AT, LONG_TRAINING_AT, SIGNAL_AT, SIZE, SYMBOL
from neuralfec.link import Layout, Observation, pilot_matrix
from neuralfec.link.estimators.lmmse import LmmseEstimator
from neuralfec.link.estimators.lmmse.plan import Plan, make_plan
from neuralfec.link.estimators.lmmse.residual import interference, measure
from neuralfec.receivers.wifi.mimo.tones import Tones, link_layout, tones

#: The bodies of the two long training symbols, of SIGNAL, and of the two symbols behind it.
LEGACY_BODIES = np.r_[LONG_TRAINING_AT + SIZE * np.arange(2), SIGNAL_AT + SYMBOL * np.arange(3)]

_LEAST_NOISE = 1e-5  # of an antenna's strongest subcarrier
_LEAST_WHITE = 0.02  # of the mean noise, on a subcarrier
_MISFIT = 2.5  # times the noise: a smooth channel that leaves more is not believed
_DELAYS = np.arange(-15, 26)  # from the first window, in samples at 20 MS/s
_MOVES = np.arange(-12, 11)
_ESTIMATOR = LmmseEstimator(interference=False)


class Sightings(NamedTuple):
    """Packets in samples (antennas, n). Positions count samples at 20 MS/s, also at 40 MHz."""

    x: Samples
    starts: np.ndarray
    turns: np.ndarray

    def spectra(self, on: Tones, owners: np.ndarray, windows: np.ndarray) -> Samples:
        """(windows, carriers, antennas): each window lies so far into the packet that owns it."""
        step, origins = on.oversampling, self.starts[owners]
        where = Windows(step * (origins + windows), self.turns[owners] / step, step * origins)
        return transform(self.x, where, on.size, on.carriers)

    def rows(self, on: Tones, bodies: np.ndarray) -> Samples:
        """(packets, antennas, rows, carriers) at `bodies`, (rows,) or (packets, rows)."""
        packets, rows = len(self.starts), bodies.shape[-1]
        windows = np.broadcast_to(bodies - BACK_OFF, (packets, rows)).ravel()
        spectra = self.spectra(on, np.arange(packets).repeat(rows), windows)
        return spectra.reshape(packets, rows, *spectra.shape[1:]).transpose(0, 3, 1, 2).copy()

    def some(self, packets: Sequence[int]) -> "Sightings":
        """Only these packets."""
        return Sightings(self.x, self.starts[packets], self.turns[packets])


class Noise(NamedTuple):
    """Lower triangular filters that make noise and interference white, of variance 1."""

    flat: np.ndarray
    """(packets, rx, rx): for the whole band, so that a smooth channel stays smooth."""
    local: np.ndarray
    """(packets, carriers, rx, rx): for what is left on each subcarrier."""
    coloured: np.ndarray
    """(packets,): whether anything is left."""

    @property
    def filters(self) -> np.ndarray:
        """(packets, carriers, rx, rx): both, one after the other."""
        both = self.flat[:, None].repeat(self.local.shape[1], 1)
        both[self.coloured] = product(self.local[self.coloured], both[self.coloured])
        return both

    @property
    def shared(self) -> np.ndarray:
        """(packets,): whether an antenna's noise is mostly that of the others."""
        sizes = np.abs(np.linalg.inv(self.flat.astype(complex))) ** 2
        return np.any(sizes.diagonal(0, 1, 2) < 0.7 * sizes.sum(2), axis=1)


class Training(NamedTuple):
    """The channel of the DATA field."""

    moves: np.ndarray
    """(packets,): samples by which the windows lie later than at first."""
    time: float
    """Samples from a packet's start to the training's middle."""
    channel: Samples
    """(packets, carriers, rx, chains), whitened."""
    error: np.ndarray
    """(packets,): the variance of each entry."""
    raw: Samples
    """(packets, rx, chains, carriers) by least squares, with no whitening and no cyclic shifts."""


def product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """a @ b, for many matrices too small for BLAS."""
    total = a[..., :, :1] * b[..., :1, :]
    for inner in range(1, a.shape[-1]):
        total += a[..., :, inner, None] * b[..., None, inner, :]
    return total


def _whitener(covariance: np.ndarray) -> np.ndarray:
    return np.tril(np.linalg.inv(np.linalg.cholesky(covariance))).astype(np.complex64)


def _mixed(filters: np.ndarray, values: Samples) -> Samples:
    """(packets, rx, rx) applied to (packets, rx, ...)."""
    return (filters @ values.reshape(*values.shape[:2], -1)).reshape(values.shape)


def _flat_whitener(mean: Samples, left: Samples) -> np.ndarray:
    """From the mean (packets, rx, 1, carriers) of rows that repeat, and what it leaves of them."""
    packets, rx, rows, carriers = left.shape
    wide = left.reshape(packets, rx, -1).astype(complex)
    covariance = wide @ wide.conj().swapaxes(1, 2) / (carriers * (rows - 1))
    power = np.abs(mean).max(axis=(2, 3)).astype(float) ** 2 + covariance.diagonal(0, 1, 2).real
    floor = _LEAST_NOISE * power + 1e-12 * power.max(1, keepdims=True) + 1e-70
    return _whitener(covariance + floor[:, :, None] * np.eye(rx))


def _repeats(seen: Sightings, on: Tones, rows: int) -> tuple[Samples, np.ndarray]:
    """The legacy symbols without the BPSK that they carry and without their phases; and those."""
    repeats = seen.rows(on, LEGACY_BODIES[:rows])
    repeats[:, :, :2] *= on.training
    mean = (repeats[:, :, :1] + repeats[:, :, 1:2]) / 2
    flat = _flat_whitener(mean, repeats[:, :, :2] - mean)
    weights = _mixed(flat.conj().swapaxes(1, 2), _mixed(flat, mean))
    matched = (repeats * weights.conj()).sum(1)
    if rows > 2:
        axes = np.ones((rows - 2, len(on.carriers)), np.complex64)
        axes[1:, on.data] = -1j  # HT-SIG
        known = on.pilot_values(1, 0, rows - 2)[..., 0].astype(np.float32)
        common = np.sum(matched[:, 2:, on.pilots] * known, axis=2, keepdims=True)
        signs = axes * np.copysign(np.float32(1), (matched[:, 2:] * axes * common.conj()).real)
        repeats[:, :, 2:] *= signs[:, None]
        matched[:, 2:] *= signs
    phases = np.angle(matched.sum(2))
    return repeats * np.exp(-1j * phases).astype(np.complex64)[:, None, :, None], phases


def listen(
    seen: Sightings, wanted: Tones, rows: int, careful: bool = True
) -> tuple[Sightings, Noise]:
    """From so many legacy symbols: a finer carrier offset, and the noise on `wanted`.

    Unless `careful`, the noise is taken to be the same on all subcarriers.
    """
    on, rx = tones(False, wanted.oversampling > 1), len(seen.x)
    repeats, phases = _repeats(seen, on, rows)
    bodies = LEGACY_BODIES[:rows] - LEGACY_BODIES[:rows].mean()
    seen = seen._replace(turns=seen.turns + phases @ bodies / (bodies @ bodies))
    mean = repeats.mean(2, keepdims=True)
    flat = _flat_whitener(mean, left := repeats - mean)
    local = np.tile(np.eye(rx, dtype=np.complex64), (len(left), len(wanted.carriers), 1, 1))
    coloured = np.zeros(len(left), bool)
    if not careful:
        return seen, Noise(flat, local, coloured)
    plan, left = _noise_plan(on, wanted, rows, rx), _mixed(flat, left).transpose(0, 3, 1, 2)
    residual = measure(plan, left[:, None], np.full(len(left), len(on.carriers), np.float32))
    floor, covariance = interference(plan, residual, residual.noise)
    if covariance is not None:
        coloured = covariance.any(axis=(1, 2, 3)) & (residual.noise > 0.5 / rx)
        floor = np.maximum(floor, _LEAST_WHITE)[coloured, None, None, None]
        local[coloured] = _whitener(covariance[coloured] + floor * np.eye(rx))
    return seen, Noise(flat, local, coloured)


@functools.cache
def _noise_plan(on: Tones, wanted: Tones, rows: int, rx: int) -> Plan:
    layout = link_layout(on, wanted, np.ones((1, rows)))
    return make_plan(layout, rx, layout.longest_path)


@functools.cache
def _layout(on: Tones, chains: int) -> Layout:
    return link_layout(on, on, pilot_matrix(chains) if on.ht else np.ones((1, 2)))


@functools.cache
def _analysis(on: Tones) -> np.ndarray:
    taper = np.cos(np.pi * on.carriers / (2 * on.carriers.max() + 4)) ** 2
    return (on.delayed(_DELAYS).conj() * taper[:, None]).astype(np.complex64)


def _least_squares(seen: Sightings, on: Tones, chains: int, bodies: np.ndarray) -> Samples:
    """(packets, rx, chains, carriers), without the chains' cyclic shifts."""
    sent = _layout(on, chains).sent[0]
    undone = on.training * on.shaping(chains).T.conj() / sent.shape[1]
    return (sent @ seen.rows(on, bodies)) * undone.astype(np.complex64)


def _placed(channel: Samples, on: Tones, guards: np.ndarray) -> np.ndarray:
    """The move of the window that leaves the least of the paths outside the guard."""
    paths = channel.reshape(-1, len(on.carriers)) @ _analysis(on)
    power = (paths.real**2 + paths.imag**2).reshape(len(channel), -1, len(_DELAYS)).sum(1)
    power = np.maximum(power - 3 * np.sort(power)[:, len(_DELAYS) // 3, None], 1e-9 * power)
    late, moves = _DELAYS[:, None] - _MOVES, np.empty_like(guards)
    for guard in set(guards.tolist()):
        cost = np.maximum(np.maximum(-late, late - guard), 0) + 1e-4 * (late - 0.45 * guard) ** 2
        moves[guards == guard] = _MOVES[(power[guards == guard] @ cost).argmin(1)]
    return moves


def _smoothed(rough: Samples, layout: Layout) -> tuple[Samples, np.ndarray]:
    """The link's LMMSE estimate and its error, for each packet whose channel it fits."""
    chains, slots = layout.sent.shape[1:]
    pilots = (rough.reshape(-1, chains) @ layout.sent[0]).reshape(*rough.shape[:3], slots)
    unit = np.ones((len(rough), 1), np.float32)
    found = _ESTIMATOR.estimate(Observation(rough[..., 0], pilots, layout, unit))
    fits = np.mean(np.abs(found.channel - rough) ** 2, axis=(1, 2, 3)) * slots < _MISFIT
    channel = np.where(fits[:, None, None, None], found.channel, rough)
    return channel, np.where(fits, np.ravel(found.error), 1 / slots)


def train(
    seen: Sightings, noise: Noise, on: Tones, chains: int, guards: np.ndarray, smooth: np.ndarray
) -> Training:
    """Place the windows, and estimate the channel: by LMMSE where `smooth`, else least squares."""
    layout = _layout(on, chains)
    slots = layout.sent.shape[2]
    bodies = HT_TRAINING_AT + SYMBOL * np.arange(slots) if on.ht else LEGACY_BODIES[:2]
    moves = _placed(_mixed(noise.flat, _least_squares(seen, on, chains, bodies)), on, guards)
    raw = _least_squares(seen, on, chains, bodies + moves[:, None])
    channel = _mixed(noise.flat, raw).transpose(0, 3, 1, 2).copy()
    error, smooth = np.full(len(raw), 1 / slots, np.float32), smooth & ~noise.coloured
    if smooth.any():
        channel[smooth], error[smooth] = _smoothed(channel[smooth], layout)
    channel *= on.shaping(chains).astype(np.complex64)[:, None]
    channel[noise.coloured] = product(noise.local[noise.coloured], channel[noise.coloured])
    raw *= _undelayed(on)[moves - _MOVES[0], None, None]
    return Training(moves, float(bodies.mean()), channel, error, raw)


@functools.cache
def _undelayed(on: Tones) -> np.ndarray:
    return on.delayed(_MOVES - BACK_OFF).T.astype(np.complex64)
