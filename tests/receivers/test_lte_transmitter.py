"""The LTE transmitter: its grids, its waveform, its schedule and its messages."""

import hashlib
import shutil
import struct
import subprocess

import numpy as np
import pytest

from neuralfec.errors import ConfigError
from neuralfec.receivers.lte import Transmitter, make_sib1, make_sib2, transmit
from neuralfec.receivers.lte.rrc import read_sib1
from neuralfec.receivers.lte.standard import timing

KNOWN = {
    "c09b0b1ecbbf22bb": {"pci": 1},
    "32295b9715dc8591": {"pci": 503, "prb": 15, "ports": 2, "dci": "1C", "phich_resource": "1/6"},
    "6502a923709f5f30": {
        "pci": 77,
        "prb": 25,
        "ports": 2,
        "extended_prefix": True,
        "distributed": True,
    },
    "4ffcb54abaca9c67": {"pci": 301, "prb": 50, "ports": 4, "dci": "1C", "level": 8, "cfi": 2},
    "9037ef11337f8727": {
        "pci": 142,
        "prb": 75,
        "ports": 4,
        "duplex": "tdd",
        "phich_duration": "extended",
    },
    "1d03f9c57447d341": {
        "pci": 30,
        "prb": 100,
        "duplex": "tdd",
        "tdd_config": 0,
        "dci": "1C",
        "cfi": 1,
    },
}
"""Digests of grids that agreed with srsRAN 4G's, which has no sync signals for TDD."""


def sent_in(cell, frames):
    grants = {(frame, at): cell.grant(frame, at) for frame in frames for at in range(10)}
    return {when: grant.rv for when, grant in grants.items() if grant}


