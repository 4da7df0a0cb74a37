"""The routes that make kernels quick on narrow vectors, on fading frames and in log-MAP."""

import numpy as np
import pytest

import neuralfec as nf
from neuralfec.kernels.soft_bits import quantise, quantise_or_clip
from neuralfec.kernels.trellis import viterbi
from neuralfec.simd.jit import kernel
from support.decoding import frame_errors, send


@pytest.mark.parametrize(
    "code",
    [
        nf.WifiCode(1),
        nf.WifiCode(333, "3/4"),
        nf.ConvolutionalCode(64, "133,171", termination="truncated"),
        nf.ConvolutionalCode(40, "133,171", termination="tail-biting"),
        nf.ConvolutionalCode(77, "133,171", feedback="133"),
        nf.ConvolutionalCode(44, "53,75"),
        nf.ConvolutionalCode(49, "557,663,711"),
    ],
    ids=repr,
)
def test_frames_side_by_side_decode_as_they_do_alone_ties_included(code, monkeypatch):
    _, llr = send(code, 53, 0.0)
    llr[::3], llr[4, 0] = np.sign(llr[::3]), np.inf
    decoder = nf.decoder("viterbi", code, threads=1)
    alone = [decoder.decode(frame) for frame in llr]
    monkeypatch.setattr(viterbi, "_NARROW", True)
    assert np.array_equal(decoder.decode(llr), alone)


@kernel
def _both_ways(llr, k, out):
    return quantise(llr, k, 780, 2, out), quantise_or_clip(llr, k, 780, 2, out)[0]


def test_a_fading_frame_of_high_rate_is_clipped_and_keeps_its_signs():
    code = nf.WifiCode(960, "5/6")
    coded = code.encode(send(code, 50, 0.0)[0])
    out, refused = np.empty(code.n, np.int16), 0
    for llr in nf.Link("64qam", "rayleigh").transmit(coded, 20.0, code.rate, 0):
        llr[5] = 0
        plain, step = _both_ways(llr, code.k, out)
        refused += not plain
        assert step and np.abs(out - (llr / step).clip(-780, 780)).max() <= 1
        assert plain or np.array_equal(np.sign(out), np.sign(llr))
    assert refused > 45


@pytest.mark.parametrize("factor", [100, 1e6])
@pytest.mark.parametrize("part", [slice(0, 100), slice(0, 700)], ids=str)
def test_a_frame_whose_parts_differ_in_scale_is_not_clipped(part, factor):
    code = nf.WifiCode(960, "5/6")
    llr = send(code, 1, 4.0, fading=True)[1][0]
    llr[part] *= factor
    assert _both_ways(llr, code.k, np.empty(code.n, np.int16)) == (0, 0)


@pytest.mark.parametrize(
    ("name", "code", "ebn0_db"),
    [("viterbi", nf.WifiCode(240, "5/6"), 12.0), ("turbo", nf.LteTurboCode(240, rate="5/6"), 12.0)],
)
def test_clipping_costs_no_errors(name, code, ebn0_db):
    bits, _ = send(code, 300, 0.0)
    llr = nf.Link("16qam", "rayleigh").transmit(code.encode(bits), ebn0_db, code.rate, 0)
    fast, plain = (
        frame_errors(nf.decoder(name, code, backend=backend).decode(llr), bits)
        for backend in ("vector", "reference")
    )
    assert plain >= 20 and fast <= plain + 3


def test_clipping_leaves_no_floor_under_a_turbo_code_with_light_words():
    code = nf.LteTurboCode(120, rate="5/6")
    bits, _ = send(code, 100_000, 0.0)
    llr = nf.Link("16qam", "rayleigh").transmit(code.encode(bits), 24.0, code.rate, 0)
    tiny = llr * (np.float32(9e-33) / abs(llr).max(1, keepdims=True))  # These go in floats.
    fast, floats = (frame_errors(nf.decoder("turbo", code).decode(x), bits) for x in (llr, tiny))
    assert floats > 40 and fast < 1.15 * floats


def test_log_map_in_integers_is_as_good_as_in_floats():
    code = nf.LteTurboCode(960)
    bits, llr = send(code, 600, 0.4)
    decoder = nf.decoder("turbo", code, algorithm="log-map")
    integers, floats = (
        frame_errors(x > 0, bits) for x in (decoder.decode(llr), decoder.decode_soft(llr))
    )
    max_log = frame_errors(nf.decoder("turbo", code).decode(llr), bits)
    assert floats > 50 and integers - floats < (max_log - floats) / 4
