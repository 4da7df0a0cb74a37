"""The coder blocks behind other people's modems: lengths, bit orders, CRCs, tags and advice."""

import zlib

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import digital

import neuralfec as nf
from neuralfec import blocks
from support import flowgraphs as fg

WIFI, TRANSPORT = nf.WifiCode(96), nf.LteTransportBlock(200, n=480)


def with_crc32(count, size=8, order="little"):
    """(count, 8 · (size + 4)) bits: random bytes, each run with its CRC-32."""
    payloads = [np.random.default_rng(seed).bytes(size) for seed in range(count)]
    whole = b"".join(data + zlib.crc32(data).to_bytes(4, "little") for data in payloads)
    return np.unpackbits(np.frombuffer(whole, np.uint8), bitorder=order).reshape(count, -1)


def with_trailer(llr, extra=32):
    return np.hstack([llr, fg.soft(fg.random_bits(len(llr), extra, seed=9))])


def test_a_fixed_length_ignores_what_the_stock_crc_block_appends():
    data = np.random.default_rng(0).integers(0, 256, (5, 12), dtype=np.uint8)
    stream, tags = fg.tagged(list(data))
    ports = {"framing": "tagged", "output_type": "packed", "bit_order": "lsb"}
    decoded, last_tags = fg.through(
        stream,
        blocks.Encoder(WIFI, input_type="packed", **ports),
        digital.crc32_bb(False, "packet_len"),
        stock.repack_bits_bb(8, 1, "packet_len"),
        stock.char_to_float(),
        stock.add_const_ff(-0.5),
        blocks.Decoder(WIFI, fixed_length=True, **ports),
        tags=tags,
    )
    assert np.array_equal(decoded, stream)
    assert last_tags == tags


def test_a_pdu_below_the_fixed_length_is_dropped():
    bits, decoder = fg.random_bits(96), blocks.Decoder(WIFI, framing="pdu", fixed_length=True)
    llr = with_trailer(fg.soft(WIFI.encode(bits[None])))[0]
    decoded = fg.through_pdus([fg.pdu(llr[:200]), fg.pdu(llr, packet_len=len(llr))], decoder)
    assert [(meta, out.tolist()) for meta, out in decoded] == [({"packet_len": 96}, bits.tolist())]
    assert decoder.dropped == 1


@pytest.mark.parametrize("framing", ["stream", "tagged", "pdu"])
@pytest.mark.parametrize("code", [WIFI, TRANSPORT], ids=["in the data", "the code's"])
def test_frames_that_fail_their_crc_can_be_dropped(code, framing):
    bits = with_crc32(6) if code is WIFI else fg.random_bits(6, 200)
    llr = fg.soft(code.encode(bits), 0.2)
    llr[1], llr[2], llr[5] = fg.soft(fg.random_bits(code.n)), 0, -llr[5]
    crc = {"crc": "crc32", "bit_order": "lsb"} if code is WIFI else {}
    decoder = blocks.Decoder(code, framing=framing, drop_failed=True, **crc)
    if framing == "pdu":
        out = fg.through_pdus([fg.pdu(frame, id=i) for i, frame in enumerate(llr)], decoder)
        decoded, ids = np.concatenate([one for _, one in out]), [meta["id"] for meta, _ in out]
    else:
        stream, tags = fg.tagged(list(llr), [{"id": i} for i in range(6)])
        decoded, tags = fg.through(stream, decoder, tags=tags)
        ids = [value for _, key, value in tags if key == "id"]
        assert [at for at, key, _ in tags if key == "id"] == [0, code.k, 2 * code.k]
    assert np.array_equal(decoded, bits[[0, 3, 4]].ravel())
    assert (ids, decoder.failed) == ([0, 3, 4], 3)


@pytest.mark.parametrize(
    ("crc", "appender"),
    [
        ("crc32", lambda: digital.crc32_async_bb(False)),
        ("crc32-be", lambda: digital.crc_append(32, 0x4C11DB7, *[0xFFFFFFFF] * 2, 1, 1, 0)),
        ("ccitt", lambda: digital.crc_append(16, 0x1021, 0xFFFF, 0, False, False, False)),
        ("24a", lambda: digital.crc_append(24, 0x864CFB, 0, 0, False, False, False)),
    ],
)
def test_the_crcs_are_those_that_stock_blocks_append(crc, appender):
    ((_, whole),) = fg.through_pdus([fg.pdu(np.arange(9, dtype=np.uint8))], appender(), **fg.ASYNC)
    bits = np.unpackbits(whole)
    code, wrong = nf.WifiCode(len(bits)), bits ^ (np.arange(len(bits)) == 3)
    _, tags = fg.through(fg.soft(code.encode([bits, wrong])), blocks.Decoder(code, crc=crc))
    assert [ok for *_, ok in tags] == [True, False]


@pytest.mark.parametrize("piece", [50, 100_000])
def test_frames_start_at_the_tags_of_correlate_access_code(piece):
    word, bits = fg.random_bits(64, seed=5), fg.random_bits(30, 96)
    frames = [
        np.concatenate([fg.random_bits(i * 7, seed=i), word, coded])
        for i, coded in enumerate(WIFI.encode(bits))
    ]
    finder = digital.correlate_access_code_tag_ff("".join(map(str, word)), 3, "found")
    finder.set_max_noutput_items(piece)
    decoder = blocks.Decoder(WIFI, framing="marked", start_tag="found")
    decoded, tags = fg.through(fg.soft(np.concatenate(frames), 0.3), finder, decoder)
    assert np.array_equal(decoded, bits.ravel())
    assert [t for t in tags if t[1] != "found"] == [(96 * i, "packet_len", 96) for i in range(30)]


