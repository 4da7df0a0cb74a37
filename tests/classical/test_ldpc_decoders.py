"""The LDPC decoders against plain integers, brute force and each other."""

import itertools

import numpy as np
import pytest
import torch

import neuralfec as nf
from neuralfec.bench.workload import make_workload
from neuralfec.kernels.graph.quantiser import LARGEST_MESSAGE
from neuralfec.neural.ldpc.network import RuleNetwork
from neuralfec.neural.training.recipe import Recipe
from neuralfec.neural.training.trainer import train

TANNER = nf.LdpcCode.from_base_matrix("1 2 4 8 16; 5 10 20 9 18; 25 19 7 14 28", 31)
SINGLE_BITS = nf.LdpcCode(checks=TANNER.checks.expanded().text(), order="gr-fec")
SHORT = nf.NrLdpcCode(200, 440, bits_per_symbol=4)
CODES = [
    nf.NrLdpcCode(11, 30),
    SHORT,
    nf.NrLdpcCode(300, 2500, rv=2),
    nf.NrLdpcCode(2200, 2700),
    nf.NrLdpcCode(1280, 1600, 2),
    nf.WifiLdpcCode(648, "3/4", shortened=40, punctured=10),
    SINGLE_BITS,
]


def errors(work, name="ldpc", llr=None, **options):
    decoder = nf.decoder(name, work.code, **options)
    return work.errors(decoder.decode(work.llr if llr is None else llr))[0]


def plain_integers(channel, graph, rules):
    """Layered min-sum on (frames, nodes) integers, with a rotation for every edge."""

    def joined(a, b, margin):
        return a - np.minimum((margin - (b - a).clip(0)).clip(0), 2 * a) // 4

    posterior, messages = channel.astype(int), np.zeros((len(channel), *graph.edges.shape), int)
    for rule, row in itertools.product(rules.astype(int), range(len(graph.kind_of))):
        usual, own = rule[graph.kind_of[row]].reshape(2, 3)
        edges = slice(*graph.starts[row : row + 2])
        exact = posterior[:, graph.edges[edges]] - messages[:, edges]
        heard = exact.clip(-128, 127)
        padded = np.pad(abs(heard), ((0, 0), (0, 3), (0, 0)), constant_values=127)
        a, b, c = np.split(np.sort(padded, 1)[:, :3], 3, 1)
        others = joined(b, c, own[2])
        rest = joined(a, others, usual[2]) * usual[0] - usual[1]
        sizes = (np.where(abs(heard) == a, others * own[0] - own[1], rest) >> 8).clip(
            0, LARGEST_MESSAGE
        )
        odd = (heard < 0) ^ ((heard < 0).sum(1, keepdims=True) % 2 == 1)
        after = (exact + np.where(odd, -sizes, sizes)).clip(-128, 127)
        posterior[:, graph.edges[edges]], messages[:, edges] = after, after - exact
    return posterior


@pytest.mark.parametrize("frames", [1, 21])
@pytest.mark.parametrize("code", CODES, ids=str)
def test_the_kernel_is_plain_integer_min_sum(code, frames):
    decoder = nf.decoder("learned-ldpc", code, iterations=6, early_stop=False)
    llr = make_workload(code, frames, 3).llr
    graph, found = decoder._run_rings(llr, None, None, {"extrinsic"})
    expected = plain_integers(found.channel, graph, decoder._ring_decoder(None).rules)
    assert np.array_equal(found.posterior, expected)
    mother, kept = code.rate_recover(llr)[:, graph.bits], abs(found.channel) < 55
    assert abs(mother / found.unit[:, None] - found.channel)[kept].max() < 0.501


@pytest.mark.parametrize("code", CODES, ids=str)
def test_a_frame_stops_on_a_codeword_whatever_its_batch(code):
    work, decoder = make_workload(code, 70, 1 + 2.5 * code.rate), nf.decoder("ldpc", code)
    found = decoder.decode_full(work.llr)
    assert found.ok.any() and (found.iterations[~found.ok] == 10).all()
    assert (found.ok == (found.bits == work.sent).all(1)).mean() > 0.9
    for row in (0, 33, 69):
        for lone, of_all in zip(decoder.decode_full(work.llr[row]), found, strict=True):
            assert lone is None or np.array_equal(lone, of_all[row])
    assert not decoder.decode_full(np.zeros(code.n)).ok


