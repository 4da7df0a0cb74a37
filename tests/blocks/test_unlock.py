"""Nothing is lost to lock() and unlock(), and a backlog neither withholds output nor a stop."""

import threading
import time
from unittest import mock

import numpy as np
import pmt
import pytest
from gnuradio import analog, gr
from gnuradio import blocks as stock

import neuralfec as nf
from neuralfec import blocks
from support import flowgraphs as fg

WIFI = nf.WifiCode(96)


def to_soft():
    return stock.char_to_float(), stock.add_const_ff(-0.5)


def slow(items_a_second=4e5):
    throttle = stock.throttle(1, items_a_second)
    throttle.set_max_noutput_items(2000)
    return throttle


def relock(top, times=3):
    for _ in range(times):
        time.sleep(0.01)
        top.lock()
        top.unlock()


def test_pdu_to_stream_keeps_every_pdu_and_its_end_notice():
    frames = [fg.random_bits(700 + i, seed=i) for i in range(300)]
    top, feed, last = gr.top_block(), blocks.PduToStream(), fg.sink(np.uint8)
    top.connect(feed, slow(), last)
    fg.post(feed, map(fg.pdu, frames))
    top.start()
    relock(top)
    fg.finish(top, start=False, seconds=8)
    assert np.array_equal(last.data(), np.concatenate(frames))
    assert [pmt.to_long(tag.value) for tag in last.tags()] == list(map(len, frames))


@pytest.mark.parametrize("framing", ["stream", "continuous"])
def test_a_chain_goes_on_in_the_middle_of_a_frame(framing):
    bits, code = fg.random_bits(96 * 400), WIFI.replace(termination="continuous")
    coders = blocks.ContinuousEncoder(code), blocks.ContinuousDecoder(code)
    if framing == "stream":
        coders = blocks.Encoder(WIFI), blocks.Decoder(WIFI)
    top, feed, last = gr.top_block(), blocks.PduToStream("byte", ""), fg.sink(np.uint8)
    top.connect(feed, coders[0], slow(2e6), *to_soft(), coders[1], last)
    top.start()
    for piece in np.array_split(bits, 7):
        fg.post(feed, [fg.pdu(piece)], done=False)
        relock(top, 1)
    fg.post(feed, [])
    fg.finish(top, start=False, seconds=8)
    assert np.array_equal(last.data(), bits)


def test_what_a_stock_source_has_written_is_kept(tmp_path):
    bits = fg.random_bits(30_000, 96)
    bits.tofile(tmp_path / "bits")
    top, last = gr.top_block(), fg.sink(np.uint8)
    source = stock.file_source(1, str(tmp_path / "bits"))
    top.connect(source, blocks.Encoder(WIFI), stock.throttle(1, 1e7), last)
    top.start()
    relock(top, 2)
    fg.finish(top, start=False, seconds=8)
    assert np.array_equal(last.data(), WIFI.encode(bits).ravel())


def test_another_source_starts_with_a_whole_frame():
    bits, encoder = fg.random_bits(96), blocks.Encoder(WIFI)
    top, feed, last = gr.top_block(), blocks.PduToStream(), fg.sink(np.uint8)
    top.connect(feed, encoder, last)
    fg.post(feed, [fg.pdu(bits[:50])], done=False)
    top.start()
    time.sleep(0.05)
    top.lock()
    top.disconnect(feed, encoder)
    top.connect(fg.source(bits), encoder)
    top.unlock()
    fg.finish(top, start=False, seconds=8)
    assert np.array_equal(last.data(), WIFI.encode(bits))


def test_a_backlog_comes_out_in_batches_and_waits_through_a_stop(capfd):
    permits = threading.Semaphore(10**6)

    def gated(llr):
        permits.acquire()
        return llr[:, :96] > 0

    top, decoder = gr.top_block(), blocks.Decoder(WIFI, gated, framing="pdu")
    decoder._engine._diagnosis.active = False
    collector, permits = fg.Collector(top, decoder), threading.Semaphore(1)
    fg.post(decoder, [fg.pdu(fg.soft(np.ones(WIFI.n), 1), id=i) for i in range(3000)], done=False)
    top.start()
    assert collector.arrived.wait(30)
    top.stop()
    permits.release(10**6)
    fg.finish(top, start=False)
    early = len(collector.values())
    assert 0 < early < 3000
    assert f"stopped with {3000 - early} messages not handled" in fg.logged(capfd)
    fg.post(decoder, [])
    fg.finish(top)
    assert [meta["id"] for meta, _ in collector.values()] == list(range(3000))


def test_a_block_keeps_its_large_buffer_in_a_second_flowgraph(capfd):
    bits, free, limited = fg.random_bits(96), blocks.Encoder(WIFI), blocks.Encoder(WIFI)
    limited.set_max_output_buffer(8192)
    fg.through(bits, limited)
    assert limited._buffer_items[0] == 8192
    fg.logged(capfd)
    for _ in range(2):
        assert np.array_equal(fg.through(bits, free)[0], WIFI.encode(bits))
        assert free._buffer_items[0] >= 1 << 20
    assert "buffer" not in fg.logged(capfd)


def test_a_programs_own_lock_stays():
    top = gr.top_block()
    top.lock = mutex = threading.Lock()
    top.connect(blocks.PduToStream(), fg.sink(np.uint8))
    assert top.lock is mutex


def test_neither_another_flowgraphs_lock_nor_an_interrupted_one_pauses_a_block(monkeypatch):
    bits, feed, last = fg.random_bits(500), blocks.PduToStream(), fg.sink(np.uint8)
    earlier, top = gr.top_block(), gr.top_block()
    earlier.connect(feed, fg.sink(np.uint8))
    top.connect(feed, last)
    top.start()
    while not feed._running:
        time.sleep(0.01)
    earlier.lock()
    monkeypatch.setattr(feed, "_in_flight", mock.Mock(side_effect=KeyboardInterrupt))
    with pytest.raises(KeyboardInterrupt):
        top.lock()
    fg.post(feed, [fg.pdu(bits)])
    fg.finish(top, start=False, seconds=8)
    assert np.array_equal(last.data(), bits)
    earlier.unlock()


def test_output_of_blocks_that_have_ended_is_kept_and_they_end_again():
    bits, feed, encoder = fg.random_bits(600, 96), blocks.PduToStream(), blocks.Encoder(WIFI)
    top, last = gr.top_block(), fg.sink(np.uint8)
    top.connect(feed, encoder, slow(), last)
    fg.post(feed, [fg.pdu(bits.ravel())])
    top.start()
    while encoder._running or not len(last.data()):
        time.sleep(0.01)
    relock(top, 1)
    fg.finish(top, start=False, seconds=8)
    assert np.array_equal(last.data(), WIFI.encode(bits).ravel())


def test_the_error_counter_stays_in_step():
    top, counter = gr.top_block(), blocks.ErrorCounter(96)
    source, between = analog.random_uniform_source_b(0, 2, 1), (slow(1e7), *to_soft())
    top.connect(source, blocks.Encoder(WIFI), *between, blocks.Decoder(WIFI), (counter, 1))
    top.connect(source, counter)
    top.start()
    relock(top, 1)
    enough, deadline = counter.counts["frames"] + 15_000, time.monotonic() + 30
    while counter.counts["frames"] < enough and time.monotonic() < deadline:
        time.sleep(0.01)
    top.stop()
    top.wait()
    assert counter.counts["frames"] >= enough
    assert counter.counts["frame_errors"] == 0
