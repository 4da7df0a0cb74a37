"""The shipped hybrid model, its decoders, and the repair stage on its own."""

import dataclasses
import subprocess
import sys

import numpy as np
import pytest
import torch

import neuralfec as nf
from neuralfec.neural.export import export_onnx
from neuralfec.neural.models import load_model, save_model
from neuralfec.simulation import Scenario, simulate

WIFI = nf.WifiCode(960)
BURSTS = nf.Link(channel="bursts")
EQ_23 = {"channel": "mimo", "csi": "ls", "demapper": "distance"}


def send(code, link, ebn0_db, frames):
    bits = np.random.default_rng(0).integers(0, 2, (frames, code.k), np.uint8)
    return bits, link.transmit(code.encode(bits), ebn0_db, code.rate, 1)


def bit_errors(code, link, ebn0_db, decoders, frames):
    scenario = Scenario(code, link, decoders, [ebn0_db], frame_errors=frames, max_frames=frames)
    return [curve.points[0].bit_errors for curve in simulate(scenario, workers=1).curves]


def test_bursts_cost_little_more_than_if_they_were_known():
    hybrid, genie, plain = bit_errors(WIFI, BURSTS, 3, "hybrid,viterbi:genie=true,viterbi", 256)
    assert 500 < genie < hybrid < 1.8 * genie < plain / 20


@pytest.mark.parametrize("bursts", [{"length": 512}, {"power_db": 40}], ids=["long", "strong"])
def test_bursts_that_it_never_trained_on(bursts):
    hybrid, genie = bit_errors(WIFI, {"bursts": bursts}, 3, "hybrid,viterbi:genie=true", 256)
    assert 500 < genie < hybrid < 2.5 * genie


def test_it_gains_2_db_on_the_distances_of_eq_23():
    [hybrid], [viterbi] = (
        bit_errors(WIFI, EQ_23, ebn0_db, name, 1024)
        for name, ebn0_db in (("hybrid", 19), ("viterbi", 21))
    )
    assert 500 < hybrid < viterbi


