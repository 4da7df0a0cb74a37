"""The blocks that join a stock modem to a decoder."""

import re

import numpy as np
import pytest
from gnuradio import blocks as stock
from gnuradio import channels, digital, gr

import neuralfec as nf
from neuralfec import blocks, link
from neuralfec.blocks.modems.stock import CHANNEL_TAG, stock_carriers, stock_format
from neuralfec.errors import ConfigError
from neuralfec.receivers import ofdm
from support import flowgraphs as fg

QPSK, WORD = link.Constellation("qpsk"), link.sync_word()


def symbols(*shape, constellation=QPSK):
    return np.random.default_rng(0).choice(constellation.points, shape)


def soft_bits(framing, frames, metas, **options):
    """Frames through a Noise Estimator and a Demapper."""
    estimator = blocks.NoiseEstimator("qpsk", length=frames.shape[1], framing=framing, **options)
    demapper = blocks.Demapper("qpsk", framing=framing)
    if framing == "pdu":
        messages = [fg.pdu(frame, **meta) for frame, meta in zip(frames, metas, strict=True)]
        return np.array([payload for _, payload in fg.through_pdus(messages, estimator, demapper)])
    top, last = gr.top_block(), fg.sink(np.float32)
    top.connect(fg.source(*fg.tagged(frames, metas)), estimator, demapper, last)
    top.connect((estimator, 1), (demapper, 1))
    fg.finish(top)
    return np.reshape(last.data(), (len(frames), -1))


@pytest.mark.parametrize("framing", ["stream", "tagged", "pdu"])
@pytest.mark.parametrize("carriers", [None, [[*range(40, 64), *range(1, 25)]]])
def test_each_carrier_is_weighted_by_the_tag_or_blindly(framing, carriers):
    rng = np.random.default_rng(1)
    taps = (rng.normal(size=(4, 64, 2)) @ [1, 1j]).astype(np.complex64)
    channel = taps[:, ((np.array(carriers[0]) if carriers else stock_carriers()) + 32) % 64]
    gains = np.tile(channel, 10)
    frames = 5 * link.awgn(symbols(4, 480) * gains, 0.2, rng) / gains
    metas = [{CHANNEL_TAG: taps[0]}, {}, {CHANNEL_TAG: channel[2]}, {CHANNEL_TAG: "broken"}]
    fit = link.estimate_frame_noise(frames, QPSK, 48, channel=channel * [[1], [0], [1], [0]])
    np.testing.assert_allclose(np.median(fit.variance * abs(gains) ** 2, 1)[::2], 0.2, rtol=0.2)
    soft = soft_bits(framing, frames, metas, period=48, carriers=carriers)
    np.testing.assert_allclose(soft, link.demap(fit.symbols, fit.variance, QPSK), rtol=1e-4)


def test_a_pdu_whose_variances_do_not_fit_is_dropped():
    demapper, frame = blocks.Demapper("qpsk", framing="pdu"), symbols(4)
    told = [np.ones(3, np.float32), -np.ones(4, np.float32), "text", np.ones(4, np.float32), 1.0]
    messages = [fg.pdu(frame), *(fg.pdu(frame, noise_variance=value) for value in told)]
    soft = [payload for _, payload in fg.through_pdus(messages, demapper)]
    np.testing.assert_allclose(soft, [link.demap(frame, 1.0, QPSK)] * 2)
    assert demapper.dropped == 4


def test_a_tag_that_fits_no_carriers_is_reported_once(capfd):
    soft_bits(
        "tagged", symbols(3, 200), [{CHANNEL_TAG: np.ones(128, np.complex64)}] * 3, period=100
    )
    assert fg.logged(capfd).count("128 gains for 100 carriers") == 1


