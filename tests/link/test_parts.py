"""Users' own channels, estimators, detectors and constellations in a link."""

import dataclasses
import json
import pickle

import numpy as np
import pytest

import neuralfec as nf
from neuralfec.errors import ConfigError, InputError
from neuralfec.link import (
    Channel,
    Constellation,
    Detector,
    Estimate,
    Estimator,
    Link,
    Reception,
    complex_normal,
    detect_soft,
)
from neuralfec.simulation import Scenario, simulate

CODED = np.random.default_rng(0).integers(0, 2, (40, 200), dtype=np.uint8)
MIMO = Link("16qam", "mimo", csi="ls")


class BlockFading(Channel):
    tx = rx = 2

    def response(self, frames, places, rng):
        return complex_normal((frames, 1, 2, 2), rng)


class Pseudoinverse(Estimator):
    def estimate(self, observation):
        sent = observation.layout.sent
        channel = observation.pilots @ np.linalg.pinv(sent)
        return Estimate(channel, observation.variance / sent.shape[2], observation.variance)


class Inverse(Detector):
    def equalise(self, received, estimate):
        weights = np.linalg.inv(estimate.channel.astype(complex))
        noise = estimate.variance + weights.shape[-1] * estimate.error
        spread = noise[..., None] * (abs(weights) ** 2).sum(-1)
        return (weights @ received[..., None])[..., 0], spread


def test_users_parts_give_what_ours_do():
    ours = Link("qpsk", BlockFading(), csi="ls", detector="zf")
    theirs = ours.replace(csi=Pseudoinverse(), detector=Inverse())
    soft = theirs.transmit(CODED, 25, 1, 1)
    np.testing.assert_allclose(soft, ours.transmit(CODED, 25, 1, 1), rtol=0.02, atol=0.02)
    assert np.mean((soft > 0) != CODED) < 0.02
    np.testing.assert_array_equal(theirs.transmit(CODED[:3], 25, 1, 1), soft[:3])


def test_parts_written_for_numpy_serve_tensors():
    torch = pytest.importorskip("torch")
    link = Link("qpsk", BlockFading(), csi=Pseudoinverse(), detector=Inverse())
    soft = link.transmit(torch.tensor(CODED), 10, 1, 1)
    np.testing.assert_allclose(soft, link.transmit(CODED, 10, 1, 1), rtol=1e-3, atol=1e-3)


def test_a_channels_own_noise_strikes_the_pilots_too():
    class Silent(BlockFading):
        def add_noise(self, samples, variance, rng):
            return samples

    soft = Link("64qam", Silent(), csi="ls", detector="zf").transmit(CODED, -10, 1, 1)
    np.testing.assert_array_equal(soft > 0, CODED)


def test_a_receiver_needs_only_what_a_radio_has():
    sent = MIMO.send(CODED, 12, 1, 1)
    heard = Reception(sent.samples, None, sent.variance, None, sent.length, pilots=sent.pilots)
    np.testing.assert_array_equal(MIMO.receive(heard), MIMO.receive(sent))
    with pytest.raises(InputError, match="true channel"):
        MIMO.replace(csi="perfect").receive(heard)
    with pytest.raises(InputError, match="no pilots"):
        MIMO.receive(dataclasses.replace(heard, pilots=None))


def test_a_reception_without_pilots_is_sounded_from_its_seed():
    sent = MIMO.send(CODED, 30, 1, 1)
    soft = MIMO.receive(Reception(sent.samples, sent.channel, sent.variance, None, 200, 5))
    assert 0 < np.mean((soft > 0) != CODED) < 0.02


@pytest.mark.parametrize("method", ["transmit", "send", "receive", "equalise"])
def test_a_subclass_of_link_is_not_passed_over(method):
    def spoil(self, *arguments):
        found = getattr(Link, method)(self, *arguments)
        if method == "send":
            return dataclasses.replace(found, samples=-found.samples)
        return (-found[0], found[1]) if method == "equalise" else -found

    link = type("Inverted", (Link,), {method: spoil})()
    scenario = Scenario(nf.WifiCode(40), link, "viterbi", 20, max_frames=32)
    [point] = simulate(scenario, workers=1).curves[0].points
    assert point.frame_errors == point.frames == 32


def test_a_subclass_of_a_part_is_not_passed_over():
    class Dead(type(MIMO.parts.channel)):
        def response(self, frames, places, rng):
            return np.zeros((1, 1, 1, 1))

    assert abs(Link(channel=Dead()).transmit(CODED, 20, 1, 1)).max() < 1e-6


@pytest.mark.parametrize(
    ("setting", "base", "method", "result", "message"),
    [
        (
            "channel",
            Channel,
            "response",
            np.ones((40, 7, 1, 1)),
            r"response returned shape \(40, 7",
        ),
        ("channel", Channel, "add_noise", None, "add_noise returned None"),
        ("csi", Estimator, "estimate", np.ones(3), "expected Estimate"),
        ("csi", Estimator, "estimate", (np.ones((40, 13, 4)), 0, 1), "channel returned shape"),
        ("csi", Estimator, "estimate", (np.ones((40, 13, 4, 4)), 1j, 1), "error returned 1j"),
        ("detector", Detector, "equalise", np.ones((40, 13, 4)), r"\(symbols, variance\)"),
        ("detector", Detector, "detect", np.ones((40, 13, 4)), r"expected \(40, 13, 16\)"),
    ],
)
def test_what_a_part_returns_is_checked(setting, base, method, result, message):
    part = type("Mine", (base,), {method: lambda *_: result})()
    link = Link(channel=part) if setting == "channel" else MIMO.replace(**{setting: part})
    with pytest.raises(InputError, match=f"Mine.*{message}"):
        link.transmit(CODED, 10, 1, 1)


