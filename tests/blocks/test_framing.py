"""Encoders and decoders on fixed-length streams, tagged streams and PDUs."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr, pdu
from hypothesis import given, settings
from hypothesis import strategies as st

import neuralfec as nf
from neuralfec import blocks
from neuralfec.blocks.runtime.pdu import make_pdu, read_pdu
from support import flowgraphs as fg

WIFI = nf.WifiCode(96, "3/4")


@pytest.mark.parametrize(
    "code",
    [WIFI, nf.LteTailBitingCode(40, n=100), nf.LteTurboCode(6144), nf.code("dvb-rcs", k=96)],
    ids=repr,
)
def test_a_stream_gives_every_whole_frame(code, capfd):
    bits = fg.random_bits(21, code.k)
    coded, _ = fg.through(np.append(bits, bits[0, :5]), blocks.Encoder(code))
    assert np.array_equal(coded, code.encode(bits).ravel())
    assert f"stopped 5 items into a frame of {code.k}" in fg.logged(capfd)
    llr = fg.soft(code.encode(bits), 0.9)
    decoded, _ = fg.through(llr, blocks.Decoder(code))
    assert np.array_equal(decoded, nf.decoder(nf.decoder_names(code)[0], code).decode(llr).ravel())


@pytest.mark.parametrize("k", [75376, 391656])
def test_the_largest_transport_blocks_pass_with_default_buffers(k):
    code, bits = nf.LteTransportBlock(k, rate="1/2"), fg.random_bits(2, k)
    decoded, tags = fg.through(
        bits,
        blocks.Encoder(code),
        stock.char_to_float(),
        stock.add_const_ff(-0.5),
        blocks.Decoder(code),
    )
    assert np.array_equal(decoded, bits.ravel())
    assert [tag for tag in tags if tag[1] == "crc_ok"] == [(0, "crc_ok", True), (k, "crc_ok", True)]


def test_waiting_frames_are_decoded_together(monkeypatch):
    on_pdus, on_stream = blocks.Decoder(WIFI, framing="pdu"), blocks.Decoder(WIFI)
    batches, decode = [], nf.Decoder.decode_full
    monkeypatch.setattr(
        nf.Decoder, "decode_full", lambda d, x, **o: batches.append(len(x)) or decode(d, x, **o)
    )
    codes = [WIFI, WIFI.replace(k=48)] * 50
    pdus = [fg.pdu(fg.soft(code.encode(fg.random_bits(code.k)))) for code in codes]
    decoded = fg.through_pdus(pdus, on_pdus)
    assert [len(bits) for _, bits in decoded] == [96, 48] * 50
    assert batches == [50, 50]
    batches.clear()
    fg.through(fg.soft(WIFI.encode(fg.random_bits(500, 96))), on_stream)
    assert sum(batches) == 500
    assert len(batches) <= 2


@pytest.mark.parametrize("piece", [7, 100, 100_000])
def test_tags_reach_the_right_item_however_the_stream_arrives(piece):
    llr = fg.soft(WIFI.encode(fg.random_bits(40, 96)))
    tags = [
        (0, "a", 1),
        (136, "packet_len", 272),
        (136 * 5 + 68, "b", 2.5),
        (136 * 40 - 1, "c", "x"),
    ]
    _, moved = fg.through(llr, fg.trickle(4, piece), blocks.Decoder(WIFI), tags=tags)
    assert moved == [
        (0, "a", 1),
        (96, "packet_len", 192),
        (96 * 5 + 48, "b", 2.5),
        (3839, "c", "x"),
    ]


def test_a_tag_changes_the_code_for_one_frame_of_a_fixed_stream():
    codes = [WIFI, WIFI.replace(k=24, rate="1/2"), WIFI, WIFI]
    frames = [fg.random_bits(code.k, seed=i) for i, code in enumerate(codes)]
    settings = [(96, "k", 24), (96, "rate", "1/2")]
    coded, tags = fg.through(np.concatenate(frames), blocks.Encoder(WIFI), tags=settings)
    assert np.array_equal(
        coded, np.concatenate([c.encode(f) for c, f in zip(codes, frames, strict=True)])
    )
    decoded, _ = fg.through(fg.soft(coded), blocks.Decoder(WIFI), tags=tags)
    assert np.array_equal(decoded, np.concatenate(frames))


VARYING = {
    "wifi": (WIFI, [(1, {}), (100, {"rate": "5/6"}), (12000, {"rate": 0.5}), (96, {"id": 7})]),
    "turbo": (
        nf.LteTurboCode(40, rate="1/2"),
        [(40, {}), (6144, {}), (960, {"rv": 2, "rate": "1/4"}), (48, {"n": 111})],
    ),
    "turbo by n": (nf.LteTurboCode(40), [(6144, {}), (40, {"rv": 1}), (512, {"rate": "2/3"})]),
    "transport": (nf.LteTransportBlock(100, 400), [(7001, {}), (1, {"n": 120}), (333, {"rv": 3})]),
}


def expected_frames(code, cases):
    """Each frame's bits and codeword, from a code built for that frame alone."""
    for seed, (k, meta) in enumerate(cases):
        changes = {key: value for key, value in meta.items() if key != "id"}
        if code.spec().get("n") and not {"n", "rate"} & changes.keys():
            changes["rate"] = None if code.family == "turbo" else "1/4"
        bits = fg.random_bits(k, seed=seed)
        yield bits, code.replace(k=k, **changes).encode(bits)


