"""Reading recordings: raw, WAV and SigMF, as other programs write them."""

import json
import os
import struct
import tarfile
import wave

import numpy as np
import pytest

from neuralfec.captures import wav
from neuralfec.captures.capture import open_capture
from neuralfec.captures.clock import Clock
from neuralfec.errors import ConfigError, InputError, NeuralFecWarning

pytestmark = pytest.mark.filterwarnings("error::neuralfec.errors.NeuralFecWarning")

PARTS = np.random.default_rng(0).uniform(-0.9, 0.9, 2002)
SAMPLES = PARTS.view(complex)
CS16 = (PARTS * 32768).round().astype("<i2").tobytes()
GLOBAL = {"core:datatype": "ci16_le", "core:sample_rate": 25e6, "core:version": "1.0.0"}


def read(path, format=None):
    with open_capture(path, format) as capture:
        return np.concatenate(list(capture), axis=-1), capture.layout


def same(samples, step=2**-15):
    return samples.shape == SAMPLES.shape and np.abs(samples - SAMPLES).max() < step


def sigmf_pair(folder, text, data=CS16):
    (folder / "x.sigmf-data").write_bytes(data)
    text = text if isinstance(text, bytes) else json.dumps(text).encode()
    (folder / "x.sigmf-meta").write_bytes(text)
    return folder / "x.sigmf-meta"


def wav_bytes(data, tag=1, bits=16, channels=2, size=None, magic=b"RIFF", before=b"", extra=b""):
    fmt = struct.pack("<HHIIHH", tag, channels, 20_000_000, 0, 0, bits) + extra
    head = magic + b"\0\0\0\0WAVE" + before + b"fmt " + struct.pack("<I", len(fmt)) + fmt
    return head + b"data" + struct.pack("<I", len(data) if size is None else size) + data


@pytest.mark.parametrize(
    ("name", "data", "step"),
    [
        ("cf32", PARTS.astype("<f4"), 1e-7),
        ("FC32", PARTS.astype("<f4"), 1e-7),
        ("cf64", PARTS, 1e-7),
        ("sc16", np.frombuffer(CS16, "<i2"), 2**-15),
        ("ci16_be", np.frombuffer(CS16, "<i2").astype(">i2"), 2**-15),
        ("cs8", (PARTS * 128).round().astype("i1"), 2**-7),
        ("cu8", (PARTS * 128 + 127.5).round().astype("u1"), 2**-7),
    ],
)
def test_raw_formats_by_name_and_by_suffix(tmp_path, name, data, step):
    for path, format in ((tmp_path / "x.dat", name), (tmp_path / f"x.{name}", None)):
        path.write_bytes(data.tobytes() + b"\1")  # the recorder stopped inside a sample
        assert same(read(path, format)[0], step)


def test_a_large_file_comes_in_bounded_pieces(tmp_path):
    with (tmp_path / "x.cs8").open("wb") as file:
        file.truncate(20_000_000)
    with open_capture(tmp_path / "x.cs8") as capture:
        sizes = [len(piece) for piece in capture]
    assert sum(sizes) == 10_000_000 and max(sizes) <= 1 << 21


def test_an_unknown_format_says_what_is_allowed(tmp_path):
    (tmp_path / "x.dat").write_bytes(CS16)
    with pytest.raises(ConfigError, match="give --format, one of cf32"):
        read(tmp_path / "x.dat")
    with pytest.raises(ConfigError, match="did you mean 'cs16'"):
        read(tmp_path / "x.dat", "s16")


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_wav_from_the_standard_library(tmp_path, width):
    levels = (PARTS * 2 ** (8 * width - 1) + 127.5 * (width == 1)).round().astype("<i4")
    with wave.open(str(tmp_path / "x.iq"), "wb") as file:
        file.setparams((2, width, 30_720_000, 0, "NONE", ""))
        file.writeframes(levels.view("u1").reshape(-1, 4)[:, :width].tobytes())
    samples, layout = read(tmp_path / "x.iq")
    assert same(samples, max(2.0 ** (1 - 8 * width), 1e-7)) and layout.sample_rate == 30.72e6


