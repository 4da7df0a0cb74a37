import itertools
import json
import math

import numpy as np
import pytest

from neuralfec.errors import ConfigError, InputError
from neuralfec.link import DEMAPPERS, DETECTORS, LABELLINGS, MODULATIONS, Bursts, Link


def q(x):
    return math.erfc(x / math.sqrt(2)) / 2


def run(link, ebn0_db, frames=400, n=960, rate=1):
    bits = np.random.default_rng(0).integers(0, 2, (frames, n), dtype=np.uint8)
    return bits, link.transmit(bits, ebn0_db, rate, 1)


def ber(link, ebn0_db, **kwargs):
    bits, soft = run(link, ebn0_db, **kwargs)
    return np.mean((soft > 0) != bits)


def gray_qam_ber(bits_per_symbol, ebn0):
    """Sum, over pairs of levels, the chance of mistaking one for the other times their bits."""
    size = 2 ** (bits_per_symbol // 2)
    step = math.sqrt(3 * bits_per_symbol * ebn0 / (size**2 - 1))
    total = 0
    for sent, seen in itertools.permutations(range(size), 2):
        gap, wrong = abs(sent - seen), bin(sent ^ sent >> 1 ^ seen ^ seen >> 1).count("1")
        beyond = 0 if seen in (0, size - 1) else q((2 * gap + 1) * step)
        total += wrong * (q((2 * gap - 1) * step) - beyond)
    return total / size / (bits_per_symbol // 2)


def diversity_ber(branches, snr):
    p = (1 - math.sqrt(snr / (1 + snr))) / 2
    return p**branches * sum(math.comb(branches - 1 + i, i) * (1 - p) ** i for i in range(branches))


@pytest.mark.parametrize("labelling", LABELLINGS)
@pytest.mark.parametrize(
    ("modulation", "bits", "ebn0_db"),
    [("bpsk", 2, 2), ("qpsk", 2, 2), ("16qam", 4, 5), ("64qam", 6, 9), ("256qam", 8, 13)],
)
def test_uncoded_ber_in_awgn(modulation, bits, ebn0_db, labelling):
    measured = ber(Link(modulation, labelling=labelling), ebn0_db)
    assert measured == pytest.approx(gray_qam_ber(bits, 10 ** (ebn0_db / 10)), rel=0.03)


def test_the_rate_lowers_the_symbol_energy():
    assert ber(Link(), 5, rate="1/2") == pytest.approx(q(math.sqrt(10**0.5)), rel=0.03)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
def test_uncoded_ber_in_rayleigh_fading(modulation):
    assert ber(Link(modulation, "rayleigh"), 10) == pytest.approx(diversity_ber(1, 10), rel=0.04)


def test_one_pilot_a_symbol_costs_what_differential_detection_does():
    assert ber(Link("bpsk", "rayleigh", csi="ls"), 10) == pytest.approx(1 / 22, rel=0.03)


@pytest.mark.parametrize(("tx", "rx"), [(1, 2), (2, 3), (4, 4)])
def test_zero_forcing_has_diversity_rx_minus_tx_plus_one(tx, rx):
    link = Link("qpsk", "mimo", antennas=(tx, rx), detector="zf")
    expected = diversity_ber(rx - tx + 1, 10**0.3 / tx)
    assert ber(link, 3, frames=15000, n=24) == pytest.approx(expected, rel=0.04)


@pytest.mark.parametrize(
    ("link", "ebn0_db", "tolerance"),
    [
        (Link(), 0, 0.015),
        (Link("64qam", demapper="exact"), 3, 0.015),
        (Link("16qam", "rayleigh", demapper="exact"), 5, 0.015),
        (Link("qpsk", "bursts", genie=True), 0, 0.015),
        (Link("16qam", "mimo", demapper="exact"), 8, 0.015),
        (Link("16qam", "mimo", demapper="exact", csi="ls"), 10, 0.025),
    ],
)
def test_soft_bits_are_calibrated(link, ebn0_db, tolerance):
    bits, soft = run(link, ebn0_db)
    claimed = (1 + np.tanh(soft / 2)) / 2
    for low in np.arange(0, 1, 0.1):
        chosen = (claimed >= low) & (claimed < low + 0.1)
        assert chosen.sum() > 3000
        assert bits[chosen].mean() == pytest.approx(claimed[chosen].mean(), abs=tolerance)


@pytest.mark.parametrize("modulation", MODULATIONS)
@pytest.mark.parametrize("antennas", ["1x1", "1x3", "2x2", "3x4", "4x4", "5x6", "8x8", "10x12"])
def test_every_setting_round_trips_at_awkward_lengths(modulation, antennas):
    rng = np.random.default_rng(7)
    for n, detector, demapper in zip(
        (1, 97, 1009), DETECTORS, rng.permutation(DEMAPPERS)[:3], strict=True
    ):
        link = Link(
            modulation,
            "mimo",
            antennas=antennas,
            labelling=rng.choice(LABELLINGS),
            interleaver=rng.choice(["none", "random", "wifi"]),
            subcarriers=rng.choice([None, 5]),
            csi=rng.choice(["ls", "true"]),
            detector=detector,
            demapper=demapper,
        )
        bits, soft = run(link, math.inf, frames=2, n=n)
        assert soft.dtype == np.float32
        assert np.isfinite(soft).all()
        np.testing.assert_array_equal(soft > 0, bits)


def test_more_streams_than_receive_antennas_stay_finite_and_informative():
    for detector in DETECTORS:
        bits, soft = run(Link("qpsk", "mimo", antennas="4x2", detector=detector), math.inf, 20)
        assert np.isfinite(soft).all()
        assert np.mean((soft > 0) != bits) < 0.25


def test_each_frame_can_have_its_own_ebn0():
    soft = Link().transmit(np.ones((2, 20000), np.uint8), [0, 10], 1, 1)
    np.testing.assert_allclose(soft.mean(axis=1), [4, 40], rtol=0.02)
    with pytest.raises(InputError, match="3 values"):
        Link().transmit(np.ones((2, 8), np.uint8), [0, 1, 2], 1)


def test_the_seed_decides_and_shapes_follow_the_input():
    link, bits = Link(channel="mimo", csi="ls", bursts=True), np.ones(50, np.uint8)
    first = link.transmit(bits, 5, 0.5, 3)
    assert first.shape == (50,)
    np.testing.assert_array_equal(first, link.transmit(bits, 5, 0.5, np.random.default_rng(3)))
    assert (first != link.transmit(bits, 5, 0.5, 4)).all()
    assert link.transmit(np.ones((0, 50), np.uint8), 5, 0.5).shape == (0, 50)


def test_settings_survive_json_and_come_as_text():
    link = Link(channel="mimo", antennas=(2, 4), bursts=Bursts(length=8), demapper="distance")
    assert Link.from_options(json.loads(json.dumps(link.spec()))) == link
    text = {"Channel": "MIMO", "antennas": "2X4", "bursts": {"length": "8"}, "demapper": "Distance"}
    assert Link.from_options(text) == link


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"chanel": "awgn"}, "channel"),
        ({"channel": "rayliegh"}, "rayleigh"),
        ({"antennas": "2x2"}, "needs channel=mimo"),
        ({"csi": "ls"}, "needs a channel"),
        ({"channel": "mimo", "antennas": "1000x4"}, "64"),
        ({"channel": "mimo", "antennas": "2x2x2"}, "2x2x2"),
        ({"bursts": {"lenght": 3}}, "length"),
    ],
)
def test_bad_settings_are_refused_when_the_link_is_built(options, message):
    with pytest.raises(ConfigError, match=message):
        Link.from_options(options)
