import numpy as np
import pytest

from neuralfec.errors import ConfigError, InputError
from neuralfec.link import Bursts, Clipping, Constellation, Impulses, Link, awgn, estimate_noise


@pytest.mark.parametrize(("fraction", "length"), [(0.1, 32), (0.5, 4), (0.3, 1), (0.6, 2)])
def test_bursts_have_their_share_of_the_time_and_their_mean_length(fraction, length):
    hits = Bursts(fraction, length).hits((2000, 500), 1)
    assert hits.mean() == pytest.approx(fraction, rel=0.05)
    assert hits[:, 0].mean() == pytest.approx(fraction, abs=0.035)
    ends = hits[:, :-1] & ~hits[:, 1:]
    assert hits[:, :-1].sum() / ends.sum() == pytest.approx(length, rel=0.05)


@pytest.mark.parametrize("bursts", [Bursts(0.2, 8), Bursts(0.4, 1.2)])
def test_a_stream_of_bursts_is_the_same_however_it_is_cut(bursts):
    rng, pieces, previous = np.random.default_rng(2), [], None
    for size in [1, 7, 1, 1, 90] * 10:
        pieces.append(bursts.hits((size,), rng, previous=previous))
        previous = bool(pieces[-1][-1])
    whole = bursts.hits((1000,), 2)
    assert whole.any()
    np.testing.assert_array_equal(np.concatenate(pieces), whole)


def test_impulses_are_independent():
    hits = Impulses(0.1).hits((400000,), 3)
    assert hits.mean() == pytest.approx(0.1, rel=0.02)
    assert hits[1:][hits[:-1]].mean() == pytest.approx(0.1, rel=0.06)


def test_clipping_limits_magnitude_and_keeps_phase():
    clipped = Clipping(20).apply([0, 3j, 30 + 40j, -1e6], signal_power=0.25)
    np.testing.assert_allclose(clipped, [0, 3j, 3 + 4j, -5], rtol=1e-6)
    samples = Link(channel="clipping").send(np.ones((9, 99), np.uint8), 0, 1, 1).samples
    assert np.abs(samples).max() == pytest.approx(1)


@pytest.mark.parametrize("channel", ["bursts", "impulsive"])
def test_hit_bits_meet_20_db_more_noise_and_the_genie_knows(channel):
    link = Link(channel=channel)
    reception = link.send(np.ones((400, 1000), np.uint8), 0, 1, 4)
    hit, soft = link.hit_bits(reception), link.receive(reception)
    assert soft[~hit].var() == pytest.approx(8, rel=0.02)
    assert soft[hit].var() == pytest.approx(8 * 101, rel=0.07)
    told = link.replace(genie=True).receive(reception)
    np.testing.assert_allclose(told, soft / np.where(hit, 101, 1), rtol=1e-5)


def test_impossible_bursts_are_refused():
    with pytest.raises(ConfigError, match="fraction=0.9"):
        Bursts(0.9, 2)


@pytest.mark.parametrize(
    ("modulation", "labelling", "snr_db"),
    [
        ("bpsk", "wifi", -3),
        ("bpsk", "lte", 10),
        ("qpsk", "wifi", 1),
        ("qpsk", "lte", 50),
        ("16qam", "wifi", 8),
        ("16qam", "lte", 12),
        ("64qam", "wifi", 15),
        ("64qam", "wifi", 20),
        ("256qam", "lte", 26),
        ("256qam", "wifi", 40),
    ],
)
@pytest.mark.parametrize("gain", [1e-6, 3e4])
def test_blind_estimate_finds_noise_and_gain(modulation, labelling, snr_db, gain):
    constellation, rng = Constellation(modulation, labelling), np.random.default_rng(5)
    variance = 10 ** (-snr_db / 10)
    symbols = awgn(rng.choice(constellation.points, 20000), variance, rng)
    estimate = estimate_noise(symbols * gain, constellation)
    assert abs(10 * np.log10(estimate.variance / variance)) < 0.5
    assert estimate.gain == pytest.approx(gain, rel=0.03)


@pytest.mark.parametrize(("modulation", "snr_db"), [("16qam", 0), ("256qam", 8), ("64qam", 30)])
def test_a_known_gain_gives_the_noise_where_points_merge(modulation, snr_db):
    constellation, rng = Constellation(modulation), np.random.default_rng(6)
    symbols = awgn(rng.choice(constellation.points, 20000), 10 ** (-snr_db / 10), rng)
    variance, gain = estimate_noise(3 * symbols, constellation, gain=3)
    assert (10 * np.log10(variance), gain) == (pytest.approx(-snr_db, abs=0.3), 3)


@pytest.mark.filterwarnings("error")
def test_blind_estimate_of_clean_dead_and_damaged_input():
    qam = Constellation("16qam")
    assert estimate_noise(np.r_[qam.points, np.nan, np.inf, 0], qam).variance < 1e-6
    assert estimate_noise(np.zeros(9), qam).variance == np.inf
    assert np.isfinite(estimate_noise([1j], Constellation())).all()
    with pytest.raises(InputError, match="empty"):
        estimate_noise([], qam)