@pytest.mark.parametrize("modulation", ["8psk", digital.constellation_16qam(), [1, 2, 3j, -2 - 1j]])
def test_both_front_ends_take_any_constellation(modulation):
    constellation = link.Constellation(modulation)
    word, sent = link.sync_word(64, constellation), symbols(6, 960, constellation=constellation)
    framed, _ = fg.through(sent, blocks.SyncInserter(word, length=960), dtype=np.complex64)
    received = (4 + 3j) * link.awgn(framed, 0.02, 0)
    chain = (
        blocks.FrameSync(word, modulation),
        blocks.NoiseEstimator(modulation, length=960, period=48),
    )
    upright, _ = fg.through(received, *chain, dtype=np.complex64)
    assert np.mean(abs(upright - sent.ravel()) ** 2) == pytest.approx(0.02, rel=0.06)
    variance = link.estimate_frame_noise(upright.reshape(6, -1), constellation, 48).variance
    assert np.median(variance) == pytest.approx(0.02, rel=0.1)


@pytest.mark.parametrize(("sent", "agrees"), [("qpsk", True), ("16qam", False)])
def test_the_blind_blocks_need_the_mappers_points_but_not_its_labels(sent, agrees):
    for blind in (blocks.NoiseEstimator("qpsk", length=8), blocks.FrameSync(WORD, length=8)):
        chain = blocks.Mapper(sent, "lte"), blocks.SyncInserter(WORD, length=8), blind
        received, _ = fg.through(fg.random_bits(32), *chain, dtype=np.complex64)
        assert (blind.error is None, len(received) > 0) == (agrees, agrees)


@pytest.mark.parametrize("length", [1, 960, 300_000])
def test_a_finite_stream_loses_no_frame_and_keeps_its_tags(length):
    sent, tags = symbols(2, length), [(0, "a", 1), (2 * length - 1, "b", 2)]
    chain = blocks.SyncInserter(WORD, length=length), blocks.FrameSync(WORD, "qpsk", length=length)
    received, kept = fg.through(sent, *chain, tags=tags, dtype=np.complex64)
    np.testing.assert_allclose(received, sent.ravel(), atol=1e-4)
    assert kept == tags


def test_found_frames_say_where_and_how_they_came():
    sent = symbols(3, 200)
    stream = np.pad(1j * np.hstack([np.tile(WORD, (3, 1)), sent]).conj(), ((0, 0), (36, 0)))
    tagger = blocks.FrameSync(WORD, length=200, framing="tagged")
    _, tags = fg.through(stream, tagger, tags=[(40, "packet_len", 7)], dtype=np.complex64)
    assert [tag for tag in tags if tag[1] == "packet_len"] == [
        (n, "packet_len", 200) for n in (0, 200, 400)
    ]
    top, sync = gr.top_block(), blocks.FrameSync(WORD, length=200, framing="pdu")
    collector = fg.Collector(top, sync)
    top.connect(fg.source(stream, [(340, "rx_time", 5)]), sync)
    fg.finish(top)
    metas, frames = zip(*collector.values(), strict=True)
    np.testing.assert_allclose(frames, sent, atol=1e-4)
    assert [meta["sync_start"] for meta in metas] == [100, 400, 700]
    assert [meta.get("rx_time") for meta in metas] == [None, 5, None]
    assert all(meta["sync_swapped"] and not meta["sync_missed"] for meta in metas)


@pytest.mark.parametrize("make", [lambda: blocks.FrameSync(WORD), blocks.OfdmReceiver])
def test_noise_and_tones_give_no_frame_and_a_hint(make, capfd):
    noise = link.awgn(np.zeros(100_000, np.complex64), 1.0, 0)
    tones = [size * np.exp(1j * turn * np.arange(9000)) for size in (1, 9) for turn in (0, 0.5)]
    stream = np.concatenate([noise, *(tone + noise[:9000] for tone in tones), [0, np.nan] * 500])
    assert not len(fg.through(stream.astype(np.complex64), make(), dtype=np.complex64)[0])
    assert "found no frame" in fg.logged(capfd)


