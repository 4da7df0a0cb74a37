"""The neural code: its trellis against its CNNs, BCJR against enumeration, and its training."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import neuralfec as nf
from neuralfec.errors import ConfigError
from neuralfec.neural.models import read_card, read_model
from neuralfec.neural.scnc.bcjr import Bcjr
from neuralfec.neural.scnc.code import apply_parity
from neuralfec.neural.scnc.network import binarise, bit_patterns, linear_interleaver
from neuralfec.neural.scnc.trellis import measure_influence
from neuralfec.neural.training.recipe import Recipe
from neuralfec.neural.training.trainer import train

DECODERS = ["scnc-cnn", "scnc-bcjr"]
SMALL = {"encoder_layers": 1, "decoder_filters": 8, "decoder_layers": 1, "iterations": 1}


@pytest.fixture(scope="module")
def code():
    return nf.code("scnc")


def send(code, frames, ebn0_db):
    bits = np.random.default_rng(0).integers(0, 2, (frames, code.k), dtype=np.uint8)
    return bits, nf.Link().transmit(code.encode(bits), ebn0_db, code.rate, 1)


def branches(bits, first, memory):
    """The branch at each position of tail-biting (frames, positions) bits."""
    return sum(np.roll(bits.astype(int), -first - j, 1) << memory - j for j in range(memory + 1))


def look_up(trellis, bits):
    return trellis.outputs.numpy()[branches(bits, trellis.first, trellis.memory)]


def test_the_extracted_trellises_encode_exactly_as_the_cnns(code):
    decoder = nf.decoder("scnc-bcjr", code)
    bits, _ = send(code, 200, 0)
    outer = look_up(decoder.outer, bits)[:, code.permutation] > 0
    symbols = [look_up(trellis, outer[..., j]) for j, trellis in enumerate(decoder.inner)]
    assert (code.k, code.n) == (64, 128)
    np.testing.assert_array_equal(np.dstack(symbols).reshape(200, 128), 2.0 * code.encode(bits) - 1)


def test_no_output_is_so_near_zero_that_another_machine_could_send_another_bit(code):
    encoder = code.network.encoder
    assert len(encoder.probes) == 2 ** (2 * encoder.reach + 1)
    assert encoder.outer(encoder.probes[:, :1]).abs().min() > 0.01
    assert encoder.symbols(encoder.probes, relaxed=True).abs().min() > 0.01


def test_the_effective_memory_is_that_of_the_outer_polynomials(code):
    first, second = measure_influence(code.network.encoder, "outer")
    assert first.flip.tolist() == [0, 0, 0, 1, 1, 1, 0, 0, 0]
    assert second.flip.tolist() == [0, 0, 0, 1, 0, 1, 0, 0, 0]
    assert first.window() == second.window(0.2, "gradient") == (-1, 2)


@pytest.mark.parametrize("memory", [0, 1, 3])
@pytest.mark.parametrize("differentiable", [False, True])
def test_bcjr_gives_the_posteriors_of_all_codewords(memory, differentiable):
    torch.manual_seed(memory)
    newest = bit_patterns(memory + 1)[:, -1:]
    features = torch.cat([newest, torch.randn(len(newest), 1)], 1)
    evidence = torch.randn(130, 2, 14).requires_grad_(differentiable)
    words = bit_patterns(14)
    sent = features[branches(words.numpy() > 0, -memory, memory)]
    likelihood = (evidence.mT.flatten(1) @ sent.flatten(1).T / 2).softmax(1)
    exact = (likelihood @ (words > 0).float()).logit()
    found = Bcjr(features, 1, wrap=16)(evidence)[:, 0]
    # Wrapping round is exact only as the trellis forgets its state within a lap.
    assert (found - exact).abs().mean() < 0.01
    assert exact.abs().mean() > 0.5
    if differentiable:
        ours, wanted = (torch.autograd.grad(x.tanh().sum(), evidence)[0] for x in (found, exact))
        assert (ours - wanted).abs().mean() < 0.01


@pytest.mark.parametrize(("name", "limit"), [("scnc-cnn", 6e-3), ("scnc-bcjr", 3e-3)])
def test_both_decoders_are_far_below_the_uncoded_rate_of_2e_2(code, name, limit):
    bits, llr = send(code, 500, 3)
    assert 0 < np.mean(nf.decoder(name, code).decode(llr) != bits) < limit


@pytest.mark.parametrize("name", DECODERS)
@pytest.mark.parametrize("scale", [1e-4, 1, 1e4, np.inf])
def test_clean_frames_decode_at_any_scale(code, name, scale):
    bits, _ = send(code, 20, 0)
    llr = torch.tensor(scale * (2.0 * code.encode(bits) - 1))
    np.testing.assert_array_equal(nf.decoder(name, code).decode(llr), bits)


@pytest.mark.parametrize("name", DECODERS)
@pytest.mark.parametrize("arguments", [{"k": 33}, {"k": 500}, {"parity": "true"}])
def test_other_lengths_and_parity(name, arguments):
    code = nf.code("scnc", **arguments)
    bits, llr = send(code, 5, 7)
    assert nf.code(**code.spec()) == code
    np.testing.assert_array_equal(nf.decoder(name, code).decode(llr), bits)
    np.testing.assert_array_equal(code.encode(torch.tensor(bits[0])), code.encode(bits)[0])
    assert np.isfinite(nf.decoder(name, code).decode_soft(0 * llr)).all()


def test_parity_flips_the_weakest_bit_only_where_it_fails():
    logits = torch.tensor([[3.0, -0.5, -2, -4], [3, 0.5, -2, -4], [3, -2, -4, -0.5]])
    assert apply_parity(logits).tolist() == [[3, 0.5, -2], [3, 0.5, -2], [3, -2, -4]]


def test_parity_lowers_the_frame_error_rate(code):
    wrong = []
    for each in (code, nf.code("scnc", parity=True)):
        bits, llr = send(each, 12000, 3.5)
        wrong.append((nf.decoder("scnc-bcjr", each).decode(llr) != bits).any(1).sum())
    assert 0 < wrong[1] < 0.9 * wrong[0]


@given(st.integers(32, 300))
def test_the_interleaver_permutes_and_parts_neighbours(length):
    order = linear_interleaver(length)
    assert sorted(order) == list(range(length))
    assert 2 < order[1] < length - 2


def test_the_straight_through_estimator_saturates():
    values = torch.tensor([-2, -0.5, 0.5, 2], requires_grad=True)
    binarise(values).sum().backward()
    assert (binarise(values).tolist(), values.grad.tolist()) == ([-1, -1, 1, 1], [0, 1, 1, 0])


@pytest.mark.parametrize("name", DECODERS)
def test_a_flowgraph_sends_and_decodes_it(code, name):
    pytest.importorskip("gnuradio")
    from neuralfec import blocks
    from support.flowgraphs import soft, through

    bits, _ = send(code, 30, 0)
    coded, _ = through(bits, blocks.Encoder(code))
    decoded, _ = through(soft(coded, 0.4), blocks.Decoder(code, name))
    np.testing.assert_array_equal(decoded, bits.ravel())


def run(folder, stages, **more):
    recipe = {"name": "small", "architecture": "scnc", "stages": stages, **more}
    return train(Recipe(recipe), folder, quiet=True)


def test_alternating_training_learns_a_code_from_random_weights(tmp_path):
    stage = {"steps": 120, "batch": 16, "encoder_steps": 2, "decoder_steps": 4}
    stage.update(learning_rate=0.02, interleaver="random")
    path = run(tmp_path, [stage], network=SMALL, validation={"ebn0": 5, "frames": 50})
    code = nf.code("scnc", model=path)
    bits, llr = send(code, 50, 5)
    assert read_card(path).scores[0]["ber"] < 0.2
    assert np.mean(nf.decoder("scnc-cnn", code).decode(llr) != bits) < 0.2


@pytest.mark.parametrize(
    ("stage", "changed"),
    [
        ({"encoder_steps": 2}, {"encoder.outer", "encoder.inner"}),
        ({"encoder_steps": 0}, {"decoder.0"}),
        ({"objective": "bcjr"}, {"encoder.inner"}),
        ({"objective": "distil"}, {"decoder.0"}),
        ({"objective": "convolutional"}, {"encoder.outer", "encoder.inner"}),
    ],
)
def test_each_objective_trains_its_own_part(tmp_path, code, stage, changed):
    _, after = read_model(run(tmp_path, [{"steps": 1, "batch": 4, **stage}], start=code.model))
    moved = [name for name, value in code.network.weights().items() if (value != after[name]).any()]
    assert {".".join(name.split(".")[:2]) for name in moved} == changed


def test_refusals(tmp_path, code):
    with pytest.raises(ConfigError, match="real-valued"):
        nf.code("scnc", model="scnc-real")
    with pytest.raises(ConfigError, match="k=8"):
        nf.code("scnc", k=8)
    with pytest.raises(ConfigError, match="architecture"):
        nf.code("scnc", model="snnd-75")
    with pytest.raises(ConfigError, match="threshold=2"):
        nf.decoder("scnc-bcjr", code, threshold=2)
    with pytest.raises(ConfigError, match="taps"):
        run(tmp_path, [{"steps": 1, "objective": "bcjr", "taps": [[0], [1]]}])