@pytest.mark.parametrize("digest", KNOWN)
def test_grids_are_the_known_ones(digest):
    cell = Transmitter(**KNOWN[digest], si=[make_sib2()], first_block=0)
    grids = np.array([cell.grid(*divmod(800 + at, 10)) for at in range(80)])
    numbers = np.rint(16 * grids.view(np.float32)).astype(np.int8)
    assert hashlib.sha256(numbers.tobytes()).hexdigest()[:16] == digest


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sample_rate": 2e6, "ports": 2},
        {"sample_rate": 2048001.5, "extended_prefix": True},
        {"sample_rate": 73 * 15e3},
        {"sample_rate": 19.2e6, "prb": 100},
        {"sample_rate": 10e6, "prb": 25, "duplex": "tdd"},
    ],
)
def test_samples_are_those_of_the_continuous_signal(options):
    cell = Transmitter(5, frame=1023, load=1, **options)
    samples = np.hstack([cell.subframes(count) for count in (1, 0, 7, 4)])
    assert samples.dtype == np.complex64
    assert samples.shape[1] == np.ceil(12 * cell.sample_rate / 1000)
    chosen = np.r_[0, np.random.default_rng(0).integers(samples.shape[1], size=400)]
    subframe, time = np.divmod(chosen * timing.RATE / cell.sample_rate + 1e-7, timing.SUBFRAME)
    starts, half = timing.starts(cell.carrier.extended_prefix), cell.carrier.width // 2
    symbol = np.searchsorted(starts + 2048, time)
    grids = np.array([cell.grid((1023 + at // 10) % 1024, at % 10) for at in range(12)])
    phases = np.outer(time - starts[symbol], np.r_[-half:0, 1 : half + 1]) / 2048
    tones = grids[subframe.astype(int), :, symbol] * np.exp(2j * np.pi * phases)[:, None]
    assert np.allclose(samples[:, chosen], tones.sum(-1).T / np.sqrt(2 * half), atol=1e-4)


def test_an_antenna_hears_every_port_with_a_phase_of_its_own():
    options = {"prb": 15, "ports": 4, "load": 1.0, "seed": 3}
    ports, heard = Transmitter(**options).subframes(11), transmit(0.0105, **options)
    assert (heard.shape, heard.dtype) == ((40320,), np.complex64)
    gains = np.linalg.lstsq(ports[:, : len(heard)].T, heard, rcond=None)[0]
    assert np.allclose(gains @ ports[:, : len(heard)], heard, atol=1e-4)
    assert np.allclose(abs(gains), 1, atol=1e-4)
    assert len(set(np.angle(gains).round(1))) == 4
    assert np.mean(abs(heard) ** 2) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("duplex", ["fdd", "tdd"])
def test_traffic_takes_its_share_of_what_is_free_and_nothing_else(duplex):
    def frame(load, seed=0):
        options = {"si": [make_sib2()], "first_block": 0, "load": load, "seed": seed}
        cell = Transmitter(9, 50, 2, duplex, **options)
        return np.stack([cell.grid(0, at) for at in range(10)], 1)

    idle, half, full = frame(0), frame(0.5), frame(1)
    busy = idle.any(0)
    assert np.array_equal(full[:, busy], idle[:, busy])
    assert half.any(0)[~busy].sum() / full.any(0)[~busy].sum() == pytest.approx(0.5, abs=0.07)
    assert full.any(0)[5].mean() > 0.99
    assert np.array_equal(half, frame(0.5))
    assert not np.array_equal(half, frame(0.5, seed=1))


def test_tdd_is_silent_in_the_guard_and_the_uplink():
    sib1 = make_sib1(tdd_config=1, special_subframe=2)
    cell = Transmitter(prb=15, duplex="tdd", sib1=sib1, load=1)
    symbols = [int(cell.grid(0, at).any((0, 2)).sum()) for at in range(10)]
    assert symbols == [14, 10, 0, 0, 14] * 2


def test_messages_come_in_their_windows_with_every_redundancy_version():
    cell = Transmitter(si=[make_sib2(), b"\1" * 9])
    sib1 = {(1016, 5): 0, (1018, 5): 2, (1020, 5): 3, (1022, 5): 1}
    others = {(frame, at): rv for frame in (1016, 1017) for at, rv in enumerate((0, 2, 3, 1))}
    assert sent_in(cell, range(1016, 1024)) == sib1 | others
    assert cell.grant(1, 0).size == 72
    assert len(read_sib1(cell.sib1).schedule) == 2


def test_a_real_sib1_sets_the_windows():
    sib1 = bytes.fromhex("6048184101f501474479146a98c81840c22621929000")
    fields = read_sib1(sib1)
    cell = Transmitter(prb=25, sib1=sib1, si=[b"\1", b"\2" * 40])
    period = fields.schedule[1].period_ms
    assert (fields.window_ms, period) != (10, 80)
    times = [10 * f + at for f, at in sent_in(cell, range(1024)) if cell.grant(f, at).size == 328]
    assert len(times) == 4 * 10240 // period
    assert all(fields.window_ms <= time % period < 2 * fields.window_ms for time in times)


def test_a_payload_is_padded_to_a_transport_block():
    assert Transmitter(sib1=b"\xff" * 6).sib1 == b"\xff" * 6 + b"\0"


def test_sib1_says_what_it_is_given():
    payload = make_sib1("262", "002", 5, 2**28 - 1, 64, messages=3, tdd_config=6, barred=False)
    fields = read_sib1(payload)
    assert (str(fields.plmns[0]), fields.tracking_area, fields.cell_id) == ("262-002", 5, 2**28 - 1)
    assert (fields.band, fields.tdd_config, fields.barred) == (64, 6, False)
    assert fields.schedule == ((80, (2,)), (80, (3,)), (80, (4,)))


@pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")
def test_tshark_reads_the_messages_to_their_ends(tmp_path):
    payloads = [make_sib1(band=20), make_sib1(messages=2, tdd_config=1), make_sib2()]
    records = [struct.pack("<4I", 0, 0, len(data), len(data)) + data for data in payloads]
    header = struct.pack("<IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 147)
    (tmp_path / "x.pcap").write_bytes(header + b"".join(records))
    link = 'uat:user_dlts:"User 0 (DLT=147)","lte-rrc.bcch.dl.sch","0","","0",""'
    names = [
        "freqBandIndicator",
        "subframeAssignment",
        "si_WindowLength",
        "timeAlignmentTimerCommon",
    ]
    fields = [f"-elte-rrc.{name}" for name in names]
    command = ["tshark", "-r", tmp_path / "x.pcap", "-o", link, "-Tfields", *fields, "-e_ws.expert"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert lines == ["20\t\t3\t\t", "38\t1\t3\t\t", "\t\t\t7\t"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pci": 504}, "pci=504 .* 0 to 503"),
        ({"prb": 20}, "prb=20 .* 6, 15, 25"),
        ({"ports": 3}, "ports=3 .* 1, 2, 4"),
        ({"duplex": "both"}, "duplex='both'"),
        ({"prb": 25, "sample_rate": 1.92e6}, "at least 4.515e6"),
        ({"sample_rate": float("nan")}, "sample_rate=nan"),
        ({"gap": 2}, "gap=2"),
        ({"level": 8}, "level=8 .* has 6"),
        ({"cfi": 1}, "level=4 .* has 2"),
        ({"prb": 25, "cfi": 2, "phich_duration": "extended"}, "cfi=2 .* use 3"),
        ({"sib1": "text"}, "sib1='text'"),
        ({"sib1": b""}, "1 to 277 bytes"),
        ({"sib1": bytes(200)}, "sib1 of 201 bytes does not fit"),
        ({"si": [bytes(200)]}, r"si\[0\] of 201 bytes does not fit"),
        ({"si": b"\0"}, "must be a list"),
        ({"si": [b"\0"] * 9}, "windows for 8"),
        ({"si": [b"\0"] * 2, "sib1": make_sib1()}, "windows for 1"),
        ({"dci": "1C", "blocks": 3}, "blocks=3 must be a multiple of 2"),
        ({"blocks": 4, "first_block": 3}, "first_block=3 .* 0 to 2"),
        ({"duplex": "tdd", "tdd_config": 7}, "tdd_config=7"),
        ({"duplex": "tdd", "extended_prefix": True, "special_subframe": 8}, "special_subframe=8"),
        ({"duplex": "tdd", "tdd_config": 0, "phich_resource": "2"}, "phich_resource='2' does not"),
        ({"load": 1.5}, "load=1.5"),
        ({"port": 2}, "did you mean 'ports'"),
        ({"seconds": 1e4}, "seconds=10000 is too long"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ConfigError, match=message):
        transmit(**{"seconds": 0.001} | options)


@pytest.mark.parametrize("options", [{"mcc": 262}, {"mnc": "1"}, {"band": 65}, {"cell_id": 2**28}])
def test_bad_fields_of_sib1_are_named(options):
    with pytest.raises(ConfigError, match=f"{next(iter(options))}="):
        make_sib1(**options)
