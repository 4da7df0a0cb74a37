"""The DVB-RCS encoder against reference vectors and against its own trellis."""

import json

import numpy as np
import pytest

from neuralfec.codes.turbo.arp import ArpTurboCode
from neuralfec.codes.turbo.dvb_rcs import PATTERNS, SIZES, DvbRcsCode
from neuralfec.errors import ConfigError


def bits_of(text):
    return np.array(list(text), np.uint8)


def test_every_size_and_rate_is_bit_exact(reference):
    seen = set()
    for vector in json.loads((reference / "dvb_rcs" / "encoder.json").read_text())["vectors"]:
        for rate, word in vector["codewords"].items():
            code = DvbRcsCode(2 * vector["N"], rate)
            np.testing.assert_array_equal(code.encode(bits_of(vector["info"])), bits_of(word))
            seen.add((code.k, rate))
    assert seen == {(k, rate) for k in SIZES for rate in PATTERNS}
    assert len(seen) == 84


@pytest.mark.parametrize("code", [*map(DvbRcsCode, SIZES), ArpTurboCode(120), ArpTurboCode(128)])
def test_each_constituent_word_is_one_closed_path_of_the_trellis(code):
    mother = code.encode_mother(np.random.default_rng(code.k).integers(0, 2, code.k))
    for index in code.constituent_index:
        words = (mother[index].astype(int) << np.arange(index.shape[1])).sum(1)
        state, follows = np.arange(8), np.ones(8, bool)
        for word in words:
            symbol = word % (1 << code.symbol_bits)
            follows &= code.output[state, symbol] == word
            state = code.next_state[state, symbol]
        assert (follows & (state == np.arange(8))).sum() == 1


@pytest.mark.parametrize("code", [DvbRcsCode(128, 0.4), ArpTurboCode(120, "5/6")])
def test_a_tensor_encodes_like_an_array(code):
    torch = pytest.importorskip("torch")
    bits = np.random.default_rng(0).integers(0, 2, (3, code.k), dtype=np.uint8)
    np.testing.assert_array_equal(code.encode(torch.from_numpy(bits)).numpy(), code.encode(bits))
    assert code.encode(bits[:0]).shape == (0, code.n)


def test_arp_codes_have_the_stated_rates_and_permutation():
    cases = [(128, "2/3"), (128, "4/5"), (120, "5/6")]
    assert [ArpTurboCode(*case).n for case in cases] == [192, 160, 144]
    assert ArpTurboCode(120).permutation[:5].tolist() == [1, 60, 3, 98, 69]
    own = ArpTurboCode(120, stride=77, shifts="1, 103, 89, 107")
    np.testing.assert_array_equal(own.permutation, ArpTurboCode(120).permutation)
    assert own.replace(rate="2/3") == own
    assert ArpTurboCode(120).replace(k=128) == ArpTurboCode(128)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: DvbRcsCode(752), "752 couples are k=1504"),
        (lambda: DvbRcsCode(100), "k=100 is not a DVB-RCS block size; allowed: 96, 128"),
        (lambda: DvbRcsCode(96, "5/6"), "rate=5/6 .* allowed: 1/3, 2/5"),
        (lambda: ArpTurboCode(256), "k=256 needs both stride and shifts"),
        (lambda: ArpTurboCode(128, stride=2, shifts=[0]), "do not permute"),
        (lambda: ArpTurboCode(128, stride=3, shifts=[]), "number of shifts"),
        (lambda: ArpTurboCode(126, stride=5, shifts=0), "cannot be tail-biting"),
    ],
)
def test_bad_arguments_are_named(build, message):
    with pytest.raises(ConfigError, match=message):
        build()
