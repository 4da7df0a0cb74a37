"""The CNE decoders, against brute force, the classical decoders and the stock LSTM."""

import itertools

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import neuralfec as nf
from neuralfec.errors import ConfigError, NeuralFecWarning
from neuralfec.link import Link
from neuralfec.neural.cne import windows
from neuralfec.neural.cne.engine import Embedding, Engine
from neuralfec.neural.cne.networks import CneNetwork, TurboCneNetwork
from neuralfec.neural.cne.sparse import SparseEngine
from neuralfec.neural.cne.trellis_start import start_from_trellis, trellis_arguments
from neuralfec.neural.normalise import normalise, waterfall_gain

WIFI_POINTS = [("1/2", 2.0), ("2/3", 2.5), ("3/4", 3.0), ("5/6", 3.5)]


def received(code, ebn0_db, frames, seed=0):
    rng = np.random.default_rng(seed)
    bits = rng.integers(0, 2, (frames, code.k), dtype=np.uint8)
    return bits, Link().transmit(code.encode(bits), ebn0_db, code.rate, rng)


def errors(name, code, bits, llr, **options):
    return int((nf.decoder(name, code, **options).decode(llr) != bits).sum())


def small_network(trellis, exact=False):
    given = {"inputs": trellis.outputs, "embedding": 4, "hidden": 48}
    network = CneNetwork(**trellis_arguments(trellis, given, turbo=False))
    start_from_trellis(network, trellis, exact)
    return network.eval().requires_grad_(False)


def size(network):
    return sum(parameter.numel() for parameter in network.parameters())


def test_sizes_are_the_papers():
    assert size(nf.decoder("cne", nf.WifiCode(k=120)).network) == 2_237_441
    with torch.device("meta"):
        assert size(TurboCneNetwork()) == 3 * 2_237_441


def test_forward_is_equation_13():
    torch.manual_seed(0)
    network = CneNetwork(embedding=5, hidden=3).eval()
    engine = network.engines[0]
    norm, project, gate = engine.embedding.norm, *list(engine.embedding.children())[:2]
    norm.running_mean.normal_()
    norm.running_var.uniform_(0.5, 2)
    x, p = network.example_inputs().values()
    e = (x @ project.weight.T + project.bias) / (1 + torch.exp(-p @ gate.weight.T - gate.bias))
    h, _ = engine.lstm((e - norm.running_mean) / torch.sqrt(norm.running_var + norm.eps))
    torch.testing.assert_close(network(x, p), h @ engine.head.weight[0] + engine.head.bias)


def test_standard_normalisation_is_equation_16():
    llr = np.random.default_rng(0).normal(1, 5, (3, 200)).astype(np.float32)
    centred = llr - llr.mean(1, keepdims=True)
    expected = np.abs(centred / np.sqrt(llr.var(1, keepdims=True) + 1e-6)) * np.sign(llr)
    np.testing.assert_allclose(normalise(torch.tensor(llr), "standard", 100), expected, atol=1e-5)


@pytest.mark.parametrize(("rate", "ebn0_db"), [("1/3", 1.0), ("1/2", 1.7), ("3/4", 3.2)])
def test_calibration_restores_true_llrs_at_the_waterfall(rate, ebn0_db):
    code = nf.LteTurboCode(k=6144, rate=rate)
    llr = torch.tensor(received(code, ebn0_db, 2)[1])
    rms = llr.square().mean(1, keepdim=True).sqrt()
    torch.testing.assert_close(waterfall_gain(llr / rms, code.k), rms, rtol=0.08, atol=0)


@pytest.mark.parametrize("feedback", [None, "13"])
@pytest.mark.parametrize("exact", [False, True])
def test_trellis_start_gives_the_posteriors_of_brute_force(feedback, exact):
    code = nf.code("convolutional", k=8, polynomials="13,15", feedback=feedback)
    llr = torch.tensor(received(code, 1.0, 20)[1])
    words = np.array(list(itertools.product((0, 1), repeat=code.k)), np.uint8)
    scaled = normalise(llr, "calibrated", code.k)
    metrics = (scaled @ torch.tensor(code.encode(words)).float().T)[:, :, None]
    combine = torch.logsumexp if exact else torch.amax
    ones, zeros = (
        combine(torch.where(torch.tensor(words == bit), metrics, -torch.inf), 1) for bit in (1, 0)
    )
    logits = small_network(code.trellis, exact).logits(code, llr)
    assert (logits - (ones - zeros)).abs().max() < 0.3
    assert (logits - (ones - zeros)).abs().mean() < 0.05


