"""Viterbi decoding of endless streams."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neuralfec as nf
from support.decoding import send

RATES = {"1/2": 2.5, "2/3": 3.0, "3/4": 3.6, "5/6": 4.2, "7/8": 4.6}


def run(stream, *pieces):
    return np.concatenate([*map(stream.push, pieces), stream.flush()])


def stream_of(rate, ebn0_db, rows=30, seed=0):
    code = nf.CcsdsCode(420, rate, termination="continuous")
    bits, llr = send(code, rows, ebn0_db, seed)
    return code, bits.ravel(), llr.ravel()


def holds(decoded, bits):
    return bits.tobytes() in decoded.tobytes()


@pytest.mark.parametrize("rate", RATES)
def test_the_default_depth_loses_nothing_against_whole_frames(rate):
    code, bits, llr = stream_of(rate, RATES[rate] - 0.7)
    whole = nf.decoder("viterbi", nf.CcsdsCode(len(bits), rate, termination="truncated")).decode(
        llr
    )
    streamed = run(nf.decoder("viterbi", code).stream(), llr)
    assert (whole != bits).sum() > 20
    assert (streamed != whole).sum() <= 0.1 * (whole != bits).sum()


@given(st.lists(st.integers(0, 2800), max_size=8), st.sampled_from(["1/2", "3/4"]), st.booleans())
def test_the_bits_do_not_depend_on_how_the_stream_is_cut(cuts, rate, align):
    code, bits, llr = stream_of(rate, 2.0, rows=5)
    stream = nf.decoder("viterbi", code, traceback=30).stream(align=align)
    in_pieces = run(stream, *np.split(llr, sorted(cuts)))
    assert np.array_equal(in_pieces, run(stream, llr))
    assert abs(len(in_pieces) - len(bits)) <= align * 3


def test_bits_come_out_within_the_stated_delay_and_the_buffer_may_be_reused():
    code, bits, llr = stream_of("1/2", 8.0, rows=4)
    stream, buffer, out = nf.decoder("viterbi", code, traceback=35).stream(), np.empty(20, "f"), []
    for count, piece in enumerate(llr.reshape(-1, 20), 1):
        buffer[:] = piece
        out.extend(stream.push(buffer))
        assert 35 <= 10 * count - len(out) <= stream.delay < 300 or not out
    assert np.array_equal([*out, *stream.flush()], bits)
    assert stream.flush().shape == (0,)


@pytest.mark.parametrize("backend", ["vector", "reference"])
@pytest.mark.parametrize("termination", ["terminated", "truncated"])
def test_a_short_traceback_costs_errors_and_a_long_one_does_not(termination, backend):
    code = nf.WifiCode(1001, "2/3", termination=termination)
    bits, llr = send(code, 12, 2.5)
    short, long, whole = (
        (nf.decoder("viterbi", code, traceback=depth, backend=backend).decode(llr) != bits).sum()
        for depth in (4, 100, None)
    )
    assert short > 2 * whole > 0
    assert abs(long - whole) <= 0.1 * whole


@pytest.mark.parametrize("rate", RATES)
def test_finds_every_alignment(rate):
    code, bits, llr = stream_of(rate, RATES[rate] + 2, rows=12)
    stream = nf.decoder("viterbi", code).stream(align=True)
    for lost in range(int(rate[-1])):
        assert holds(run(stream, llr[lost:]), bits[40:-40])


@pytest.mark.parametrize("rate", ["1/2", "3/4"])
def test_follows_slips_and_bursts_in_noise(rate):
    rng, pieces, packets = np.random.default_rng(3), [], []
    for seed in range(6):
        code, bits, llr = stream_of(rate, 7.0, rows=4, seed=seed)
        pieces += [rng.normal(0, llr.std(), rng.integers(2000, 3000)), llr]
        packets.append(bits[40:-40])
    decoded = run(nf.decoder("viterbi", code).stream(align=True), *pieces)
    assert [holds(decoded, packet) for packet in packets] == [True] * 6


@pytest.mark.parametrize("rate", RATES)
def test_holds_its_alignment_in_heavy_noise(rate):
    code, bits, llr = stream_of(rate, RATES[rate], rows=100)
    decoder = nf.decoder("viterbi", code)
    told, found = ((run(decoder.stream(align=a), llr) != bits).sum() for a in (False, True))
    assert told > 0 and found <= told + 10


def test_the_stream_is_punctured_even_where_a_frame_is_too_short_to_be():
    code, bits = nf.WifiCode(1, "2/3", termination="truncated"), np.arange(50) % 3 % 2
    for each in (code, code.unmatched()):
        llr = 2.0 * each.stream_encoder().push(bits) - 1
        assert np.array_equal(run(nf.decoder("viterbi", each).stream(), llr), bits)


def test_too_many_alignments_are_refused():
    code = nf.ConvolutionalCode(100, "133,171", puncture="1" * 99 + "0")
    with pytest.raises(nf.ConfigError, match="99 alignments"):
        nf.decoder("viterbi", code).stream(align=True)


@pytest.mark.parametrize("align", [False, True])
def test_the_torch_back_end_streams_tensors(align):
    torch = pytest.importorskip("torch")
    code, bits, llr = stream_of("3/4", 8.0, rows=2)
    stream = nf.decoder("viterbi", code, traceback=40, backend="torch").stream(align=align)
    pieces = [*map(stream.push, torch.from_numpy(llr).split(500)), stream.flush()]
    assert np.array_equal(torch.cat(pieces), bits)
