"""Failures, restarts, warnings and refusals."""

import gc
import subprocess
import sys
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr

import neuralfec as nf
from neuralfec import blocks
from support import flowgraphs as fg

WIFI = nf.WifiCode(96)


def test_importing_the_blocks_loads_neither_torch_nor_numba():
    script = "import sys, neuralfec.blocks; sys.exit(len({'torch', 'numba'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("framing", ["stream", "pdu"])
def test_an_exception_stops_the_whole_flowgraph_with_its_message(framing, monkeypatch, capfd):
    monkeypatch.setattr(nf.Decoder, "decode_full", lambda *_, **__: 1 / 0)
    top, decoder = gr.top_block(), blocks.Decoder(WIFI, framing=framing)
    llr = fg.soft(WIFI.encode(fg.random_bits(96)))
    if framing == "pdu":
        top.msg_connect(stock.message_strobe(fg.pdu(llr), 10), "strobe", decoder, "pdus")
    else:
        top.connect(fg.source(llr, repeat=True), decoder, stock.null_sink(1))
    top.connect(stock.null_source(1), stock.throttle(1, 1e5), stock.null_sink(1))  # Never ends.
    fg.finish(top, seconds=30)
    assert isinstance(decoder.error, ZeroDivisionError)
    assert "division by zero" in fg.logged(capfd)


def test_bytes_on_a_port_for_bits_stop_the_flowgraph(capfd):
    encoder = blocks.Encoder(WIFI)
    fg.through(np.full(960, 7, np.uint8), encoder)
    assert isinstance(encoder.error, nf.InputError)
    assert "must be 0 or 1" in fg.logged(capfd)


def test_a_flowgraph_keeps_its_blocks_alive():
    top, last, bits = gr.top_block(), fg.sink(np.uint8), fg.random_bits(960)
    code = nf.WifiCode(1, termination="continuous")
    top.connect(
        fg.source(bits),
        blocks.ContinuousEncoder(code),
        stock.char_to_float(),
        stock.add_const_ff(-0.5),
        blocks.ContinuousDecoder(code),
        last,
    )
    gc.collect()
    fg.finish(top)
    assert np.array_equal(last.data(), bits)


def test_a_restart_forgets_a_partial_frame():
    bits = fg.random_bits(3, 96)
    top, first, last = gr.top_block(), fg.source(bits[0, :50]), fg.sink(np.uint8)
    top.connect(first, blocks.Encoder(WIFI), last)
    fg.finish(top)
    for _ in range(3):
        first.set_data(bits.ravel().tolist())
        fg.finish(top)
    assert np.array_equal(last.data(), np.tile(WIFI.encode(bits).ravel(), 3))


def test_a_tagged_stream_carries_on_after_lock_and_unlock():
    bits = fg.random_bits(2, 96)
    top, feed, last = gr.top_block(), blocks.PduToStream(), fg.sink(np.uint8)
    top.connect(feed, blocks.Encoder(WIFI, framing="tagged"), last)
    top.start()
    fg.post(feed, [fg.pdu(bits[0])], done=False)
    while len(last.data()) < WIFI.n:
        time.sleep(0.01)
    top.lock()
    top.unlock()
    fg.post(feed, [fg.pdu(bits[1])])
    fg.finish(top, start=False)
    assert np.array_equal(last.data(), WIFI.encode(bits).ravel())


def test_pdus_survive_stops():
    top, encoder = gr.top_block(), blocks.Encoder(WIFI, framing="pdu")
    collector, bits = fg.Collector(top, encoder), fg.random_bits(96)
    for run in range(20):
        top.start()
        fg.post(encoder, [fg.pdu(bits, id=10 * run + i) for i in range(10)], done=False)
        top.stop()
        fg.finish(top, start=False)
    encoder.to_basic_block()._post(pmt.intern("system"), fg.DONE)
    fg.finish(top)
    assert [meta["id"] for meta, _ in collector.values()] == list(range(200))


@pytest.mark.parametrize(("hard", "warnings"), [(True, 1), (False, 0)])
def test_hard_bits_on_a_soft_port_warn_once(hard, warnings, capfd):
    word = WIFI.encode(fg.random_bits(200, 96))
    llr = word.astype(np.float32) if hard else fg.soft(word)
    fg.through(np.append(np.zeros_like(llr), llr), blocks.Decoder(WIFI))
    assert fg.logged(capfd).count("only 0s and 1s") == warnings


@pytest.mark.parametrize(("gain", "noise", "warnings"), [(-1, 0.3, 1), (1, 0.3, 0), (1, 9, 0)])
def test_the_wrong_sign_warns_once(gain, noise, warnings, capfd):
    code = nf.LteTransportBlock(200, rate="1/2")
    llr = gain * fg.soft(code.encode(fg.random_bits(100, 200)), noise)
    _, tags = fg.through(llr, blocks.Decoder(code))
    assert [ok for _, key, ok in tags if key == "crc_ok"] == [gain > 0 and noise < 1] * 100
    assert fg.logged(capfd).count("opposite sign") == warnings


def test_a_code_block_with_a_crc_gets_a_verdict():
    code = nf.LteTurboCode(64, crc="24b")
    word = code.encode(nf.codes.crc.CRCS["24b"].attach(fg.random_bits(40)))
    llr = np.stack([fg.soft(word), fg.soft(word, 20), 0 * fg.soft(word)])
    _, tags = fg.through(llr, blocks.Decoder(code))
    assert tags == [(0, "crc_ok", True), (64, "crc_ok", False), (128, "crc_ok", False)]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: blocks.Encoder("wifi"), "code='wifi' is not a code"),
        (lambda: blocks.Encoder(WIFI, framing="pud"), "framing='pud'.*pdu"),
        (lambda: blocks.Encoder(nf.WifiCode(99), input_type="packed"), "k=99"),
        (lambda: blocks.Encoder(WIFI.replace(termination="continuous")), "ContinuousEncoder"),
        (lambda: blocks.Decoder(WIFI, "turbo"), "allowed: viterbi"),
        (lambda: blocks.Decoder(WIFI, output_type="soft"), "bcjr"),
        (lambda: blocks.Decoder(WIFI, tracebak=9), "traceback"),
        (lambda: blocks.ContinuousDecoder(WIFI), "termination='continuous'"),
        (lambda: blocks.Interleaver(0), "length=0"),
        (lambda: blocks.Mapper("17qam"), "16qam"),
        (lambda: blocks.Demapper(variance=-1), "variance=-1"),
        (lambda: blocks.AwgnChannel("loud"), "ebn0_db='loud'"),
        (lambda: blocks.AwgnChannel(3, rate=None), "rate=None"),
        (lambda: blocks.BurstChannel(3, fraction=2), "fraction=2"),
        (lambda: blocks.MimoChannel(3, length=96, tx=0), "tx=0"),
        (lambda: blocks.HarqReceiver(WIFI), "LteTransportBlock"),
        (lambda: blocks.ErrorCounter(96, framing="pdu"), "stream, tagged"),
    ],
)
def test_bad_arguments_are_refused_when_the_block_is_built(build, message):
    with pytest.raises(nf.ConfigError, match=message):
        build()
