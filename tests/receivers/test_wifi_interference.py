"""The default 802.11 receiver in a dirty band."""

import json
import pickle

import numpy as np
import pytest
from click.testing import CliRunner

from neuralfec.bench import interferers
from neuralfec.cli import main
from neuralfec.receivers.wifi import (
    Receiver,
    Transmitter,
    aggregate,
    fcs_list,
    mac,
    receive,
    rescue,
)
from neuralfec.receivers.wifi.excision import Excision
from support import air, antennas

MODES = [{"rate_mbps": rate} for rate in (9, 12, 18, 24)] + [{"mcs": mcs} for mcs in (1, 2, 3)]


def dirty(kind, level_db, seed=0, repeats=6):
    rng = np.random.default_rng(seed)
    x, frames, _ = air.traffic(MODES * repeats, rng, 120, 400)
    added = getattr(interferers, kind)(len(x), rng) * 10 ** (level_db / 20)
    return air.noisy(air.shifted(x, 40e3) + added, 20, rng), frames


@pytest.mark.parametrize(
    ("kind", "level_db", "share", "step"),
    [
        ("gfsk", 0, 0.97, "notch"),
        ("gfsk", 10, 0.93, "notch"),
        ("tone", 0, 0.97, "notch"),
        ("oqpsk", 0, 0.9, "notch"),
        ("sweep", 0, 0.9, "notch"),
        ("pulses", 15, 0.8, "blank"),
    ],
)
def test_packets_come_through_interference_and_say_how(kind, level_db, share, step):
    x, frames = dirty(kind, level_db)
    packets = [packet for packet in receive(x) if packet.fcs_ok]
    plain = air.good(receive(x, rescue=False))
    assert air.good(packets) == [frame for frame in frames if frame in air.good(packets)]
    assert len(packets) >= share * len(frames) > 3 * len(plain)
    assert all(step in p.metadata()["rescued"].split("+") for p in packets if p.psdu not in plain)


def test_a_fast_sweep_is_notched():
    rng = np.random.default_rng(0)
    x, frames, _ = air.traffic(MODES * 2, rng, 120, 400)
    turns = (np.arange(len(x)) / 2000 % 1 - 0.5) * 0.9  # across the channel in 100 µs
    assert air.good(receive(air.noisy(x + np.exp(2j * np.pi * turns.cumsum()), 20, rng))) == frames


@pytest.mark.parametrize(("kind", "level_db"), [("pulses", 15), ("pulses", 6), ("tone", 0)])
@pytest.mark.parametrize("second", [1, 0])
def test_a_second_antenna_does_no_harm_even_if_it_hears_no_packet(kind, level_db, second):
    rng = np.random.default_rng(1)
    x, frames = antennas.traffic([{"mcs": 3}, {"rate_mbps": 18}] * 8, 2, rng, 138, 0.5, 600)
    added = getattr(interferers, kind)(x.shape[1], rng) * 10 ** (level_db / 20)
    x = antennas.noisy(x * [[1], [second]] + np.outer([1, 1j], added), 20, rng, 0.01)
    one, two = (len(set(air.good(receive(each))) & set(frames)) for each in (x[0], x))
    assert two >= one >= 9 and (two == 16 or not second)


@pytest.mark.parametrize("coding", [{"ldpc": True}, {"stbc": 1}])
@pytest.mark.parametrize("kind", ["gfsk", "tone"])
def test_one_antenna_reads_stbc_and_ldpc_under_interference(coding, kind):
    rng = np.random.default_rng(0)
    (x,), frames = antennas.traffic([{"mcs": 1, **coding}] * 8, 1, rng, 138, 0.5, 600)
    x = antennas.noisy(x + getattr(interferers, kind)(len(x), rng), 22, rng, 0.01)
    receiver = Receiver()
    packets = [p for piece in np.array_split(x, 30) for p in receiver.push(piece)]
    assert packets + receiver.flush() == (packets := receive(x))
    assert air.good(packets) == frames and len(air.good(receive(x, rescue=False))) < 4
    assert all(coding.items() <= p.metadata().items() for p in packets if p.fcs_ok)
    assert sum("notch" in (packet.rescued or "") for packet in packets) > 4


