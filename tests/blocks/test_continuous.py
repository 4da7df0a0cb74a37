"""The continuous coder blocks: QPSK's ambiguities, and the lengths of packets."""

import numpy as np
import pytest

import neuralfec as nf
from neuralfec import blocks
from support import flowgraphs as fg

NOISE = {"1/2": 0.55, "2/3": 0.45, "3/4": 0.4, "5/6": 0.36, "7/8": 0.33}
TURNS = [(turn, mirrored) for mirrored in (False, True) for turn in range(4)]


def as_received(llr, turn, mirrored):
    symbols = llr[: len(llr) // 2 * 2].view(np.complex64)
    symbols = (symbols.conj() if mirrored else symbols) * np.complex64(1j**turn)
    return symbols.view(np.float32)


def holds(decoded, bits):
    """The CCSDS code cannot tell a stream from its complement."""
    return any(wanted.tobytes() in decoded.tobytes() for wanted in (bits, 1 - bits))


@pytest.mark.parametrize("rate", NOISE)
def test_every_turn_and_swap_is_found_and_found_again_after_a_slip(rate):
    code = nf.CcsdsCode(210, rate, "continuous")
    turns = [TURNS[(3 * i + 1) % 8] for i in range(8)]
    turns = [(turn, mirrored and rate != "5/6") for turn, mirrored in turns]
    bits = fg.random_bits(len(TURNS), 10_500)
    llr = fg.soft(code.stream_encoder().push(bits), NOISE[rate]).reshape(len(TURNS), -1)
    pieces = [as_received(llr[i], *turns[i])[i % 3 :] for i in range(len(TURNS))]
    decoded, _ = fg.through(np.concatenate(pieces), blocks.ContinuousDecoder(code, align=True))
    assert holds(decoded, bits[0, 40:3000])
    assert [holds(decoded, part[2500:-2500]) for part in bits] == [True] * len(TURNS)


def test_at_rate_5_6_the_mirror_image_of_a_codeword_is_one_too():
    """So no decoder can tell it from the stream of other data."""
    code = nf.CcsdsCode(210, "5/6", "continuous")
    patterns = np.unpackbits(np.arange(32, dtype=np.uint8)[:, None], axis=1)[:, 3:]
    words = [code.stream_encoder().push(np.tile(pattern, 20))[-60:] for pattern in patterns]
    assert [0, 1] * 30 in [word.tolist() for word in words]


def test_a_code_that_a_half_turn_spoils_is_turned_back():
    code, bits = nf.ConvolutionalCode(1, "7,5", None, "continuous"), fg.random_bits(2000)
    llr = as_received(fg.soft(code.stream_encoder().push(bits), 0.3), 2, False)
    assert holds(fg.through(llr, blocks.ContinuousDecoder(code, align=True))[0], bits)
    stream = nf.decoder("viterbi", code).stream(align=True)
    assert holds(np.concatenate([stream.push(llr), stream.flush()]), bits)


@pytest.mark.parametrize("rate", ["1/2", "7/8"])
def test_an_upright_stream_decodes_as_in_the_library_even_in_heavy_noise(rate):
    code = nf.CcsdsCode(210, rate, "continuous")
    llr = fg.soft(code.stream_encoder().push(fg.random_bits(60_000)), 1.5 * NOISE[rate])
    stream = nf.decoder("viterbi", code).stream(align=True)
    decoded, _ = fg.through(llr, fg.trickle(4, 5001), blocks.ContinuousDecoder(code, align=True))
    assert np.array_equal(decoded, np.concatenate([stream.push(llr), stream.flush()]))


@pytest.mark.parametrize("rate", NOISE)
def test_packets_keep_true_lengths(rate):
    code = nf.CcsdsCode(210, rate, "continuous")
    packets = [fg.random_bits(size, seed=size) for size in (100, 1, 33, 250, 7)]
    stream, tags = fg.tagged(packets)
    coded, coded_tags = fg.through(stream, blocks.ContinuousEncoder(code), tags=tags)
    assert coded_tags == fg.tagged(list(map(code.stream_encoder().push, packets)))[1]
    decoded = fg.through(fg.soft(coded), blocks.ContinuousDecoder(code), tags=coded_tags)
    assert (decoded[0].tolist(), decoded[1]) == (stream.tolist(), tags)
