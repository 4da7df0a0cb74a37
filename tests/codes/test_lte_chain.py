"""Transport blocks, CRC verdicts and HARQ, from end to end."""

import numpy as np
import pytest
import torch

import neuralfec as nf
from neuralfec.codes.crc import CRCS
from neuralfec.codes.turbo.qpp import BLOCK_SIZES


def send(code, bits, sigma, rng):
    return (2.0 * code.encode(bits) - 1 + rng.normal(0, sigma, (len(bits), code.n))) * 2 / sigma**2


def test_crc_check_values():
    text = np.unpackbits(np.frombuffer(b"123456789", np.uint8))
    words = {name: np.packbits(crc.parity(text)).tobytes().hex() for name, crc in CRCS.items()}
    assert words == {"24a": "cde703", "24b": "23ef52", "16": "31c3", "8": "ea"}
    assert CRCS["24a"].check(CRCS["24a"].attach(torch.from_numpy(text)))


def test_all_block_sizes_round_trip():
    rng = np.random.default_rng(0)
    assert len(BLOCK_SIZES) == 188
    for k in BLOCK_SIZES:
        code, bits = nf.LteTurboCode(k, rate="1/2"), rng.integers(0, 2, (1, k))
        assert np.array_equal(nf.decoder("turbo", code).decode(send(code, bits, 0.5, rng)), bits), k


@pytest.mark.parametrize("k", [1, 16, 17, 6120, 6121, 13001, 75376])
def test_transport_blocks_round_trip(k):
    rng = np.random.default_rng(k)
    code, bits = nf.LteTransportBlock(k), rng.integers(0, 2, (2, k))
    llr = send(code, bits, 0.7, rng)
    decoder = nf.decoder("turbo", code)
    decoded = decoder.decode_checked(llr)
    assert np.array_equal(decoded.bits, bits)
    assert decoded.ok.tolist() == [True, True]
    assert np.array_equal(decoder.decode_soft(llr) > 0, bits)


@pytest.mark.parametrize("damage", [0.0, -1.0], ids=["erased", "negated"])
def test_the_verdict_names_the_damaged_block(damage):
    rng = np.random.default_rng(1)
    code = nf.LteTransportBlock(k=15264, n=28800, rv=0, bits_per_symbol=4)
    llr = send(code, rng.integers(0, 2, (2, code.k)), 0.5, rng)
    llr[1, 9600:19200] *= damage
    decoded = nf.decoder("turbo", code).decode_checked(llr)
    assert decoded.block_ok.tolist() == [[True, True, True], [True, False, True]]
    assert decoded.ok.tolist() == [True, False]


def test_zeros_pass_only_if_they_were_received():
    code = nf.LteTransportBlock(500)
    verdicts = nf.decoder("turbo", code).decode_checked(np.outer([-1, 0], np.ones(code.n))).ok
    assert verdicts.tolist() == [True, False]


def test_harq_recovers_what_no_single_transmission_does():
    rng = np.random.default_rng(2)
    first = nf.LteTransportBlock(1000, 1300)
    bits = rng.integers(0, 2, (8, first.k))
    decoder, buffer = nf.decoder("turbo", first.unmatched()), nf.HarqBuffer()
    for rv in (0, 2, 3, 1):
        code = first.replace(rv=rv)
        llr = send(code, bits, 1.1, rng)
        assert not nf.decoder("turbo", code).decode_checked(llr).ok.any()
        combined = decoder.decode_checked(buffer.add(code, llr))
    assert combined.ok.all()
    assert np.array_equal(combined.bits, bits)
    with pytest.raises(nf.InputError, match="reset the buffer"):
        buffer.add(first.replace(k=900), llr)


@pytest.mark.parametrize(
    ("name", "arguments", "cause"),
    [
        ("lte-turbo", {"k": 1000}, "k=1000 is not an LTE block size; the nearest are 992 and 1008"),
        ("lte-turbo", {"k": 7000}, "the nearest is 6144"),
        ("lte-turbo", {"k": 40, "rv": 4}, "rv=4 is out of range; it must be from 0 to 3"),
        ("lte-turbo", {"k": 40, "n": 80, "rate": "1/2"}, "give one of them"),
        ("lte-turbo", {"k": 40, "soft_buffer": 1}, "only padding"),
        ("lte-transport", {"k": 100, "n": 301}, "n=301 must be a multiple"),
    ],
)
def test_refusals_name_the_cause(name, arguments, cause):
    with pytest.raises(nf.ConfigError, match=cause):
        nf.code(name, **arguments)