@pytest.mark.parametrize(
    "content",
    [
        wav_bytes(PARTS.astype("<f4").tobytes(), tag=3, bits=32),
        wav_bytes(CS16, tag=0xFFFE, extra=bytes(8) + b"\1\0" + bytes(14)),
        wav_bytes(CS16, before=b"auxi\3\0\0\0abc\0") + b"LIST\4\0\0\0abcd",
        wav_bytes(CS16, size=0xFFFFFFFF),
        wav_bytes(
            CS16, size=0xFFFFFFFF, magic=b"RF64", before=struct.pack("<4sIQQ", b"ds64", 16, 0, 4004)
        )
        + b"LIST\0\0\0\0",
    ],
    ids=["float", "extensible", "other chunks", "size unknown", "rf64"],
)
def test_wav_as_radio_programs_write_it(tmp_path, content):
    (tmp_path / "x.wav").write_bytes(content)
    assert same(read(tmp_path / "x.wav")[0])


@pytest.mark.parametrize(
    ("content", "text"),
    [
        (wav_bytes(CS16, channels=1), "1 channels"),
        (wav_bytes(CS16, tag=7), "WAV format 7"),
        (wav_bytes(CS16)[:30], "ends inside"),
        (wav_bytes(CS16, before=b"junk\xff\xff\xff\xff"), "no samples within"),
        (CS16, "not a WAV file"),
    ],
    ids=["mono", "mu-law", "cut", "huge chunk", "raw"],
)
def test_a_bad_wav_is_refused(tmp_path, content, text):
    (tmp_path / "x.wav").write_bytes(content)
    with pytest.raises(InputError, match=text):
        read(tmp_path / "x.wav")


def test_sigmf_from_its_own_library_by_every_name(tmp_path):
    sigmf = pytest.importorskip("sigmf")
    (tmp_path / "a.b.sigmf-data").write_bytes(CS16)
    recording = sigmf.SigMFFile(data_file=tmp_path / "a.b.sigmf-data", global_info=dict(GLOBAL))
    recording.add_capture(0, {"core:frequency": 5.18e9, "core:datetime": "2024-01-01T00:00:01.5Z"})
    recording.tofile(tmp_path / "a.b.sigmf-meta")
    recording.archive(tmp_path / "packed.sigmf")
    for name in ("a.b.sigmf-meta", "a.b.sigmf-data", "a.b", "packed.sigmf"):
        samples, layout = read(tmp_path / name)
        assert same(samples)
        assert (layout.sample_rate, layout.frequency) == (25e6, 5.18e9)
        assert layout.start_time == 1704067201.5


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_sigmf_as_people_save_it(tmp_path, encoding):
    fields = {"core:datatype": "CI16_LE", "core:sample_rate": "25e6", "core:author": "Zoë"}
    text = json.dumps({"global": fields}, indent=1, ensure_ascii=False).replace("\n", "\r\n")
    samples, layout = read(sigmf_pair(tmp_path, text.encode(encoding)))
    assert same(samples) and layout.sample_rate == 25e6


def test_sigmf_with_headers_in_another_file(tmp_path):
    (tmp_path / "y.bin").write_bytes(b"head" + CS16[:404] + b"h" * 7 + CS16[404:] + b"tail!")
    captures = [
        {"core:sample_start": 0, "core:header_bytes": 4},
        {"core:sample_start": 101, "core:header_bytes": 7},
    ]
    fields = {**GLOBAL, "core:dataset": "y.bin", "core:trailing_bytes": 5}
    assert same(read(sigmf_pair(tmp_path, {"global": fields, "captures": captures}, b""))[0])


@pytest.mark.parametrize(
    "text",
    ["2024-01-01 00:00:01.500000000", "2024-01-01T02:00:01.5+0200", "2023-12-31T19:00:01.5-05:00"],
)
def test_sigmf_times_as_programs_write_them(tmp_path, text):
    path = sigmf_pair(tmp_path, {"global": GLOBAL, "captures": [{"core:datetime": text}]})
    assert read(path)[1].start_time == 1704067201.5


