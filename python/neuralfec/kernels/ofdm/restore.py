"""Equalise a packet with care: its channel, phase, timing and noise come from all of its symbols.

A subcarrier of a row is received as passed * channel * turn * sent + noise. Expectation-
maximisation alternates between soft decisions on what was sent and fits of the other factors.
"""

import cmath
from typing import NamedTuple

import numpy as np

from neuralfec.kernels.ofdm.channel import BIN
from neuralfec.kernels.ofdm.decisions import Axis, Row, blank_burst, decide, rebuild
from neuralfec.kernels.ofdm.fitting import fit_channel, map_noise, track_phase
from neuralfec.kernels.ofdm.layout import CENTRE, IS_DATA, PILOTS, SIZE, TRAINING
from neuralfec.kernels.ofdm.observe import Observed, Rows
from neuralfec.kernels.ofdm.vector import ramp, read, times, write
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.leaf import leaf
from neuralfec.simd.vector import fma, load, maximum, minimum, splat, store, total

_TRAINING = TRAINING.astype(np.float32)
_USED, _UNKNOWN = np.abs(_TRAINING), IS_DATA.astype(np.float32)
_DATA = np.argsort(~IS_DATA, axis=1, kind="stable").astype(np.uint32)
_SLOPES = (BIN * (np.arange(SIZE) - CENTRE)).astype(np.float32)
DRIFT = 40e-6  # standard deviation of the sampling clock's error
TRAINING_SWEEPS = 3
STEPS, LAST = 4, 6  # of rebuilding: in a sweep, and for the result
COOLING = 1 / 8  # the noise falls from a guess that is too high, and by no more in a sweep
NOTCHED = 0.5  # of the interference that a Wiener filter would leave
SMOOTHED, BRIDGED = 0.3, 0.2  # of a measurement's error; and of the channel, across a notch
BURST = 1.4  # a row whose residuals are so many times its noise has been hit
HIT = 2.5  # and from this on it is searched for a pulse, once the decoder has had its say
_PILOTS_ONLY, _DECIDING = 0, 1  # kinds of sweep


class Restored(NamedTuple):
    """The data subcarriers of several packets."""

    points: np.ndarray  # (packets, symbols, subcarriers), zero-forced
    variance: np.ndarray  # of each point


class _Model(NamedTuple):
    """One packet: what was observed, and what is believed. Most fields have an entry a row."""

    spectra: np.ndarray
    passed: np.ndarray
    kept: np.ndarray
    prior: np.ndarray  # (symbols, bits * 64) or (symbols, 0)
    channel: np.ndarray
    doubt: np.ndarray  # the variance of the channel on each subcarrier
    phases: np.ndarray
    clock: np.ndarray  # the delay in samples is clock[0] + clock[1] * time
    noise: np.ndarray
    burst: np.ndarray  # a factor on the noise


class _Sums(NamedTuple):
    """What a sweep has measured."""

    channel: np.ndarray  # (3, 64): the matched sum, and its weight
    phasors: np.ndarray
    phase_worth: np.ndarray
    clock: np.ndarray  # normal equations: Σw, Σwt, Σwt², Σwd, Σwdt
    residual: np.ndarray
    noise_worth: np.ndarray


@leaf
def _load_row(model: _Model, rows: Rows, s: int, row: Row) -> None:
    """Turn a row back by its phase and delay, and say what is known of it."""
    late = model.clock[0] + model.clock[1] * (rows.bodies[s] - rows.bodies[0])
    turn = ramp(model.phases[s] + BIN * late * CENTRE, -BIN * late)
    passed, channel = load(model.passed[s], 0, SIZE), read(model.channel)
    write(row.received, read(model.spectra[s]))
    write(row.gain, times(channel, (turn[0] * passed, turn[1] * passed)))
    power = total(channel[0] * channel[0] + channel[1] * channel[1]) / 52
    left = passed * (1.0 - passed) * (NOTCHED * power)
    data = np.float32(s >= rows.training)
    unsure = minimum(load(model.doubt, 0, SIZE), BRIDGED * power) * passed * passed * data
    store(row.noise, 0, maximum(load(model.noise[s], 0, SIZE) * model.burst[s], left) + unsure)
    store(row.unknown, 0, load(_UNKNOWN, rows.ht * SIZE, SIZE) * data)
    store(row.known, 0, load(_TRAINING, rows.ht * SIZE, SIZE) * (1 - data))
    for p in range(4 if data else 0):
        row.known[PILOTS[p]] = rows.pilots[s, p]
    write(row.turn, (turn[0] * passed, turn[1] * passed))