WIDE = {
    "fft_len": 128,
    "cp_len": 24,
    "occupied_carriers": ([n for n in range(-50, 51) if n % 20],),
    "pilot_carriers": ((-40, -20, 20, 40),),
    "pilot_symbols": ((1, -1, 1j, 1), (-1, 1, 1, 1)),
}


def ofdm_packets(bits, width, **settings):
    packed = np.packbits(bits, axis=1, bitorder="little")
    sender = digital.ofdm_tx(packet_length_tag_key="packet_len", bps_payload=width, **settings)
    tagger = stock.stream_to_tagged_stream(1, 1, packed.shape[1], "packet_len")
    return fg.through(packed, tagger, sender, dtype=np.complex64)[0].reshape(len(bits), -1)


@pytest.mark.parametrize(
    ("modulation", "size", "offset", "settings"),
    [
        ("qpsk", 1920, -2.7, {}),
        ("bpsk", 200, 1.0, {}),
        ("qpsk", 3840, 0.4, {}),
        ("qpsk", 4000, 2.2, WIDE),
    ],
)
def test_the_ofdm_receiver_takes_the_stock_transmitter(modulation, size, offset, settings):
    bits, constellation = fg.random_bits(4, size), link.Constellation(modulation)
    width = constellation.bits_per_symbol
    packets = np.pad(ofdm_packets(bits, width, **settings).ravel(), (50, 50))
    taps = [1, 0, 0.3j, 0, 0, -0.2]
    channel = channels.channel_model(0.6, offset / settings.get("fft_len", 64), 1.0001, taps)
    receiver = blocks.OfdmReceiver(modulation, length=size // width, framing="tagged", **settings)
    received, tags = fg.through(packets, channel, receiver, dtype=np.complex64)
    assert np.mean(abs(received - constellation.map(bits).ravel()) ** 2) < 0.02
    found = [value for _, key, value in tags if key == "sync_offset"]
    np.testing.assert_allclose(found, [offset] * 4, atol=0.05)


def test_ofdm_packets_do_not_depend_on_the_cuts_or_on_their_neighbours():
    rng, bits = np.random.default_rng(2), fg.random_bits(6, 960)
    packets = ofdm_packets(bits, 2) * 10.0 ** np.array([0, 4, -4, 0, 0, 1])[:, None]
    receiver = ofdm.Receiver(stock_format(), QPSK, 480)
    pieces = np.split(packets.ravel(), np.sort(rng.integers(0, packets.size, 200)))
    found = np.concatenate([receiver.push(piece).symbols for piece in pieces])
    np.testing.assert_allclose(found, QPSK.map(bits), atol=0.1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: blocks.NoiseEstimator(period=0), "period=0"),
        (lambda: blocks.NoiseEstimator(length=40, period=48), "at least period=48"),
        (lambda: blocks.NoiseEstimator(period=4, carriers=[1, 2]), "carriers has 2"),
        (lambda: blocks.NoiseEstimator(carriers=[[1, 2], [3, 4]]), "same in every OFDM symbol"),
        (lambda: blocks.NoiseEstimator(carriers=[1.5, 2]), "lists of int"),
        (lambda: blocks.SyncInserter([1, 0] * 16), "not bits"),
        (lambda: blocks.FrameSync(WORD, length=0), "length=0"),
        (lambda: blocks.FrameSync(WORD, "bpsk", link=nf.Link()), "modulation is given beside link"),
        (lambda: blocks.OfdmReceiver(fft_len=32, cp_len=8), "does not fit fft_len=32"),
        (lambda: blocks.OfdmReceiver(pilot_carriers=[-7, 7]), "lists of 2 symbols"),
        (lambda: blocks.OfdmReceiver(sync_word1=[1] * 64), "every other carrier"),
    ],
)
def test_mistakes_are_refused_when_the_block_is_built(make, message):
    with pytest.raises(ConfigError, match=re.escape(message)):
        make()
