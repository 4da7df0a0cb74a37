"""The SNND against Viterbi, its kernel against torch, and its stream against its frames."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import neuralfec as nf
from neuralfec.errors import ConfigError, NeuralFecWarning
from neuralfec.neural.models import read_card
from neuralfec.neural.snnd.kernel import KernelLayer
from neuralfec.neural.snnd.network import SnndNetwork
from neuralfec.neural.training.recipe import Recipe
from neuralfec.neural.training.trainer import train


def code_of(k, **arguments):
    return nf.code("convolutional", k=k, polynomials="7,5", **arguments)


def send(code, frames, ebn0_db, modulation="bpsk"):
    bits = np.random.default_rng(0).integers(0, 2, (frames, code.k), dtype=np.uint8)
    return bits, nf.Link(modulation).transmit(code.encode(bits), ebn0_db, code.rate, 1)


def errors(name, code, sent, **options):
    bits, llr = sent
    return int((nf.decoder(name, code, **options).decode(llr) != bits).sum())


@pytest.mark.parametrize(("modulation", "ebn0_db"), [("bpsk", 3.7), ("qpsk", 3.7), ("16qam", 6.5)])
def test_it_beats_viterbi_with_0_3_db_less(modulation, ebn0_db):
    code = code_of(4096)
    viterbi = errors("viterbi", code, send(code, 40, ebn0_db - 0.3, modulation))
    assert 50 < errors("snnd", code, send(code, 40, ebn0_db, modulation)) < viterbi


def test_the_passed_state_and_the_lookahead_each_help():
    code = code_of(4096)
    sent = send(code, 10, 4)
    full = errors("snnd", code, sent, chunk=16)
    thesis = errors("snnd", code, sent, chunk=16, lookahead=0)
    partitioned = errors("snnd", code, sent, chunk=16, lookahead=0, partitioned=True)
    assert 0 < 1.5 * full < thesis < partitioned / 1.3


@pytest.mark.parametrize("hidden", [5, 16])
def test_the_kernel_computes_torchs_gru(hidden):
    torch.manual_seed(0)
    network = SnndNetwork(inputs=3, hidden=hidden).requires_grad_(False)
    soft, state = 3 * torch.randn(4, 30, 3), torch.randn(3, 4, hidden).tanh()
    ours = network(soft, state, 21, [KernelLayer(gru) for gru in network.grus])
    torch.testing.assert_close(ours, network(soft, state, 21), atol=1e-4, rtol=0)


@pytest.mark.parametrize("termination", ["terminated", "truncated", "tail-biting", "continuous"])
@pytest.mark.parametrize("k", [10, 128, 129, 300])
def test_every_termination_and_length_decodes_clean_frames(termination, k):
    code = code_of(k, termination=termination)
    bits, _ = send(code, 16, 0)
    decoded = nf.decoder("snnd", code).decode(2.0 * code.encode(bits) - 1)
    np.testing.assert_array_equal(decoded, bits)


def test_a_punctured_code_stays_near_viterbi():
    code = code_of(1000, puncture="1110")
    sent = send(code, 40, 4)
    assert 0 < errors("snnd", code, sent) < 2 * errors("viterbi", code, sent)


def test_scale_certain_bits_and_nan():
    code = code_of(500)
    bits, llr = send(code, 4, 7)
    decoder = nf.decoder("snnd", code)
    for scale in (1e-6, 1e6):
        np.testing.assert_allclose(decoder.decode_soft(scale * llr), decoder.decode_soft(llr), 1e-3)
    llr[:, ::9] = np.where(code.encode(bits)[:, ::9], np.inf, -np.inf)
    llr[:, 1::50] = np.nan
    with pytest.warns(NeuralFecWarning, match="NaN"):
        np.testing.assert_array_equal(decoder.decode(llr), bits)


@settings(max_examples=10)
@given(st.lists(st.integers(0, 1500), max_size=8), st.sampled_from([None, "1110"]))
def test_a_stream_may_be_cut_anywhere(cuts, puncture):
    code = code_of(100, termination="continuous", puncture=puncture)
    bits, llr = send(code, 10, 3)
    decoder = nf.decoder("snnd", code)
    stream = decoder.stream()
    settled = np.concatenate([stream.push(part) for part in np.split(llr.ravel(), sorted(cuts))])
    assert len(settled) >= bits.size - stream.delay
    decoded = np.concatenate([settled, stream.flush()])
    np.testing.assert_array_equal(decoded, decoder.decode(llr).ravel())
    assert np.mean(decoded != bits.ravel()) < 0.05
    assert len(stream.flush()) == 0


def test_a_long_stream_does_not_drift_and_follows_its_level():
    code = code_of(1000, termination="continuous")
    bits, llr = send(code, 100, 3)
    decoded = nf.decoder("snnd", code).decode(llr * np.geomspace(1e-2, 1e2, 100)[:, None])
    assert 0 < (decoded != bits).sum() < 1.3 * errors("viterbi", code, (bits, llr))


def test_it_runs_in_a_flowgraph_without_frames():
    pytest.importorskip("gnuradio")
    from neuralfec import blocks
    from support.flowgraphs import through

    code = code_of(1000, termination="continuous")
    bits, llr = send(code, 5, 8)
    decoded, _ = through(llr, blocks.ContinuousDecoder(code, "snnd"))
    np.testing.assert_array_equal(decoded, bits.ravel())


def test_refusals():
    with pytest.raises(ConfigError, match="trellis 7,5"):
        nf.decoder("snnd", nf.WifiCode(k=96))
    with pytest.raises(ConfigError, match="chunk=0"):
        nf.decoder("snnd", code_of(96), chunk=0)
    with pytest.raises(ConfigError, match="takes 2 soft bits"):
        code = nf.code("convolutional", k=96, polynomials="7,7,5")
        nf.decoder("snnd", code, model=SnndNetwork())


def test_training_learns_another_code(tmp_path):
    stage = {"steps": 60, "batch": 32, "chunk": 8, "ebn0": 5, "learning_rate": 0.03, "loss": "mse"}
    recipe = {
        "name": "small",
        "architecture": "snnd",
        "code": {"name": "convolutional", "k": 12, "polynomials": "3,2"},
        "network": {"hidden": 8, "layers": 1},
        "stages": [stage],
        "validation": {"ebn0": 5, "frames": 200},
    }
    card = read_card(train(Recipe(recipe), tmp_path, quiet=True))
    assert card.scores[0]["decoder"] == "snnd"
    assert card.scores[0]["ber"] < 0.03


def test_bf16_runs_torchs_own_gru_with_about_the_same_errors():
    code = code_of(200)
    sent = send(code, 50, 2)
    assert errors("snnd", code, sent, precision="bf16") == pytest.approx(
        errors("snnd", code, sent), 0.2
    )
