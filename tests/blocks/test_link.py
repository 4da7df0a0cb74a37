"""The link blocks and the error counter, against theory and the library's own chain."""

import math

import numpy as np
import pytest
from gnuradio import blocks as stock
from gnuradio import gr

import neuralfec as nf
from neuralfec import blocks, link
from support import flowgraphs as fg


def connect_all(top, first, second, ports):
    for port in range(ports):
        top.connect((first, port), (second, port))


def over_awgn(bits, channel, modulation="bpsk", before=()):
    top, demapper, last = gr.top_block(), blocks.Demapper(modulation), fg.sink(np.float32)
    top.connect(fg.source(bits), blocks.Mapper(modulation), *before, channel)
    connect_all(top, channel, demapper, 2)
    top.connect(demapper, last)
    fg.finish(top)
    return np.array(last.data(), np.float32)


def test_uncoded_errors_match_theory_and_the_soft_bits_are_calibrated():
    bits = fg.random_bits(200_000)
    llr = over_awgn(bits, blocks.AwgnChannel(4, modulation="qpsk"), "qpsk")
    assert np.mean((llr > 0) != bits) == pytest.approx(math.erfc(10**0.2) / 2, rel=0.08)
    assert np.mean(llr * (2.0 * bits - 1)) == pytest.approx(4 * 10**0.4, rel=0.02)


@pytest.mark.parametrize("kind", [blocks.AwgnChannel, blocks.BurstChannel, blocks.ImpulseChannel])
def test_the_noise_depends_on_the_seed_and_not_on_the_batches(kind):
    bits, trickle = fg.random_bits(5000), stock.copy(8)
    trickle.set_max_noutput_items(37)
    first = over_awgn(bits, kind(3, seed=5))
    assert len(first) == 5000
    assert np.array_equal(first, over_awgn(bits, kind(3, seed=5), before=[trickle]))
    assert not np.array_equal(first, over_awgn(bits, kind(3, seed=6)))


def test_impairments_have_the_power_that_was_asked_for():
    silence = np.zeros(200_000, np.complex64)
    for channel, power in [
        (blocks.BurstChannel(0, fraction=0.2, burst_length=10, power_db=10), 3),
        (blocks.ImpulseChannel(0, probability=0.05, power_db=20), 6),
    ]:
        noise, _ = fg.through(silence, channel, dtype=np.complex64)
        assert np.var(noise) == pytest.approx(power, rel=0.06)
    clipped, _ = fg.through(np.complex64([3j, 0.5]), blocks.Clipper(0), dtype=np.complex64)
    assert clipped.tolist() == pytest.approx([1j, 0.5])


def test_ebn0_changes_while_the_flowgraph_runs():
    top, feed = gr.top_block(), blocks.AwgnChannel(0, framing="pdu")
    collector, silence = fg.Collector(top, feed), fg.pdu(np.zeros(5000, np.complex64))
    top.start()
    fg.post(feed, [silence], done=False)
    assert collector.arrived.wait(60)
    feed.set_ebn0_db(20)
    fg.post(feed, [silence])
    fg.finish(top, start=False)
    powers = [(meta["noise_variance"], np.var(noise)) for meta, noise in collector.values()]
    assert np.ravel(powers) == pytest.approx([1, 1, 0.01, 0.01], rel=0.06)


def over_mimo(stream, tags, length, modulation, size, csi, ebn0_db, framing="stream"):
    tx, rx = size
    shared = {"length": length, "framing": framing}
    top, last = gr.top_block(), fg.sink(np.float32)
    channel = blocks.MimoChannel(ebn0_db, 1, modulation, tx=tx, rx=rx, csi=csi, **shared)
    detector = blocks.MimoDetector(tx, rx, csi=csi)
    demapper = blocks.Demapper(modulation, streams=tx, **shared)
    top.connect(fg.source(stream, tags), blocks.Mapper(modulation, streams=tx, **shared), channel)
    top.connect(channel, detector)
    estimator = [blocks.LsEstimator(tx, rx)] if csi == "ls" else []
    top.connect((channel, 1), *estimator, (detector, 1))
    top.connect((channel, 2), (detector, 2))
    connect_all(top, detector, demapper, 2)
    top.connect(demapper, last)
    fg.finish(top)
    return np.array(last.data(), np.float32), fg.tags_of(last)


@pytest.mark.parametrize("csi", ["ls", "true"])
def test_the_mimo_blocks_err_as_the_library_does(csi):
    bits = fg.random_bits(2000, 101)
    llr, _ = over_mimo(bits, (), 101, "16qam", (4, 4), csi, 14)
    expected = link.Link(channel="mimo", csi=csi).transmit(bits, 14, 1, 0)
    assert np.mean((llr > 0) != bits.ravel()) == pytest.approx(
        np.mean((expected > 0) != bits), rel=0.1
    )
    assert np.median(abs(llr)) == pytest.approx(np.median(abs(expected)), rel=0.1)


