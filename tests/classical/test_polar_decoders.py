"""The polar decoders against their plain forms, brute force and published curves."""

import numpy as np
import pytest

import neuralfec as nf
from neuralfec.testing import check_decoder
from support.decoding import frame_errors, most_likely, send

CODES = [
    nf.NrPolarCode(12, 32),
    nf.NrPolarCode(15, 216),
    nf.NrPolarCode(70, 144),
    nf.NrPolarCode(361, 1089),
    nf.NrPolarCode(8, 108, "dci", rnti=77),
    nf.NrPolarCode(32, kind="bch"),
]
every_code = pytest.mark.parametrize("code", CODES, ids=str)


@every_code
@pytest.mark.parametrize("list_size", [1, 3, 8, 32])
def test_the_kernel_is_the_plain_decoder(code, list_size):
    bits, llr = send(code, 21, 0.5)
    prior = np.random.default_rng(1).normal(bits - 0.5) if list_size < 8 else None
    options = {"list_size": list_size, "adaptive": list_size == 3}
    fast, plain = (
        nf.decoder("scl", code, backend=backend, **options).decode_full(llr, prior)
        for backend in ("vector", "reference")
    )
    assert np.array_equal(fast.bits, plain.bits) and np.array_equal(fast.block_ok, plain.block_ok)
    np.testing.assert_allclose(fast.soft, plain.soft, atol=1e-3, rtol=1e-4)
    np.testing.assert_allclose(fast.extrinsic, plain.extrinsic, atol=1e-3, rtol=1e-4)


def test_a_list_that_finds_a_codeword_all_but_always_finds_the_likeliest():
    code = nf.NrPolarCode(12, 48)
    bits, llr = send(code, 400, 2.0)
    likeliest = most_likely(code, llr)
    found = nf.decoder("scl", code, list_size=32).decode_full(llr, want=("bits", "ok"))
    assert frame_errors(likeliest, bits) > 5 and found.ok.mean() > 0.9
    assert frame_errors(found.bits[found.ok], likeliest[found.ok]) <= 2


@every_code
def test_the_contract_holds(code):
    check_decoder("scl", code)
    check_decoder("sc", code.unmatched())


@every_code
@pytest.mark.parametrize("scale", [2.0**-120, 2.0**120])
def test_the_scale_changes_no_decision(code, scale):
    _, llr = send(code, 30, 1.0)
    decoder = nf.decoder("scl", code)
    assert np.array_equal(decoder.decode(llr * np.float32(scale)), decoder.decode(llr))


def test_ok_tells_right_frames_from_wrong_ones_silence_and_another_rnti():
    code = nf.NrPolarCode(40, 216, "dci", rnti=0x4601)
    bits, llr = send(code, 300, 2.0)
    found = nf.decoder("scl", code).decode_full(llr)
    assert 0 < found.ok.sum() < 300 and np.array_equal(found.ok, (found.bits == bits).all(1))
    assert not nf.decoder("scl", code.replace(rnti=0x1234)).decode_full(llr).ok.any()
    two = nf.NrPolarCode(400, 1200)
    llr = np.full((3, two.n), -1.0)
    llr[1, 600:], llr[2] = 0, 0
    blocks = nf.decoder("scl", two).decode_full(llr).block_ok
    assert blocks.tolist() == [[True, True], [True, False], [False, False]]


def test_priors_help_and_certain_ones_are_obeyed():
    code = nf.NrPolarCode(100, 256)
    bits, llr = send(code, 200, 0.5)
    decoder, prior = nf.decoder("scl", code), np.zeros(bits.shape)
    prior[:, ::2] = np.where(bits[:, ::2], np.inf, -np.inf)
    found = decoder.decode_full(llr, prior)
    assert np.array_equal(found.bits[:, ::2], bits[:, ::2])
    assert frame_errors(found.bits, bits) < frame_errors(decoder.decode(llr), bits) / 2


def test_threads_and_batches_change_nothing():
    code = nf.NrPolarCode(200, 400)
    _, llr = send(code, 300, 1.5)
    one, two = (nf.decoder("scl", code, threads=count) for count in (1, 2))
    assert np.array_equal(one.decode(llr), two.decode(llr))
    assert np.array_equal(one.decode(llr[:20]), [one.decode(frame) for frame in llr[:20]])


@pytest.mark.parametrize(
    ("code", "list_size", "ebn0_db", "lowest", "highest"),
    [
        # AFF3CT's curve for 512 of 1024 bits, at Es/N0 = -1.01 dB ± 0.1
        (nf.NrPolarCode(501, 1024), 1, 2.094, 0.072, 0.132),
        # Maunder's curve for the PBCH, at Es/N0 = -9 dB ± 0.1 with QPSK
        (nf.NrPolarCode(32, kind="bch"), 8, 2.303, 0.102, 0.145),
    ],
)
def test_published_error_rates(code, list_size, ebn0_db, lowest, highest):
    bits, llr = send(code, 5000, ebn0_db)
    decoded = nf.decoder("scl", code, list_size=list_size).decode(llr)
    assert lowest < frame_errors(decoded, bits) / len(bits) < highest


def test_passes_gain():
    code = nf.NrPolarCode(501, 1024)
    bits = np.random.default_rng(0).integers(0, 2, (300, code.k), np.uint8)
    errors = []
    for passes in (1, 4):
        link = nf.Link("16qam", "mimo", csi="perfect", detector="mmse-pic", passes=passes)
        received = link.send(code.encode(bits), 8.0, code.rate, np.random.default_rng(1))
        errors.append(frame_errors(link.decode(received, nf.decoder("scl", code)), bits))
    assert errors[0] > 30 and errors[1] < 0.6 * errors[0]