def test_sigmf_with_a_bad_date_is_read_with_a_warning(tmp_path):
    path = sigmf_pair(tmp_path, {"global": GLOBAL, "captures": [{"core:datetime": "1/2/2024"}]})
    with pytest.warns(NeuralFecWarning, match="core:datetime"):
        assert read(path)[1].start_time is None


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ({"global": {**GLOBAL, "core:datatype": "rf32_le"}}, "not a complex type"),
        ({"global": {**GLOBAL, "core:num_channels": 1000}}, "from 1 to 64"),
        ({"global": {**GLOBAL, "core:sample_rate": "fast"}}, "finite number"),
        ({"global": {**GLOBAL, "core:dataset": "../y"}}, "plain file name"),
        ({"global": GLOBAL, "captures": 3}, "list of objects"),
        ([], "global"),
        (b'{"global": {"core:datatype": "cu8", "core:datatype": "ci8"}}', "twice"),
        pytest.param(b"[" * 100_000, "not valid JSON", id="deep"),
    ],
)
def test_bad_sigmf_is_refused(tmp_path, text, error):
    with pytest.raises(InputError, match=error):
        read(sigmf_pair(tmp_path, text))


def moments(path, samples, format=None):
    """The time, timestamp and frequency of those samples."""
    with open_capture(path, format) as capture:
        clock = Clock(capture.layout.sample_rate)
        for piece in capture.pieces():
            if piece.mark:
                clock.mark(piece.mark)
            clock.advance(len(piece.samples()))
    return [clock.locate(sample / clock.sample_rate, 1e-9) for sample in samples]


@pytest.mark.parametrize(
    ("content", "text"),
    [
        (wav_bytes(CS16, size=0), "more follow"),
        (wav_bytes(CS16, size=1002), "more follow"),
        (wav_bytes(CS16, size=10**6), "ends after 4004"),
        (
            wav_bytes(
                CS16, size=2**32 - 1, magic=b"RF64", before=struct.pack("<4sIQQ", b"ds64", 16, 0, 8)
            ),
            "more follow",
        ),
    ],
    ids=["zero", "inside a sample", "too long", "rf64"],
)
def test_a_wav_with_a_wrong_length_is_read_whole_and_says_so(tmp_path, content, text):
    (tmp_path / "x.wav").write_bytes(content)
    with pytest.warns(NeuralFecWarning, match=text):
        assert same(read(tmp_path / "x.wav")[0])


def test_a_wav_whose_length_wrapped_round_ends_at_its_last_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(wav, "_WRAP", 1024)
    (tmp_path / "x.wav").write_bytes(wav_bytes(CS16, size=len(CS16) % 1024) + b"LIST\4\0\0\0abcd")
    with pytest.warns(NeuralFecWarning, match="more follow"):
        assert same(read(tmp_path / "x.wav")[0])


def auxi(frequency):
    return struct.pack("<8H16xI", 2024, 1, 1, 1, 0, 0, 1, 500, frequency % 2**32) + bytes(32)


XML = '<?xml version="1.0"?><Definition RadioCenterFreq="5180000000" UTCSeconds="1704067201.5"/>'


@pytest.mark.parametrize("where", ["before", "after"])
@pytest.mark.parametrize(
    ("name", "body", "frequency"),
    [
        ("x.wav", auxi(2437000000), 2437e6),
        ("HDSDR_20240101_000001Z_5180000kHz_RF.wav", auxi(5180000000), 5180e6),
        ("x.wav", XML.encode("utf-16-le"), 5180e6),
    ],
    ids=["binary", "past 32 bits", "xml"],
)
def test_auxi_gives_frequency_and_time(tmp_path, where, name, body, frequency):
    chunk = b"auxi" + struct.pack("<I", len(body)) + body
    content = wav_bytes(CS16, before=chunk) if where == "before" else wav_bytes(CS16) + chunk
    (tmp_path / name).write_bytes(content)
    samples, layout = read(tmp_path / name)
    assert same(samples) and (layout.frequency, layout.start_time) == (frequency, 1704067201.5)


