"""What holds for every decoder in the registry."""

import warnings

import numpy as np
import pytest
import torch

import neuralfec as nf

CODES = {
    "wifi": ({"k": 120, "rate": "3/4"}, "viterbi bcjr cne hybrid"),
    "convolutional": ({"k": 120, "polynomials": "7,5"}, "snnd"),
    "rsc": ({"k": 120, "rate": "4/5"}, "syndrome multi-binary"),
    "lte-turbo": ({"k": 120}, "turbo cne hybrid tnet"),
    "lte-transport": ({"k": 101, "n": 500}, "turbo cne hybrid"),
    "dvb-rcs": ({"k": 96}, "turbo tnet"),
    "arp-turbo": ({"k": 120}, "turbo syndrome"),
    "scnc": ({}, "scnc-cnn scnc-bcjr"),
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