@pytest.mark.parametrize(
    ("mode", "rx"),
    [({"mcs": 3, "stbc": 1}, 1), ({"mcs": 10}, 2), ({"mcs": 3, "bandwidth": 40e6}, 1)],
)
@pytest.mark.parametrize(("kind", "level_db"), [("pulses", 15), ("oqpsk", 0)])
def test_several_chains_and_40_mhz_withstand_interference(mode, rx, kind, level_db):
    rng, width = np.random.default_rng(0), mode.get("bandwidth", 20e6)
    x, frames = antennas.traffic([mode] * 10, rx, rng, 138, 0.5, 1200)
    added = getattr(interferers, kind)(x.shape[1], rng) * 10 ** (level_db / 20)
    packets = receive(antennas.noisy(x + added, 27, rng, 0.01), width, bandwidth=width)
    assert set(air.good(packets)) <= set(frames) and len(air.good(packets)) >= 9
    assert any(packet.rescued for packet in packets)


def test_real_packets_come_through_bluetooth(reference):
    rng, count = np.random.default_rng(0), 0
    for path, x, known in air.captures(reference):
        if "a_24" in path.name or "n_19.5" in path.name:
            level = np.sqrt(np.percentile(np.abs(x) ** 2, 75))
            found = air.good(receive(air.noisy(x / level + interferers.gfsk(len(x), rng), 20, rng)))
            count += sum(bytes.fromhex(packet["psdu_hex"]) in found for packet in known)
    assert count >= 62  # of 65


def test_noise_costs_more_than_a_db_less():
    rng = np.random.default_rng(0)
    x, frames, _ = air.traffic([{"rate_mbps": 9}, {"mcs": 1}] * 20, rng, 138)
    packets = receive(air.noisy(x, 1, rng))
    assert set(air.good(packets)) <= set(frames)
    assert len(air.good(packets)) > max(
        len(air.good(receive(air.noisy(x, 2.2, rng), rescue=False))), 25
    )
    assert {"refine", "refine+feedback+list"} <= {packet.rescued for packet in packets}


def test_synchronisation_is_not_the_limit_in_noise():
    rng = np.random.default_rng(0)
    x, frames, _ = air.traffic([{"rate_mbps": 6}] * 150, rng, 30)
    assert len(set(air.good(receive(air.noisy(x, 1, rng)))) & set(frames)) >= 148


def test_clean_packets_are_not_touched():
    rng = np.random.default_rng(0)
    x = air.noisy(air.traffic(air.MODES, rng)[0], 30, rng)
    packets = receive(x)
    assert packets == receive(x, rescue=False) and len(packets) == len(air.MODES)
    assert not any("rescued" in packet.metadata() for packet in packets)


@pytest.mark.parametrize(("kind", "level_db"), [("gfsk", -12), ("oqpsk", 6), ("pulses", 6)])
def test_how_the_input_is_cut_does_not_matter(kind, level_db):
    x, _ = dirty(kind, level_db, repeats=3)
    expected = receive(x, threads=1)
    for pieces in (2, 9, 400):
        receiver, packets = Receiver(), []
        for piece in np.split(x, np.sort(np.random.default_rng(0).integers(0, len(x), pieces))):
            packets += receiver.push(piece)
            receiver = pickle.loads(pickle.dumps(receiver)) if pieces == 9 else receiver
        assert packets + receiver.flush() == expected
    assert receiver.statistics.rescued == sum(p.rescued is not None for p in expected) > 0


@pytest.mark.parametrize("gain", [1e-20, 1e20])
def test_the_scale_does_not_matter(gain):
    x, frames = dirty("tone", 0, repeats=1)
    assert air.good(receive(x * np.float32(gain))) == frames


@pytest.mark.parametrize("kind", ["gfsk", "oqpsk", "sweep", "pulses"])
def test_interference_alone_gives_no_packet(kind):
    rng = np.random.default_rng(0)
    assert receive(air.noisy(getattr(interferers, kind)(300_000, rng), 20, rng)) == []


