"""The extrinsics, priors and state of the turbo decoder, alone and under a transport block."""

import numpy as np
import pytest

import neuralfec as nf
from neuralfec.codes import TransportBlock
from neuralfec.codes.transport import share_out
from support.decoding import frame_errors, send

CODES = [
    nf.LteTurboCode(40),
    nf.LteTurboCode(56, n=110),
    nf.LteTurboCode(48, n=400, filler=9),
    nf.LteTurboCode(48, filler=9).unmatched(),
]


@pytest.mark.parametrize("backend", ["vector", "reference"])
@pytest.mark.parametrize("code", CODES, ids=repr)
def test_a_data_bits_extrinsic_is_its_posterior_less_what_came_in(code, backend):
    bits, llr = send(code, 4, 1.0)
    prior = np.random.default_rng(0).normal(size=bits.shape)
    found = nf.decoder("turbo", code, backend=backend).decode_full(llr, prior)
    step, stream = np.divmod(code.selection, 3)
    data = (stream == 0) & (step < code.k) & (step >= code.filler)
    np.testing.assert_allclose(
        (found.extrinsic + llr)[:, data], found.soft[:, step[data]], atol=0.05
    )
    assert (found.extrinsic[:, np.isin(code.selection, code.known_zeros)] < -1e30).all()


@pytest.mark.parametrize("algorithm", ["max-log", "log-map"])
@pytest.mark.parametrize("code", CODES, ids=repr)
def test_the_vector_kernel_agrees_with_the_reference(code, algorithm):
    bits, llr = send(code, 4, 1.0)
    llr[3, 20] = np.inf * (2.0 * code.encode(bits)[3, 20] - 1)
    ours, plain = (
        nf.decoder("turbo", code, algorithm=algorithm, iterations=2, backend=b).decode_full(llr)
        for b in ("vector", "reference")
    )
    assert np.isfinite(ours.extrinsic).all()
    for a, b in ((ours.extrinsic, plain.extrinsic), (ours.soft, plain.soft)):
        error = np.abs(a.clip(-6, 6) - b.clip(-6, 6))
        assert error.mean() < 0.1 and error.max() < (0.35 if algorithm == "log-map" else 0.8)
    assert ours.iterations.tolist() == plain.iterations.tolist() == [2] * 4


@pytest.mark.parametrize("size", [1, np.inf])
def test_an_extrinsic_leaves_out_its_own_soft_bit(size):
    code = nf.LteTurboCode(40, n=300)
    decoder = nf.decoder("turbo", code, iterations=1, scaling=0, algorithm="log-map")
    _, llr = send(code, 1, 0.0)
    changed = np.repeat(llr, code.n, 0)
    np.fill_diagonal(changed, size)
    expected = decoder.decode_full(llr[0]).extrinsic
    np.testing.assert_allclose(
        decoder.decode_full(changed).extrinsic.diagonal(), expected, atol=0.02
    )


@pytest.mark.parametrize("backend", ["vector", "reference"])
@pytest.mark.parametrize("code", [nf.LteTurboCode(1024), nf.LteTransportBlock(6201)], ids=repr)
def test_a_state_lets_the_iterations_go_on(code, backend):
    bits, llr = send(code, 3, 1.4)
    decoder = nf.decoder("turbo", code, iterations=1, backend=backend)
    first = found = decoder.decode_full(llr)
    for _ in range(5):
        found = decoder.decode_full(llr[1:], state=found.state[-2:])
    assert (frame_errors(first.bits, bits), frame_errors(found.bits, bits[1:])) == (3, 0)
    assert np.array_equal(found.extrinsic > 0, code.encode(bits[1:]))


@pytest.mark.parametrize("name", ["turbo", "hybrid"])
def test_a_transport_block_takes_a_prior_and_counts_its_iterations(name):
    code = nf.LteTransportBlock(6201, rate="1/2")
    bits, llr = send(code, 2, 5.0)
    llr[1] = send(code, 2, -0.5)[1][1]
    decoder = nf.decoder(name, code)
    alone, told = decoder.decode_full(llr), decoder.decode_full(llr, 8.0 * bits - 4)
    assert alone.block_ok.tolist() == [[True, True], [False, False]]
    assert alone.iterations[0] <= 2 and alone.iterations[1] == 6
    assert told.ok.all() and np.array_equal(told.bits, bits)


class TrailingFiller(nf.ConvolutionalCode):
    filler, filler_last = 5, True


class Segmented(TransportBlock):
    """Unlike LTE's in its inner code, its CRCs and where its filler is."""

    name = "segmented"

    def __init__(self, k, puncture):
        sizes = share_out(k + 16, 1, 3)
        blocks = [TrailingFiller(size + 13, "133,171", puncture=puncture) for size in sizes]
        super().__init__(k, blocks, "16", "8", {"k": k, "puncture": puncture})


def test_a_transport_block_of_another_code_decodes_and_combines():
    buffer = nf.HarqBuffer()
    assert {"viterbi", "bcjr", "hybrid"} <= set(nf.decoder_names(Segmented(300, "11")))
    for puncture, passes in (("1110", False), ("0111", True)):
        code = Segmented(300, puncture)
        bits, llr = send(code, 8, 2.5)
        found = nf.decoder("bcjr", code.unmatched()).decode_full(buffer.add(code, llr))
        assert np.array_equal(found.ok, (found.bits == bits).all(1))
        assert (found.ok.all(), found.block_ok.shape) == (passes, (8, 3))
    assert nf.decoder("hybrid", code).decode_checked(2.0 * code.encode(bits) - 1).ok.all()
