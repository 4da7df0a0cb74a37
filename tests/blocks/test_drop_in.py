"""Our blocks in place of those of gr-fec, gr-digital and gr-satellites."""

import sys
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import digital, fec, gr

import neuralfec as nf
from neuralfec import blocks, link
from support import flowgraphs as fg

CASES = [
    ([109, 79], fec.CC_TERMINATED, "11"),
    ([109, 79], fec.CC_TERMINATED, "111001"),
    ([79, 109], fec.CC_TRUNCATED, "1110"),
    ([79, 109], fec.CC_TAILBITING, "11"),
    ([79, -109], fec.CC_STREAMING, "11"),
    ([109, 79], fec.CC_STREAMING, "1110011001"),
]
FRAME = 240


def to_soft():
    return stock.char_to_float(1, 0.5), stock.add_const_ff(-1)


@pytest.mark.parametrize(("polys", "mode", "puncpat"), CASES)
def test_gr_fec_encodes_and_we_decode(polys, mode, puncpat):
    bits, code = fg.random_bits(20 * FRAME), blocks.code_from_gr_fec(FRAME, 7, polys, mode, puncpat)
    theirs = fec.extended_encoder(
        fec.cc_encoder_make(FRAME, 7, 2, polys, 0, mode, False), None, puncpat
    )
    ours = blocks.ContinuousDecoder(code) if code.continuous else blocks.Decoder(code)
    decoded, _ = fg.through(bits, theirs, *to_soft(), ours)
    assert np.array_equal(decoded, bits)


@pytest.mark.parametrize(("polys", "mode", "puncpat"), CASES)
def test_we_encode_and_gr_fec_decodes(polys, mode, puncpat):
    bits, code = fg.random_bits(20, FRAME), blocks.code_from_gr_fec(FRAME, 7, polys, mode, puncpat)
    ours = blocks.ContinuousEncoder(code) if code.continuous else blocks.Encoder(code)
    end = 0 if mode == fec.CC_TERMINATED else -1
    kernel = fec.cc_decoder.make(FRAME, 7, 2, polys, 0, end, mode, False)
    decoded, _ = fg.through(
        bits, ours, *to_soft(), fec.extended_decoder(kernel, None, None, puncpat)
    )
    assert len(decoded) >= 19 * FRAME  # It keeps the end of a stream.
    assert np.array_equal(decoded, bits.ravel()[: len(decoded)])


def test_the_translation_gives_the_standard_codes():
    bits = fg.random_bits(960)
    wifi = blocks.code_from_gr_fec(960, 7, [109, 79], "cc_terminated", "111001")
    assert np.array_equal(wifi.encode(bits), nf.WifiCode(960, "3/4").encode(bits))
    ccsds = blocks.code_from_gr_fec(960, polys=[79, -109])
    assert np.array_equal(ccsds.encode(bits), nf.CcsdsCode(960, "1/2", "continuous").encode(bits))
    with pytest.raises(nf.ConfigError, match="whole patterns"):
        blocks.code_from_gr_fec(100, 7, [109, 79], fec.CC_TERMINATED, "111001")


@pytest.mark.parametrize("make", [digital.constellation_bpsk, digital.constellation_qpsk])
def test_gr_digital_demaps_and_we_decode(make):
    code, bits, constellation = nf.WifiCode(FRAME), fg.random_bits(20, FRAME), make().base()
    width = constellation.bits_per_symbol()
    labels = code.encode(bits).reshape(-1, width) @ (1 << np.arange(width)[::-1])
    points = np.complex64(constellation.points())[labels]
    received = link.awgn(points, 0.3 * np.mean(abs(points) ** 2) / width, 0)
    demapper = digital.constellation_soft_decoder_cf(constellation)
    llr, _ = fg.through(received, demapper, dtype=np.float32)
    assert np.any((llr > 0) != code.encode(bits).ravel())
    assert np.array_equal(fg.through(received, demapper, blocks.Decoder(code))[0], bits.ravel())


def satellite_signal(satellites, frames, variant, noise):
    """Soft symbols of CCSDS concatenated frames, from the middle of a pair. The last is clean."""
    coded = fg.Collector(top := gr.top_block(), coder := satellites.encode_rs(False, 1), "out")
    fg.post(coder, [fg.pdu(frame) for frame in frames], port="in")
    fg.finish(top)
    randomiser = [1] * 8
    while len(randomiser) < 2040:
        randomiser.append(sum(randomiser[-back] for back in (1, 3, 5, 8)) % 2)
    marker = np.unpackbits(np.uint8([0x1A, 0xCF, 0xFC, 0x1D]))
    parts = [p for _, word in coded.values() for p in (marker, np.unpackbits(word) ^ randomiser)]
    bits = np.concatenate([fg.random_bits(500), *parts, fg.random_bits(500)]).astype(np.uint8)
    code = nf.CcsdsCode(len(bits), termination="continuous", variant=variant)
    deviation = noise * (np.arange(code.n) < code.n - 2 * (500 + 2200))
    return fg.soft(code.encode(bits), deviation)[1:]


def deframe(signal, last_frame, *chain):
    """Feed the signal, then noise until the last frame is out: gr-satellites holds frames back."""
    top, feed, debug = gr.top_block(), blocks.PduToStream("float", ""), stock.message_debug()
    top.connect(feed, *chain)
    top.msg_connect((chain[-1], "out"), (debug, "store"))
    fg.post(feed, [fg.pdu(signal)], done=False)
    top.start()
    found, deadline = [], time.monotonic() + 100
    while bytes(last_frame) not in found and time.monotonic() < deadline:
        fg.post(feed, [fg.pdu(fg.soft(fg.random_bits(2000)))], done=False)
        time.sleep(0.05)
        found = [bytes(pmt.to_python(debug.get_message(i))[1]) for i in range(debug.num_messages())]
    top.stop()
    top.wait()
    assert bytes(last_frame) in found, len(found)
    return found


@pytest.mark.parametrize(("variant", "noise"), [("CCSDS", 0.5), ("NASA-DSN", 0.77)])
def test_gr_satellites_yields_the_same_frames_or_more(variant, noise, monkeypatch):
    satellites = pytest.importorskip("satellites")
    from satellites.components.deframers import ccsds_concatenated_deframer, ccsds_rs_deframer

    # Debian 12's gr-satellites still uses the name that GNU Radio 3.9 had for this.
    monkeypatch.setattr(stock, "byte_t", gr.types.byte_t, raising=False)
    frames = np.random.default_rng(0).integers(0, 256, (40, 223), dtype=np.uint8)
    signal = satellite_signal(satellites, frames, variant, noise)
    options = {"rs_basis": "conventional", "options": ""}
    original = ccsds_concatenated_deframer(convolutional=variant, **options)
    theirs = deframe(signal, frames[-1], original)

    def viterbi(variant, align=False):
        code = nf.CcsdsCode(1, termination="continuous", variant=variant)
        return blocks.ContinuousDecoder(code, align=align)

    chain = viterbi(variant, align=True), *to_soft(), ccsds_rs_deframer(**options)
    aligning = deframe(signal, frames[-1], *chain)
    monkeypatch.setattr(sys.modules[type(original).__module__], "ccsds_viterbi", viterbi)
    inside = deframe(
        signal, frames[-1], ccsds_concatenated_deframer(convolutional=variant, **options)
    )
    for ours in (aligning, inside):
        assert ours == [frame for frame in map(bytes, frames) if frame in ours]
        assert len(ours) >= len(theirs) >= 30
