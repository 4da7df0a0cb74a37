"""Blocks that contradict one another stop the flowgraph as it starts; others do not."""

import numpy as np
import pytest
from gnuradio import blocks as stock
from gnuradio import channels, digital, gr

import neuralfec as nf
from neuralfec.blocks import (
    AwgnChannel,
    Decoder,
    Deinterleaver,
    Demapper,
    Encoder,
    Interleaver,
    LsEstimator,
    Mapper,
    MimoChannel,
    MimoDetector,
    RateMatcher,
    RateRecovery,
)
from support import flowgraphs as fg

CODE = nf.WifiCode(96, "3/4")
N = CODE.n


def demapper(*arguments, **options):
    return Demapper(*arguments, variance=1, **options)


def modem():
    return Mapper(), demapper()


def errors(*chains, top=None):
    top = top or gr.top_block()
    for chain in chains:
        size = chain[-1].to_basic_block().output_signature().sizeof_stream_item(0)
        top.connect(fg.source(fg.random_bits(N * 96)), *chain, stock.null_sink(size))
    fg.finish(top)
    found = (getattr(block, "error", None) for chain in chains for block in chain)
    return " ".join(str(error) for error in found if error)


MISTAKES = {
    "modulation qpsk": lambda: [Mapper("16qam"), demapper("qpsk")],
    "labelling lte": lambda: [Mapper("qpsk"), stock.throttle(8, 1e9), demapper("qpsk", "lte")],
    "modulation 64qam": lambda: [Mapper("qpsk"), channels.channel_model(), demapper("64qam")],
    "1 bits a symbol": lambda: [Mapper("16qam"), AwgnChannel(3, "1/2")],
    "padded by": lambda: [Mapper("qpsk", length=10, streams=4), demapper("qpsk", length=10)],
    "seed=2": lambda: [Interleaver(N, seed=1), *modem(), Deinterleaver(N, seed=2)],
    "block interleaver": lambda: [Interleaver(N), *modem(), Deinterleaver(N, "block")],
    "length=68": lambda: [Interleaver(N), *modem(), Deinterleaver(68)],
    "has none": lambda: [Encoder(CODE), *modem(), Deinterleaver(N)],
    "Deinterleaver": lambda: [Encoder(CODE), Interleaver(N), *modem(), Decoder(CODE)],
    "rate matching is done twice": lambda: [Encoder(CODE), RateMatcher(CODE)],
    "undone twice": lambda: [*modem(), RateRecovery(CODE), Decoder(CODE)],
    "frames of 204 bits": lambda: [Encoder(CODE.unmatched()), *modem(), Decoder(CODE)],
}


@pytest.mark.parametrize("words", MISTAKES)
def test_a_mismatch_is_named(words):
    assert words in errors(MISTAKES[words]())


def test_chains_that_agree_raise_no_alarm_side_by_side():
    again = digital.constellation_decoder_cb(digital.constellation_qpsk().base())
    symbols = digital.chunks_to_symbols_bc([1, -1, 1, -1])
    nested = Interleaver(96, "block"), Encoder(CODE), Interleaver(N, seed=3), *modem()
    undone = Deinterleaver(N, seed=3), Decoder(CODE), Deinterleaver(96, "block", item_type="bits")
    assert not errors(
        [Mapper("16qam"), AwgnChannel(10), demapper("16qam")],
        [Mapper("qpsk", "lte"), demapper(link=nf.Link("qpsk", labelling="lte"))],
        [Mapper("qpsk"), again, symbols, demapper("bpsk")],
        [*nested, *undone],
        [
            *(Encoder(CODE.unmatched()), RateMatcher(CODE), *modem()),
            *(RateRecovery(CODE), Decoder(CODE.unmatched())),
        ],
    )


def test_a_mismatch_is_seen_in_pdus_and_inside_a_hierarchical_block():
    last = demapper("qpsk", framing="pdu")
    assert not fg.through_pdus([fg.pdu(fg.random_bits(8))], Mapper(framing="pdu"), last)
    inner = demapper("qpsk")
    outer = gr.hier_block2("outer", gr.io_signature(1, 1, 8), gr.io_signature(1, 1, 4))
    outer.connect(outer, inner, outer)
    errors([Mapper(), outer])
    assert all("modulation bpsk" in str(block.error) for block in (last, inner))


@pytest.mark.parametrize(
    ("streams", "estimator", "words"),
    [(2, 4, "2 transmit antennas"), (4, None, "sends it pilots"), (4, 3, "3 transmit antennas")],
)
def test_the_mimo_blocks_must_agree(streams, estimator, words):
    top, channel = gr.top_block(), MimoChannel(9, length=64)
    between, detector = [LsEstimator(estimator)] if estimator else [], MimoDetector(estimator or 4)
    top.connect(
        fg.source(np.zeros(640, np.uint8)), Mapper("16qam", length=64, streams=streams), channel
    )
    top.connect(channel, detector, stock.null_sink(8))
    top.connect((detector, 1), stock.null_sink(4))
    top.connect((channel, 1), *between, (detector, 1))
    top.connect((channel, 2), (detector, 2))
    fg.finish(top)
    assert words in f"{channel.error} {detector.error}"
