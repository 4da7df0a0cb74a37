"""Convolutional codes against a bit-by-bit shift register."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neuralfec as nf
from neuralfec.codes.convolutional.code import TERMINATIONS


def shift_register(message, polynomials, feedback, register, tail=0):
    """Encode from `register`, a list with the newest bit first; return bits and the register."""

    def tap(polynomial, cells):
        return sum(int(t) & c for t, c in zip(f"{polynomial:0{len(cells)}b}", cells, strict=True))

    coded = []
    for bit in [*message, *[None] * tail]:
        entering = 0 if bit is None else (bit + tap(feedback or 0, [0, *register])) % 2
        cells = [entering, *register]
        coded += [tap(polynomial, cells) % 2 for polynomial in polynomials]
        register = cells[:-1]
    return coded, register


@st.composite
def encoders(draw):
    memory = draw(st.integers(1, 5))
    full = st.integers(1 << memory, (2 << memory) - 1)
    others = draw(st.lists(st.integers(1, (2 << memory) - 1), max_size=3))
    return memory, [draw(full), *others], draw(st.none() | full)


messages = st.lists(st.integers(0, 1), min_size=1, max_size=90)


@given(encoders(), messages)
def test_encoder_and_tables_equal_a_shift_register(encoder, message):
    memory, polynomials, feedback = encoder
    code = nf.ConvolutionalCode(len(message), polynomials, feedback)
    expected, _ = shift_register(message, polynomials, feedback, [0] * memory, tail=memory)
    assert code.encode(message).tolist() == expected

    trellis, state, walked = code.trellis, 0, []
    for bit in [*message, *[None] * memory]:
        bit = trellis.tail_input[state] if bit is None else bit
        walked += [trellis.output[state, bit] >> j & 1 for j in range(trellis.outputs)]
        state = trellis.next_state[state, bit]
    assert (walked, state) == (expected, 0)


@given(encoders(), messages)
def test_tail_biting_is_the_one_path_that_closes_or_is_refused(encoder, message):
    memory, polynomials, feedback = encoder
    closed = []
    for state in range(1 << memory):
        start = [state >> age & 1 for age in range(memory)]
        coded, end = shift_register(message, polynomials, feedback, start)
        closed += [coded] * (end == start)
    try:
        code = nf.ConvolutionalCode(len(message), polynomials, feedback, "tail-biting")
    except nf.ConfigError as refusal:
        assert len(closed) != 1 or "share a codeword" in str(refusal)
    else:
        assert [code.encode(message).tolist()] == closed


@pytest.mark.parametrize("termination", TERMINATIONS)
@pytest.mark.parametrize(
    "arguments",
    [
        {"name": "wifi"},
        {"name": "wifi", "rate": "5/6"},
        {"name": "ccsds", "rate": "3/4"},
        {"name": "convolutional", "polynomials": "13,15", "feedback": "13"},
    ],
    ids=["wifi", "wifi-5/6", "ccsds-3/4", "recursive"],
)
def test_every_short_length_round_trips_or_is_refused(arguments, termination):
    rng = np.random.default_rng(0)
    accepted = 0
    for k in range(1, 65):
        try:
            code = nf.code(**arguments, k=k, termination=termination)
        except nf.ConfigError:
            continue
        accepted += 1
        message = rng.integers(0, 2, (12, k), np.uint8)
        for name in ("viterbi", "bcjr"):
            decoded = nf.decoder(name, code).decode(8.0 * code.encode(message) - 4)
            assert np.array_equal(decoded, message), (name, code)
    assert accepted >= {"terminated": 64, "continuous": 12}.get(termination, 40)


@given(st.lists(st.integers(0, 120), max_size=6), st.sampled_from([None, "13"]))
def test_a_stream_in_pieces_equals_one_frame(cuts, feedback):
    message = np.random.default_rng(1).integers(0, 2, 120, np.uint8)
    whole = nf.ConvolutionalCode(120, "13,15", feedback, "truncated", "111001")
    encoder = whole.stream_encoder()
    pieces = [encoder.push(piece) for piece in np.split(message, sorted(cuts))]
    assert np.array_equal(np.concatenate(pieces), whole.encode(message))
    rows = whole.replace(k=12, termination="continuous").encode(message.reshape(10, 12))
    assert np.array_equal(rows.ravel(), whole.encode(message))


@pytest.mark.parametrize(
    "polynomials", ["133,171", "0o133 0o171", "[0133, 0171]", ["133", "171"], (0o133, 0o171)]
)
@pytest.mark.parametrize(
    "puncture", ["111001", "110,101", [1, 1, 1, 0, 0, 1], [[1, 1, 0], [1, 0, 1]], 111001]
)
def test_ways_to_write_the_wifi_code(polynomials, puncture):
    message = np.random.default_rng(2).integers(0, 2, 50)
    code = nf.ConvolutionalCode(50, polynomials, puncture=puncture)
    assert np.array_equal(code.encode(message), nf.WifiCode(50, 0.75).encode(message))


def test_octal_digits_typed_as_decimal_warn():
    with pytest.warns(nf.NeuralFecWarning, match="octal"):
        nf.ConvolutionalCode(50, (133, 171))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"k": 0}, "k=0 is out of range"),
        ({"k": 10**12}, "must be from 1 to"),
        ({"k": 9.5}, "whole number"),
        ({"polynomials": "138,171"}, "'138' is not an octal"),
        ({"polynomials": "7777777,5"}, "constraint_length=21"),
        ({"polynomials": []}, "number of polynomials=0"),
        ({"feedback": "3"}, "must tap the input"),
        ({"termination": "tailbitten"}, "did you mean 'tail-biting'"),
        ({"puncture": "00"}, "at least one 1"),
        ({"puncture": "11,101"}, "2 rows of one length"),
        ({"puncture": "1000"}, "fewer than k=70"),
        ({"feedback": "13", "termination": "tail-biting"}, "k=70 cannot be tail-biting"),
        ({"puncture": "111001", "termination": "continuous"}, "multiple of 3"),
    ],
)
def test_refusals_name_the_cause(changes, message):
    with pytest.raises(nf.ConfigError, match=message):
        nf.ConvolutionalCode(**{"k": 70, "polynomials": "13,15", **changes})


@pytest.mark.parametrize("k", [1, 7, 64, 1001])
def test_a_large_batch_equals_its_frames(k):
    code = nf.ConvolutionalCode(k, "2473,3217", feedback="2473")
    message = np.random.default_rng(k).integers(0, 2, (40000 // k, k), np.uint8)
    expected = [shift_register(m, (0o2473, 0o3217), 0o2473, [0] * 10, 10)[0] for m in message[:9]]
    assert code.encode(message)[:9].tolist() == expected
