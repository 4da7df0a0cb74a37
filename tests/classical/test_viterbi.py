"""The contract of the Viterbi decoder, on every CPU back end."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neuralfec as nf
from support.decoding import DISTORTIONS, distort, frame_errors, most_likely, send

BACKENDS = ["vector", "reference"]
TRELLISES = {
    "802.11": {"polynomials": "133,171"},
    "punctured": {"polynomials": "133,171", "puncture": "1110"},
    "inverted": {"polynomials": "171,133", "inverted": [False, True]},
    "recursive": {"polynomials": "13,15", "feedback": "13"},
    "one end untapped": {"polynomials": "13,14"},
    "two states, three outputs": {"polynomials": "3,2,1"},
    "1024 states": {"polynomials": "2335,3661"},
}


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("termination", ["terminated", "truncated", "tail-biting"])
@pytest.mark.parametrize("trellis", TRELLISES)
def test_finds_the_most_likely_message(trellis, termination, backend):
    code = nf.ConvolutionalCode(12, termination=termination, **TRELLISES[trellis])
    bits, llr = send(code, 41, 0.0)
    best = most_likely(code, llr)
    assert frame_errors(best, bits) >= 3
    decoded = nf.decoder("viterbi", code, backend=backend).decode(llr)
    # Rounding may swap two messages whose scores all but tie.
    shortfall = ((code.encode(best) - 1.0 * code.encode(decoded)) * llr).sum(1)
    assert shortfall.max() <= (0.03 if backend == "vector" else 0)
    assert frame_errors(decoded, best) <= 1


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("n", [17, 50])
def test_punctured_and_repeated_lte_control_frames_are_most_likely(n, backend):
    code = nf.LteTailBitingCode(10, n=n)
    _, llr = send(code, 30, 1.0)
    decoded = nf.decoder("viterbi", code, backend=backend).decode(llr)
    assert (decoded == most_likely(code, llr)).all()


@given(st.integers(1, 150), st.integers(1, 9), st.sampled_from(["1/2", "2/3", "3/4", "5/6"]))
def test_any_length_and_batch_agrees_with_the_reference(k, frames, rate):
    code = nf.WifiCode(k, rate)
    _, llr = send(code, frames, 3.0, seed=k)
    fast, plain = (nf.decoder("viterbi", code, backend=b).decode(llr) for b in BACKENDS)
    assert fast.shape == (frames, k) and fast.dtype == np.uint8
    shortfall = ((code.encode(plain) - 1.0 * code.encode(fast)) * llr).sum(1)
    assert shortfall.max() < 0.1


@pytest.mark.parametrize("fading", [False, True])
@pytest.mark.parametrize("distortion", DISTORTIONS)
def test_the_size_of_soft_bits_costs_no_errors(distortion, fading):
    code = nf.WifiCode(480)
    bits, llr = send(code, 48, 4.0 if fading else 1.5, fading=fading)
    llr = distort(distortion, code, bits, llr)
    fast, plain = (nf.decoder("viterbi", code, backend=b).decode(llr) for b in BACKENDS)
    assert frame_errors(plain, bits) >= 5
    assert abs(frame_errors(fast, bits) - frame_errors(plain, bits)) <= 1
    assert (fast != plain).sum() <= 0.15 * (plain != bits).sum()


def test_metrics_do_not_overflow_on_the_harshest_input():
    code = nf.WifiCode(3000, termination="truncated")
    rng = np.random.default_rng(2)
    llr = np.stack([np.ones(code.n), -np.ones(code.n), rng.choice([-1.0, 1.0], code.n)])
    fast, plain = (nf.decoder("viterbi", code, backend=b).decode(llr) for b in BACKENDS)
    assert ((code.encode(fast) * llr).sum(1) == (code.encode(plain) * llr).sum(1)).all()


@pytest.mark.parametrize("backend", BACKENDS)
def test_infinite_soft_bits_outweigh_all_others(backend):
    code = nf.WifiCode(200)
    bits, llr = send(code, 6, 20.0)
    lie = -1e6 * llr
    lie[:, ::2] = np.inf * (2.0 * code.encode(bits)[:, ::2] - 1)
    assert (nf.decoder("viterbi", code, backend=backend).decode(lie) == bits).all()


def test_a_frame_decodes_alike_whatever_its_neighbours_and_the_threads():
    code = nf.WifiCode(960, "3/4")
    _, llr = send(code, 203, 3.0)
    llr[::7, 5] = np.inf
    llr[3] = 0
    one, many = (nf.decoder("viterbi", code, threads=threads) for threads in (1, 3))
    together = many.decode(llr)
    assert (together == [one.decode(frame) for frame in llr]).all()
    assert not together[3].any()


def test_a_continuous_code_is_one_stream_across_the_rows():
    code = nf.WifiCode(6, "3/4", termination="continuous")
    whole = nf.WifiCode(600, "3/4", termination="truncated")
    bits, llr = send(code, 100, 2.0)
    decoded = nf.decoder("viterbi", code).decode(llr)
    assert (decoded != bits).any()
    assert (decoded.ravel() == nf.decoder("viterbi", whole).decode(llr.ravel())).all()


@pytest.mark.parametrize(
    ("code", "options", "message"),
    [
        (nf.WifiCode(8), {"traceback": 0}, "traceback=0"),
        (nf.WifiCode(8), {"threads": -1}, "threads=-1"),
        (nf.WifiCode(8), {"backend": "vektor"}, "did you mean 'vector'"),
        (nf.LteTailBitingCode(40), {"traceback": 30}, "tail-biting"),
        (nf.ConvolutionalCode(2 << 20, "46321,51271"), {}, "give a traceback depth"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_options_are_refused_when_built(code, options, message):
    with pytest.raises(nf.ConfigError, match=message):
        nf.decoder("viterbi", code, **options)
