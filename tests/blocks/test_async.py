"""The async encoder and decoder, against gr-fec's own."""

import numpy as np
import pytest
from gnuradio import fec, gr

import neuralfec as nf
from neuralfec import blocks
from support import flowgraphs as fg

POLYS = [109, 79]


def same(ours, theirs, messages, ignored=None):
    """What both blocks make of the messages, which must be the same."""
    got, wanted = (fg.through_pdus(messages, block, **fg.ASYNC) for block in (ours, theirs))
    assert len(got) == len(messages)
    for meta, _ in wanted:
        meta.pop(ignored, None)
    assert [(meta, out.tolist()) for meta, out in got] == [(m, o.tolist()) for m, o in wanted]
    return [payload for _, payload in got]


@pytest.mark.parametrize("mode", [fec.CC_TERMINATED, fec.CC_TAILBITING, fec.CC_TRUNCATED], ids=str)
@pytest.mark.parametrize(
    "flags", [(), (True,), (True, False, False), (True, True, False), (True, False, True)], ids=str
)
def test_both_blocks_do_as_gr_fec_does(mode, flags):
    packed, rng = bool(flags), np.random.default_rng(1)
    if packed and mode == fec.CC_TERMINATED and gr.version().startswith("3.10.12"):
        pytest.skip("this release's async_decoder drops a packet's last byte")
    code = blocks.code_from_gr_fec(800, 7, POLYS, mode)
    data = [rng.integers(0, 256 if packed else 2, n, dtype=np.uint8) for n in (40, 77, 96, 64)]
    messages = [fg.pdu(packet, id=i, rate="54 Mb/s") for i, packet in enumerate(data)]
    theirs = fec.async_encoder(fec.cc_encoder_make(800, 7, 2, POLYS, 0, mode, False), *flags)
    coded = same(blocks.AsyncEncoder(code, *flags), theirs, messages)
    if packed:
        coded = [np.unpackbits(c, bitorder="big" if flags[2:] == (0,) else "little") for c in coded]
    messages = [fg.pdu(fg.soft(word, 0.1), id=i, k="key") for i, word in enumerate(coded)]
    theirs = fec.async_decoder(fec.cc_decoder.make(900, 7, 2, POLYS, 0, -1, mode), *flags[:2])
    later = "iterations" if packed else None  # which only later releases of gr-fec add here
    decoded = same(blocks.AsyncDecoder(code, *flags[:2]), theirs, messages, later)
    assert [packet.tolist() for packet in decoded] == [packet.tolist() for packet in data]


def test_packets_above_the_mtu_are_dropped_and_the_rest_go_on(capfd):
    code = nf.WifiCode(960)
    encoder, decoder = blocks.AsyncEncoder(code, mtu=20), blocks.AsyncDecoder(code, mtu=10)
    packets = [fg.pdu(fg.random_bits(size)) for size in (161, 160, 80)]
    coded = fg.through_pdus(packets, encoder, **fg.ASYNC)
    decoded = fg.through_pdus([fg.pdu(fg.soft(word)) for _, word in coded], decoder, **fg.ASYNC)
    assert [bits.tolist() for _, bits in decoded] == [fg.random_bits(80).tolist()]
    assert (encoder.dropped, decoder.dropped) == (1, 1)
    assert "mtu=20" in fg.logged(capfd)


@pytest.mark.parametrize(
    "code", [nf.LteTurboCode(40), nf.LteTransportBlock(8, rate="1/2")], ids=repr
)
def test_other_codes_take_packets_of_several_sizes(code):
    data = [np.random.default_rng(n).integers(0, 256, n, dtype=np.uint8) for n in (5, 15, 8, 200)]
    coded = fg.through_pdus(map(fg.pdu, data), blocks.AsyncEncoder(code, True), **fg.ASYNC)
    soft = [fg.pdu(fg.soft(np.unpackbits(word, bitorder="little"))) for _, word in coded]
    decoded = fg.through_pdus(soft, blocks.AsyncDecoder(code, True), **fg.ASYNC)
    assert [packet.tolist() for _, packet in decoded] == [packet.tolist() for packet in data]
