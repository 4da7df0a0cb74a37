"""The error counter's alignment, the curves, and the recording sink."""

import math
import subprocess
import sys
import time

import numpy as np
import pmt
import pytest
from gnuradio import analog, digital, gr
from gnuradio import blocks as stock

import neuralfec as nf
from neuralfec import blocks
from neuralfec.blocks.companion import compile_flowgraphs
from neuralfec.blocks.sinks import comparing
from neuralfec.codes.crc import CRCS
from neuralfec.neural.recording import read_recording
from neuralfec.resources import data_dir
from neuralfec.simulation import Result
from support import flowgraphs as fg


def feed(block, *inputs):
    top = gr.top_block()
    for port, given in enumerate(inputs):
        top.connect(fg.source(*given), (block, port))
    fg.finish(top)
    return block


@pytest.mark.parametrize("form", ["stream", "tagged", "packed", "varying"])
@pytest.mark.parametrize("seed", range(3))
def test_the_counter_finds_the_partner_of_each_frame(form, seed):
    rng = np.random.default_rng(seed)
    lengths = rng.integers(160, 400, 300) if form == "varying" else [200] * 300
    sent = [rng.integers(0, 2, length, np.uint8) for length in lengths]
    lost = {0, *rng.integers(1, 290, 12), *range(100, 170)}
    flips = [rng.random(len(frame)) < rng.choice([0, 0.05]) for frame in sent]
    kept = [i for i in range(300) if i not in lost]
    frames = sent, [sent[i] ^ flips[i] for i in kept]
    if form == "packed":
        frames = [list(map(np.packbits, side)) for side in frames]
    counter = blocks.ErrorCounter(
        200,
        framing="stream" if form == "stream" else "tagged",
        item_type="packed" if form == "packed" else "bits",
    )
    counts = feed(counter, *map(fg.tagged, frames)).counts
    assert (counts["frames"], counter.lost) == (300, len(lost))
    assert counts["bit_errors"] == sum(flips[i].sum() for i in kept)
    assert counts["frame_errors"] == len(lost) + sum(flips[i].any() for i in kept)


def test_numbered_frames_are_paired_even_if_they_look_alike():
    frames = np.zeros((20, 8), np.uint8)
    sides = [[{"sequence": i} for i in range(20) if i not in gone] for gone in ((), (3, 4, 9))]
    inputs = (fg.tagged(list(frames[: len(side)]), side) for side in sides)
    assert feed(blocks.ErrorCounter(8, framing="tagged"), *inputs).lost == 3


def test_garbage_and_a_false_packet_cost_one_frame_each():
    sent, garbage = fg.random_bits(50, 200), fg.random_bits(2, 200, seed=1)
    received = np.concatenate([sent[:10], garbage[:1], sent[11:30], garbage[1:], sent[30:]])
    counter = blocks.ErrorCounter(200, framing="tagged")
    feed(counter, fg.tagged(list(sent)), fg.tagged(list(received)))
    assert (counter.counts["frame_errors"], counter.counts["frames"], counter.lost) == (2, 51, 0)


def test_only_the_sent_frames_need_length_tags():
    frames, tags = fg.tagged([fg.random_bits(length) for length in (5, 70, 9)])
    counts = feed(blocks.ErrorCounter(1, framing="tagged"), (frames, tags), (frames,)).counts
    assert (counts["frames"], counts["bits"], counts["bit_errors"]) == (3, 84, 0)


def test_a_long_silence_does_not_stop_the_source(monkeypatch):
    monkeypatch.setattr(comparing, "_PATIENCE", 0.05)
    top, source = gr.top_block(), analog.random_uniform_source_b(0, 2, 1)
    silent, head = 24_000, stock.head(1, 24_100_000)
    counter = blocks.ErrorCounter(1000)
    top.connect(source, head, counter)
    top.connect(head, stock.skiphead(1, silent * 1000), (counter, 1))
    fg.finish(top, seconds=60)
    assert (counter.lost, counter.counts["bits"], counter.counts["bit_errors"]) == (silent, 1e5, 0)


def test_the_counter_shows_no_rate_without_data_and_resets_on_a_message():
    counter = blocks.ErrorCounter(8)
    assert math.isnan(counter.counts["ber"])
    assert counter.summary() == "BER unknown, FER unknown; no frames yet"
    bits = (fg.random_bits(80),)
    assert feed(counter, bits, bits).counts["frames"] == 10
    fg.post(counter, [pmt.PMT_T], "reset", done=False)
    assert feed(counter, bits, bits).counts["frames"] == 10


def uncoded(sink):
    top, source = gr.top_block(), analog.random_uniform_source_b(0, 2, 1)
    channel = blocks.AwgnChannel(-20)
    chain = blocks.Mapper(), channel, blocks.Demapper(variance=1), digital.binary_slicer_fb()
    top.connect(source, sink)
    top.connect(source, *chain, (sink, 1))
    return top, channel


