"""What a user's subclass of `Decoder` gets, and what is refused."""

import numpy as np
import pytest
import torch

import neuralfec as nf
from neuralfec.classical.bcjr import BcjrDecoder
from neuralfec.codes.crc import CRCS

CODE = nf.LteTurboCode(40, crc="16").unmatched()
BITS = CRCS["16"].attach(np.random.default_rng(0).integers(0, 2, (3, 24)))
LLR = 4 * CODE.encode(BITS).astype(np.float32) - 2


def decoder(**methods):
    return type("Mine", (nf.Decoder,), methods)(CODE)


def systematic(llr):
    return llr[:, : 3 * CODE.k : 3]


@pytest.mark.parametrize(
    "methods",
    [
        {"_decode": lambda self, llr: systematic(llr) > 0},
        {"_decode": lambda self, llr: systematic(llr)},
        {"_decode": lambda self, llr: (systematic(llr) > 0).astype(np.int64).tolist()},
        {"_decode": lambda self, llr: (systematic(llr) > 0).astype(np.float64)},
        {"_decode": lambda self, llr: torch.tensor(systematic(llr), requires_grad=True).bfloat16()},
        {"_decode_soft": lambda self, llr: systematic(llr).astype(np.float64)},
        {"_decode_full": lambda self, llr: nf.Decoded(soft=systematic(llr), extrinsic=0 * llr)},
    ],
)
def test_one_method_gives_the_rest(methods):
    mine, spoilt = decoder(**methods), LLR.copy()
    spoilt[1, 0] *= -1
    assert mine.decode(LLR).dtype == np.uint8
    assert np.array_equal(mine.decode(LLR), BITS)
    assert mine.decode_full(spoilt, want=["ok"]).ok.tolist() == [True, False, True]
    assert mine.has_extrinsics == ("_decode_full" in methods)
    assert mine.has_soft_output == ("_decode" not in methods)
    if mine.has_soft_output:
        assert mine.decode_soft(LLR).dtype == np.float32
        assert np.array_equal(mine.decode_soft(LLR), systematic(LLR))


@pytest.mark.parametrize(
    ("method", "result", "cause"),
    [
        ("_decode", None, "returned NoneType"),
        ("_decode", BITS[:, 1:], r"shape \(3, 39\); expected \(3, 40\)"),
        ("_decode", 255 * BITS, "from 0 to 255"),
        ("_decode", 0.1 + 0.8 * BITS, "probabilities"),
        ("_decode", np.nan * BITS, "NaN"),
        ("_decode", 1j * BITS, "complex"),
        ("_decode_soft", BITS, "no sign"),
        ("_decode_full", BITS, "expected a neuralfec.Decoded"),
        ("_decode_full", nf.Decoded(), "neither bits nor soft"),
        ("_decode_full", nf.Decoded(BITS, extrinsic=1.0 * BITS), "as extrinsic"),
    ],
)
def test_a_wrong_result_is_refused(method, result, cause):
    with pytest.raises(nf.InputError, match=f"Mine.{method}.*{cause}"):
        decoder(**{method: lambda self, llr: result}).decode(LLR)


def test_wrong_arguments_are_refused():
    turbo = nf.decoder("turbo", CODE)
    with pytest.raises(nf.ConfigError, match="must implement"):
        decoder()
    with pytest.raises(nf.ConfigError, match="want=.*extrinsic"):
        turbo.decode_full(LLR, want=["extrinsics"])
    with pytest.raises(nf.InputError, match="prior has shape.*3 frames"):
        turbo.decode_full(LLR, np.zeros((2, 40)))
    with pytest.raises(nf.InputError, match=r"state has shape \(3, 4\)"):
        turbo.decode_full(LLR, state=np.zeros((3, 4)))
    with pytest.raises(nf.ConfigError, match="keeps no state"):
        decoder(_decode=lambda self, llr: BITS).decode_full(LLR, state=LLR)


def test_the_record_does_not_pass_over_a_subclass():
    class Contrary(BcjrDecoder):
        def _decode_soft(self, llr):
            return -super()._decode_soft(llr)

    code = nf.WifiCode(40)
    contrary = Contrary(code)
    assert np.array_equal(contrary.decode_full(2.0 * code.encode(BITS) - 1).bits, 1 - BITS)
    assert not contrary.has_extrinsics
