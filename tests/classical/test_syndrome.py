"""The syndrome former, its graph and its trellis, against the encoder and against BCJR."""

import itertools

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import neuralfec as nf
from neuralfec.bench.workload import make_workload
from neuralfec.codes.convolutional.rsc import PATTERNS, PuncturedRscCode
from neuralfec.codes.convolutional.syndrome_former import syndrome_former
from neuralfec.codes.convolutional.tanner_graph import tanner_graph


def rank(rows):
    basis = []
    for row in rows:
        word = sum(1 << node for node in row)
        for other in basis:
            word = min(word, word ^ other)
        basis += [word] * bool(word)
    return len(basis)


def graph_of(former):
    return [layer.nodes for layer in tanner_graph(former, itertools.count(2 * len(former.index)))]


@st.composite
def punctured_codes(draw):
    memory = draw(st.integers(2, 4))
    feedback = draw(st.integers((1 << memory) + 1, (2 << memory) - 1))
    parity = feedback ^ draw(st.integers(1, (1 << memory) - 1))
    kept = "".join(draw(st.permutations("1" + draw(st.text("01", min_size=1, max_size=8)))))
    outputs = draw(st.permutations([(feedback, "1" * len(kept)), (parity, kept)]))
    polynomials, rows = zip(*outputs, strict=True)
    k = draw(st.sampled_from([11, 13, 17, 23, 41, 67, 16, 64]))
    try:
        return nf.ConvolutionalCode(k, polynomials, feedback, "tail-biting", rows)
    except nf.ConfigError:
        assume(False)


@given(punctured_codes())
def test_checks_and_graph_define_exactly_the_code(code):
    former = syndrome_former(code)
    rows = [former.positions(check) for check in former.checks]
    words = code.encode_mother(np.eye(code.k, dtype=np.uint8))
    assert set().union(*rows) <= set(code.selection)
    assert not any((words[:, sorted(row)].sum(1) % 2).any() for row in rows)
    assert rank(rows) == code.n - code.k
    graph = graph_of(former)
    auxiliary = {node for row in graph for node in row if node >= code.mother_length}
    assert rank(graph) == rank(graph + rows) == code.n - code.k + len(auxiliary)


@given(punctured_codes())
def test_any_code_round_trips(code):
    sent = np.random.default_rng(0).integers(0, 2, (3, code.k))
    for name, options in (("multi-binary", {}), ("syndrome", {}), ("syndrome", {"split": True})):
        decoded = nf.decoder(name, code, **options).decode(4.0 * code.encode(sent) - 2)
        np.testing.assert_array_equal(decoded, sent)


def test_the_checks_are_the_papers():
    checks = syndrome_former(PuncturedRscCode(20, "4/5")).checks
    assert {check.parity for check in checks} == {(0, 4, 12)}
    assert {check.data for check in checks} == {(0, 1, 6, 9, 10, 11, 12)}
    seam, *others = syndrome_former(PuncturedRscCode(120, "7/8")).checks
    assert {check.parity for check in others} == {(0, 7)}
    assert max(seam.parity) > 120


@pytest.mark.parametrize("rate", ["4/5", "6/7"])
def test_auxiliary_nodes_remove_the_4_cycles(rate):
    former = syndrome_former(PuncturedRscCode(120, rate))
    plain = [former.positions(check) for check in former.checks]
    for rows, shared in ((plain, range(2, 99)), (graph_of(former), [1])):
        assert max(len(a & b) for a, b in itertools.combinations(rows, 2)) in shared


def test_rate_7_9_splits_into_two_of_7_8():
    first, second = syndrome_former(PuncturedRscCode(120, "7/9")).split(7)
    assert first.checks == syndrome_former(PuncturedRscCode(120, "7/8")).checks
    assert second.sent.tolist() == list(range(3, 120, 7))


@pytest.mark.parametrize("k", [120, 143])
@pytest.mark.parametrize("rate", PATTERNS)
def test_multi_binary_trellis_gives_the_soft_output_of_the_plain_one(k, rate):
    work = make_workload(PuncturedRscCode(k, rate), 20, 3.0)
    found, wanted = (
        nf.decoder(n, work.code).decode_soft(work.llr) for n in ("multi-binary", "bcjr")
    )
    np.testing.assert_allclose(found, wanted, atol=1e-4)


def test_two_graphs_decode_better_than_one():
    work = make_workload(PuncturedRscCode(120, "4/5"), 20000, 4.0)
    one, two = (nf.decoder("syndrome", work.code, graphs=count) for count in (1, 2))
    assert (two.decode(work.llr) != work.sent).sum() < (one.decode(work.llr) != work.sent).sum()


def test_multi_binary_trellis_is_exact_on_a_short_frame():
    work = make_workload(PuncturedRscCode(10, "4/5"), 20, 1.0)
    messages = np.array(list(itertools.product((0, 1), repeat=10)), bool)
    scores = work.code.encode(messages) @ work.llr.T
    wanted = [scores[ones].max(0) - scores[~ones].max(0) for ones in messages.T]
    found = nf.decoder("multi-binary", work.code).decode_soft(work.llr)
    np.testing.assert_allclose(found.T, wanted, atol=1e-4)


@pytest.mark.parametrize(
    ("code", "baseline", "ebn0", "loss"),
    [
        *[(PuncturedRscCode(120, f"{r}/{r + 1}"), "viterbi", 4.8, 0.15) for r in range(4, 10)],
        (nf.code("arp-turbo", k=128, rate="2/3"), "turbo", 2.5, 0.35),
        (nf.code("arp-turbo", k=120, rate="5/6"), "turbo", 4.0, 0.2),
    ],
)
def test_min_sum_loses_little(code, baseline, ebn0, loss):
    def bit_errors(name, ebn0):
        work = make_workload(code, 40000 if baseline == "viterbi" else 5000, ebn0)
        return (nf.decoder(name, code).decode(work.llr) != work.sent).sum()

    assert 300 < bit_errors("syndrome", ebn0 + loss) < bit_errors(baseline, ebn0)


@pytest.mark.parametrize(
    ("name", "code", "options", "message"),
    [
        ("syndrome", nf.WifiCode(96), {}, "has no syndrome former|does not decode"),
        (
            "multi-binary",
            nf.ConvolutionalCode(20, "15,13", "15"),
            {},
            "no syndrome former|does not decode",
        ),
        ("syndrome", PuncturedRscCode(70001), {}, "at most 65536"),
        (
            "syndrome",
            nf.ConvolutionalCode(100, "15,13", "15", "tail-biting", ["1" * 10, "1" * 9 + "0"]),
            {"split": True},
            "would make 9 codes",
        ),
        ("syndrome", PuncturedRscCode(120), {"offset": -1}, "offset=-1"),
        ("syndrome", nf.code("arp-turbo", k=120), {"inner_iterations": 0}, "inner_iterations=0"),
        (
            "multi-binary",
            nf.ConvolutionalCode(100, "15,13", "15", "tail-biting", ["1" * 20, "1" + "0" * 19]),
            {},
            "section=20",
        ),
    ],
)
def test_refusals_are_clear(name, code, options, message):
    with pytest.raises(nf.ConfigError, match=message):
        nf.decoder(name, code, **options)