def test_the_curve_steps_by_itself_and_no_frame_counts_at_the_wrong_point(tmp_path):
    path = tmp_path / "result.json"
    sink = blocks.CurveSink(999, "bpsk", ebn0=[-5, 3, 40], max_frames=300, path=path)
    fg.finish(uncoded(sink)[0], seconds=60)
    result = Result.load(path)
    assert result.complete
    assert [point.ebn0_db for point in result["bpsk"].points] == [-5, 3, 40]
    for point in result["bpsk"].points:
        assert point.frames >= 100
        assert point.ber == pytest.approx(math.erfc(10 ** (point.ebn0_db / 20)) / 2, rel=0.06)


def test_the_curve_follows_a_slider():
    sink = blocks.CurveSink(999, "bpsk")
    (top, channel), deadline = uncoded(sink), time.monotonic() + 60
    top.start()
    for count in (1, 2):
        while len(sink.result["bpsk"].points) < count and time.monotonic() < deadline:
            time.sleep(0.01)
        channel.set_ebn0_db(40)
    top.stop()
    top.wait()
    noisy, clean = sink.result["bpsk"].points
    assert (noisy.ebn0_db, noisy.fer, clean.ebn0_db, clean.fer) == (-20, 1, 40, 0)


def test_steps_without_a_channel_are_an_error():
    bits = (fg.random_bits(80),)
    assert "no NeuralFEC channel" in str(feed(blocks.CurveSink(8, ebn0="1:2:1"), bits, bits).error)


DRIVE_TABLE = """
import runpy, sys, time
from PyQt5 import Qt
application = Qt.QApplication([])
top = runpy.run_path(sys.argv[1])["cne_table2"](k=120, steps="18", frames=200)
top.start()
top.wait()
top._curves_win.refresh()
print(top._curves_win._status.text(), [len(axes.lines) for axes in top._curves_win._axes])
"""


def test_the_table_2_example_draws_and_saves_three_curves(tmp_path):
    for module in ("torch", "matplotlib", "PyQt5"):
        pytest.importorskip(module)
    (script,) = compile_flowgraphs([data_dir("examples") / "cne_table2.grc"], tmp_path)
    command = [sys.executable, "-c", DRIVE_TABLE, str(script)]
    run = subprocess.run(command, capture_output=True, text=True, timeout=300, cwd=tmp_path)
    assert "finished" in run.stdout, run.stdout + run.stderr
    assert "[3, 3]" in run.stdout
    told, viterbi, cne = (c.points[0].ber for c in Result.load(tmp_path / "table2.json").curves)
    assert 0 < told < viterbi / 2
    assert cne == pytest.approx(viterbi, rel=0.5)


def test_a_recording_has_the_frames_that_passed_though_others_were_dropped(tmp_path):
    code, path = nf.WifiCode(120), tmp_path / "receiver.rec"
    sent = CRCS["16"].attach(fg.random_bits(40, 104))
    llr, decoded = fg.soft(code.encode(sent), 0.6), sent.copy()
    decoded[7, 3] ^= 1
    sink = blocks.RecordingSink(code, path, crc="16", link=nf.Link("16qam"))
    feed(sink, (llr,), (np.delete(decoded, [2, 20, 21], axis=0),))
    frames, good = read_recording(path), np.delete(np.arange(40), [2, 7, 20, 21])
    assert np.array_equal([frame.llr for frame in frames], llr[good])
    assert np.array_equal([frame.bits for frame in frames], sent[good])
    assert frames[0].interleaver is not None


def test_a_recording_goes_by_the_decoders_verdict_and_needs_one(tmp_path):
    code, path = nf.LteTurboCode(104, rate="1/2", crc="24a"), tmp_path / "receiver.rec"
    sent = CRCS["24a"].attach(fg.random_bits(60, 80))
    llr = fg.soft(code.encode(sent), 0.9)
    top, source, sink = gr.top_block(), fg.source(llr), blocks.RecordingSink(code, path)
    top.connect(source, sink)
    top.connect(source, blocks.Decoder(code), (sink, 1))
    fg.finish(top)
    right = (nf.decoder("turbo", code).decode(llr) == sent).all(axis=1)
    assert 0 < right.sum() < 60
    assert "crc_ok" in str(feed(blocks.RecordingSink(code, path), (llr,), (sent,)).error)
    assert np.array_equal([frame.bits for frame in read_recording(path)], sent[right])


def test_the_counter_puts_a_sent_frames_tags_on_its_rate():
    bits, top, last = fg.random_bits(4, 64), gr.top_block(), fg.sink(np.float32)
    counter, tags = blocks.ErrorCounter(64), [(0, "packet_len", 64), (70, "a", 1), (192, "b", 2)]
    top.connect(fg.source(bits, tags), counter, last)
    top.connect(fg.source(bits[[0, 1, 3]]), (counter, 1))
    fg.finish(top)
    assert fg.tags_of(last) == [(0, "packet_len", 1), (1, "a", 1), (2, "b", 2)]
