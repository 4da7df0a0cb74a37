"""Reading recordings: raw, WAV and SigMF, as other programs write them."""

import json
import struct
import wave

import numpy as np
import pytest

from neuralfec.captures.capture import open_capture
from neuralfec.errors import ConfigError, InputError, NeuralFecWarning

PARTS = np.random.default_rng(0).uniform(-0.9, 0.9, 2002)
SAMPLES = PARTS.view(complex)
CS16 = (PARTS * 32768).round().astype("<i2").tobytes()
GLOBAL = {"core:datatype": "ci16_le", "core:sample_rate": 25e6, "core:version": "1.0.0"}


def read(path, format=None):
    with open_capture(path, format) as capture:
        return np.concatenate(list(capture)), capture.layout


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
    assert sum(sizes) == 10_000_000 and max(sizes) <= 1 << 19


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
        wav_bytes(CS16, size=0),
        wav_bytes(CS16, size=0xFFFFFFFF),
        wav_bytes(CS16, size=10**6),
        wav_bytes(
            CS16, size=0xFFFFFFFF, magic=b"RF64", before=struct.pack("<4sIQQ", b"ds64", 16, 0, 4004)
        )
        + b"LIST\0\0\0\0",
    ],
    ids=["float", "extensible", "other chunks", "size 0", "size unknown", "cut short", "rf64"],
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
        ({"global": {**GLOBAL, "core:num_channels": 2}}, "only 1"),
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
