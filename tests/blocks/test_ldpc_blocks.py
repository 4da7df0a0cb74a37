"""LDPC codes in the generic blocks and the HARQ blocks, and in place of gr-fec's."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from gnuradio import fec, gr

import neuralfec as nf
from neuralfec import blocks
from neuralfec.codes.ldpc.alist import alist_text
from support import flowgraphs as fg

SHIPPED = Path(gr.prefix(), "share/gnuradio/fec/ldpc")
needs_files = pytest.mark.skipif(not SHIPPED.is_dir(), reason="gr-fec's alist files are missing")
RESIZING = [nf.NrLdpcCode(400, 800), nf.NrTransportBlock(400, rate=0.5), nf.WifiLdpcPpdu(400)]
FIXED = [nf.WifiLdpcCode(648), nf.LdpcCode.from_base_matrix("0 1 2 4; 3 0 0 1", 15)]


@pytest.mark.parametrize("code", RESIZING + FIXED, ids=str)
def test_every_framing_carries_frames(code):
    bits = fg.random_bits(3, code.k)
    coded, _ = fg.through(bits, blocks.Encoder(code))
    assert np.array_equal(fg.through(fg.soft(coded, 0.3), blocks.Decoder(code))[0], bits.ravel())
    frames = [fg.random_bits(k) for k in ([400, 56, 1001] if code in RESIZING else [code.k] * 2)]
    sent = fg.through_pdus(map(fg.pdu, frames), blocks.Encoder(code, framing="pdu"))
    received = [fg.pdu(fg.soft(coded), **meta) for meta, coded in sent]
    decoded = fg.through_pdus(received, blocks.Decoder(code, "learned-ldpc", framing="pdu"))
    assert [x.tolist() for _, x in decoded] == [frame.tolist() for frame in frames]
    items, tags = fg.tagged(frames)
    coded, tags = fg.through(items, blocks.Encoder(code, framing="tagged"), tags=tags)
    decoder = blocks.Decoder(code, "hybrid", framing="tagged")
    assert np.array_equal(fg.through(fg.soft(coded), decoder, tags=tags)[0], items)


def test_a_pdu_that_fits_no_codeword_is_dropped_aloud(capfd):
    frames = [fg.random_bits(k) for k in (100, 324)]
    sent = fg.through_pdus(map(fg.pdu, frames), blocks.Encoder(FIXED[0], framing="pdu"))
    assert [len(coded) for _, coded in sent] == [648]
    assert "100" in fg.logged(capfd)


def test_a_harq_retransmission_of_another_length_keeps_the_base_graph():
    first, bits = nf.NrTransportBlock(1000, 1200), fg.random_bits(1000)
    second = first.replace(n=2000, rv=2, base_graph=1)
    assert first.base_graph == 1 != first.replace(n=2000).base_graph
    pdus = [
        fg.pdu(fg.soft(code.encode(bits), 0.9, code.rv), rv=code.rv, new_data=code is first)
        for code in (first, second)
    ]
    [(meta, data)] = fg.through_pdus(pdus, blocks.HarqReceiver(first.replace(n=3000)))
    assert np.array_equal(data, bits) and meta["transmissions"] == 2


def test_a_harq_sender_and_receiver_deliver_nr_blocks():
    code, top = nf.NrTransportBlock(1000, rate="5/6"), gr.top_block()
    chain = blocks.HarqSender(code, timeout=3), blocks.Mapper("bpsk", framing="pdu")
    chain += (blocks.Demapper("bpsk", variance=0.1, framing="pdu"), blocks.HarqReceiver(code))
    for source, sink in itertools.pairwise(chain):
        top.msg_connect(source, "pdus", sink, "pdus")
    top.msg_connect(chain[-1], "feedback", chain[0], "feedback")
    collector, frames = fg.Collector(top, chain[-1]), [fg.random_bits(k) for k in (200, 9000)]
    fg.post(chain[0], map(fg.pdu, frames))
    fg.finish(top)
    found = [(meta["base_graph"], data.tolist()) for meta, data in collector.values()]
    assert found == [(2, frames[0].tolist()), (1, frames[1].tolist())]


def assert_replaces(encoder, code):
    bits = fg.random_bits(4, code.k)
    assert (encoder.get_input_size(), encoder.get_output_size()) == (code.k, code.n)
    theirs = fg.through(bits, fec.encoder(encoder, 1, 1))[0].reshape(4, code.n)
    assert np.array_equal(code.encode(bits), theirs)
    assert np.array_equal(nf.decoder("ldpc", code).decode(fg.soft(theirs, 0.2)), bits)


@needs_files
@pytest.mark.parametrize("name", ["271.127.3.112", "n_0100_k_0058_gen_matrix.alist"])
def test_the_bits_are_those_of_ldpc_encoder(name):
    assert_replaces(fec.ldpc_encoder_make(str(SHIPPED / name)), nf.LdpcCode(SHIPPED / name))


def test_dependent_rows_are_treated_as_by_ldpc_encoder(tmp_path):
    path = tmp_path / "h.alist"
    path.write_text(alist_text(FIXED[1].checks))
    assert nf.LdpcCode.from_alist(path).k > 30
    assert_replaces(fec.ldpc_encoder_make(str(path)), nf.LdpcCode.from_alist(path))


@needs_files
def test_the_bits_are_those_of_the_matrix_encoders():
    for path in [*SHIPPED.glob("n_0[13]00_*_gap_*")]:
        encoder = fec.ldpc_par_mtrx_encoder_make(str(path), int(path.stem[-2:]))
        assert_replaces(encoder, nf.LdpcCode.from_alist(path))
    for name in ("simple_g_matrix.alist", "n_0100_k_0058_gen_matrix.alist"):
        matrix = fec.ldpc_G_matrix(str(SHIPPED / name))
        code = nf.LdpcCode.from_alist(SHIPPED / name, generator=True)
        assert_replaces(fec.ldpc_gen_mtrx_encoder_make(matrix), code)