@pytest.mark.parametrize(
    ("code", "link", "ebn0_db"),
    [
        (WIFI, {}, 2),
        (nf.WifiCode(120, "5/6"), {}, 3.5),
        (WIFI, {"modulation": "64qam"}, 7.5),
        (WIFI, {"channel": "mimo", "csi": "ls"}, 13),
    ],
    ids=["awgn", "short", "64qam", "weighted"],
)
def test_soft_bits_that_are_right_already_are_not_spoilt(code, link, ebn0_db):
    hybrid, viterbi = bit_errors(code, link, ebn0_db, "hybrid,viterbi", 250_000 // code.k)
    assert viterbi > 500 and hybrid < 1.25 * viterbi


def test_turbo_codes_and_transport_blocks_gain_too():
    hybrid, turbo = bit_errors(nf.LteTurboCode(960), BURSTS, 2.2, "hybrid,turbo", 32)
    assert hybrid * 100 < turbo
    code = nf.LteTransportBlock(7000, rate="1/2", bits_per_symbol=2)
    bits, llr = send(code, BURSTS, 3.5, 3)
    decoder = nf.decoder("hybrid", code, interleaver=BURSTS.interleaver_for(code.n))
    checked = decoder.decode_checked(llr)
    assert checked.ok.all() and np.array_equal(checked.bits, bits)
    assert np.array_equal(decoder.decode(llr[0]), bits[0])
    assert not nf.decoder("turbo", code).decode_checked(llr).ok.any()
    assert not hasattr(nf.decoder("hybrid", nf.LteTurboCode(40)), "decode_checked")


@pytest.mark.parametrize("modulation", ["bpsk", "16qam", "256qam"])
def test_a_clean_signal_decodes_at_every_length(modulation):
    for k in (1, 2, 7, 30, 129, 5000):
        code = nf.WifiCode(k, "5/6")
        bits, llr = send(code, nf.Link(modulation), 30, 8)
        for soft in (llr, np.sign(llr)):
            assert np.array_equal(nf.decoder("hybrid", code).decode(soft), bits)


def test_the_output_is_a_log_likelihood_ratio():
    """Among soft bits of size L, a fraction 1 / (1 + e^L) has the wrong sign."""
    link = nf.Link(channel="bursts", interleaver="none")
    llr = nf.SoftBitRepair().repair(link.transmit(np.ones((100, 2000), "u1"), 3, 0.5, 0) / 77)
    for low, high in ((0, 0.5), (0.5, 1.5), (1.5, 3), (3, 5)):
        chosen = llr[(abs(llr) > low) & (abs(llr) <= high)]
        assert (chosen < 0).mean() == pytest.approx((1 / (1 + np.exp(abs(chosen)))).mean(), rel=0.2)


@pytest.mark.parametrize("backend", ["vector", "torch"])
def test_repair_keeps_signs_and_special_values_at_any_scale(backend):
    repair = nf.SoftBitRepair(backend=backend, device="cpu").repair
    llr = send(WIFI, BURSTS, 3, 2)[1]
    llr[0, :3] = 0, np.inf, -np.inf
    out = repair(llr)
    assert np.array_equal(np.sign(out), np.sign(llr)) and np.array_equal(out[0, :3], llr[0, :3])
    for scale in (1e-9, 3e4, 1e12):
        np.testing.assert_allclose(repair(llr * scale), out, rtol=2e-3)
    assert torch.equal(repair(torch.from_numpy(llr[1])), torch.from_numpy(repair(llr[1])))
    assert not repair(np.zeros(9)).any()
    assert repair(llr[:0]).shape == (0, WIFI.n) and repair([]).shape == (0,)
    llr[0, 0] = np.nan
    with pytest.warns(nf.NeuralFecWarning, match="NaN") as caught:
        assert all(np.array_equal(repair(llr), out) for _ in range(2))
    assert len(caught) == 1


def test_every_way_to_name_the_interleaver_and_any_number_of_threads_agree():
    bits, llr = send(WIFI, BURSTS, 4, 150)
    order = BURSTS.interleaver_for(WIFI.n)
    by_hand = order.deinterleave(nf.SoftBitRepair(threads=2).repair(order.interleave(llr)))
    expected = nf.decoder("viterbi", WIFI).decode(by_hand)
    assert (expected != bits).mean() < 5e-3
    for threads, named in enumerate(
        (order, order.permutation.tolist(), "Random", {"kind": "random"})
    ):
        decoder = nf.decoder("hybrid", WIFI, interleaver=named, threads=threads)
        assert np.array_equal(decoder.decode(llr), expected)
    assert ((decoder.decode_soft(llr[:8]) > 0) != expected[:8]).mean() < 1e-3


@pytest.mark.parametrize("precision", ["fp16", "bf16"])
def test_half_precision_decodes(precision):
    bits, llr = send(WIFI, BURSTS, 6, 4)
    decoder = nf.decoder("hybrid", WIFI, interleaver="random", precision=precision)
    assert np.array_equal(decoder.decode(llr), bits)


def test_a_stream_gives_the_same_bits_however_it_is_cut():
    code = nf.CcsdsCode(50, termination="continuous")
    bits, llr = send(code, nf.Link(channel="impulsive"), 4.5, 150)
    decoder = nf.decoder("hybrid", code)
    whole, stream = decoder.decode(llr), decoder.stream()
    assert 10 * (whole != bits).sum() < (nf.decoder("viterbi", code).decode(llr) != bits).sum()
    for cuts in ([0, 1, 1, 2048, 5000, 14_999], [7000]):
        early = [stream.push(piece) for piece in np.split(llr.ravel(), cuts)]
        assert bits.size - sum(map(len, early)) <= stream.delay
        assert np.array_equal(np.concatenate([*early, stream.flush()]), whole.ravel())
    assert stream.flush().shape == (0,)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"interleaver": [1, 0]}, "2 bits; the code has n=1932"),
        ({"interleaver": "randm"}, "did you mean 'random'"),
        ({"interleaver": 3.5}, "permutation"),
        ({"interleaver": [[0, 1], [2]]}, "permutation"),
        ({"precision": "int4"}, "fp32"),
        ({"model": "cne-wifi"}, "architecture"),
        ({"threads": -1}, "threads"),
    ],
)
def test_bad_options_are_refused_when_it_is_built(options, message):
    with pytest.raises(nf.ConfigError, match=message):
        nf.decoder("hybrid", WIFI, **options)


def test_weights_that_do_not_fit_the_card_never_reach_the_kernel(tmp_path):
    card, weights = load_model("hybrid", None, "hybrid")
    path = tmp_path / "other.safetensors"
    for change, message in (({"hidden": 64}, "has shape"), ({"hidden": 10**9}, "faulty card")):
        save_model(path, dataclasses.replace(card, network=card.network | change), weights)
        with pytest.raises(nf.InputError, match=message):
            nf.SoftBitRepair(path)


def test_it_decodes_without_torch():
    program = """
import sys; sys.modules["torch"] = None
import neuralfec as nf
code = nf.WifiCode(8)
print(nf.decoder("hybrid", code).decode(code.encode([1, 0, 1, 1, 0, 0, 1, 0]) - 0.5))
try:
    nf.decoder("hybrid", code, precision="bf16")
except nf.MissingDependencyError as error:
    print(error)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.startswith("[1 0 1 1 0 0 1 0]") and "torch" in done.stdout, done.stderr


def test_the_onnx_graph_takes_any_length(tmp_path):
    runtime = pytest.importorskip("onnxruntime")
    export_onnx("hybrid", tmp_path / "hybrid.onnx")
    session = runtime.InferenceSession(tmp_path / "hybrid.onnx")
    for k in (7, 960):
        llr = send(nf.WifiCode(k), BURSTS, 3, 5)[1]
        expected = nf.SoftBitRepair().repair(llr)
        np.testing.assert_allclose(session.run(None, {"llr": llr})[0], expected, rtol=2e-3)