@pytest.mark.parametrize("model", ["trellis", None])
@pytest.mark.parametrize(("rate", "ebn0_db"), WIFI_POINTS)
def test_within_a_tenth_of_a_db_of_viterbi(model, rate, ebn0_db):
    code = nf.WifiCode(k=480, rate=rate)
    rival = errors("viterbi", code, *received(code, ebn0_db - 0.1, 256))
    assert 200 < errors("cne", code, *received(code, ebn0_db, 256), model=model) < rival


@pytest.mark.parametrize(
    ("rate", "ebn0_db"), [("1/3", 0.8), ("1/2", 1.5), ("2/3", 2.4), ("3/4", 3.0), ("5/6", 3.8)]
)
def test_turbo_beats_max_log(rate, ebn0_db):
    code = nf.LteTurboCode(k=480, rate=rate)
    bits, llr = received(code, ebn0_db, 256)
    iterations = 6 if rate == "1/3" else 3
    rival = errors("turbo", code, bits, llr, iterations=iterations, scaling=1.0)
    assert 50 < errors("cne", code, bits, llr) < rival


def test_more_turbo_iterations_help():
    code = nf.LteTurboCode(k=480)
    bits, llr = received(code, 1.0, 64)
    counts = [errors("cne", code, bits, llr, iterations=count) for count in (1, 3, 6)]
    assert counts[0] > counts[1] > counts[2]


@given(
    k=st.integers(1, 64),
    termination=st.sampled_from(["terminated", "truncated", "tail-biting", "continuous"]),
    arguments=st.sampled_from(
        [
            {"polynomials": "3,1"},
            {"polynomials": "7,5", "inverted": [False, True]},
            {"polynomials": "13,15", "feedback": "13"},
            {"polynomials": "13,15,17", "puncture": "110101"},
        ]
    ),
)
def test_round_trip_without_noise(k, termination, arguments):
    try:
        code = nf.code("convolutional", k=k, termination=termination, **arguments)
    except ConfigError:
        return
    bits = np.random.default_rng(k).integers(0, 2, (6, k), dtype=np.uint8)
    bits[0], bits[1] = 0, 1
    decoder = nf.decoder("cne", code, model=small_network(code.trellis))
    np.testing.assert_array_equal(decoder.decode(2.0 * code.encode(bits) - 1), bits)


@pytest.mark.parametrize("code", [nf.WifiCode(k=120, rate="3/4"), nf.LteTurboCode(k=120, n=200)])
class TestBothCodes:
    def test_scale_does_not_matter(self, code):
        decoder, (_, llr) = nf.decoder("cne", code), received(code, 3.0, 8)
        for gain in (1e-20, 1e-3, 1e9, 1e30):
            np.testing.assert_array_equal(decoder.decode(llr * gain), decoder.decode(llr))

    def test_certain_bits_and_erasures(self, code):
        decoder, (bits, llr) = nf.decoder("cne", code), received(code, 7.0, 8)
        signs = 2.0 * code.encode(bits) - 1
        np.testing.assert_array_equal(decoder.decode(signs * np.inf), bits)
        llr[:, ::7], llr[:, 3::11], llr[:, 5] = (
            signs[:, ::7] * np.inf,
            signs[:, 3::11] * 1e9,
            np.nan,
        )
        with pytest.warns(NeuralFecWarning, match="NaN"):
            np.testing.assert_array_equal(decoder.decode(llr), bits)
        assert np.isfinite(decoder.decode_soft(np.zeros(code.n))).all()

    def test_data_that_is_all_zeros_decodes_as_well_as_any(self, code):
        llr = Link().transmit(np.zeros((32, code.n), np.uint8), 6.0, code.rate, 0)
        assert not nf.decoder("cne", code).decode(llr).any()

    def test_after_rate_recovery(self, code):
        _, llr = received(code, 3.0, 4)
        later = nf.decoder("cne", code.unmatched()).decode_soft(code.rate_recover(llr))
        np.testing.assert_array_equal(later, nf.decoder("cne", code).decode_soft(llr))

    def test_sparse_kernel_equals_the_stock_lstm(self, code):
        llr = torch.tensor(received(code, 3.0, 3)[1])
        fast, stock = (
            nf.decoder("cne", code, device="cpu"),
            nf.decoder("cne", code, backend="torch"),
        )
        assert (fast.backend, stock.backend) == ("sparse", "torch")
        torch.testing.assert_close(fast.decode_soft(llr), stock.decode_soft(llr), atol=0.02, rtol=0)

    def test_threads_change_nothing(self, code):
        _, llr = received(code, 3.0, 70)
        one, two = (nf.decoder("cne", code, threads=n).decode_soft(llr) for n in (1, 2))
        np.testing.assert_allclose(one, two, atol=1e-3)

    @pytest.mark.parametrize("precision", ["bf16", "fp16"])
    def test_half_precision(self, code, precision):
        bits, llr = received(code, 6.0, 2)
        decoder = nf.decoder("cne", code, precision=precision)
        assert next(decoder.network.parameters()).element_size() == 2
        assert (llr > 0).tolist() != code.encode(bits).astype(bool).tolist()
        np.testing.assert_array_equal(decoder.decode(llr), bits)