def test_a_part_may_be_a_mapping_or_an_object():
    mapping = Link(channel={"name": "MIMO", "tx": 2, "rx": "3"}, csi={"name": "ls"})
    built = Link(channel=nf.link.MimoChannel(2, 3), csi="ls")
    expected = Link(channel="mimo", antennas="2x3", csi="ls").transmit(CODED, 9, 1, 1)
    for link in (mapping, built):
        for copy in (Link.from_options(json.loads(json.dumps(link.spec()))), link):
            np.testing.assert_array_equal(copy.transmit(CODED, 9, 1, 1), expected)
        assert pickle.loads(pickle.dumps(link)) == link
    with pytest.raises(ConfigError, match="tx=4, but its channel 2"):
        mapping.replace(antennas="4x3")
    with pytest.raises(ConfigError, match="has no 'k'"):
        Link(detector={"name": "mmse", "k": 3})


def test_8psk_has_its_closed_form_error_rate():
    from math import erfc, pi, sin, sqrt

    bits = np.random.default_rng(1).integers(0, 2, (300, 999), dtype=np.uint8)
    measured = np.mean((Link("8psk").transmit(bits, 6, 1, 1) > 0) != bits)
    assert measured == pytest.approx(erfc(sqrt(3 * 10**0.6) * sin(pi / 8)) / 3, rel=0.04)


def test_any_points_are_a_modulation_that_survives_json():
    link = Link([3, -3, 1j, 2 + 2j])
    assert np.mean(abs(link.constellation.points) ** 2) == pytest.approx(1)
    assert Link.from_options(json.loads(json.dumps(link.spec()))) == link
    np.testing.assert_array_equal(link.transmit(CODED, 40, 1, 1) > 0, CODED)
    for points, message in (([1, 2, 3], "power of two"), ([1, 1], "different"), (["a"], "not a")):
        with pytest.raises(ConfigError, match=message):
            Constellation(points)


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "dqpsk", "8psk", "16qam", "gray"])
def test_gnu_radios_constellations_keep_their_labels(name):
    digital, gr, blocks = (
        pytest.importorskip(f"gnuradio.{m}") for m in ("digital", "gr", "blocks")
    )
    stock = (
        digital.psk_constellation(8)
        if name == "gray"
        else getattr(digital, f"constellation_{name}")()
    )
    ours, labels = Constellation(stock), list(range(stock.arity()))
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    relabel = digital.map_bb(stock.pre_diff_code() if stock.apply_pre_diff_code() else labels)
    graph.connect(
        blocks.vector_source_b(labels), relabel, digital.chunks_to_symbols_bc(stock.points()), sink
    )
    graph.run()
    bits = np.unpackbits(np.uint8(labels)[:, None], axis=1)[:, -ours.bits_per_symbol :]
    sent = np.array(sink.data())
    np.testing.assert_allclose(
        ours.map(bits)[:, 0], sent / np.mean(abs(sent) ** 2) ** 0.5, atol=1e-6
    )


def test_a_covariance_is_whitened_away():
    rng, qam = np.random.default_rng(2), Constellation("qpsk")
    channel, jammer = complex_normal((40, 50, 4, 2), rng), complex_normal((40, 1, 4), rng)
    received = (channel @ qam.map(CODED).reshape(40, 50, 2, 1))[..., 0]
    received += 10 * jammer * complex_normal((40, 50, 1), rng)
    received += 0.1 * complex_normal(received.shape, rng)
    covariance = 100 * jammer[..., None] * jammer[..., None, :].conj()
    told = detect_soft(received, channel, 0.01, qam, covariance=covariance)
    inverse = np.linalg.inv(np.linalg.cholesky(covariance.astype(complex) + 0.01 * np.eye(4)))
    white = (inverse @ received[..., None])[..., 0], inverse @ channel
    np.testing.assert_allclose(told, detect_soft(*white, 1, qam), rtol=0.05, atol=0.5)
    assert np.mean((told > 0) != CODED) < 0.001
    assert np.mean((detect_soft(received, channel, 0.01, qam) > 0) != CODED) > 0.2


def test_passes_need_decode_and_extrinsics():
    code, link = nf.WifiCode(94), MIMO.replace(passes=2)
    sent = link.send(CODED, 10, 1, 1)
    for call in (lambda: link.receive(sent), lambda: link.transmit(CODED, 10, 1)):
        with pytest.raises(ConfigError, match="link.decode"):
            call()
    with pytest.raises(ConfigError, match="extrinsics"):
        link.decode(sent, nf.decoder("viterbi", code))
    with pytest.raises(InputError, match="n=212"):
        link.decode(sent, nf.decoder("bcjr", nf.WifiCode(100)))
    with pytest.raises(ConfigError, match="takes priors"):
        link.replace(demapper="hard")


def test_passes_gain_on_a_labelling_that_is_not_gray():
    code, rng = nf.WifiCode(500), np.random.default_rng(3)
    bits = rng.integers(0, 2, (60, code.k), dtype=np.uint8)
    link, decoder = Link(np.exp(2j * np.pi * np.arange(8) / 8)), nf.decoder("bcjr", code)
    sent = link.send(code.encode(bits), 4.5, code.rate, rng)
    once, often = ((link.replace(passes=p).decode(sent, decoder) != bits).sum() for p in (1, 5))
    assert once > 100 and often < once / 5


def test_an_alias_is_spelt_as_freely_as_a_name():
    link = nf.Link(channel="mimo", detector="Zero_Forcing", csi={"name": "True"})
    assert (link.detector, link.csi) == ("zf", "perfect")
