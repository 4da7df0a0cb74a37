"""Fuzz the capture readers and the 802.11 receiver with atheris.

    python benchmarks/fuzz/wifi_readers.py TARGET -max_total_time=60

TARGET is wav, sigmf, values, collection, archive, gz, zip, file-meta, fields or samples. Any
exception other than the package's own errors and OSError is a finding.
"""

import copy
import gzip
import importlib
import io
import json
import pkgutil
import struct
import sys
import tarfile
import tempfile
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path

import atheris
import numpy as np

# Numba cannot compile instrumented functions, so the kernels are imported first.
for folder in ("simd", "kernels.modem", "kernels.ofdm", "kernels.trellis"):
    package = importlib.import_module(f"neuralfec.{folder}")
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        importlib.import_module(module.name)
for name in ("classical.viterbi", "link"):
    importlib.import_module(f"neuralfec.{name}")

with atheris.instrument_imports(include=["neuralfec"]):
    from neuralfec.captures.capture import open_capture
    from neuralfec.captures.clock import Clock
    from neuralfec.errors import NeuralFecError
    from neuralfec.receivers.wifi import PcapWriter, Receiver, mac, signal, transmitter

SCRATCH = tempfile.TemporaryDirectory()
FOLDER = Path(SCRATCH.name)
PACKETS = [
    transmitter.Transmitter(**mode).modulate(mac.append_fcs(bytes(60)))
    for mode in ({"rate_mbps": 6}, {"mcs": 7, "short_gi": True})
]
RECEIVERS = [Receiver(), Receiver(25e6)]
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
    (FOLDER / name).write_bytes(data)
    with suppress(NeuralFecError, OSError), open_capture(FOLDER / name) as capture:
        clock = Clock(20e6)
        for piece in capture.pieces():
            assert piece.samples().dtype == np.complex64
            if piece.mark:
                clock.mark(piece.mark._replace(sample_rate=None))
        json.dumps(clock.locate(0), allow_nan=False)


def run(receiver: Receiver, x: np.ndarray, cut: int) -> None:
    pcap = PcapWriter(io.BytesIO(), frequency=2.412e9)
    for packet in receiver.push(x[:cut]) + receiver.push(x[cut:]) + receiver.flush():
        json.dumps(packet.metadata(), allow_nan=False)
        pcap.write(packet)


def fields(data: bytes) -> None:
    """Any SIGNAL and HT-SIG, with their checks made right, on the air; and any A-MPDU."""
    provider = atheris.FuzzedDataProvider(data)
    legacy, ht = provider.ConsumeIntInRange(0, 2**17 - 1), provider.ConsumeIntInRange(0, 2**34 - 1)
    legacy |= (legacy.bit_count() & 1) << 17
    ht |= signal.crc8(ht, 34) << 34
    x = np.pad(PACKETS[1], (0, provider.ConsumeIntInRange(0, 4000)))
    x[320:400] = transmitter._signal_field(legacy, signal.SIGNAL_BITS, 0)[0, :-1]
    x[400:560] = transmitter._signal_field(ht, signal.HT_SIGNAL_BITS, 1)[:, :-1].ravel()
    run(RECEIVERS[0], x, provider.ConsumeIntInRange(0, len(x)))
    mac.split_aggregate(provider.ConsumeBytes(len(data)))


def samples(data: bytes) -> None:
    """A packet with stretches scaled, offset or overwritten by any float32."""
    provider = atheris.FuzzedDataProvider(data)
    x = PACKETS[provider.ConsumeBool()].copy()
    receiver, cut = RECEIVERS[provider.ConsumeBool()], provider.ConsumeIntInRange(0, len(x))
    while provider.remaining_bytes() >= 12:
        part = slice(*sorted(provider.ConsumeIntInRange(0, len(x)) for _ in range(2)))
        gain, offset = np.frombuffer(provider.ConsumeBytes(8).ljust(8), np.float32)
        with np.errstate(all="ignore"):
            x[part] = x[part] * gain + offset
    run(receiver, x, cut)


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


def file_meta() -> bytes:
    """Two segments, as GNU Radio's own block writes them."""
    import pmt
    from gnuradio import blocks, gr

    top, path = gr.top_block(), FOLDER / "seed"
    extra = pmt.to_pmt({"rx_freq": 2.412e9, "taps": np.ones(2, np.float32)})
    sink = blocks.file_meta_sink(8, str(path), 20e6, 1, blocks.GR_FILE_FLOAT, True, 3, extra)
    top.connect(blocks.vector_source_c([0] * 5), sink)
    top.run()
    sink.close()
    return path.read_bytes()


WAV = struct.pack("<4sI8sIHHIIHH", b"RIFF", 0, b"WAVEfmt ", 16, 1, 2, 20**6, 0, 4, 16)
WAV += struct.pack("<4sI8H16xI4sI", b"auxi", 36, 2024, *[1] * 7, 2412 * 10**6, b"data", 8)
COLLECTION = {"collection": {"core:streams": [{"name": "x"}, ["x", "hash"]]}}
TARGETS = {
    "wav": (lambda data: read("x.wav", data), WAV + bytes(8)),
    "sigmf": (lambda data: read("x.sigmf-meta", data), json.dumps(META).encode()),
    "collection": (lambda data: read("x.sigmf-collection", data), json.dumps(COLLECTION).encode()),
    "archive": (lambda data: read("x.sigmf", data), archive()),
    "gz": (lambda data: read("x.sigmf.gz", data), gzip.compress(archive())),
    "zip": (lambda data: read("x.sigmf.zip", data), zipped()),
    "file-meta": (lambda data: read("x.dat", data), file_meta()),
    "values": (values, bytes(32)),
    "fields": (fields, bytes(32)),
    "samples": (samples, bytes(32)),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    target, seed = TARGETS[sys.argv[1]]
    (FOLDER / "x.sigmf-data").write_bytes(bytes(600))
    (FOLDER / "x.sigmf-meta").write_text(json.dumps(META))
    (FOLDER / "corpus").mkdir()
    (FOLDER / "corpus" / "seed").write_bytes(seed)
    atheris.Setup([sys.argv[0], *sys.argv[2:], str(FOLDER / "corpus")], target)
    atheris.Fuzz()
