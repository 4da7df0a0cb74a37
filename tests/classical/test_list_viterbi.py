"""CRC-aided list Viterbi, against a search of all messages."""

import binascii
import zlib

import numpy as np
import pytest

import neuralfec as nf
from neuralfec.codes.crc import CRCS
from neuralfec.codes.crc_words import crc_words, xor_at

K = 12
MESSAGES = (np.arange(1 << K)[:, None] >> np.arange(K) & 1).astype(np.uint8)


@pytest.mark.parametrize("size", [1, 7, 200])
@pytest.mark.parametrize(
    "code",
    [
        nf.WifiCode(K),
        nf.WifiCode(K, "3/4"),
        nf.ConvolutionalCode(K, "7,5", termination="truncated"),
        nf.ConvolutionalCode(K, "13,15", feedback="13"),
        nf.ConvolutionalCode(K, "23,35", termination="tail-biting"),
        nf.code("lte-tbcc", k=K, n=50),
    ],
    ids=repr,
)
def test_it_gives_the_likeliest_message_of_the_list_that_passes(code, size):
    llr = np.random.default_rng(0).normal(size=(150, code.n)).astype(np.float32)
    ranked = np.argsort(-llr.astype(float) @ code.encode(MESSAGES).T, axis=1)[:, :size]
    passes = CRCS["8"].check(MESSAGES)[ranked]
    found = nf.decoder("list-viterbi", code, crc="8", list_size=size).decode_full(llr)
    expected = MESSAGES[ranked[np.arange(len(llr)), passes.argmax(axis=1)]]
    assert np.array_equal(found.ok, passes.any(axis=1)) and (size == 1 or found.ok.any())
    # Where none passes, the quantised kernel may take the other of two all but equal paths.
    assert np.array_equal(found.bits[found.ok], expected[found.ok])
    assert (found.bits == expected).all(axis=1).mean() > 0.97


@pytest.mark.parametrize("order", ["msb", "lsb"])
@pytest.mark.parametrize(
    ("name", "trailer"),
    [
        ("crc32", lambda data: zlib.crc32(data).to_bytes(4, "little")),
        ("crc32-be", lambda data: zlib.crc32(data).to_bytes(4, "big")),
        ("ccitt", lambda data: binascii.crc_hqx(data, 0xFFFF).to_bytes(2, "big")),
    ],
)
def test_the_crcs_on_bytes(name, trailer, order):
    data = np.random.default_rng(0).bytes(21)
    frame = np.frombuffer(data + trailer(data), np.uint8)
    bits = np.unpackbits(frame, bitorder={"msb": "big", "lsb": "little"}[order])
    weights, word, _ = crc_words(name, len(bits), order)
    assert xor_at(weights, bits) == word
    assert (xor_at(weights, bits ^ np.eye(len(bits), dtype=np.uint8)) != word).all()


def test_a_list_mends_most_frames_that_viterbi_loses_and_passes_no_wrong_one():
    rng, code = np.random.default_rng(0), nf.WifiCode(800)
    bits = CRCS["24a"].attach(rng.integers(0, 2, (100, 776), np.uint8))
    llr = 2.0 * code.encode(bits) - 1 + rng.normal(0, 0.8, (100, code.n))
    llr[0] = 0
    found = nf.decoder("list-viterbi", code, list_size=1024).decode_full(llr)
    assert np.array_equal(found.ok, (found.bits == bits).all(axis=1))
    assert (
        (nf.decoder("viterbi", code).decode(llr) == bits).all(axis=1).sum()
        < 65
        < 90
        < found.ok.sum()
    )


@pytest.mark.parametrize(
    ("code", "options", "text"),
    [
        (nf.WifiCode(100), {"crc": "crc32"}, "whole bytes"),
        (nf.WifiCode(20), {}, "24 bits"),
        (nf.WifiCode(100), {"crc": "md5"}, "allowed"),
        (nf.WifiCode(100), {"list_size": 0}, "list_size=0"),
        (nf.WifiCode(96, termination="continuous"), {}, "continuous"),
    ],
)
def test_bad_arguments_are_refused(code, options, text):
    with pytest.raises(nf.ConfigError, match=text):
        nf.decoder("list-viterbi", code, **options)