def test_format_sets_the_type_and_all_else_holds(tmp_path):
    (tmp_path / "x.iq").write_bytes(wav_bytes(CS16, bits=8))
    fields = {**GLOBAL, "core:datatype": "rubbish", "core:dataset": "x.bin"}
    meta = sigmf_pair(tmp_path, {"global": fields, "captures": [{"core:header_bytes": 6}]}, b"")
    (tmp_path / "x.bin").write_bytes(b"header" + CS16)
    for path, rate in ((tmp_path / "x.iq", 20e6), (meta, 25e6), (tmp_path / "x.bin", 25e6)):
        samples, layout = read(path, "cs16")
        assert same(samples) and layout.sample_rate == rate
    with pytest.warns(NeuralFecWarning, match="read without it"):
        assert same(read(sigmf_pair(tmp_path, b"{").with_suffix(".sigmf-data"), "cs16")[0])


@pytest.mark.parametrize(("offset", "base"), [(0, 0), (10**6, 10**6), (10**6, 0)])
def test_sigmf_segments_have_their_own_time_and_frequency(tmp_path, offset, base):
    segments = [
        (100, {"datetime": "2024-01-01T00:00:01Z", "frequency": 2412e6, "global_index": 100}),
        (400, {"global_index": 2900, "header_bytes": 3}),
        (700, {"datetime": "2024-01-01T00:00:03.000000001Z", "frequency": 2437e6}),
    ]
    captures = [
        {f"core:{key}": value for key, value in {"sample_start": base + at, **more}.items()}
        for at, more in segments
    ]
    document = {"global": {**GLOBAL, "core:offset": offset}, "captures": captures}
    path = sigmf_pair(tmp_path, document, CS16[:1600] + b"abc" + CS16[1600:])
    assert same(read(path)[0])
    times, stamps, frequencies = zip(*moments(path, [0, 399, 400, 700]), strict=True)
    assert [stamp - 1704067201 * 10**9 for stamp in stamps] == [-4000, 11960, 112000, 2000000001]
    assert times == pytest.approx([0, 15.96e-6, 116e-6, 2.000004001], abs=1e-12)
    assert frequencies == (2412e6, 2412e6, 2412e6, 2437e6)


def written_by_the_library(folder, name, data=CS16, **fields):
    sigmf = pytest.importorskip("sigmf")
    (folder / f"{name}.sigmf-data").write_bytes(data)
    fields = {**GLOBAL, **{f"core:{key}": value for key, value in fields.items()}}
    recording = sigmf.SigMFFile(data_file=folder / f"{name}.sigmf-data", global_info=fields)
    recording.add_capture(0)
    recording.tofile(folder / f"{name}.sigmf-meta")
    return recording


@pytest.mark.parametrize("packing", ["gz", "xz", "zip"])
def test_compressed_archives_are_read_and_damage_is_refused(tmp_path, packing):
    recording = written_by_the_library(tmp_path, "a")
    if not hasattr(pytest.importorskip("sigmf.archive"), "SIGMF_COMPRESSED_EXTS"):
        pytest.skip("this release of sigmf writes no compressed archive")
    path = tmp_path / f"packed.sigmf.{packing}"
    recording.archive(path)
    assert same(read(path)[0])
    whole = path.read_bytes()
    for damaged in (whole[:2000], whole[:2000] + bytes(8) + whole[2008:]):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="not a whole tar or zip archive"):
            read(path)


