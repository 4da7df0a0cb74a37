"""The OFDM kernels against their plain references."""

import numpy as np
import pytest

from neuralfec.bench import interferers
from neuralfec.kernels.ofdm import decisions, demod, fitting, layout, resample, soft, sync
from neuralfec.kernels.ofdm.excision import excise
from neuralfec.kernels.ofdm.observe import Rows, observe
from neuralfec.kernels.ofdm.periodicity import periodicity
from neuralfec.kernels.ofdm.reference import (
    deciding,
    equalising,
    excising,
    observing,
    restoring,
    synchronisation,
)
from neuralfec.kernels.ofdm.reference import fitting as plain
from neuralfec.kernels.ofdm.restore import restore
from neuralfec.kernels.ofdm.survey import HOP, MARGIN, NARROWBAND, survey
from neuralfec.link import Constellation
from neuralfec.receivers.wifi.careful import axis_of
from neuralfec.receivers.wifi.soft import alphabet_of
from support import air

USED = np.abs(layout.TRAINING[0]).astype(np.float32)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def parts(z):
    return np.array([z.real, z.imag], np.float32)


def close(ours, theirs, share):
    return np.abs(ours - theirs).max() < share * np.abs(theirs).max()


def on_the_air(mode, rng):
    x = air.traffic([mode], rng, 300)[0]
    return air.shifted(air.noisy(np.convolve(x, [1, 0, 0.4j, 0.2]), 18, rng), 60e3) + np.float32(
        0.3
    )


def test_the_statistics_of_synchronisation(rng):
    x = on_the_air({"rate_mbps": 24}, rng)
    size = periodicity(x).size
    for ours, lag, blocks in zip(size, (16, 64), (8, 5), strict=True):
        theirs = np.abs(synchronisation.periodicity(x, lag, blocks))
        assert close(ours[: len(theirs)], theirs, 1e-5) and len(theirs) > 130
    real, imag = sync._matched_filter(x.view(np.float32), 330, 0.02)
    assert close(real + 1j * imag, synchronisation.matched_filter(x[330:586], 0.02), 1e-5)


def test_interpolation(rng):
    x, bank = interferers.gaussian(300, rng), rng.random((33, 12), np.float32)
    ours = resample.interpolate(*parts(x), bank, 0.3, 1.37, 200)
    assert close(ours, synchronisation.interpolate(x, bank, 0.3 + 1.37 * np.arange(200)), 1e-5)


@pytest.mark.parametrize(
    ("mode", "field"),
    [
        ({"rate_mbps": 24}, demod.Field(0, 416, 16, 1)),
        ({"mcs": 3}, demod.Field(1, 736, 16, 0)),
        ({"mcs": 3, "short_gi": True}, demod.Field(1, 728, 8, 1)),
    ],
)
def test_the_equaliser(rng, mode, field):
    x, pilots = on_the_air(mode, rng), layout.pilot_values(bool(field.ht), 1 + 2 * field.ht, 22)
    ours = demod.equalise(x, np.array([200]), np.array([0.0185]), field, pilots)
    values, weights = equalising.equalise(x, 200, 0.0185, field, pilots)
    assert close(ours.values[0], values, 1e-3) and close(ours.weights[0], weights, 1e-3)


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_the_survey_and_the_excision(rng, scale):
    count, inner = 100 * HOP, slice(MARGIN, -MARGIN)
    x = interferers.gaussian(count, rng) + 4 * interferers.pulses(count, rng)
    x[3000:8000] += 2 * interferers.gfsk(5000, rng)
    seen = survey(x * np.float32(scale))
    ours, blanked = excise(x * np.float32(scale), seen), excising.blanked(x)
    narrow = excising.narrowband(x)
    assert np.array_equal(seen.flags & NARROWBAND, narrow) and 35 < narrow.sum() < 55
    theirs = excising.notch(x * ~blanked, np.flatnonzero(narrow))
    splash = excising.blanked(theirs)
    assert np.array_equal(ours.blanked[inner], (blanked | splash)[inner]) and blanked.sum() > 200
    assert (splash & ~blanked).any()
    theirs *= ~splash
    assert close(ours.x[inner] / scale, theirs[inner], 1e-4)
    assert np.array_equal(
        ours.x[9000:-MARGIN], (x * ~(blanked | splash) * np.float32(scale))[9000:-MARGIN]
    )