@pytest.mark.parametrize("backend", ["vector", "reference", "torch"])
def test_sum_product_is_exact_on_a_tree(backend):
    code = nf.LdpcCode(checks="7/1/0 1 4; 1 2 5; 3 5 6", puncture="1111101")
    rng, messages = np.random.default_rng(0), np.array([*itertools.product((0, 1), repeat=4)])
    llr, prior, words = 2 * rng.normal(size=(3, 6)), rng.normal(size=(3, 4)), code.encode(messages)
    weights = np.exp(llr @ words.T + prior @ messages.T)
    decoder = nf.decoder("ldpc", code, algorithm="sum-product", early_stop=False, backend=backend)
    found = decoder.decode_full(llr, prior)
    for ours, bits in ((found.soft, messages), (found.extrinsic + llr, words)):
        np.testing.assert_allclose(ours, np.log(weights @ bits / (weights @ (1 - bits))), atol=1e-4)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("ldpc", {}),
        ("learned-ldpc", {}),
        ("ldpc", {"algorithm": "sum-product"}),
        ("ldpc", {"algorithm": "sum-product", "schedule": "flooding"}),
    ],
)
@pytest.mark.parametrize("code", [SHORT, SINGLE_BITS], ids=str)
def test_back_ends_agree(code, name, options):
    llr = make_workload(code, 17, 2).llr
    vector, plain, tensor = (
        nf.decoder(name, code, iterations=3, backend=backend, **options).decode_full(llr)
        for backend in ("vector", "reference", "torch")
    )
    for field in ("soft", "extrinsic", "state"):
        ours, expected = getattr(vector, field), getattr(plain, field)
        np.testing.assert_allclose(getattr(tensor, field), expected, atol=2e-3)
        assert np.median(abs(ours - expected)) < (1e-4 if options else 0.15) * abs(expected).mean()
    assert (vector.ok == plain.ok).mean() >= (1 if options else 0.8)


@pytest.mark.parametrize("algorithm", ["min-sum", "sum-product"])
@pytest.mark.parametrize("backend", ["vector", "reference"])
def test_a_state_goes_on_with_the_iterations(backend, algorithm):
    llr = make_workload(SHORT, 9, 0).llr
    options = {"backend": backend, "algorithm": algorithm, "early_stop": False}
    half, whole = (nf.decoder("ldpc", SHORT, iterations=n, **options) for n in (2, 4))
    resumed = half.decode_full(llr, state=half.decode_full(llr).state)
    np.testing.assert_allclose(resumed.soft, whole.decode_soft(llr), atol=1e-3)


@pytest.mark.parametrize("name", ["ldpc", "learned-ldpc"])
def test_saturation_does_not_wear_a_codeword_away(name):
    work = make_workload(nf.NrLdpcCode(1408, rate="1/3"), 64, 1.8)
    assert errors(work, name, iterations=50, early_stop=False) == 0


def test_a_prior_stands_in_for_the_channel():
    work = make_workload(SHORT, 20, -2)
    prior = np.where(np.arange(SHORT.k) < 170, np.inf, 0) * (2.0 * work.sent - 1)
    found = nf.decoder("ldpc", SHORT).decode_full(work.llr, prior)
    assert (errors(work), work.errors(found.bits)[0]) == (20, 0)
    assert all(np.isfinite(x).all() for x in (found.soft, found.extrinsic, found.state))


@pytest.mark.parametrize("name", ["ldpc", "learned-ldpc"])
def test_gradients_are_the_slopes_of_the_soft_bits(name):
    code = nf.NrLdpcCode(20, 48)
    decoder = nf.decoder(name, code, iterations=2, early_stop=False, backend="torch")
    llr = torch.tensor(make_workload(code, 1, 2).llr, requires_grad=True)
    decoder.decode_soft(llr).sum().backward()
    nudges = 2e-3 * torch.eye(code.n)
    up, down = (decoder.decode_soft(llr.detach() + x).sum(1) for x in (nudges, -nudges))
    assert ((up - down) / 4e-3 - llr.grad).abs().median() < 0.02 < llr.grad.abs().median()


@pytest.mark.parametrize("algorithm", ["min-sum", "sum-product"])
def test_gradients_stay_finite_at_certain_and_erased_bits(algorithm):
    code = nf.NrTransportBlock(24, 120)
    llr = torch.tensor(make_workload(code, 3, 2).llr)
    llr[0, :9] *= np.inf
    llr[1] = 0
    found = nf.decoder("ldpc", code, algorithm=algorithm, iterations=2).decode_full(
        llr.requires_grad_()
    )
    (found.soft.sum() + found.extrinsic.sum()).backward()
    assert llr.grad.isfinite().all() and llr.grad[2].any()