@pytest.mark.parametrize(("modulation", "size"), [("bpsk", (1, 1)), ("64qam", (3, 5))])
def test_tagged_frames_of_awkward_lengths_cross_the_mimo_link(modulation, size):
    stream, tags = fg.tagged([fg.random_bits(length) for length in (1, 97, 100_003, 18)])
    llr, last_tags = over_mimo(stream, tags, 1, modulation, size, "ls", math.inf, "tagged")
    assert np.array_equal(llr > 0, stream)
    assert [tag for tag in last_tags if tag[1] == "packet_len"] == tags


def test_the_noise_estimator_feeds_the_demapper():
    bits, constellation = fg.random_bits(40_000), link.Constellation("16qam")
    symbols = link.awgn(constellation.map(bits), 0.05, 0)
    expected = link.demap(symbols, 0.05, constellation)
    top, last = gr.top_block(), fg.sink(np.float32)
    estimator, demapper = blocks.NoiseEstimator("16qam", length=5000), blocks.Demapper("16qam")
    top.connect(fg.source(3000 * symbols), estimator)
    connect_all(top, estimator, demapper, 2)
    top.connect(demapper, last)
    fg.finish(top)
    chain = blocks.NoiseEstimator("16qam", framing="pdu"), blocks.Demapper("16qam", framing="pdu")
    ((meta, from_pdu),) = fg.through_pdus([fg.pdu(symbols / 1000)], *chain)
    assert meta["noise_variance"] == pytest.approx(0.05, rel=0.05)
    for llr in (last.data(), from_pdu):
        assert np.linalg.norm(llr - expected) < 0.06 * np.linalg.norm(expected)


def test_a_demapper_can_be_told_the_variance():
    symbols = np.complex64([0.5, -1])
    llr, _ = fg.through(symbols, blocks.Demapper(variance=0.5), dtype=np.float32)
    assert llr.tolist() == pytest.approx([4, -8])


def test_the_interleaver_applies_the_standard_permutation():
    sent, _ = fg.through(
        np.arange(96, dtype=np.uint8), blocks.Interleaver(96, "wifi", bits_per_symbol=2)
    )
    assert sent[:7].tolist() == [0, 16, 32, 48, 64, 80, 1]


def test_repair_before_the_deinterleaver_equals_the_hybrid_decoder():
    code, channel = nf.WifiCode(960), link.Link(channel="bursts")
    bits = fg.random_bits(20, 960)
    llr = channel.transmit(code.encode(bits), 6, code.rate, 0)
    on_air = channel.interleaver_for(code.n).interleave(llr)
    plain, _ = fg.through(llr, blocks.Decoder(code))
    hybrid, _ = fg.through(llr, blocks.Decoder(code, "hybrid", interleaver="random"))
    chain = blocks.SoftBitRepair(code.n), blocks.Deinterleaver(code.n), blocks.Decoder(code)
    repaired, _ = fg.through(on_air, *chain)
    errors = [np.sum(decoded != bits.ravel()) for decoded in (plain, hybrid, repaired)]
    assert max(errors[1:]) < errors[0] / 20


@pytest.mark.parametrize("item_type", ["bits", "packed"])
def test_the_counter_counts(item_type, capfd):
    sent = fg.random_bits(4, 16)
    received = sent.copy()
    received[1, :3] ^= 1
    received[2, 9] ^= 1
    counter = blocks.ErrorCounter(16, label="{x}", window=2, report=True, item_type=item_type)
    top, sinks = gr.top_block(), [fg.sink(np.float32), fg.sink(np.float32)]
    for port, bits in enumerate((sent, received)):
        top.connect(
            fg.source(np.packbits(bits) if item_type == "packed" else bits), (counter, port)
        )
        top.connect((counter, port), sinks[port])
    collector = fg.Collector(top, counter, "counts")
    fg.finish(top)
    assert list(sinks[0].data()) == [0, 3 / 32, 4 / 32, 1 / 32]
    assert list(sinks[1].data()) == [0, 0.5, 1, 0.5]
    names = ("bit_errors", "bits", "frame_errors", "frames", "ber", "fer")
    counts = dict(zip(names, (4, 64, 2, 4, 1 / 16, 0.5), strict=True))
    counts |= {f"window_{n}": v for n, v in zip(names, (1, 32, 1, 2, 1 / 32, 0.5), strict=True)}
    assert counter.counts == collector.values()[-1] == counts
    assert "{x}: BER 3.12e-02, FER 5.00e-01; 1 bit errors in 32 bits" in capfd.readouterr().out
    counter.reset()
    assert counter.counts["bits"] == 0