def test_the_weighted_fit_bridges_a_notch(rng):
    true = np.fft.fftshift(np.fft.fft([0, 0, 0, 1, 0.5j, 0, -0.3], 64)) * USED
    weights = USED * np.where(np.abs(np.arange(64) - 20) < 3, 0.1, 300).astype(np.float32)
    heard = true + interferers.gaussian(64, rng) / np.sqrt(weights + 1e-9) * USED
    ours = parts(heard)
    fitting.fit_channel(ours, weights, USED, 3.5)
    assert close(ours[0] + 1j * ours[1], plain.fit_channel(heard, weights, 3.5), 1e-3)
    assert close(ours[0] + 1j * ours[1], true, 0.15)


def test_the_phase_smoother_and_the_map_of_noise(rng):
    at, worth = np.r_[192, 256, 416 + 80 * np.arange(40)], rng.uniform(1, 200, 42)
    angles, phases = 0.3 + at * 2e-3 + rng.normal(0, 0.1, 42), np.empty(42)
    fitting.track_phase(np.exp(1j * angles), worth, at, phases)
    assert close(phases, plain.track_phase(angles, worth, at), 1e-8)
    residual = (rng.exponential(size=(42, 64)) * (1 + 30 * (np.arange(64) == 9))).astype("f4")
    noise = np.empty_like(residual)
    fitting.map_noise(residual, worth, USED, noise)
    assert close(noise, plain.map_noise(residual, worth, USED), 1e-5)


def row_of(received, gain, noise):
    lines = np.array([np.full(64, noise), np.ones(64), np.zeros(64), np.zeros(64)], np.float32)
    pairs = np.zeros((4, 2, 64), np.float32)
    return decisions.Row(
        parts(received), parts(gain), *lines[:3], pairs[0], lines[3], pairs[1], pairs[2:]
    )


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam", "64qam"])
def test_soft_decisions(rng, modulation):
    points = Constellation(modulation).points
    received, gain = interferers.gaussian(64, rng), interferers.gaussian(64, rng)
    prior = rng.normal(0, 2, (len(points).bit_length() - 1, 64)).astype(np.float32)
    row = row_of(received, gain, 0.2)
    decisions.decide(row, axis_of(modulation), prior.ravel())
    mean, variance = deciding.decide(deciding.Row(received, gain, 0.2, 1, 0, points, prior))
    assert close(row.mean, parts(mean), 1e-4) and close(row.variance, variance, 1e-3)


def test_a_burst_is_found_and_rebuilt(rng):
    sent = rng.choice(Constellation("qpsk").points, 64)
    samples, kept = np.fft.ifft(sent), np.ones(64, np.float32)
    samples[20:32] += 0.6 * np.exp(2j * np.pi * rng.random(12))
    row, nothing = row_of(np.fft.fft(samples), np.ones(64), 0.01), np.empty(0, np.float32)
    decisions.blank_burst(row, kept, axis_of("qpsk"), nothing)
    assert not kept[20:32].any() and kept.sum() >= 50
    points = Constellation("qpsk").points
    theirs = deciding.Row(np.fft.fft(samples), np.ones(64), 0.01, 1, 0, points, np.empty((0, 64)))
    assert np.array_equal(kept, deciding.without_burst(theirs))
    for steps in (1, 3, 6):
        row = row_of(theirs.received, np.ones(64), 0.01)
        added = decisions.rebuild(row, kept, axis_of("qpsk"), nothing, steps)
        rebuilt, their_added = deciding.rebuild(theirs, kept, steps)
        assert close(row.received, parts(rebuilt.received), 1e-3)
        assert added == pytest.approx(their_added, rel=1e-2, abs=1e-6)
    assert close(row.received, parts(sent), 0.1)