def test_channels_come_as_rows_however_they_are_stored(tmp_path):
    pairs = np.frombuffer(CS16, "<i2").reshape(-1, 2)
    both = np.hstack([pairs, pairs[::-1]]).tobytes()
    written_by_the_library(tmp_path, "z", datatype="ri16_le", num_channels=2)
    assert same(read(tmp_path / "z")[0])
    written_by_the_library(tmp_path, "a", pairs[::-1].tobytes())
    written_by_the_library(tmp_path, "complex", both, num_channels=2)
    written_by_the_library(tmp_path, "real", both, datatype="ri16_le", num_channels=4)
    (tmp_path / "x.wav").write_bytes(wav_bytes(both, channels=4))
    metas = ["z.sigmf-meta", "a.sigmf-meta"]
    pytest.importorskip("sigmf").SigMFCollection(metas, base_path=tmp_path).tofile(tmp_path / "set")
    names = ["set.sigmf-collection", *metas, "z.sigmf-data", "a.sigmf-data"]
    with tarfile.open(tmp_path / "set.sigmf.gz", "w:gz") as archive:
        for name in names:
            archive.add(tmp_path / name, name if "collection" in name else f"{name[0]}/{name}")
    for name in ("complex", "real", "x.wav", "set.sigmf-collection", "set.sigmf.gz"):
        first, second = read(tmp_path / name)[0]
        assert same(first) and same(second[::-1])
    with open_capture(tmp_path / names[0]) as capture:
        assert set(map(os.path.basename, capture.files)) == set(names)


def file_meta_sink(path, detached, tags=(), shorts=False):
    import pmt
    from gnuradio import blocks, gr

    def tag(at, key, value):
        value = pmt.to_pmt(value)
        if key == "rx_time":
            whole = pmt.from_uint64(pmt.to_long(pmt.tuple_ref(value, 0)))
            value = pmt.make_tuple(whole, pmt.tuple_ref(value, 1))
        return gr.python_to_tag((at, pmt.intern(key), value, pmt.PMT_F))

    size, kind = (4, blocks.GR_FILE_SHORT) if shorts else (8, blocks.GR_FILE_FLOAT)
    source = blocks.vector_source_c(SAMPLES, False, 1, [tag(*each) for each in tags])
    if shorts:
        source = blocks.vector_source_s(np.frombuffer(CS16, "<i2").tolist(), False, 2)
    top, extra = gr.top_block(), pmt.make_dict()
    sink = blocks.file_meta_sink(size, str(path), 25e6, 1, kind, True, 250, extra, detached)
    top.connect(source, sink)
    top.run()
    sink.close()


@pytest.mark.parametrize("detached", [False, True])
def test_file_meta_sink_with_a_radios_tags(tmp_path, detached):
    tags = [
        (0, "rx_time", (1700000000, 0.25)),
        (0, "rx_freq", 2412e6),
        (100, "other", {"a": [1j, None, -(2**40)], "b": np.ones(3, np.float32)}),
        (600, "rx_time", (1700000002, 0.5)),
        (700, "rx_freq", 2437e6),
    ]
    file_meta_sink(tmp_path / "x.cs8", detached, tags)
    for name, format in [("x.cs8", None), ("x.cs8", "cf32")] + [("x.cs8.hdr", None)] * detached:
        samples, layout = read(tmp_path / name, format)
        assert same(samples) and layout.sample_rate == 25e6
    _, stamps, frequencies = zip(*moments(tmp_path / "x.cs8", [0, 599, 600, 1000]), strict=True)
    assert [s - 1700000000_250000000 for s in stamps] == [0, 23960, 2250000000, 2250016000]
    assert frequencies == (2412e6, 2412e6, 2412e6, 2437e6)


@pytest.mark.parametrize("detached", [False, True])
def test_file_meta_sink_of_shorts_that_was_killed(tmp_path, detached):
    file_meta_sink(tmp_path / "x", detached, shorts=True)
    assert same(read(tmp_path / "x")[0])
    headers = tmp_path / ("x.hdr" if detached else "x")
    before, key, after = headers.read_bytes().rpartition(b"bytes\x0b")
    headers.write_bytes(before + key + bytes(8) + after[8:])
    with pytest.warns(NeuralFecWarning, match="the rest is read too"):
        assert same(read(tmp_path / "x")[0])
