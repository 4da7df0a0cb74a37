"""What holds for every decoder in the registry."""

import multiprocessing
import pickle
import warnings

import numpy as np
import pytest
import torch

import neuralfec as nf
from neuralfec.testing import check_decoder

CODES = {
    "wifi": ({"k": 120, "rate": "3/4"}, "viterbi list-viterbi bcjr cne hybrid"),
    "convolutional": ({"k": 120, "polynomials": "7,5"}, "snnd"),
    "rsc": ({"k": 120, "rate": "4/5"}, "syndrome multi-binary"),
    "lte-turbo": ({"k": 120}, "turbo cne hybrid tnet"),
    "lte-transport": ({"k": 101, "n": 500}, "turbo cne hybrid"),
    "nr-ldpc": ({"k": 120, "rate": "1/2"}, "ldpc learned-ldpc"),
    "nr-transport": ({"k": 101, "n": 500}, "ldpc hybrid"),
    "wifi-ldpc-ppdu": ({"k": 216}, "ldpc"),
    "dvb-rcs": ({"k": 96}, "turbo tnet"),
    "arp-turbo": ({"k": 120}, "turbo syndrome"),
    "nr-polar": ({"k": 120, "n": 300}, "scl sc hybrid"),
    "scnc": ({}, "scnc-cnn scnc-bcjr"),
    "uncoded": ({"k": 120}, "slicer"),
}
PAIRS = [(code, name) for code, (_, names) in CODES.items() for name in names.split()]


@pytest.fixture(params=PAIRS, ids="-".join)
def case(request):
    kind, name = request.param
    code = nf.code(kind, **CODES[kind][0])
    rng = np.random.default_rng(0)
    bits = rng.integers(0, 2, (4, code.k), np.uint8)
    llr = (8.0 * code.encode(bits) - 4 + rng.normal(0, 0.5, (4, code.n))).astype(np.float32)
    llr.flags.writeable = False
    return nf.decoder(name, code, threads=1), llr, bits


def test_every_decoder_is_covered():
    assert {name for _, name in PAIRS} == set(nf.decoder_names())


def test_the_contract_of_users_decoders(case):
    check_decoder(case[0])


def test_shapes_and_kinds(case):
    decoder, llr, bits = case
    decoded = decoder.decode(llr)
    assert decoded.dtype == np.uint8
    assert np.array_equal(decoded, bits)
    assert np.array_equal(decoder.decode(llr[1].tolist()), bits[1])
    assert np.array_equal(decoder.decode(llr[::-1]), bits[::-1])
    assert np.array_equal(decoder.decode(np.rint(8 * llr).astype(np.int8)), bits)
    assert torch.equal(decoder.decode(torch.tensor(llr, requires_grad=True)), torch.tensor(bits))
    assert decoder.decode(llr[:0]).shape == (0, decoder.code.k)
    with pytest.raises(nf.InputError, match=f"expected .frames, {decoder.code.n}"):
        decoder.decode(llr[:, 1:])


def test_certain_bits_and_erasures(case):
    decoder, llr, bits = case
    assert np.array_equal(decoder.decode(llr * np.inf), bits)
    assert np.array_equal(decoder.decode(llr * 1e9), bits)
    damaged = llr.copy()
    damaged[:, 9] *= np.inf
    damaged[0, 40] = np.nan
    damaged[3] = 0
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        decoded = [decoder.decode(damaged) for _ in range(2)]
    assert [warning.category for warning in caught] == [nf.NeuralFecWarning]
    assert np.array_equal(decoded[1][:3], bits[:3])
    if decoder.has_soft_output:
        soft = decoder.decode_soft(damaged)
        assert soft.dtype == np.float32
        assert np.isfinite(soft).all()
        assert np.array_equal(soft[:3] > 0, bits[:3])


