"""Fuzz the readers of captures with atheris.

    python benchmarks/fuzz/capture_files.py TARGET -max_total_time=60

Without a TARGET it lists them. Any exception other than the package's own errors and OSError is a
finding.
"""

import bz2
import copy
import gzip
import io
import json
import lzma
import struct
import tarfile
import zipfile
from contextlib import suppress
from functools import partial

import atheris
import numpy as np
from harness import FOLDER, Target, fuzz, written

with atheris.instrument_imports(include=["neuralfec"]):
    from neuralfec.captures.capture import open_capture
    from neuralfec.captures.clock import Clock
    from neuralfec.errors import NeuralFecError

META = {
    "global": {
        "core:datatype": "ci16_le",
        "core:sample_rate": 2e7,
        "core:num_channels": 1,
        "core:offset": 0,
        "core:trailing_bytes": 0,
        "core:dataset": "x.sigmf-data",
    },
    "captures": [
        {
            "core:sample_start": start,
            "core:global_index": 2 * start,
            "core:header_bytes": 4,
            "core:frequency": 5.18e9,
            "core:datetime": "2024-01-01T00:00:00.5Z",
        }
        for start in (0, 9)
    ],
}


def read(name: str, data: bytes) -> None:
    with suppress(NeuralFecError, OSError), open_capture(written(name, data)) as capture:
        clock = Clock(20e6)
        for piece in capture.pieces():
            assert piece.samples().dtype == np.complex64
            if piece.mark:
                clock.mark(piece.mark._replace(sample_rate=None))
        json.dumps(clock.locate(0), allow_nan=False)


def values(data: bytes) -> None:
    """Well-formed JSON with any kind of value under SigMF's keys."""
    provider, meta = atheris.FuzzedDataProvider(data), copy.deepcopy(META)
    places = [meta, meta["global"], *meta["captures"]]
    while provider.remaining_bytes():
        place = provider.PickValueInList(places)
        key, text = provider.PickValueInList(list(place)), provider.ConsumeUnicode(6)
        numbers = [provider.ConsumeInt(provider.ConsumeIntInRange(0, 14)), provider.ConsumeFloat()]
        cut = provider.ConsumeIntInRange(0, 24)
        spliced = str(place[key])[:cut] + text + str(place[key])[cut + len(text) :]
        place[key] = provider.PickValueInList([*numbers, text, spliced, None, True, [], [0], {}])
    read("x.sigmf-meta", json.dumps(meta).encode())


def archive() -> bytes:
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as tar:
        for suffix, data in (("meta", json.dumps(META).encode()), ("data", bytes(600))):
            member = tarfile.TarInfo(f"x/x.sigmf-{suffix}")
            member.size = len(data)
            tar.addfile(member, io.BytesIO(data))
    return packed.getvalue()[:3072]


def zipped() -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as files:
        files.writestr("x.sigmf-meta", json.dumps(META))
        files.writestr("x.sigmf-data", bytes(600))
    return packed.getvalue()


def file_meta(detached: bool) -> bytes:
    """Two segments, as GNU Radio's own block writes them."""
    import pmt
    from gnuradio import blocks, gr

    top, path = gr.top_block(), FOLDER / "seed"
    extra = pmt.to_pmt({"rx_freq": 2.412e9, "taps": np.ones(2, np.float32)})
    form = blocks.GR_FILE_FLOAT, True
    sink = blocks.file_meta_sink(8, str(path), 20e6, 1, *form, 3, extra, detached)
    top.connect(blocks.vector_source_c([0] * 5), sink)
    top.run()
    sink.close()
    return path.with_suffix(".hdr" * detached).read_bytes()


WAV = struct.pack("<4sI8sIHHIIHH", b"RIFF", 0, b"WAVEfmt ", 16, 1, 2, 20**6, 0, 4, 16)
WAV += struct.pack("<4sI8H16xI4sI", b"auxi", 36, 2024, *[1] * 7, 2412 * 10**6, b"data", 8)
RF64 = struct.pack("<4si8sI3QI", b"RF64", -1, b"WAVEds64", 28, 0, 8, 2, 0) + WAV[12:36]
RF64 += struct.pack("<4si8x4sI", b"data", -1, b"auxi", 56)
RF64 += b'<?xml RadioCenterFreq="2412000000" UTCSeconds="1700.25">'
COLLECTION = {"collection": {"core:streams": [{"name": "x"}, ["x", "hash"]]}}
FILES = {
    "wav": ("x.wav", [WAV + bytes(8), RF64]),
    "sigmf": ("x.sigmf-meta", [json.dumps(META).encode()]),
    "collection": ("x.sigmf-collection", [json.dumps(COLLECTION).encode()]),
    "archive": ("x.sigmf", [archive()]),
    "compressed": ("x.sigmf.gz", [each.compress(archive()) for each in (gzip, lzma, bz2)]),
    "zip": ("x.sigmf.zip", [zipped()]),
    "file-meta": ("x.dat", [file_meta(detached=False)]),
    "detached": ("x.raw.hdr", [file_meta(detached=True)]),
}

if __name__ == "__main__":
    written("x.sigmf-meta", json.dumps(META).encode())
    for samples in ("x.sigmf-data", "x.raw"):
        written(samples, bytes(600))
    targets = {key: Target(partial(read, name), seeds) for key, (name, seeds) in FILES.items()}
    fuzz(targets | {"sigmf-values": Target(values)})
