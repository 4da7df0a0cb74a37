"""The Link Receiver and the soft detectors, against the library."""

import numpy as np
import pytest
from gnuradio import blocks as stock
from gnuradio import gr

import neuralfec as nf
from neuralfec import blocks
from neuralfec.blocks.link.graph import LinkChain
from neuralfec.blocks.link.ports import pilot_port
from neuralfec.link.detectors.linear import MmseDetector
from support import flowgraphs as fg

CODE = nf.WifiCode(240)
LINK = nf.Link("16qam", "mimo", csi="lmmse", detector="ep", passes=3)


def received(block, link, receptions, tags=()):
    """Feed the block what the library sent; return its output and tags."""
    top, last, ports = gr.top_block(), fg.sink(np.uint8), [[], [], []]
    for each in receptions:
        size, layout = pilot_port(link, each.length), link.layout(each.samples.shape[1])
        heard = size.packed(each.pilots, layout) if size.sounded else each.channel
        told = np.broadcast_to(each.variance, each.samples.shape[:2])
        for items, values in zip(ports, (each.samples, heard, told), strict=True):
            items.extend(values.ravel().tolist())
    made = [
        gr.python_to_tag((at, fg.pmt.intern(k), fg.pmt.to_pmt(v), fg.pmt.PMT_F))
        for at, k, v in tags
    ]
    top.connect(stock.vector_source_c(ports[0], False, size.rx, made), (block, 0))
    top.connect(stock.vector_source_c(ports[1], False, size.heard), (block, 1))
    top.connect(stock.vector_source_f(ports[2]), (block, 2))
    top.connect(block, last)
    fg.finish(top)
    assert block.error is None
    return np.uint8(last.data()), fg.tags_of(last)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"csi": "perfect", "detector": "mmse", "passes": 1},
        {"interferer": True},
        {"channel": "tgn-b", "taps": None, "antennas": "2x2"},
    ],
)
def test_it_decodes_as_the_library_does(changes):
    link, bits = LINK.replace(**changes), fg.random_bits(40, CODE.k)
    sent = link.send(CODE.encode(bits), 7, CODE.rate, 1)
    expected = link.decode(sent, nf.decoder("bcjr", CODE))
    assert 0 < np.mean(expected != bits) < 0.3
    found, _ = received(blocks.LinkReceiver(link, CODE, "bcjr"), link, [sent])
    assert np.array_equal(found, expected.ravel())


def test_another_receiver_has_run_before_it_is_taken_and_a_bad_one_is_only_logged(capfd):
    calls = []

    class Counting(MmseDetector):
        def equalise(self, *arguments):
            calls.append(block.link)
            return super().equalise(*arguments)

    block, other = blocks.LinkReceiver(LINK, CODE), LINK.replace(detector=Counting())
    block.set_link(other)
    assert set(calls) == {LINK} and block.link is other
    block.set_decoder("viterbi")
    assert "gives extrinsics" in fg.logged(capfd)
    bits = fg.random_bits(3, CODE.k)
    found, _ = received(block, other, [other.send(CODE.encode(bits), 30, CODE.rate, 1)])
    assert np.array_equal(found, bits.ravel())


def test_it_tells_and_drops_the_frames_that_fail_their_crc():
    code, bits = nf.LteTransportBlock(k=200, n=480), fg.random_bits(30, 200)
    sent = LINK.send(code.encode(bits), np.tile([20, 0], 15), code.rate, 1)
    _, tags = received(blocks.LinkReceiver(LINK, code), LINK, [sent])
    assert [value for _, key, value in tags if key == "crc_ok"] == [True, False] * 15
    block = blocks.LinkReceiver(LINK, code, drop_failed=True, output_type="packed")
    assert np.array_equal(received(block, LINK, [sent])[0], np.packbits(bits[::2]))


def test_a_tag_changes_one_frames_code():
    codes = CODE, CODE.replace(k=100), CODE
    bits = [fg.random_bits(1, code.k) for code in codes]
    sent = [LINK.send(c.encode(b), 20, c.rate, 1) for c, b in zip(codes, bits, strict=True)]
    tags = [(LINK.vectors(CODE.n), "k", 100)]
    found, _ = received(blocks.LinkReceiver(LINK, CODE), LINK, sent, tags)
    assert np.array_equal(found, np.hstack(bits)[0])


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((LINK, CODE, "viterbi"), {}, "extrinsics"),
        ((nf.Link(), CODE), {}, "fades"),
        ((None, CODE), {}, "must be a Link"),
        ((LINK, CODE), {"drop_failed": True}, "needs a CRC"),
        ((LINK, CODE), {"iterashuns": 3}, "iterashuns"),
    ],
)
def test_bad_settings_are_refused_when_it_is_built(arguments, options, message):
    with pytest.raises(nf.ConfigError, match=message):
        blocks.LinkReceiver(*arguments, **options)


@pytest.mark.parametrize(
    ("kind", "message"), [("random", ""), ("block", "agree"), ("none", "none")]
)
def test_behind_the_sending_blocks_it_checks_the_interleaver(kind, message):
    top, last, bits = gr.top_block(), fg.sink(np.uint8), fg.random_bits(8, CODE.k)
    shared = {"link": LINK.replace(interleaver=kind), "length": CODE.n}
    sending = blocks.Encoder(CODE), blocks.Interleaver(**shared), blocks.Mapper(**shared)
    channel, receiver = blocks.MimoChannel(20, CODE.rate, **shared), blocks.LinkReceiver(LINK, CODE)
    top.connect(fg.source(bits), *sending, channel)
    for port in range(3):
        top.connect((channel, port), (receiver, port))
    top.connect(receiver, last)
    fg.finish(top)
    if message:
        assert message in str(receiver.error)
    else:
        assert np.array_equal(last.data(), bits.ravel())


@pytest.mark.parametrize("changes", [{}, {"detector": "k-best"}, {"interferer": {"power_db": -15}}])
def test_separate_blocks_run_the_soft_detectors(changes):
    link, coded = LINK.replace(passes=1, **changes), fg.random_bits(200, CODE.n)
    top, last = gr.top_block(), fg.sink(np.float32)
    chain = LinkChain(top, link, CODE, 10)
    top.connect(fg.source(coded), chain.first)
    top.connect(chain.last, last)
    fg.finish(top)
    expected = np.mean((link.transmit(coded, 10, CODE.rate, 0) > 0) != coded)
    assert np.mean((np.array(last.data()) > 0) != coded.ravel()) == pytest.approx(expected, rel=0.3)