def test_only_the_mended_frames_of_an_aggregate_are_marked():
    rng = np.random.default_rng(0)
    frames = [air.frame(400, rng) for _ in range(3)]
    x = np.pad(Transmitter(mcs=3).modulate(aggregate(frames), aggregated=True), 300)
    x[4700:4714] += 8 * interferers.gaussian(14, rng)
    packets = receive(air.noisy(x, 25, rng))
    assert air.good(packets) == frames
    assert [packet.rescued is not None for packet in packets] == [False, True, False]


@pytest.mark.parametrize(("mcs", "snr_db"), [(1, 1.3), (2, 3.4)])
def test_the_frames_of_an_aggregate_share_a_list(monkeypatch, mcs, snr_db):
    rng, checks, search = np.random.default_rng(0), [], fcs_list.list_viterbi
    frames = [air.frame(200 + i, rng) for i in range(12)]
    x = np.pad(Transmitter(mcs=mcs).modulate(aggregate(frames), aggregated=True), 300)
    monkeypatch.setattr(fcs_list, "list_viterbi", lambda *a: checks.append(a[2].size) or search(*a))
    packets = receive(air.noisy(x, snr_db, rng))
    listed = [packet.psdu for packet in packets if "list" in (packet.rescued or "")]
    assert len(listed) >= 3 and set(air.good(packets)) <= set(frames)
    assert 3000 < sum(checks) <= 4096 - 21 * len(packets)


def test_a_lost_packet_passes_falsely_less_than_once_in_a_million(monkeypatch):
    rng, checked, sizes = np.random.default_rng(0), set(), []
    fcs_ok, from_list = mac.fcs_ok, rescue.from_list
    monkeypatch.setattr(mac, "fcs_ok", lambda frame: checked.add(frame) or fcs_ok(frame))
    monkeypatch.setattr(rescue, "from_list", lambda *a: sizes.append(a[2]) or from_list(*a))
    (packet,) = receive(air.noisy(np.pad(Transmitter(12).modulate(rng.bytes(200)), 300), 2, rng))
    assert not packet.fcs_ok and packet.rescued is None
    assert 4000 < len(checked) + sum(sizes) <= rescue.MOST_CHECKS < 1e-6 * 2**32


def test_the_costly_steps_stop_when_they_rescue_nothing_and_come_back(monkeypatch):
    rng, lists = np.random.default_rng(0), []
    monkeypatch.setattr(rescue, "from_list", lambda *arguments: lists.append(1))
    lost = air.noisy(np.pad(Transmitter(24).modulate(bytes(20)), 200), 25, rng)
    receiver = Receiver()
    receiver.push(np.tile(lost, 300))
    assert receiver.statistics.bad > 295 and 50 < len(lists) < 200
    lists.clear()
    receiver.push(np.concatenate([air.noisy(np.zeros(500_000), 25, rng), lost, lost, lost]))
    assert lists


def test_an_excision_gives_the_same_samples_however_it_is_asked():
    x, excision = dirty("gfsk", 3, repeats=1)[0], Excision()
    excision.push(x + 5 * interferers.pulses(len(x), np.random.default_rng(0)))
    fresh = pickle.dumps(excision)  # it has surveyed nothing yet
    whole = excision.clean(0, excision.settled)
    for first in range(0, 8000, 250):
        for asked in (excision, pickle.loads(fresh)):
            part = asked.clean(first, first + 300)
            ours, theirs = (s.antennas[0].x[first - s.origin :][:300] for s in (part, whole))
            assert np.array_equal(ours, theirs)
    with pytest.raises(IndexError, match="not within"):
        excision.clean(0, len(x))


def test_the_command_marks_rescued_packets(tmp_path):
    x, frames = dirty("tone", 0, repeats=1)
    x.tofile(path := tmp_path / "x.cf32")
    output = CliRunner().invoke(main, ["wifi-rx", str(path), "--json"]).output
    found = [json.loads(line) for line in output.splitlines() if line.startswith("{")]
    assert [(p["psdu"], "notch" in p["rescued"]) for p in found] == [
        (f.hex(), True) for f in frames
    ]
    assert "7 of those that passed were rescued" in output
