"""The contract of the BCJR decoder, on every CPU back end."""

import numpy as np
import pytest

import neuralfec as nf
from support.decoding import distort, extrinsics, posteriors, send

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


SHORT_CODES = [
    *(
        nf.ConvolutionalCode(8, termination=termination, **trellis)
        for termination in ("terminated", "truncated", "tail-biting")
        for trellis in list(TRELLISES.values())[:3]
    ),
    nf.LteTailBitingCode(8, n=60),
]


@pytest.mark.parametrize("backend", [*BACKENDS, "torch"])
@pytest.mark.parametrize("algorithm", ["max-log", "log-map"])
@pytest.mark.parametrize("code", SHORT_CODES, ids=repr)
def test_extrinsics_are_those_over_all_messages(code, algorithm, backend):
    bits, llr = send(code, 3, 0.0)
    prior = np.random.default_rng(1).normal(size=bits.shape).astype(np.float32)
    llr[1, [0, 5]] = np.inf * (2.0 * code.encode(bits[1])[[0, 5]] - 1)
    prior[2, 3] = np.inf * (2.0 * bits[2, 3] - 1)
    decoder = nf.decoder("bcjr", code, algorithm=algorithm, backend=backend)
    found = decoder.decode_full(llr, prior)
    expected = extrinsics(code, llr, prior, algorithm == "log-map")
    for ours, theirs in zip((found.soft, found.extrinsic), expected, strict=True):
        assert np.isfinite(ours).all()
        np.testing.assert_allclose(ours.clip(-30, 30), theirs.clip(-30, 30), atol=0.02)
    assert np.array_equal(found.bits, found.soft > 0)
    assert (found.ok, found.iterations, found.block_ok, found.state) == (None,) * 4


@pytest.mark.parametrize("informed", [False, True])
@pytest.mark.parametrize(
    "code",
    [
        nf.WifiCode(203),
        nf.WifiCode(120, "3/4", "truncated"),
        nf.WifiCode(150, termination="tail-biting"),
        nf.CcsdsCode(120, "2/3", "continuous"),
        nf.ConvolutionalCode(100, "53,75,47", feedback="53"),
    ],
    ids=repr,
)
def test_int16_is_within_its_rounding_of_the_reference(code, informed):
    bits, llr = send(code, 4, 2.0)
    llr[3] = 5 * (2.0 * code.encode(bits)[3] - 1)  # The largest metrics that there can be.
    llr[2] = 5 * np.sign(llr[2] * llr[1])
    prior = np.random.default_rng(1).normal(0, 2, bits.shape) if informed else None
    ours, plain = (nf.decoder("bcjr", code, backend=b).decode_full(llr, prior) for b in BACKENDS)
    for name in ("soft", "extrinsic"):
        error = np.abs(getattr(ours, name) - getattr(plain, name)).max()
        assert 1e-3 < error < 0.03 * np.abs(llr).max()


@pytest.mark.parametrize("termination", ["tail-biting", "continuous"])
def test_extrinsics_of_an_endless_trellis_belong_to_their_bits(termination):
    code = nf.WifiCode(3000, "3/4", termination)
    bits, llr = send(code, 6, 7.0)
    prior = np.zeros(bits.shape)
    llr[:, 1000:1100], prior[:, 700:900] = 0, 10.0 * bits[:, 700:900] - 5
    found = nf.decoder("bcjr", code).decode_full(llr, prior)
    assert np.array_equal(found.bits, bits)
    assert ((found.extrinsic > 0) == code.encode(bits)).mean() > 0.999


def test_a_frame_decodes_alike_in_any_batch():
    code = nf.WifiCode(203, "2/3")
    _, llr = send(code, 7, 2.0)
    llr[[0, 3], 5] = np.inf  # These go to the float kernel.
    decoder = nf.decoder("bcjr", code)
    together, alone = decoder.decode_full(llr), [decoder.decode_full(row) for row in llr]
    assert np.array_equal(together.soft, [found.soft for found in alone])
    assert np.array_equal(together.extrinsic, [found.extrinsic for found in alone])


def test_a_frame_too_large_for_memory_is_refused():
    with pytest.raises(nf.ConfigError, match="GiB"):
        nf.decoder("bcjr", nf.ConvolutionalCode(100000, "46321,51271"))