def test_neither_scale_nor_outliers_cost_frames():
    work = make_workload(nf.NrLdpcCode(1000, 2000), 300, 1.6)
    usual, marked = errors(work), np.random.default_rng(0).random(work.llr.shape) < 0.01
    assert 5 < usual < 60
    for scale in (1e-38, 1e-6, 1e6, 1e37):
        assert abs(errors(work, llr=work.llr * np.float32(scale)) - usual) <= 2
    for size in (1e4, 3e38, np.inf):
        sure = np.where(work.code.encode(work.sent), size, -size)
        assert errors(work, llr=np.where(marked, sure, work.llr)) <= usual
    with pytest.warns(nf.NeuralFecWarning, match="NaN"):
        erased = errors(work, llr=np.where(marked, np.nan, work.llr))
    assert erased == errors(work, llr=np.where(marked, 0, work.llr))


def test_rows_that_were_not_sent_are_skipped_without_changing_a_result():
    work = make_workload(nf.NrLdpcCode(1000, 1400), 40, 2.6)
    matched, whole = (nf.decoder("ldpc", code) for code in (work.code, work.code.unmatched()))
    assert (len(matched._graph.kind_of), len(whole._graph.kind_of)) == (11, 46)
    expected, mother = matched.decode_full(work.llr), work.code.rate_recover(work.llr)
    for want in (None, ("soft", "iterations")):
        found = whole.decode_full(mother, want=want)
        assert np.array_equal(found.soft, expected.soft)
        assert np.array_equal(found.iterations, expected.iterations)
    assert sorted(len(rings.graph.kind_of) for rings in whole._rings.values()) == [11, 46]


def test_harq_adds_up_transmissions_that_fail_alone():
    code, buffer = nf.NrTransportBlock(9000, 10800, bits_per_symbol=4), nf.HarqBuffer()
    decoder, verdicts = nf.decoder("ldpc", code.unmatched()), []
    bits = np.random.default_rng(0).integers(0, 2, (4, code.k), np.uint8)
    for rv in (0, 2):
        sent = code.replace(rv=rv)
        llr = nf.Link("16qam").transmit(sent.encode(bits), 3.0, code.rate, rv)
        found = decoder.decode_full(buffer.add(sent, llr), want=("bits", "ok"))
        verdicts.append(found.ok.tolist())
    assert verdicts == [[False] * 4, [True] * 4] and np.array_equal(found.bits, bits)


def test_passes_in_a_link_gain_on_one():
    code, lost = nf.NrLdpcCode(512, 1024), []
    bits = np.random.default_rng(0).integers(0, 2, (100, code.k), np.uint8)
    for passes in (1, 3):
        link = nf.Link("16qam", "mimo", csi="perfect", detector="mmse-pic", passes=passes)
        decoded = link.decode(
            link.send(code.encode(bits), 8, code.rate, 1), nf.decoder("ldpc", code)
        )
        lost.append((decoded != bits).any(1).sum())
    assert lost[1] < lost[0] / 2


def test_the_learned_decoder_is_near_sum_product():
    code = nf.NrLdpcCode(2816, rate="1/3")
    work, better = (make_workload(code, 160, ebn0_db) for ebn0_db in (0.6, 0.7))
    exact = errors(work, algorithm="sum-product")
    assert 0 < errors(better, "learned-ldpc") <= exact < errors(better)


def test_training_mends_its_start(tmp_path):
    stage = {"steps": 25, "batch": 16, "ebn0": 0.7, "learning_rate": 0.01}
    code = {"name": "nr-ldpc", "k": 1408, "rate": "1/3"}
    recipe = {"name": "own", "architecture": "learned-ldpc", "code": code, "stages": [stage]}
    model = train(Recipe(recipe), tmp_path, quiet=True)

    work = make_workload(nf.code(**code), 400, 0.7)
    assert errors(work, "learned-ldpc", model=model) < errors(
        work, "learned-ldpc", model=RuleNetwork()
    )


@pytest.mark.parametrize("name", ["ldpc", "learned-ldpc"])
def test_a_code_that_sends_no_parity_bit_is_sliced(name):
    code = nf.LdpcCode(checks="3/1/0 1 2", puncture="110")
    assert nf.decoder(name, code).decode([2.0, -1.0]).tolist() == [1, 0]