@pytest.mark.parametrize("name", VARYING)
def test_pdus_change_length_rate_and_rv(name):
    code, cases = VARYING[name]
    frames, words = zip(*expected_frames(code, cases), strict=True)
    pdus = [fg.pdu(bits, **meta) for bits, (_, meta) in zip(frames, cases, strict=True)]
    coded = fg.through_pdus(pdus, blocks.Encoder(code, framing="pdu"))
    assert [word.tolist() for _, word in coded] == [word.tolist() for word in words]
    received = [fg.pdu(fg.soft(word), **meta) for meta, word in coded]
    decoded = fg.through_pdus(received, blocks.Decoder(code, framing="pdu"))
    assert [bits.tolist() for _, bits in decoded] == [bits.tolist() for bits in frames]
    for (meta, _), (_, sent) in zip(decoded, cases, strict=True):
        assert {key: meta[key] for key in sent} == sent


@pytest.mark.parametrize("name", VARYING)
def test_tagged_frames_change_too_and_rate_matching_can_stand_apart(name):
    code, cases = VARYING[name]
    frames, words = zip(*expected_frames(code, cases), strict=True)
    stream, tags = fg.tagged(frames, [meta for _, meta in cases])
    coded, coded_tags = fg.through(
        stream,
        fg.trickle(1, 1000),
        blocks.Encoder(code.unmatched(), framing="tagged"),
        blocks.RateMatcher(code, framing="tagged"),
        tags=tags,
    )
    assert np.array_equal(coded, np.concatenate(words))
    assert [value for _, key, value in coded_tags if key == "packet_len"] == list(map(len, words))
    decoded, last_tags = fg.through(
        fg.soft(coded),
        blocks.RateRecovery(code, framing="tagged"),
        blocks.Decoder(code.unmatched(), framing="tagged"),
        tags=coded_tags,
    )
    assert np.array_equal(decoded, stream)
    assert all(tag in last_tags for tag in tags)


def test_bad_tagged_frames_are_dropped_and_the_next_decodes(capfd):
    bits = fg.random_bits(96)
    good = fg.soft(WIFI.encode(bits))
    stream, tags = fg.tagged(
        [good[:50], good, good[:70], good, good, good[:3], good],
        [{"packet_len": "x"}, {}, {"packet_len": 136}, {"rate": "7/8"}, {"packet_len": -1}, {}, {}],
    )
    shifted = [(offset + 9, key, value) for offset, key, value in tags]
    decoder = blocks.Decoder(WIFI, framing="tagged")
    decoded, _ = fg.through(np.append(good[:9], stream), fg.trickle(4, 64), decoder, tags=shifted)
    assert np.array_equal(decoded, np.tile(bits, 2))
    assert decoder.dropped == 6
    assert "the next frame starts after 70 items" in fg.logged(capfd)


def test_malformed_pdus_are_dropped_logged_and_counted(capfd):
    bits = fg.random_bits(96)
    good = fg.soft(WIFI.encode(bits))
    bad = [
        pmt.PMT_NIL,
        pmt.intern("text"),
        pmt.cons(pmt.from_long(1), pmt.cdr(fg.pdu(good))),
        pmt.cons(pmt.PMT_NIL, pmt.from_long(1)),
        fg.pdu(good[:0]),
        fg.pdu(good[:5]),
        fg.pdu(bits),
        fg.pdu(good.astype(np.complex64)),
        fg.pdu(good, rate="7/8"),
        fg.pdu(good, rate=[1, 2]),
        fg.pdu(good, k=10**12),
        fg.pdu(good, k=95),
    ]
    decoder = blocks.Decoder(WIFI, framing="pdu")
    decoded = fg.through_pdus([m for message in bad for m in (message, fg.pdu(good))], decoder)
    assert [payload.tolist() for _, payload in decoded] == [bits.tolist()] * len(bad)
    assert (decoder.dropped, decoder.error) == (len(bad), None)
    assert fg.logged(capfd).count("dropped a frame") == len(bad)


def test_one_pdu_of_bytes_does_not_take_its_batch_with_it():
    bits, encoder = fg.random_bits(96), blocks.Encoder(WIFI, framing="pdu")
    coded = fg.through_pdus([fg.pdu(bits), fg.pdu(bits * 255), fg.pdu(bits)], encoder)
    assert [word.tolist() for _, word in coded] == [WIFI.encode(bits).tolist()] * 2
    assert encoder.dropped == 1


