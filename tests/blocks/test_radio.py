"""What a receiver block does with a radio's tags, the end of its stream, and its pcap file."""

import os
import threading

import numpy as np
import pytest
from gnuradio import blocks, gr

from neuralfec.blocks import WifiReceiver
from neuralfec.captures.pipe import PipeOutput
from neuralfec.errors import ConfigError
from neuralfec.receivers.wifi import receive
from support import air, canvas
from support.flowgraphs import Collector, finish, logged, source

CLEAN, FRAMES, STARTS = air.traffic([{"rate_mbps": 54}] * 2, np.random.default_rng(0), 14)
SAMPLES = air.noisy(CLEAN, 30, np.random.default_rng(1))
EPOCH = 1_700_000_000


def received(block, samples=SAMPLES, tags=()):
    top = gr.top_block()
    top.connect(source(samples, tags), block)
    out = Collector(top, block)
    finish(top)
    return [meta for meta, _ in out.values()]


@pytest.mark.parametrize("rate", [20e6, 25e6, 61.44e6])
@pytest.mark.parametrize("broken", [False, True])
def test_the_last_packet_comes_as_from_the_library(rate, broken, tmp_path):
    x = SAMPLES.copy()
    x[-270:-210] *= -1j if broken else 1
    x = air.stretched(x, rate / 20e6)[: round((len(x) - 208) * rate / 20e6)]
    wanted = [packet.metadata() for packet in receive(x, rate)]
    assert [meta["fcs_ok"] for meta in wanted] == [True, not broken]
    metas = received(WifiReceiver(rate, pcap=tmp_path / "x.pcap"), x)
    assert [meta.pop("csi").shape for meta in metas] == [(52,)] * 2
    assert metas == [{k: v for k, v in meta.items() if v is not None} for meta in wanted]
    assert len(air.pcap_records((tmp_path / "x.pcap").read_bytes())) == 2


def test_tags_give_time_frequency_and_rate(tmp_path):
    faster, again = air.stretched(SAMPLES, 2), len(SAMPLES)
    tags = [(0, "rx_time", (EPOCH, 0.25)), (0, "rx_rate", 20e6), (0, "rx_freq", 2412e6)]
    tags += [(5, "rx_time", "soon"), (STARTS[1], "rx_time", (EPOCH + 2, 0.25))]
    tags += [(again, "rx_rate", 40e6), (again, "rx_freq", 2437e6)]
    block = WifiReceiver(pcap=tmp_path / "x.pcap")
    metas = received(block, np.concatenate([SAMPLES, faster]), tags)
    later = [2 * 10**9 + 50 * (again + start - STARTS[1]) for start in STARTS]
    elapsed = [50 * STARTS[0], 2 * 10**9, *later]
    stamps = [EPOCH * 10**9 + 250_000_000 + each for each in elapsed]
    assert [round(meta["time"] * 1e9) for meta in metas] == elapsed
    assert [time for time, _ in air.pcap_records((tmp_path / "x.pcap").read_bytes())] == stamps
    assert metas[1]["rx_time"] == (EPOCH + 2, 0.25) and metas[1]["timestamp_ns"] == stamps[1]
    assert [meta["frequency"] for meta in metas] == [2412e6, 2412e6, 2437e6, 2437e6]
    assert metas[3]["sample_offset"] == again + 2 * STARTS[1]


def test_a_rate_tag_from_before_a_resampler_is_only_reported(capfd):
    assert len(received(WifiReceiver(), tags=[(0, "rx_rate", 40e6)])) == 2
    assert logged(capfd).count("rx_rate says 40000000") == 1


class Gate(gr.sync_block):
    """A source that gives SAMPLES up to `limit`, so that none are in flight at a lock."""

    def __init__(self, limit):
        super().__init__("gate", None, [np.complex64])
        self.sent, self.limit, self.idle = 0, limit, threading.Event()

    def work(self, _, outputs):
        piece = SAMPLES[self.sent : self.limit][: len(outputs[0])]
        outputs[0][: len(piece)] = piece
        self.sent += len(piece)
        if not len(piece):
            self.idle.wait(0.005)
        return len(piece) or -(self.sent == len(SAMPLES))