@leaf
def _measure(model: _Model, row: Row, s: int, time: float, sums: _Sums) -> None:
    """Add what a row says of the channel, the phase and the clock, and keep its residual."""
    inverse, mean = 1.0 / load(row.noise, 0, SIZE), read(row.mean)
    variance, received, gain = load(row.variance, 0, SIZE), read(row.received), read(row.gain)
    sent, turn = times(mean, read(row.turn)), read(row.turn)
    re, im = times(received, (sent[0] * inverse, -sent[1] * inverse))
    energy = fma(variance, turn[0] * turn[0] + turn[1] * turn[1], sent[0] * sent[0])
    store(sums.channel, 0, load(sums.channel, 0, SIZE) + re)
    store(sums.channel, SIZE, load(sums.channel, SIZE, SIZE) + im)
    energy = fma(sent[1], sent[1], energy) * inverse
    store(sums.channel, 2 * SIZE, load(sums.channel, 2 * SIZE, SIZE) + energy)
    er, ei = times(mean, gain)
    doubt = variance * (gain[0] * gain[0] + gain[1] * gain[1])
    dr, di = received[0] - er, received[1] - ei
    store(sums.residual[s], 0, dr * dr + di * di + doubt)
    re, im = times(received, (er * inverse, -ei * inverse))
    weight, common = (er * er + ei * ei) * inverse, complex(total(re), total(im))
    strength = total(weight) + 1e-20
    sums.phasors[s], sums.phase_worth[s] = common * cmath.rect(1.0, model.phases[s]), 2 * strength
    slopes = load(_SLOPES, 0, SIZE)
    slopes -= total(slopes * weight) / strength
    spread = total(slopes * slopes * weight) + 1e-20
    slope = complex(total(re * slopes), total(im * slopes)) * common.conjugate()
    late = model.clock[0] + model.clock[1] * time
    late -= min(max(slope.imag / ((abs(common) + 1e-20) * spread), -1.0), 1.0)
    for i, term in enumerate((1.0, time, time * time, late, late * time)):
        sums.clock[i] += 2 * spread * term


@inline
def _fit_clock(sums: np.ndarray, clock: np.ndarray) -> None:
    count, span, squares = sums[0] + 100.0, sums[1], sums[2] + 1 / DRIFT**2
    clock[1] = (count * sums[4] - span * sums[3]) / (count * squares - span * span)
    clock[0] = (sums[3] - clock[1] * span) / count


@leaf
def _sweep(
    model: _Model, rows: Rows, axis: Axis, count: int, kind: int, row: Row, sums: _Sums
) -> None:
    """Measure the first `count` rows. With pilots only, the clock is followed on the way."""
    for i in range(len(sums.channel)):
        store(sums.channel, i * SIZE, splat(np.float32(0), SIZE))
    for i in range(len(sums.clock)):
        sums.clock[i] = 0
    for s in range(count):
        _load_row(model, rows, s, row)
        prior = model.prior[max(s - rows.training, 0)]
        usual, added = total(load(row.noise, 0, SIZE)) / SIZE, 0.0
        if len(prior) and model.burst[s] > HIT and total(load(model.kept[s], 0, SIZE)) == SIZE:
            blank_burst(row, model.kept[s], axis, prior)
        if total(load(model.kept[s], 0, SIZE)) < SIZE:
            added = rebuild(row, model.kept[s], axis, prior, 1 if kind == _PILOTS_ONLY else STEPS)
        sums.noise_worth[s] = (usual / (usual + added) / model.burst[s]) ** 2 + 1e-6
        if kind == _PILOTS_ONLY or s < rows.training:
            write(row.mean, (load(row.known, 0, SIZE), splat(np.float32(0), SIZE)))
            store(row.variance, 0, splat(np.float32(0), SIZE))
        else:
            decide(row, axis, prior)
        _measure(model, row, s, float(rows.bodies[s] - rows.bodies[0]), sums)
        if kind == _PILOTS_ONLY:
            _fit_clock(sums.clock, model.clock)
        elif added:
            store(sums.residual[s], 0, load(sums.residual[s], 0, SIZE) * (usual / (usual + added)))