@pytest.mark.parametrize("framing", ["stream", "pdu"])
def test_port_formats(framing):
    def run(items, block, dtype=np.uint8):
        if framing == "stream":
            return fg.through(items, block, dtype=dtype)[0].tolist()
        return fg.through_pdus([fg.pdu(items)], block)[0][1].tolist()

    bits = fg.random_bits(96)
    word = WIFI.encode(bits)
    encoder = blocks.Encoder(WIFI, framing=framing, input_type="packed", output_type="packed")
    assert run(np.packbits(bits), encoder) == np.packbits(word).tolist()
    small = np.round(20 * fg.soft(word, 0.3)).astype(np.int8)
    packed = blocks.Decoder(WIFI, framing=framing, input_type="int8", output_type="packed")
    assert run(small, packed) == np.packbits(bits).tolist()
    soft = blocks.Decoder(
        WIFI, "BCJR", framing=framing, input_type="int8", int8_step=0.25, output_type="soft"
    )
    assert run(small, soft, np.float32) == nf.decoder("bcjr", WIFI).decode_soft(small / 4).tolist()


def test_a_lone_frame_comes_out_while_the_flowgraph_runs():
    top, feed = gr.top_block(), blocks.PduToStream("float")
    to_pdu = pdu.tagged_stream_to_pdu(gr.types.byte_t, "packet_len")
    encoder = blocks.Encoder(WIFI, framing="pdu")
    top.connect(feed, blocks.Decoder(WIFI), to_pdu)
    top.msg_connect(to_pdu, "pdus", encoder, "pdus")
    collector, word = fg.Collector(top, encoder), WIFI.encode(fg.random_bits(96))
    top.start()
    fg.post(feed, [fg.pdu(fg.soft(word))], done=False)
    arrived = collector.arrived.wait(100)
    fg.post(feed, [])
    fg.finish(top, start=False)
    assert arrived
    assert collector.values()[0][1].tolist() == word.tolist()


def test_pdu_to_stream_delivers_large_pdus_to_a_slow_reader():
    frames = [np.full(size, i, np.float32) for i, size in enumerate([4000] * 30 + [300_000, 1])]
    top, adapter, last = gr.top_block(), blocks.PduToStream("float"), fg.sink(np.float32)
    top.connect(adapter, fg.trickle(4, 500), last)
    fg.post(adapter, [pmt.PMT_T, *(fg.pdu(f, id=i, packet_len=9) for i, f in enumerate(frames))])
    fg.finish(top)
    stream, tags = fg.tagged(frames, [{"id": i} for i in range(len(frames))])
    assert np.array_equal(last.data(), stream)
    assert fg.tags_of(last) == sorted(tags)
    assert adapter.dropped == 1


@given(st.sampled_from(list(fg.VECTORS)), st.binary(min_size=8, max_size=400))
def test_pdu_conversion_agrees_with_pmt(dtype, raw):
    payload = np.frombuffer(raw, np.int8).astype(dtype)
    assert pmt.equal(make_pdu(payload, a=np.int64(3)), fg.pdu(payload, a=3))
    assert np.array_equal(read_pdu(fg.pdu(payload), dtype)[1], payload)


@settings(max_examples=15)
@given(st.lists(st.integers(1, 3000), min_size=1, max_size=12), st.integers(5, 5000))
def test_any_tagged_lengths_survive_any_piece_size(lengths, piece):
    frames = [fg.random_bits(length, seed=length) for length in lengths]
    stream, tags = fg.tagged(frames)
    result, last_tags = fg.through(
        stream,
        fg.trickle(1, piece),
        blocks.Interleaver(1, framing="tagged"),
        fg.trickle(1, piece + 1),
        blocks.Deinterleaver(1, framing="tagged", item_type="bits"),
        tags=tags,
    )
    assert np.array_equal(result, stream)
    assert last_tags == tags


@pytest.mark.parametrize("item", ["bits", "packed"])
def test_a_continuous_stream_comes_out_whole_with_its_tags(item):
    code, bits = nf.WifiCode(3, "3/4", "continuous"), fg.random_bits(24_000)
    sent, tag = (np.packbits(bits), 300) if item == "packed" else (bits, 2400)
    encoder = blocks.ContinuousEncoder(code, input_type=item)
    coded, tags = fg.through(sent, fg.trickle(1, 101), encoder, tags=[(tag, "a", 1)])
    assert np.array_equal(coded, nf.WifiCode(24_000, "3/4", "truncated").encode(bits))
    assert tags == [(3200, "a", 1)]
    decoder = blocks.ContinuousDecoder(code, output_type=item)
    decoded, tags = fg.through(fg.soft(coded, 0.2), fg.trickle(4, 333), decoder, tags=tags)
    assert np.array_equal(decoded, sent)
    assert tags == [(tag, "a", 1)]


@pytest.mark.parametrize(
    ("name", "polynomials"), [("hybrid", "133,171"), ("cne", "133,171"), ("snnd", "7,5")]
)
def test_neural_decoders_run_on_a_continuous_stream(name, polynomials):
    pytest.importorskip("torch")
    code, bits = nf.ConvolutionalCode(1, polynomials, None, "continuous"), fg.random_bits(3000)
    llr = 8 * fg.soft(code.stream_encoder().push(bits), 0.4)
    decoded, _ = fg.through(llr, fg.trickle(4, 1001), blocks.ContinuousDecoder(code, name))
    assert np.array_equal(decoded, bits)
