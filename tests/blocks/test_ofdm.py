import numpy as np
import pytest
from gnuradio import blocks as stock
from gnuradio import channels, gr

import neuralfec as nf
from neuralfec import blocks
from neuralfec.blocks.link.graph import LinkChain
from neuralfec.link import Link, NrGrid, OfdmModulator, WifiGrid, awgn
from support import flowgraphs as fg
from support.canvas import build, draw, load_platform

CODE = nf.WifiCode(k=960)
BITS = fg.random_bits(12, CODE.k)
WIFI = WifiGrid(data_symbols=10)


def received(top, link, antennas):
    """Run the receiver behind these blocks; return the data bits and the demodulator."""
    shared = {"link": link, "length": CODE.n}
    front, estimator = blocks.OfdmDemodulator(**shared), blocks.LsEstimator(**shared)
    detector, sink = blocks.MimoDetector(output_type="soft", **shared), fg.sink(np.uint8)
    for index, antenna in enumerate(antennas):
        top.connect(antenna, (front, index))
    top.connect(
        front, detector, blocks.Deinterleaver(**shared), blocks.Decoder(CODE, "viterbi"), sink
    )
    top.connect((front, 1), estimator, (detector, 1))
    top.connect((front, 2), (estimator, 1))
    top.connect((estimator, 1), (detector, 3))
    top.connect((estimator, 2), (detector, 2))
    fg.finish(top)
    return np.reshape(sink.data(), (-1, CODE.k)), front


def selective(seed):
    return channels.selective_fading_model(8, 2e-6, False, 4, seed, [0, 1.3, 2.7], [1, 0.6, 0.3], 8)


def flat(seed):
    return channels.fading_model(8, 2e-6, False, 4, seed)


@pytest.mark.parametrize(
    ("fading", "antennas", "grid"),
    [(selective, "2x2", WIFI), (selective, "2x3", NrGrid(4)), (flat, "1x1", WIFI)],
)
def test_frames_cross_the_stock_channels(fading, antennas, grid):
    link, top = Link("qpsk", "tdl", antennas=antennas, grid=grid, csi="ls"), gr.top_block()
    shared, ends = {"link": link, "length": CODE.n}, []
    modulator = blocks.OfdmModulator(**shared)
    coded = fg.source(CODE.encode(BITS))
    top.connect(coded, blocks.Interleaver(**shared), blocks.Mapper(**shared), modulator)
    for r in range(link.parts.channel.rx):
        total, gain = stock.add_cc(), stock.multiply_const_cc(1e-4)
        for t in range(link.streams):
            top.connect((modulator, t), fading(1 + 10 * r + 100 * t), (total, t))
        top.connect(total, channels.channel_model(0.02, 0.011, 1.00002, [1], r + 1), gain)
        ends.append(gain)
    decoded, front = received(top, link, ends)
    assert (decoded.tolist(), front.dropped) == (BITS.tolist(), 0)


def test_erased_frames_keep_the_stream_in_step(capfd):
    link = Link("qpsk", grid=WIFI, csi="ls", interleaver="random")
    frames = OfdmModulator(link, CODE.n).send(CODE.encode(BITS)).reshape(12, -1)
    frames[[0, 4, 5]] = 0
    decoded, front = received(
        gr.top_block(), link, [fg.source(awgn(frames, 0.01, 1).ravel()[:-300])]
    )
    assert np.flatnonzero((decoded != BITS[:11]).any(1)).tolist() == [0, 4, 5]
    assert (front.frames, front.dropped) == (8, 4)
    assert "the stream ended" in fg.logged(capfd)


@pytest.mark.parametrize("csi", ["ls", "perfect"])
@pytest.mark.parametrize("blocks_wide", [2, 100])
def test_the_channel_block_sends_a_grids_pilots(blocks_wide, csi):
    more = {"grid": NrGrid(blocks_wide), "adc": {"bits": 6}, "interferer": {"power_db": -30}}
    link, top = Link("qpsk", "tdl-a", antennas="2x4", csi=csi, **more), gr.top_block()
    chain, sink = LinkChain(top, link, CODE, 15), fg.sink(np.float32)
    top.connect(fg.source(CODE.encode(BITS)), chain.first)
    top.connect(chain.last, sink)
    fg.finish(top)
    assert (nf.decoder("viterbi", CODE).decode(np.reshape(sink.data(), (12, -1))) == BITS).all()


def test_the_link_variable_has_the_grid_and_the_impairments(tmp_path):
    fields = {"channel": "tdl-b", "channel_options": "{'doppler': 50}", "antennas": "2x2"}
    fields |= {"grid": "nr", "grid_options": "{'resource_blocks': 4}", "csi": "ls"}
    fields |= {"domain": "time", "phase_noise": "3", "adc": "{'bits': 5}", "amplifier": "True"}
    link = build(draw(load_platform(), link=("neuralfec_link", fields)), tmp_path).link
    assert (link.grid_in_use, link.parts.channel.doppler) == (NrGrid(4), 50)
    assert (link.domain, link.phase_noise, link.adc.bits, link.amplifier.backoff_db) == (
        "time",
        3,
        5,
        3,
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: blocks.OfdmModulator(None, 100), "has a grid"),
        (lambda: blocks.OfdmDemodulator(Link(grid="nr"), 100), "csi=perfect"),
        (lambda: blocks.LsEstimator(link=Link(grid="nr", csi="ls")), "give length"),
        (lambda: blocks.AwgnChannel(3, link=Link(adc=True)), "MIMO Channel"),
    ],
)
def test_mistakes_are_refused(make, message):
    with pytest.raises(nf.ConfigError, match=message):
        make()
