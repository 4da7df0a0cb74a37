"""Made-up 802.11 traffic and what a radio does to it, for the receiver's tests."""

import json
import struct

import numpy as np

from neuralfec.receivers.wifi import Transmitter, append_fcs

LEGACY_MODES = [{"rate_mbps": rate} for rate in (6, 9, 12, 18, 24, 36, 48, 54)]
MODES = LEGACY_MODES + [{"mcs": mcs, "short_gi": gi} for mcs in range(8) for gi in (False, True)]


def frame(length, rng):
    """A data frame of `length` bytes, FCS included."""
    return append_fcs(b"\x08\x00" + rng.bytes(length - 6))


def traffic(modes, rng, length=100, gap=200):
    """One packet in each mode: the samples, the frames, and where each packet starts."""
    frames = [frame(length, rng) for _ in modes]
    pieces = [np.zeros(gap, np.complex64)]
    for mode, psdu in zip(modes, frames, strict=True):
        scrambler = int(rng.integers(1, 128))
        pieces += [Transmitter(**mode, scrambler=scrambler).modulate(psdu), pieces[0]]
    return np.concatenate(pieces), frames, np.cumsum([len(p) for p in pieces])[:-1:2].tolist()


def noisy(x, snr_db, rng):
    """With white noise `snr_db` below unit power."""
    noise = rng.standard_normal(2 * len(x), np.float32).view(np.complex64)
    return (x + noise * np.sqrt(0.5 * 10 ** (-snr_db / 10))).astype(np.complex64)


def shifted(x, hertz, rate=20e6):
    return (x * np.exp(2j * np.pi * hertz / rate * np.arange(len(x)))).astype(np.complex64)


def stretched(x, factor):
    """Ideal resampling by FFT, to `factor` times as many samples."""
    size = round(len(x) * factor)
    half = min(size, len(x)) // 2
    spectrum, out = np.fft.fft(x), np.zeros(size, complex)
    out[:half], out[-half:] = spectrum[:half], spectrum[-half:]
    return (np.fft.ifft(out) * factor).astype(np.complex64)


def good(packets):
    return [packet.psdu for packet in packets if packet.fcs_ok]


def captures(reference):
    """Each real capture: its path, its samples and the packets known to be in it."""
    folder = reference / "wifi" / "captures"
    for capture in json.loads((folder / "expected.json").read_text())["captures"]:
        path = folder / capture["file"]
        yield path, np.fromfile(path, "<i2").astype("f4").view("c8"), capture["packets"]


def pcap_records(data):
    """The (time in ns, bytes) of each record of a pcap file, which must be whole."""
    assert data[:4] == b"\x4d\x3c\xb2\xa1"
    records, at = [], 24
    while at < len(data):
        seconds, nanoseconds, size, _ = struct.unpack_from("<IIII", data, at)
        at += 16 + size
        records.append((seconds * 10**9 + nanoseconds, data[at - size : at]))
    assert at == len(data)
    return records
