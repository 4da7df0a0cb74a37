"""Polar codes in the generic blocks."""

import numpy as np
import pytest

import neuralfec as nf
from neuralfec import blocks
from support import flowgraphs as fg

CODES = [nf.NrPolarCode(501, 1024), nf.NrPolarCode(40, 216, "dci", rnti=7)]


def soft(bits):
    return 2 * bits.astype(np.float32) - 1


@pytest.mark.parametrize("code", [*CODES, nf.NrPolarCode(32, kind="bch")], ids=str)
def test_a_stream_carries_the_verdict_of_the_crc(code):
    bits = np.random.default_rng(0).integers(0, 2, (5, code.k), np.uint8)
    llr = soft(fg.through(bits, blocks.Encoder(code))[0]).reshape(5, code.n)
    llr[2] = 0
    decoded, tags = fg.through(llr, blocks.Decoder(code), dtype=np.uint8)
    assert np.array_equal(np.delete(decoded.reshape(5, -1), 2, 0), np.delete(bits, 2, 0))
    assert [value for _, key, value in tags if key == "crc_ok"] == [True, True, False, True, True]
    kept, _ = fg.through(llr, blocks.Decoder(code, drop_failed=True))
    assert np.array_equal(kept, np.delete(bits, 2, 0).ravel())


@pytest.mark.parametrize("code", CODES, ids=str)
def test_pdus_and_tagged_frames_may_have_other_lengths(code):
    frames = [np.random.default_rng(k).integers(0, 2, k, np.uint8) for k in (code.k, 16, 41, 133)]
    sent = fg.through_pdus(map(fg.pdu, frames), blocks.Encoder(code, framing="pdu"))
    received = [fg.pdu(soft(coded), **meta) for meta, coded in sent]
    decoded = fg.through_pdus(received, blocks.Decoder(code, "hybrid", framing="pdu"))
    assert [(meta["crc_ok"], x.tolist()) for meta, x in decoded] == [
        (True, frame.tolist()) for frame in frames
    ]
    items, tags = fg.tagged(frames)
    coded, tags = fg.through(items, blocks.Encoder(code, framing="tagged"), tags=tags)
    decoded, _ = fg.through(soft(coded), blocks.Decoder(code, framing="tagged"), tags=tags)
    assert np.array_equal(decoded, items)
