"""LTE transport blocks as PDUs, with retransmissions."""

import itertools
import json

import numpy as np
import pmt
import pytest
from gnuradio import gr

import neuralfec as nf
from neuralfec import blocks
from support import flowgraphs as fg

CODE = nf.LteTransportBlock(1000, n=1200)
NOISE = 0.75  # Too much for one transmission, and not for two.


def transmission(bits, rv, seed, noise=NOISE, **meta):
    return fg.pdu(fg.soft(CODE.replace(rv=rv).encode(bits), noise, seed), rv=rv, **meta)


def receive(pdus, receiver):
    top = gr.top_block()
    data, answers = fg.Collector(top, receiver), fg.Collector(top, receiver, "feedback")
    fg.post(receiver, pdus)
    fg.finish(top)
    return data.values(), [(answer["harq_process"], answer["ack"]) for answer in answers.values()]


@pytest.mark.parametrize(
    ("first", "again"), [({"new_data": True}, {"new_data": False}), ({"ndi": 1}, {"ndi": 1})]
)
def test_processes_combine_apart_and_deliver_once(first, again):
    a, b = fg.random_bits(2, 1000)
    pdus = [
        transmission(a, 0, 1, harq_process=0, **first),
        transmission(b, 0, 2, harq_process=5, **first),
        transmission(b, 2, 3, harq_process=5, **again),
        transmission(a, 2, 4, harq_process=0, **again),
        transmission(a, 3, 5, harq_process=0, **again),
    ]
    data, answers = receive(pdus, blocks.HarqReceiver(CODE))
    assert answers == [(0, False), (5, False), (5, True), (0, True), (0, True)]
    assert [bits.tolist() for _, bits in data] == [b.tolist(), a.tolist()]
    assert [(meta["transmissions"], meta["crc_ok"]) for meta, _ in data] == [(2, True)] * 2


@pytest.mark.parametrize("flags", [[{"new_data": True}] * 2, [{"ndi": 0}, {"ndi": 1}], [{}, {}]])
def test_new_data_empties_the_buffer(flags):
    bits = fg.random_bits(1000)
    pdus = [transmission(bits, 0, 1, **flags[0]), transmission(bits, 2, 2, **flags[1])]
    assert receive(pdus, blocks.HarqReceiver(CODE)) == ([], [(0, False), (0, False)])


@pytest.mark.parametrize(
    ("size", "metas"),
    [
        (504, [{"ndi": 0}, {"ndi": 0}]),
        (504, [{"ndi": 1, "new_data": True}, {"ndi": 1, "new_data": False}]),
        (1000, [{"ndi": 1, "transmission": 1, "sequence": i} for i in (0, 16)]),
    ],
)
def test_a_block_behind_a_missed_one_is_new_though_its_indicator_is_old(size, metas):
    sent = [fg.random_bits(1000), fg.random_bits(size, seed=1)]
    words = [fg.soft(CODE.replace(k=len(bits)).encode(bits)) for bits in sent]
    pdus = [fg.pdu(words[i], k=len(sent[i]), **metas[i]) for i in range(2)]
    data, _ = receive(pdus, blocks.HarqReceiver(CODE))
    assert [bits.tolist() for _, bits in data] == [bits.tolist() for bits in sent]


def test_a_bad_transmission_leaves_the_buffer_alone():
    bits, receiver = fg.random_bits(1000), blocks.HarqReceiver(CODE, processes=2)
    pdus = [
        transmission(bits, 0, 1),
        transmission(bits, 2, 2, harq_process=2),
        transmission(bits, 2, 2, new_data=False, k=999),
        transmission(bits, 2, 2, k=10**9),
        transmission(bits, 2, 2, new_data="perhaps"),
        transmission(bits, 2, 3, new_data=False),
    ]
    assert receive(pdus, receiver)[1] == [(0, False), (0, True)]
    assert receiver.dropped == 4


def closed_loop(ebn0_db, **options):
    top, sender = gr.top_block(), blocks.HarqSender(CODE, **options)
    chain = [
        sender,
        blocks.Mapper("qpsk", framing="pdu"),
        blocks.AwgnChannel(ebn0_db, CODE.rate, "qpsk", framing="pdu"),
        blocks.Demapper("qpsk", framing="pdu"),
        blocks.HarqReceiver(CODE),
    ]
    for first, second in itertools.pairwise(chain):
        top.msg_connect(first, "pdus", second, "pdus")
    top.msg_connect(chain[-1], "feedback", sender, "feedback")
    return top, sender, fg.Collector(top, chain[-1])


def test_the_loop_delivers_every_block_and_can_run_again():
    top, sender, collector = closed_loop(0)
    frames = [fg.random_bits(1000 - 8 * (i % 3), seed=i) for i in range(40)]
    for half in (frames[:20], frames[20:]):
        top.start()
        fg.post(sender, [fg.pdu(bits, note="x") for bits in half])
        fg.finish(top, start=False)
    delivered = sorted(collector.values(), key=lambda pdu: pdu[0]["sequence"])
    assert [bits.tolist() for _, bits in delivered] == [bits.tolist() for bits in frames]
    assert {meta["note"] for meta, _ in delivered} == {"x"}
    assert (sender.acknowledged, sender.abandoned) == (40, 0)
    assert sender.transmissions >= 80


def test_a_hopeless_block_is_given_up(capfd):
    top, sender, collector = closed_loop(-20, rvs=(0, 2))
    fg.post(sender, [fg.pdu(fg.random_bits(1000))] * 3)
    fg.finish(top)
    assert (collector.values(), sender.transmissions, sender.abandoned) == ([], 6, 3)
    assert "gave up block 2 after 2 transmissions" in fg.logged(capfd)


def test_silence_counts_as_a_nack():
    sender = blocks.HarqSender(CODE, timeout=0.02)
    fg.post(sender, [pmt.PMT_T], port="feedback", done=False)
    sent = fg.through_pdus([fg.pdu(fg.random_bits(1000))], sender)
    assert [(meta["rv"], meta["new_data"]) for meta, _ in sent] == [
        (0, True),
        (2, False),
        (3, False),
        (1, False),
    ]
    assert (sender.abandoned, sender.dropped) == (1, 1)


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_real_downlink_decodes_once_its_sign_is_ours(reference, sign, capfd):
    captured = json.loads((reference / "lte/captures/pdsch_expected.json").read_text())["vectors"]
    pdus = [
        fg.pdu(sign * np.float32(block["soft"]), k=block["A"], rv=block["rv"]) for block in captured
    ]
    data, answers = receive(pdus, blocks.HarqReceiver(CODE))
    assert answers == [(0, sign < 0)] * 2
    payloads = ["".join(map(str, bits)) for _, bits in data]
    assert payloads == [block["a"] for block in captured if sign < 0]
    assert fg.logged(capfd).count("opposite sign") == (sign > 0)
