"""The contract of the BCJR decoder, on every CPU back end."""

import numpy as np
import pytest

import neuralfec as nf
from support.decoding import distort, posteriors, send

BACKENDS = ["vector", "reference"]
TRELLISES = {
    "punctured 802.11": {"polynomials": "133,171", "puncture": "111001"},
    "recursive": {"polynomials": "13,15", "feedback": "13"},
    "one end untapped": {"polynomials": "13,14,7"},
    "two states": {"polynomials": "3,2"},
}


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("algorithm", ["max-log", "log-map"])
@pytest.mark.parametrize("termination", ["terminated", "truncated", "tail-biting"])
@pytest.mark.parametrize("trellis", TRELLISES)
def test_soft_output_is_the_posterior_over_all_messages(trellis, termination, algorithm, backend):
    code = nf.ConvolutionalCode(9, termination=termination, **TRELLISES[trellis])
    _, llr = send(code, 5, 0.0)
    soft = nf.decoder("bcjr", code, algorithm=algorithm, backend=backend).decode_soft(llr)
    assert soft.dtype == np.float32
    exact = algorithm == "log-map"
    np.testing.assert_allclose(soft, posteriors(code, llr, exact), atol=0.01 if exact else 1e-4)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("distortion", ["size 1e-3", "size 1e9", "1% at 1e9", "2% infinite"])
@pytest.mark.parametrize("termination", ["terminated", "tail-biting"])
def test_max_log_decides_as_viterbi_does(termination, distortion, backend):
    code = nf.WifiCode(300, termination=termination)
    bits, llr = send(code, 12, 1.0)
    llr = distort(distortion, code, bits, llr)
    soft = nf.decoder("bcjr", code, backend=backend).decode_soft(llr)
    likeliest = nf.decoder("viterbi", code, backend="reference").decode(llr)
    assert (likeliest != bits).any() and np.isfinite(soft).all()
    assert ((soft > 0) == likeliest).all()


def test_a_long_stream_is_decoded_in_pieces_that_join_up():
    code = nf.ConvolutionalCode(1000, "13,15", termination="continuous")
    whole = nf.ConvolutionalCode(10000, "13,15", termination="truncated")
    _, llr = send(code, 10, 2.0)
    expected = nf.decoder("bcjr", whole).decode_soft(llr.ravel())
    np.testing.assert_allclose(
        nf.decoder("bcjr", code).decode_soft(llr).ravel(), expected, atol=1e-3
    )


def test_a_frame_too_large_for_memory_is_refused():
    with pytest.raises(nf.ConfigError, match="GiB"):
        nf.decoder("bcjr", nf.ConvolutionalCode(100000, "46321,51271"))