@kernel
def _refit(model: _Model, used: np.ndarray, count: int, centre: float, sums: _Sums) -> None:
    """Fit the channel and the noise to a sweep over `count` rows."""
    weight, mask = load(sums.channel, 2 * SIZE, SIZE) + 1e-30, load(used, 0, SIZE)
    write(model.channel, times(read(sums.channel), (1.0 / weight, 0.0)))
    store(model.doubt, 0, SMOOTHED / weight)
    fit_channel(model.channel, sums.channel[2], used, centre)
    floor = model.noise[0, 0] * COOLING  # an unused subcarrier holds the usual noise
    map_noise(sums.residual[:count], sums.noise_worth, used, model.noise)
    for s in range(len(model.noise)):
        noise = maximum(load(model.noise[min(s, count - 1)], 0, SIZE), floor)
        store(model.noise[s], 0, noise)
        if s < count:
            ratio = total(load(sums.residual[s], 0, SIZE) * mask / noise) / total(mask)
            model.burst[s] = ratio if ratio > BURST else 1.0


@kernel
def _fit(model: _Model, rows: Rows, axis: Axis, centre: float, rounds: int, row: Row) -> None:
    count, used = len(rows.bodies), _USED[rows.ht].copy()
    sums = _Sums(
        np.empty((3, SIZE), np.float32),
        np.empty(count, np.complex128),
        np.empty(count),
        np.empty(5),
        np.empty((count, SIZE), np.float32),
        np.empty(count),
    )
    re, im = read(model.spectra[0])
    for s in range(count):
        store(model.noise[s], 0, splat(np.float32(total(re * re + im * im) / 256 + 1e-9), SIZE))
    for step in range(TRAINING_SWEEPS + 1 + rounds):
        reach = rows.training if step < TRAINING_SWEEPS else count
        kind = _PILOTS_ONLY if step == TRAINING_SWEEPS else _DECIDING
        _sweep(model, rows, axis, reach, kind, row, sums)
        if step >= TRAINING_SWEEPS:
            track_phase(sums.phasors, sums.phase_worth, rows.bodies, model.phases)
            _fit_clock(sums.clock, model.clock)
        if step == 0:  # without a channel the residuals say nothing
            store(sums.residual[0], 0, load(model.noise[0], 0, SIZE))
            store(sums.residual[1], 0, load(model.noise[0], 0, SIZE))
        if kind == _DECIDING:
            _refit(model, used, reach, centre, sums)


@kernel
def restore(seen: Observed, rows: Rows, axis: Axis, prior: np.ndarray, rounds: int) -> Restored:
    """Equalise packets after `rounds` of decisions on all their rows.

    `prior` is (packets, symbols, bits * 64), a decoder's extrinsics by bit and subcarrier; its
    last axis may be empty. They help the fits and the rebuilding, and are no part of the result.
    Bursts that they reveal are marked in `seen.kept`.
    """
    packets, count, carriers = len(seen.centres), len(rows.bodies), 48 + 4 * rows.ht
    shape = packets, count - rows.training, carriers
    out = Restored(np.empty(shape, np.complex64), np.empty(shape, np.float32))
    pairs, lines = np.empty((6, 2, SIZE), np.float32), np.empty((4, SIZE), np.float32)
    row = Row(
        pairs[0], pairs[1], lines[0], lines[1], lines[2], pairs[2], lines[3], pairs[3], pairs[4:]
    )
    for p in range(packets):
        model = _Model(
            seen.spectra[p],
            seen.passed[p],
            seen.kept[p],
            prior[p],
            np.zeros((2, SIZE), np.float32),
            np.zeros(SIZE, np.float32),
            np.zeros(count),
            np.zeros(2),
            np.empty((count, SIZE), np.float32),
            np.ones(count),
        )
        _fit(model, rows, axis, seen.centres[p], rounds, row)
        for s in range(count - rows.training):
            _load_row(model, rows, s + rows.training, row)
            if total(load(model.kept[s + rows.training], 0, SIZE)) < SIZE:
                rebuild(row, model.kept[s + rows.training], axis, model.prior[s], np.int64(LAST))
            re, im = read(row.gain)
            power, noise = re * re + im * im, load(row.noise, 0, SIZE)
            inverse = 1.0 / (power + noise * 1e-6)
            write(row.mean, times(read(row.received), (re * inverse, -im * inverse)))
            store(row.variance, 0, noise * inverse)
            for column in range(carriers):
                k = _DATA[rows.ht, column]
                out.points[p, s, column] = complex(row.mean[0, k], row.mean[1, k])
                out.variance[p, s, column] = row.variance[k]
    return out