def test_transport_block_with_filler_bits():
    code = nf.LteTransportBlock(k=6201, n=12000, bits_per_symbol=2)
    bits, llr = received(code, 3.0, 2)
    assert errors("cne", code, bits, llr) == 0


@pytest.mark.parametrize("layers", [1, 3])
def test_sparse_kernel_runs_any_weights(layers):
    torch.manual_seed(layers)
    engine = Engine(Embedding(3, 6, True, False), 7, layers).eval().requires_grad_(False)
    for weight in engine.lstm.parameters():
        weight.mul_(4 * (torch.rand_like(weight) < 0.4))
    soft, sent = torch.randn(37, 20, 3), torch.rand(37, 20, 3).round()
    torch.testing.assert_close(
        SparseEngine(engine)(soft, sent), engine(soft, sent), atol=1e-4, rtol=0
    )


@given(steps=st.integers(1, 9000))
def test_windows_cover_every_step_with_context_in_bounded_batches(steps):
    def room(soft, _):
        assert soft.shape[0] * soft.shape[1] <= 4096
        step = soft[..., 0]
        before = (step - step[:, :1] >= windows.OVERLAP) | (step[:, :1] == 0)
        after = (step[:, -1:] - step >= windows.OVERLAP) | (step[:, -1:] == steps - 1)
        return torch.where(before & after, step, -1.0)

    soft = torch.arange(float(steps)).expand(3, steps)[..., None]
    assert torch.equal(windows.Windowed(room, 4096)(soft, soft), soft[..., 0])


def test_long_frames_lose_nothing_to_the_windows():
    code = nf.WifiCode(k=12000, rate="5/6")
    rival = errors("viterbi", code, *received(code, 3.4, 12))
    assert 200 < errors("cne", code, *received(code, 3.5, 12)) < rival


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"backend": "sparse", "precision": "bf16"}, "needs device='cpu' and precision='fp32'"),
        ({"precision": "int4"}, "fp32, fp16, bf16"),
        ({"threads": -1}, "threads=-1"),
        ({"model": "cne-wify"}, "did you mean 'cne-wifi'"),
        ({"model": "missing.safetensors"}, "is not a file"),
        ({"model": "cne-lte"}, "it is for family turbo"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ConfigError, match=message):
        nf.decoder("cne", nf.WifiCode(k=24), **options)


def test_other_codes_need_a_model_or_the_trellis():
    code = nf.code("lte-tbcc", k=40)
    with pytest.raises(ConfigError, match="trellis 133,171,165.*model='trellis'"):
        nf.decoder("cne", code)
    assert errors("cne", code, *received(code, 5.0, 8), model="Trellis") == 0
    with pytest.raises(ConfigError, match="constraint length 9"):
        nf.decoder("cne", nf.code("convolutional", k=40, polynomials="1167,1545"), model="trellis")


def test_a_stream_decodes_like_viterbi_however_it_is_cut():
    code = nf.WifiCode(k=3000, rate="3/4", termination="continuous")
    bits, llr = received(code, 2.3, 8)
    stream = nf.decoder("cne", code).stream()
    pieces = [stream.push(piece) for piece in np.split(llr.ravel(), [1, 700, 701, 9000])]
    decoded = np.concatenate([*pieces, stream.flush()])
    np.testing.assert_array_equal(decoded, np.concatenate([stream.push(llr), stream.flush()]))
    assert 50 < (decoded != bits.ravel()).sum() < 1.2 * errors("viterbi", code, bits, llr)


@pytest.mark.parametrize("model", ["trellis", None])
def test_no_error_floor_where_soft_bits_vary_widely_in_size(model):
    code, rng = nf.WifiCode(k=960, rate="5/6"), np.random.default_rng(0)
    bits = rng.integers(0, 2, (128, code.k), dtype=np.uint8)
    llr = Link(channel="mimo", csi="ls").transmit(code.encode(bits), 34.0, code.rate, rng)
    assert errors("cne", code, bits, llr, model=model) == errors("viterbi", code, bits, llr) == 0
