"""Blocks that take a Link: against the library, with a user's parts, and changed as they run."""

import math
import time

import numpy as np
import pytest
from gnuradio import analog, digital, gr
from gnuradio import blocks as stock
from numba.core import event

import neuralfec as nf
from neuralfec import blocks, link
from neuralfec.blocks.link.graph import LinkChain
from support import flowgraphs as fg

CODE = nf.WifiCode(96, "3/4")


class Swapping(link.Channel):
    tx = rx = 2

    def response(self, frames, places, rng):
        return np.complex64([[0, 1j], [1, 0]])[None, None]


class Averaging(link.Estimator):
    """Right for a flat channel only."""

    def estimate(self, observation):
        each = link.ls_estimate(observation.pilots, 2)
        mean = np.broadcast_to(each.mean(1, keepdims=True), each.shape)
        return link.Estimate(mean, observation.variance / each.shape[1] / 2, observation.variance)


class Matched(link.Detector):
    def detect(self, received, estimate, constellation, prior):
        symbols = (estimate.channel.conj() * received[..., None]).sum(-2)
        return link.demap(symbols, 1.0, constellation)


def carried(settings, bits, ebn0_db, trickle=False):
    top, last, gate = gr.top_block(), fg.sink(np.float32), stock.copy(1)
    chain = LinkChain(top, settings, CODE, ebn0_db)
    if trickle:
        gate.set_max_noutput_items(3001)
    top.connect(fg.source(bits), gate, chain.first)
    top.connect(chain.last, last)
    with event.install_recorder("numba:compile") as compiled:
        fg.finish(top)
    assert compiled.buffer == []
    assert [block.error for block in chain.blocks if block.error] == []
    return np.float32(last.data()).reshape(bits.shape)


@pytest.mark.parametrize(
    ("settings", "ebn0_db"),
    [
        ({"modulation": "8psk", "bursts": {"length": 4}, "genie": True}, 6),
        ({"modulation": digital.constellation_8psk(), "impulses": True, "clipping": True}, 5),
        ({"modulation": [1, 1j, -1j, -1], "channel": "rayleigh", "csi": "ls"}, 8),
        ({"channel": "mimo", "antennas": "3x4", "subcarriers": 5, "csi": "ls"}, 10),
        ({"channel": "mimo", "demapper": "distance", "labelling": "lte"}, 10),
        ({"channel": "mimo", "antennas": "2x2", "csi": "ls", "detector": "ep"}, 8),
        ({"channel": "mimo", "antennas": "2x2", "csi": "lmmse"}, 8),
        ({"channel": Swapping(), "csi": Averaging()}, 6),
        ({"channel": Swapping(), "csi": "ls", "detector": Matched()}, 6),
    ],
)
def test_the_blocks_err_as_the_library_does_however_they_are_batched(settings, ebn0_db):
    settings, bits = nf.Link(**settings), fg.random_bits(1500, CODE.n)
    llr, expected = carried(settings, bits, ebn0_db), settings.transmit(bits, ebn0_db, CODE.rate, 0)
    assert np.mean((llr > 0) != bits) == pytest.approx(np.mean((expected > 0) != bits), rel=0.08)
    assert np.median(abs(llr)) == pytest.approx(np.median(abs(expected)), rel=0.05)
    assert np.array_equal(llr[:200], carried(settings, bits[:200], ebn0_db, trickle=True))


def test_a_setting_beside_the_link_that_holds_it_is_refused():
    with pytest.raises(nf.ConfigError, match="modulation is given beside link"):
        blocks.Mapper("qpsk", link=nf.Link("16qam"))


def noise_of(*chain):
    return fg.through(np.zeros(20_000, np.complex64), *chain, dtype=np.complex64)[0]


@pytest.mark.parametrize("seed", [0, 7])
def test_channels_in_a_row_draw_independent_noise_and_repeat_it(seed):
    def run():
        quiet = blocks.ImpulseChannel(0, probability=0, seed=seed)
        return noise_of(blocks.AwgnChannel(0, seed=seed), quiet, blocks.AwgnChannel(0, seed=seed))

    assert np.var(run()) == pytest.approx(3, rel=0.04)
    assert np.array_equal(run(), run())


@pytest.mark.parametrize(("seed", "correlation"), [(0, 0), (3, 1)])
def test_channels_side_by_side_share_noise_only_if_given_one_seed(seed, correlation):
    top, sinks = gr.top_block(), [fg.sink(np.complex64) for _ in range(2)]
    for sink in sinks:
        top.connect(fg.source(np.zeros(9000, np.complex64)), blocks.AwgnChannel(0, seed=seed), sink)
    fg.finish(top)
    found = np.corrcoef([sink.data() for sink in sinks])[0, 1]
    assert abs(found) == pytest.approx(correlation, abs=0.04)


def test_setters_change_the_channel_and_the_receiver(capfd):
    channel = blocks.BurstChannel(0, fraction=0.5, burst_length=2, power_db=0)
    channel.set_bursts(0.5, 2, 10)
    channel.set_rate("1/2")
    assert np.var(noise_of(channel)) == pytest.approx(2 * 6, rel=0.06)
    demapper = blocks.Demapper(link=nf.Link("16qam"), variance=0.5)
    demapper.set_link(nf.Link("16qam", demapper="exact"))
    demapper.set_link(nf.Link("qpsk", interleaver="random"))
    symbols = np.complex64([0.3 - 0.1j])
    expected = link.demap(symbols, 0.5, link.Constellation("16qam"), "exact")
    assert fg.through(symbols, demapper, dtype=np.float32)[0] == pytest.approx(expected)
    assert "modulation cannot change" in fg.logged(capfd)


def test_the_code_rate_changes_under_a_running_link_and_no_frame_is_harmed():
    top, source = gr.top_block(), analog.random_uniform_source_b(0, 2, 1)
    encoder, decoder, counter = blocks.Encoder(CODE), blocks.Decoder(CODE), blocks.ErrorCounter(96)
    chain = LinkChain(top, nf.Link(channel="mimo", antennas="3x6", csi="ls"), CODE, math.inf)
    top.connect(source, encoder, chain.first)
    top.connect(chain.last, decoder, (counter, 1))
    top.connect(source, counter)
    top.start()
    deadline = time.monotonic() + 60
    try:
        for rate in ("1/2", "5/6"):
            code = CODE.replace(rate=rate)
            for block in chain.blocks:
                block.set_length(code.n)
            encoder.set_code(code)
            decoder.set_code(code)
            while decoder.code != code or chain.last._frame_bits != code.n:
                assert time.monotonic() < deadline
                time.sleep(0.01)
        enough = decoder.bits // 96 + 1000
        while counter.counts["frames"] < enough:
            assert time.monotonic() < deadline
            time.sleep(0.01)
    finally:
        top.stop()
        top.wait()
    assert counter.counts["frame_errors"] == 0