def test_time_and_a_packet_go_on_across_a_lock(tmp_path):
    top, gate, block = gr.top_block(), Gate(STARTS[1] + 300), WifiReceiver(pcap=tmp_path / "x")
    top.connect(gate, block)
    out = Collector(top, block)
    top.start()
    assert out.arrived.wait(60)
    top.lock()
    top.unlock()
    gate.limit = len(SAMPLES)
    finish(top, start=False)
    assert [(meta["sample_offset"], meta["fcs_ok"]) for meta, _ in out.values()] == [
        (start, True) for start in STARTS
    ]
    assert [t for t, _ in air.pcap_records((tmp_path / "x").read_bytes())] == [
        50 * start for start in STARTS
    ]


def test_a_refused_or_idle_block_leaves_files_alone(tmp_path):
    path = tmp_path / "x"
    SAMPLES.tofile(path)
    for settings in ({"keep_bad": "perhaps"}, {"frequency": 6}, {"modle": "a"}, {"device": "x"}):
        with pytest.raises(ConfigError):
            WifiReceiver(pcap=path, **settings)
    assert received(WifiReceiver(pcap=path), SAMPLES[:10]) == []
    reading = blocks.file_source(8, str(path))
    if os.path.isdir("/proc/self/fd"):
        with pytest.raises(ConfigError, match="same file as the input"):
            WifiReceiver(pcap=path)
    del reading
    assert path.read_bytes() == SAMPLES.tobytes()


def test_two_blocks_do_not_share_a_pcap_file(tmp_path):
    top, pair = gr.top_block(), [WifiReceiver(pcap=tmp_path / "x") for _ in range(2)]
    for block in pair:
        top.connect(source(np.zeros(100, np.complex64), repeat=True), block)
    finish(top)
    assert any("pcap of another block" in str(block.error) for block in pair)


def test_a_fifo_with_no_reader_holds_nothing_up_and_loses_nothing(tmp_path):
    os.mkfifo(tmp_path / "fifo")
    block = WifiReceiver(pcap=tmp_path / "fifo")
    assert len(received(block)) == 2
    assert len(air.pcap_records((tmp_path / "fifo").read_bytes())) == 2


def test_each_reader_of_a_fifo_gets_the_header(tmp_path):
    os.mkfifo(tmp_path / "fifo")
    left = threading.Event()
    pipe = PipeOutput(str(tmp_path / "fifo"), b"head", lambda _: left.set())
    for record in (b"1", b"2"):
        with open(tmp_path / "fifo", "rb") as reader:
            assert reader.read(4) == b"head"
            pipe.write([record])
            assert reader.read(1) == record
        assert left.wait(30) and pipe.wait(30)
        left.clear()
    pipe.close()


def test_widgets_reach_the_blocks_and_faults_the_canvas(tmp_path):
    def drawn(**receiver):
        return canvas.draw(
            canvas.load_platform(),
            rate=("variable", {"value": "20e6"}),
            speed=("variable", {"value": "6"}),
            name=("variable", {"value": "'viterbi'"}),
            rx=("neuralfec_wifi_receiver", {"sample_rate": "rate", "decoder": "name", **receiver}),
            tx=("neuralfec_wifi_transmitter", {"rate_mbps": "speed"}),
            mac=("neuralfec_wifi_decode_mac", {"decoder": "name", "device": "cpu"}),
        )

    assert "needs from 20e6" in canvas.faults(drawn(sample_rate="10e6"))[0]
    top = canvas.build(drawn(), tmp_path)
    top.set_rate(40e6)
    top.set_rate(1)
    top.set_speed(54)
    top.set_name("bcjr")
    assert top.tx._transmitter._mode.modulation == "64qam"
    assert top.rx._receiver._payload._name == top.mac._decoder._payload._name == "bcjr"
    top.set_name("viterbi")
    assert len(received(top.rx, air.stretched(SAMPLES, 2))) == 2
