"""What holds for every code."""

import json
import pickle

import numpy as np
import pytest
import torch

import neuralfec as nf
from neuralfec.codes.interleaver import KINDS, make_interleaver
from neuralfec.registry.codes import _BUILT_IN

CODES = [
    nf.WifiCode(101, "5/6"),
    nf.CcsdsCode(70, "7/8", "continuous"),
    nf.ConvolutionalCode(33, "7,5", "7", "truncated", inverted=(False, True)),
    nf.LteTailBitingCode(40, 400),
    nf.LteTurboCode(40, 500, rv=2, filler=5),
    nf.LteTurboCode(512, rate="3/4", soft_buffer=1000),
    nf.LteTransportBlock(6201, rate=0.5, rv=1, bits_per_symbol=6),
    nf.NrLdpcCode(100, 900, rv=2, bits_per_symbol=4),
    nf.NrTransportBlock(3901, rate="1/5", rv=1),
    nf.WifiLdpcCode(648, "3/4", shortened=100, punctured=9),
    nf.WifiLdpcPpdu(2016, "2/3", 312),
    nf.LdpcCode.from_base_matrix("0 1 2 4; 3 0 0 1", 5, puncture="11110"),
    nf.DvbRcsCode(96, "2/3"),
    nf.PuncturedRscCode(120, "4/5"),
    nf.ArpTurboCode(24, stride=5, shifts="0,4"),
    nf.NrPolarCode(361, 1089),
    nf.NrPolarCode(40, 108, "dci", rnti=9),
    nf.code("scnc", k=40, parity=True),
    nf.code("uncoded", k=20),
]
every_code = pytest.mark.parametrize("code", CODES, ids=lambda code: code.name)


def message(code, frames=3):
    return np.random.default_rng(0).integers(0, 2, (frames, code.k), np.uint8)


@every_code
def test_shapes_and_kinds(code):
    bits = message(code)
    coded = code.encode(bits)
    assert (coded.shape, coded.dtype) == ((3, code.n), np.uint8)
    assert np.array_equal(code.encode(bits[0].tolist()), coded[0])
    assert np.array_equal(code.rate_match(code.unmatched().encode(bits)), coded)
    assert code.encode(bits[:0]).shape == (0, code.n)
    assert torch.equal(code.encode(torch.from_numpy(bits)), torch.from_numpy(coded))


@every_code
def test_rate_recovery_adds_repeats_and_knows_filler(code):
    llr = np.random.default_rng(1).normal(size=code.n).astype(np.float32)
    expected = np.bincount(code.selection, llr, code.mother_length)
    expected[code.known_zeros] = -np.inf
    np.testing.assert_allclose(code.rate_recover(llr), expected, atol=1e-5)
    np.testing.assert_allclose(code.rate_recover(torch.from_numpy(llr)), expected, atol=1e-5)


def test_a_bad_repeat_does_not_spoil_the_good_one():
    code = nf.LteTailBitingCode(40, 240)
    llr = np.ones(240, np.float32)
    llr[[0, 1, 121]] = np.nan, np.inf, -np.inf
    assert code.rate_recover(llr)[code.selection[:3]].tolist() == [1, 0, 2]


def test_every_code_is_covered():
    assert {code.name for code in CODES} >= set(_BUILT_IN)


@every_code
def test_a_spec_rebuilds_the_code(code):
    assert code != code.unmatched()
    for original in (code, code.unmatched(), code.unmatched().replace()):
        rebuilt = nf.code(**json.loads(json.dumps(original.spec())))
        assert rebuilt == original == pickle.loads(pickle.dumps(original))
        assert np.array_equal(rebuilt.encode(message(code)), original.encode(message(code)))


@pytest.mark.parametrize("seed", range(20))
def test_the_encoder_kernel_is_the_plain_encoder(seed):
    rng = np.random.default_rng(seed)
    length, outputs = rng.integers(2, 16), rng.integers(1, 9)
    feedback, *taps = (
        f"{p | 1:o}" for p in rng.integers(1 << length - 1, 1 << length, outputs + 1)
    )
    trellis = nf.Trellis(taps, feedback if seed % 2 else None, length, rng.random(outputs) < 0.3)
    bits = rng.integers(0, 2, (3, rng.integers(1, 70)), np.uint8)
    arguments = bits, rng.integers(0, trellis.states, 3), seed % 3 == 0
    for ours, plain in zip(
        trellis.encode(*arguments), trellis.encode_plainly(*arguments), strict=True
    ):
        assert np.array_equal(ours, plain)


def test_replace_keeps_the_length_as_it_was_given():
    assert nf.LteTurboCode(40, rate="1/2").replace(k=80).n == 160
    assert nf.LteTurboCode(40, 100).replace(k=80).n == 100
    assert nf.LteTurboCode(40).replace(k=80).n == 252
    assert nf.LteTurboCode(40, 100).replace(rate="1/2").n == 80
    assert nf.LteTurboCode(40, rate="1/2").replace(n=90).n == 90


@pytest.mark.parametrize(
    ("bits", "cause"),
    [
        (np.zeros(9), r"shape \(9,\); expected \(frames, 8\)"),
        (np.zeros((1, 1, 8)), "shape"),
        (np.full(8, 255, np.uint8), "holds 255"),
        (np.full(8, -1), "holds -1"),
        (np.full(8, 0.5), "holds 0.5"),
        (np.zeros(8, complex), "real numbers"),
        ("01010101", "real numbers"),
    ],
)
def test_wrong_bits_are_refused(bits, cause):
    with pytest.raises(nf.InputError, match=cause):
        nf.WifiCode(8).encode(bits)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("length", [1, 191, 1000])
def test_interleavers_invert_at_any_length(kind, length):
    interleaver = make_interleaver(kind, length, bits_per_symbol=4)
    values = np.arange(length)
    sent = interleaver.interleave(values)
    assert np.array_equal(interleaver.deinterleave(sent), values)
    assert np.array_equal(sent, values) == (kind == "none" or length == 1)
