"""The 802.11 blocks in flowgraphs."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr

from neuralfec.blocks import WifiDecodeMac, WifiReceiver, WifiTransmitter, radio
from neuralfec.errors import ConfigError
from neuralfec.receivers.wifi import append_fcs, receive
from support import air, canvas
from support.flowgraphs import Collector, finish, logged, pdu, post, source

#: Amplitude on one axis for the value of its bits, the first bit lowest, as gr-ieee802-11 counts.
LEVELS = {1: [-1, 1], 2: [-3, 3, -1, 1], 3: [-7, 7, -1, 1, -5, 5, -3, 3]}
BITS = [1, 1, 2, 2, 4, 4, 6, 6]
USED = np.r_[-26:0, 1:27]
DATA = ~np.isin(np.abs(USED), (7, 21))


def test_transmitter_into_receiver_with_rates_from_metadata(tmp_path, capfd):
    rng = np.random.default_rng(0)
    frames = [rng.integers(0, 256, size, dtype=np.uint8) for size in (10, 1500, 300, 10)]
    metas = [{}, {"rate_mbps": 6}, {"mcs": 7, "short_gi": True}, {"rate_mbps": 54}]
    messages = [pdu(frame, **meta) for frame, meta in zip(frames, metas, strict=True)]
    messages[1:1] = [pmt.intern("junk"), pdu(frames[0], mcs=9), pdu(np.zeros(5000, np.uint8))]
    top, sender = gr.top_block(), WifiTransmitter(24, gap=0)
    receiver = WifiReceiver(pcap=tmp_path / "x.pcap")
    top.connect(sender, receiver)
    out = Collector(top, receiver)
    post(sender, messages)
    finish(top)
    metas, payloads = zip(*out.values(), strict=True)
    assert [p.tobytes() for p in payloads] == [append_fcs(f.tobytes()) for f in frames]
    assert [meta["rate_mbps"] for meta in metas] == [24, 6, 72.2, 54]
    assert metas[0].items() >= {"fcs_ok": True, "length": 14, "sample_offset": 0}.items()
    assert sender.dropped == 3 and "mcs=9" in logged(capfd)
    assert (tmp_path / "x.pcap").read_bytes().endswith(payloads[-1].tobytes())


@pytest.mark.parametrize("bandwidth", [10e6, 40e6])
def test_two_chains_into_two_antennas(bandwidth):
    frames = [np.full(300, value, np.uint8) for value in range(3)]
    metas = [{}, {"mcs": 4, "stbc": 1, "ldpc": True}, {"rate_mbps": 24}]
    top, sender = gr.top_block(), WifiTransmitter(mcs=13, bandwidth=bandwidth)
    receiver = WifiReceiver(bandwidth, antennas=2, bandwidth=bandwidth)
    for port in range(2):
        top.connect((sender, port), (receiver, 1 - port))
    out = Collector(top, receiver)
    post(sender, [pdu(frame, **meta) for frame, meta in zip(frames, metas, strict=True)])
    finish(top)
    metas, payloads = zip(*out.values(), strict=True)
    assert [p.tobytes() for p in payloads] == [append_fcs(f.tobytes()) for f in frames]
    assert [(m["streams"], m["stbc"], m["ldpc"]) for m in metas] == [
        (2, 0, 0),
        (1, 1, 1),
        (1, 0, 0),
    ]
    assert len(metas[2]["csi"]) == 2 * 52 and metas[0]["signal_dbfs"] == pytest.approx(-17, abs=0.3)


def test_companion_gives_the_blocks_a_port_for_each_antenna(tmp_path):
    band = {"bandwidth": "40e6"}
    drawn = canvas.draw(
        canvas.load_platform(),
        tx=("neuralfec_wifi_transmitter", {"standard": "ht", "mcs": "17", "stbc": "1", **band}),
        rx=(
            "neuralfec_wifi_receiver",
            {"sample_rate": "60e6", "antennas": "4", "offset": "5e6", **band},
        ),
    )
    assert len(drawn.get_block("tx").sources) == len(drawn.get_block("rx").sinks) == 4
    top = canvas.build(drawn, tmp_path)
    assert len(list(top.tx.out_sig())) == len(list(top.rx.in_sig())) == 4


@pytest.mark.parametrize(("keep_bad", "verdicts"), [(True, [False, True]), (False, [True])])
def test_frames_that_fail_can_be_dropped_and_a_rerun_starts_afresh(keep_bad, verdicts):
    x, _, starts = air.traffic(air.LEGACY_MODES[:2], np.random.default_rng(0))
    x[1000:2000] = 0
    top, samples, receiver = gr.top_block(), source(x), WifiReceiver(keep_bad=keep_bad)
    top.connect(samples, receiver)
    out = Collector(top, receiver)
    finish(top)
    samples.rewind()
    finish(top)
    assert [meta["fcs_ok"] for meta, _ in out.values()] == 2 * verdicts
    assert out.values()[-1][0]["sample_offset"] == starts[1]


def test_bad_arguments_are_refused_when_built():
    for build in (
        lambda: WifiReceiver(10e6),
        lambda: WifiDecodeMac("turbo"),
        lambda: WifiTransmitter(7),
    ):
        with pytest.raises(ConfigError):
            build()


def equalised(encoding, rng, snr_db=40, length=60, taps=(1,)):
    """A frame as gr-ieee802-11's equalizer gives it: the PSDU, tags, points and decisions."""
    x, (psdu,), (start,) = air.traffic([air.LEGACY_MODES[encoding]], rng, length)
    symbols = x[start + 400 : -201].reshape(-1, 80)[:, 16:]
    csi = np.fft.fft(taps, 64)[USED]
    sent = np.fft.fft(symbols)[:, USED[DATA]] * np.sqrt(52) / 64
    points = sent + air.noisy(np.zeros(sent.size), snr_db, rng).reshape(sent.shape) / csi[DATA]
    axis_bits = max(BITS[encoding] // 2, 1)
    levels = np.array(LEVELS[axis_bits])
    levels = levels / np.sqrt(np.mean(levels**2) * min(BITS[encoding], 2))
    i, q = (np.abs(part[..., None] - levels).argmin(-1) for part in (points.real, points.imag))
    tags = {
        "frame bytes": pmt.from_uint64(length),
        "encoding": pmt.from_uint64(encoding),
        "snr": pmt.from_double(snr_db),
        "beta": pmt.from_double(0.25),
        "csi": pmt.init_c32vector(52, csi.tolist()),
    }
    return psdu, tags, points.astype(np.complex64), i | (q << axis_bits) * (BITS[encoding] > 1)


def decode_mac(frames, with_points=True):
    starts = np.cumsum([0, *(len(frame[3]) for frame in frames)]).tolist()
    tags = [
        gr.python_to_tag((start, pmt.intern(key), value, pmt.PMT_F))
        for start, frame in zip(starts, frames, strict=False)
        for key, value in frame[1].items()
    ]
    items = np.concatenate([frame[3] for frame in frames]).ravel().tolist()
    top, block = gr.top_block(), WifiDecodeMac()
    trickle = blocks.copy(48)
    trickle.set_max_noutput_items(7)
    top.connect(blocks.vector_source_b(items, False, 48, tags), trickle, block)
    out = Collector(top, block, "out")
    if with_points:
        post(block, [pdu(row) for frame in frames for row in frame[2]], "symbols", done=False)
    finish(top)
    return out.values(), block


@pytest.mark.parametrize("with_points", [True, False])
def test_decode_mac_at_every_rate(with_points, capfd):
    rng = np.random.default_rng(0)
    frames = [equalised(encoding, rng) for encoding in range(8)] + [equalised(7, rng, length=4095)]
    out, _ = decode_mac(frames, with_points)
    assert [payload.tobytes() for _, payload in out] == [frame[0][:-4] for frame in frames]
    assert out[3][0].keys() == {"dlt", *frames[3][1]}
    assert [out[3][0][key] for key in ("dlt", "encoding", "beta")] == [105, 3, 0.25]
    assert logged(capfd).count("no points came") == (not with_points)


def test_decode_mac_gains_from_the_points():
    rng = np.random.default_rng(0)
    frames = [equalised(4, rng, 10, taps=(0.8, 0.6j)) for _ in range(40)]
    assert len(decode_mac(frames)[0]) > 25 > 10 > len(decode_mac(frames, with_points=False)[0])


def test_decode_mac_goes_on_after_a_cut_frame_and_bad_tags():
    rng = np.random.default_rng(0)
    cut, untagged, wrong, whole = (equalised(2, rng) for _ in range(4))
    cut = (*cut[:2], cut[2][:3], cut[3][:3])
    untagged[1].clear()
    wrong[1]["encoding"] = pmt.from_long(8)
    out, block = decode_mac([untagged, cut, wrong, whole])
    assert [payload.tobytes() for _, payload in out] == [whole[0][:-4]]
    assert block.dropped == 2


@pytest.mark.parametrize(("encoding", "with_points"), [(0, True), (4, True), (2, False)])
def test_decode_mac_warns_once_of_the_opposite_sign(encoding, with_points, capfd):
    rng = np.random.default_rng(0)
    frames = [equalised(encoding, rng) for _ in range(3)]
    sign_bits = {0: 1, 2: 3, 4: 5}[encoding]
    out, block = decode_mac([(f[0], f[1], -f[2], f[3] ^ sign_bits) for f in frames], with_points)
    assert (out, block.bad) == ([], 3)
    assert logged(capfd).count("opposite sign") == 1
    assert decode_mac([equalised(encoding, rng, -10) for _ in range(3)], with_points)[0] == []
    assert "opposite sign" not in logged(capfd)


def test_a_rescued_frame_is_marked_in_its_pdu():
    rng = np.random.default_rng(0)
    x, frames, _ = air.traffic([{"rate_mbps": 24}], rng)
    top, receiver = gr.top_block(), WifiReceiver()
    top.connect(source(air.noisy(x + air.shifted(np.ones(len(x)), 3.3e6), 20, rng)), receiver)
    out = Collector(top, receiver)
    finish(top)
    ((meta, data),) = out.values()
    assert (meta["rescued"], bytes(data)) == ("notch+refine", frames[0])


def test_a_backlog_is_taken_in_batches_with_each_tag_in_its_place(monkeypatch):
    rng = np.random.default_rng(0)
    x = air.noisy(air.traffic([{"rate_mbps": 24}, {"mcs": 1}] * 4, rng)[0], 30, rng)
    expected = receive(x)
    tags = [(packet.sample_offset, "rx_freq", 5e9 + i) for i, packet in enumerate(expected)]
    top, receiver = gr.top_block(), WifiReceiver()
    monkeypatch.setattr(radio, "_BATCH", 700)
    top.connect(source(x, tags), receiver)
    out = Collector(top, receiver)
    finish(top)
    assert len(expected) == 8
    for i, (packet, (meta, payload)) in enumerate(zip(expected, out.values(), strict=True)):
        wanted = packet._replace(frequency=5e9 + i).metadata()
        assert {key: meta.get(key) for key in wanted} == wanted
        assert payload.tobytes() == packet.psdu and np.array_equal(meta["csi"], packet.csi.ravel())