def test_a_false_start_does_not_cost_the_frame_beside_it():
    bits = with_crc32(2)
    llr = np.append(np.ones(40, np.float32), fg.soft(WIFI.encode(bits)))
    marks = [(at, "frame_start", 0) for at in (10, 40, 100, 40 + WIFI.n)]
    decoder = blocks.Decoder(WIFI, framing="marked", bit_order="lsb", crc="crc32", drop_failed=True)
    assert np.array_equal(fg.through(llr, decoder, tags=marks)[0], bits.ravel())


def reversed_in_bytes(llr):
    return llr.reshape(len(llr), -1, 8)[..., ::-1].reshape(llr.shape)


MISTAKES = {
    "none": (lambda llr: llr, ()),
    "sign": (lambda llr: -llr, ("opposite sign",)),
    "order": (reversed_in_bytes, ("reversed in each byte",)),
    "length": (with_trailer, ("32 more", "fixed_length=True")),
    "all": (
        lambda llr: with_trailer(-reversed_in_bytes(llr)),
        ("opposite sign", "reversed in each byte", "fixed_length=True"),
    ),
    "noise": (lambda llr: fg.soft(fg.random_bits(*llr.shape), 1.0), ("too noisy",)),
}


@pytest.mark.parametrize("mistake", MISTAKES)
@pytest.mark.parametrize("code", [nf.WifiCode(498), TRANSPORT], ids=["no CRC", "CRC"])
def test_failing_frames_are_reported_once_with_their_cause(code, mistake, capfd):
    spoil, advice = MISTAKES[mistake]
    llr = spoil(fg.soft(code.encode(fg.random_bits(40, code.k)), 0.5))
    stream, tags = fg.tagged(list(llr))
    fg.through(stream, blocks.Decoder(code, framing="tagged"), tags=tags)
    warnings = [line for line in fg.logged(capfd).splitlines() if "warn" in line]
    assert len(warnings) == bool(advice)
    every = {words for _, given in MISTAKES.values() for words in given} - {"32 more"}
    assert {words for words in every if words in "".join(warnings)} == set(advice) - {"32 more"}


def test_a_crc_in_the_data_shows_the_wrong_bit_order(capfd):
    fg.through(fg.soft(WIFI.encode(with_crc32(9))), blocks.Decoder(WIFI, crc="crc32"))
    assert fg.logged(capfd).count("set bit_order='lsb'") == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("framing", ["stream", "pdu"])
def test_offset_bytes_get_one_warning_whatever_the_lengths(framing, capfd):
    codes = [TRANSPORT.replace(k=200 + 8 * i * (framing == "pdu")) for i in range(20)]
    frames = [np.rint(128 + 40 * fg.soft(c.encode(fg.random_bits(c.k)), 0.3)) for c in codes]
    decoder = blocks.Decoder(TRANSPORT, framing=framing)
    if framing == "pdu":
        fg.through_pdus([fg.pdu(f, k=c.k) for f, c in zip(frames, codes, strict=True)], decoder)
    else:
        fg.through(np.concatenate(frames), decoder)
    (warning,) = [line for line in fg.logged(capfd).splitlines() if "warn" in line]
    assert "subtract 128" in warning


@pytest.mark.parametrize("cut", [1, 500, 24_000])
def test_a_frame_cut_short_does_not_hold_back_those_behind_it(cut):
    bits, decoder = fg.random_bits(3, 96), blocks.Decoder(WIFI, framing="tagged")
    frames = [np.ones(cut, np.float32), *fg.soft(WIFI.encode(bits))]
    stream, tags = fg.tagged(frames, [{"packet_len": 24_612 + cut % 2 * 2}, {}, {}, {}])
    decoded, _ = fg.through(stream, fg.trickle(4, 100), decoder, tags=tags)
    assert (decoded.tolist(), decoder.dropped) == (bits.ravel().tolist(), 1)


def test_doubled_length_tags_are_reported(capfd):
    bits, encoder = fg.random_bits(4, 96), blocks.Encoder(WIFI, framing="tagged")
    stream, tags = fg.tagged(list(bits))
    extra = [(0, "packet_len", 96), (96, "packet_len", 48), (192, "packet_len", 96)]
    coded, tags = fg.through(stream, encoder, tags=tags + extra)
    assert np.array_equal(coded, WIFI.encode(bits[[0, 2, 3]]).ravel())
    assert tags == [(WIFI.n * i, "packet_len", WIFI.n) for i in range(3)]
    log = fg.logged(capfd)
    assert (log.count("tag twice"), log.count("disagree"), encoder.dropped) == (1, 1, 1)


def test_packet_len_is_true_also_beside_another_length_tag():
    tags = [(0, "size", 96), (0, "packet_len", pmt.to_python(pmt.from_uint64(96)))]
    encoder = blocks.Encoder(WIFI, framing="tagged", length_tag="size")
    _, tags = fg.through(fg.random_bits(96), encoder, tags=tags)
    assert tags == [(0, "packet_len", WIFI.n), (0, "size", WIFI.n)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"drop_failed": True}, "needs a CRC"),
        ({"crc": "crc31"}, "crc32"),
        ({"bit_order": "first"}, "msb, lsb"),
        ({"framing": "marked", "start_tag": ""}, "start_tag=''"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(nf.ConfigError, match=message):
        blocks.Decoder(WIFI, **options)