def test_the_record_agrees_with_the_other_methods(case):
    decoder, llr, bits = case
    found = decoder.decode_full(llr)
    assert np.array_equal(found.bits, bits)
    assert (found.soft is not None, found.extrinsic is not None) == (
        decoder.has_soft_output,
        decoder.has_extrinsics,
    )
    if decoder.has_soft_output:
        assert np.array_equal(found.soft, decoder.decode_soft(llr))
    if decoder.has_extrinsics:
        redundant = decoder.code.n > decoder.code.k  # Else no bit tells of another.
        # An LDPC decoder may stop before news has reached every bit.
        told = (found.extrinsic != 0) | (
            not decoder.code.name.startswith(("nr-ldpc", "nr-transport"))
        )
        assert np.array_equal(found.extrinsic > 0, decoder.code.encode(bits) * redundant * told)
        assert told.mean() > 0.8
        assert np.isfinite(decoder.decode_full(llr * np.inf).extrinsic).all()
    if not decoder.takes_prior:
        with pytest.raises(nf.ConfigError, match="cannot use a prior"):
            decoder.decode_full(llr, np.zeros(bits.shape))
    lone = decoder.decode_full(torch.tensor(llr[0]))
    shapes = [None if x is None else x.shape[1:] for x in found]
    assert [None if x is None else tuple(x.shape) for x in lone] == shapes
    assert [None if x is None else x.shape[1:] for x in decoder.decode_full(llr[:0])] == shapes
    assert decoder.decode_full(llr, want=["bits"])[1:] == (None,) * 6


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_any_scale_keeps_the_weak_bits_weak(case, scale):
    decoder, llr, bits = case
    llr = llr.copy()
    llr[:, 30:33] *= -0.01
    assert np.array_equal(decoder.decode(llr * np.float32(scale)), decoder.decode(llr))
    least = 0.98 if decoder.code.n > decoder.code.k else 0.97
    assert (decoder.decode(llr) == bits).mean() > least


@pytest.mark.parametrize(
    ("spoil", "advice"),
    [
        (lambda x: x > 0, "2 . bits - 1"),
        (lambda x: (16 * x + 128).astype(np.uint8), "subtract 128"),
    ],
    ids=["hard", "offset"],
)
def test_unsigned_input_gets_one_warning(case, spoil, advice):
    decoder, llr, _ = case
    with pytest.warns(nf.NeuralFecWarning, match=advice) as caught:
        decoder.decode(spoil(llr))
        decoder.decode_full(spoil(llr), want=["bits"])
    assert len(caught) == 1


def test_a_used_decoder_pickles(case):
    decoder, llr, bits = case
    decoder.decode_full(llr)
    copy = pickle.loads(pickle.dumps(decoder))
    assert np.array_equal(copy.decode(llr), bits)
    assert np.array_equal(copy.code.encode(bits), llr > 0)


@pytest.mark.parametrize(
    ("kind", "name", "options"),
    [(*pair, {}) for pair in PAIRS if pair[1] in ("cne", "snnd", "tnet", "scnc-cnn", "scnc-bcjr")]
    + [("wifi", name, {"backend": "torch"}) for name in ("bcjr", "cne", "hybrid")],
)
def test_torch_settings_of_another_library_change_nothing(kind, name, options):
    def run():
        code = nf.code(kind, **CODES[kind][0])
        llr = 2.0 * code.encode(np.arange(code.k) % 3 // 2) - 1 + np.sin(np.arange(code.n))
        return nf.decoder(name, code, threads=1, **options).decode_soft(llr)

    expected = run()
    torch.set_default_dtype(torch.float64 if name in ("cne", "bcjr") else torch.float16)
    torch.set_float32_matmul_precision("medium")
    try:
        with torch.device("meta"), torch.autocast("cpu"), torch.inference_mode():
            found = run()
            assert torch.get_default_dtype() != torch.float32
            assert torch.get_float32_matmul_precision() == "medium"
    finally:
        torch.set_default_dtype(torch.float32)
        torch.set_float32_matmul_precision("highest")
    assert np.array_equal(found, expected)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_torch_works_in_a_child_forked_after_its_threads_started():
    code = nf.WifiCode(960)
    llr = np.random.default_rng(0).normal(size=(32, code.n))
    decoder = nf.decoder("cne", code, threads=2)
    expected = decoder.decode(llr)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(decoder.decode, [llr]).get(60), expected)


def test_decoders_for_other_lengths_share_their_weights():
    short, long = (nf.decoder("cne", nf.WifiCode(k)) for k in (50, 60))
    assert short.network is long.network
    assert nf.decoder("cne", short.code, precision="bf16").network is not short.network
    with pytest.raises(nf.ConfigError, match="does not fit"):
        nf.decoder("cne", nf.ConvolutionalCode(50, "7,5"), model=short.card.name)