@pytest.mark.parametrize("informed", [False, True])
@pytest.mark.parametrize(
    ("mode", "modulation", "guard", "training"),
    [
        ({"rate_mbps": 24}, "16qam", 16, [192, 256]),
        ({"mcs": 2, "short_gi": True}, "qpsk", 8, [656]),
    ],
)
def test_the_careful_equaliser(rng, mode, modulation, guard, training, informed):
    x = np.pad(on_the_air(mode, rng) - np.float32(0.2), MARGIN)
    x = x + 5 * interferers.pulses(len(x), rng) + interferers.gfsk(len(x), rng)
    x[MARGIN + 1500 :][:14] += 1.5  # too weak to be blanked
    stream, ht, start = excise(x, survey(x)), int("mcs" in mode), MARGIN + 200
    bodies = np.r_[training, (720 if ht else 400) + guard + (64 + guard) * np.arange(22)]
    pilots = np.pad(layout.pilot_values(bool(ht), 1 + 2 * ht, 22), ((len(training), 0), (0, 0)))
    rows = Rows(ht, guard, len(training), bodies, pilots)
    ours = observe(stream, np.array([start]), np.array([0.0185]), rows)
    theirs = observing.observe(stream, start, 0.0185, rows)
    assert close(ours.spectra[0], parts(theirs.spectra).swapaxes(0, 1), 1e-3)
    assert close(ours.passed[0], theirs.passed, 1e-5) and theirs.passed.min() < 0.3
    assert np.array_equal(ours.kept[0], theirs.kept) and not theirs.kept.all()
    assert ours.centres[0] == pytest.approx(theirs.centre, abs=1e-3)
    points = Constellation(modulation).points
    prior = rng.normal(0, 0.5, (22, (len(points).bit_length() - 1) * informed, 64)).astype("f4")
    restored = restore(ours, rows, axis_of(modulation), prior.reshape(1, 22, prior[0].size), 2)
    values, variance = restoring.restore(theirs, rows, points, prior, 2)
    assert np.abs((restored.points[0] - values) / np.sqrt(variance)).max() < 0.02
    assert np.allclose(restored.variance[0], variance, rtol=0.02) and np.median(variance) < 0.1


def test_threads_do_not_change_the_notch(rng):
    x = interferers.gaussian(600 * HOP, rng) + 2 * interferers.gfsk(600 * HOP, rng)
    one, three = (excise(x, survey(x), threads) for threads in (1, 3))
    assert np.array_equal(one.x, three.x) and np.array_equal(one.notched, three.notched)
    assert np.array_equal(one.gains[one.notched], three.gains[one.notched])
    assert one.notched.sum() > 500


def test_soft_bits_in_steps_and_in_the_code_s_order(rng):
    points, variance = interferers.gaussian(150, rng), rng.uniform(0.01, 1, 150).astype("f4")
    stepped = soft.demap_in_steps(points, variance, alphabet_of("qpsk"))
    slope = 4 * Constellation("qpsk").points[3].real / variance.repeat(2)
    exact = np.clip(points.view("f4") * slope, -soft.SURE, soft.SURE)
    assert np.abs(stepped - exact).max() < 0.501 * soft.STEP and not (stepped % soft.STEP).any()
    given, order = stepped.reshape(2, 3, 50), rng.permutation(50)
    llr = soft.in_code_order(given, order.astype(np.uintp), 120, 140)
    assert np.array_equal(llr[:, :120], given[..., order].reshape(2, -1)[:, :120])
    assert (-np.abs(given).max(axis=(1, 2)) == llr[:, 120:].T).all()
