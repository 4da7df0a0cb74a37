"""The LTE receiver on generated cells."""

import copy
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import threadpoolctl

from neuralfec.captures.clock import Mark
from neuralfec.errors import ConfigError, InputError
from neuralfec.receivers import lte
from neuralfec.receivers.lte import rota
from neuralfec.receivers.lte.history import History
from neuralfec.receivers.lte.standard import dci
from neuralfec.receivers.lte.standard.fields import to_bits
from support.cells import ETU, EVA, heard, noisy, of_type

RATE = 1.92e6
RATES = {
    6: (1.92e6, 2.048e6, 2.4e6),
    15: (3.2e6, 3.84e6),
    25: (5e6, 7.68e6),
    50: (10e6,),
    75: (15.36e6,),
    100: (19.2e6,),
}


def summary(messages):
    return [(m.type, m.pci, m.sample_offset, getattr(m, "payload", None)) for m in messages]


@pytest.fixture(scope="module")
def plain():
    cell, x = heard(100, pci=77, ports=2, frame=96, si=[lte.make_sib2()], load=0.5, hertz=-21e3)
    return cell, noisy(x, 15)[0]


@pytest.mark.parametrize("seed", range(14))
def test_any_cell_is_read_through_a_cheap_radio(seed):
    rng = np.random.default_rng(seed)
    prb = (6, 6, 6, 6, 6, 15, 15, 15, 15, 25, 25, 50, 75, 100)[seed]
    rate, hertz = rng.choice(RATES[prb]), (150e3, -150e3, rng.uniform(-1e5, 1e5))[seed % 3]
    options = {
        "pci": int(rng.integers(504)),
        "ports": (1, 2, 4)[seed % 3],
        "duplex": ("fdd", "tdd")[seed % 2],
        "extended_prefix": seed % 5 < 2,
        "dci": ("1A", "1C")[seed // 2 % 2],
        "distributed": bool(rng.integers(2)),
        "phich_resource": rng.choice(["1/6", "1/2", "1"]),
        "spare": int(rng.integers(1024)),
        "frame": 2 * int(rng.integers(500)),
        "load": rng.choice([0, 1]),
    }
    ppm = rng.choice([-120, 120])
    cell, x = heard(36, rate, prb=prb, hertz=hertz, ppm=ppm, seed=seed, **options)
    x = noisy(x, 8, rate, seed)[0]
    x = x + 0.35j * np.roll(x, 1) + 3 * x.std()  # a tilt of 6 dB, and a DC spike
    found, mib, *_ = messages = lte.receive(x, rate)
    assert {m.pci for m in messages} == {options["pci"]}
    assert (found.duplex, found.extended_prefix) == (options["duplex"], options["extended_prefix"])
    assert found.frequency_error == pytest.approx(hertz, abs=30)
    assert (mib.ports, mib.prb, mib.frame) == (options["ports"], prb, options["frame"] + 1)
    assert mib.phich_resource == options["phich_resource"]
    assert int.from_bytes(mib.payload, "big") % 1024 == options["spare"]
    sib1s = of_type(messages, "sib1")
    assert [(m.payload, m.dci) for m in sib1s] == [(cell.sib1, options["dci"])] * 2
    for message, millisecond in zip(sib1s, (5, 25), strict=True):
        expected = millisecond / 1e3 * (1 + ppm / 1e6) - 3.3e-3
        assert message.time == pytest.approx(expected, abs=1.5e-6)


@pytest.mark.parametrize(("paths", "doppler"), [(EVA, 5), (ETU, 70), (EVA, 300)])
def test_a_fading_cell_is_read(paths, doppler):
    cell, x = heard(70, 3.84e6, prb=15, ports=2, paths=paths, doppler=doppler, load=1, seed=doppler)
    messages = lte.receive(noisy(x, 6, 3.84e6), 3.84e6)
    assert [m.payload for m in of_type(messages, "sib1")] == [cell.sib1] * 4


def test_level_sinr_and_ppm_are_those_of_the_signal(plain):
    (cell,) = of_type(lte.receive(plain[1] / 100, RATE, frequency=700e6), "cell")
    assert cell.level_db == pytest.approx(-40, abs=0.3)
    assert cell.sinr_db == pytest.approx(15, abs=1)
    assert cell.frequency_error_ppm == pytest.approx(-30, abs=0.02)


@pytest.mark.parametrize("config", [0, 2, 5])
def test_other_messages_are_read_in_their_windows_long_after_the_start(config):
    si = [lte.make_sib2(), bytes(range(1, 20))]
    options = {"duplex": "tdd", "tdd_config": config} if config else {}
    cell, x = heard(340, dci="1C", si=si, late=0, **options)
    late = [m for m in of_type(lte.receive(noisy(x, 10), RATE), "si") if m.time > 0.15]
    assert {m.payload for m in late} == set(cell.si)
    assert all(cell.grant(m.frame, m.subframe) for m in late)


def test_a_sib1_that_cannot_be_parsed_is_given_and_the_rest_still_found():
    cell, x = heard(60, sib1=b"\xff" * 18, si=[b"\x55" * 9], late=0)
    messages = lte.receive(noisy(x, 10), RATE)
    assert {m.payload for m in messages if m.type in ("sib1", "si")} == {cell.sib1, *cell.si}


def test_the_result_does_not_depend_on_the_pushes_or_the_scale(plain):
    whole, receiver = lte.receive(plain[1], RATE), lte.Receiver(RATE)
    cuts = np.sort(np.random.default_rng(0).integers(0, len(plain[1]), 40))
    pieces = [m for piece in np.split(plain[1], [0, *cuts]) for m in receiver.push(piece)]
    assert pieces + receiver.flush() == whole
    assert len(of_type(whole, "sib1")) == 5
    for scale in (1e-25, 1e25):
        assert summary(lte.receive(plain[1] * np.float32(scale), RATE)) == summary(whole)
    assert summary(receiver.push(plain[1]) + receiver.flush()) == summary(whole)


def test_a_receiver_can_be_copied(plain):
    receiver = lte.Receiver(RATE, iterations=4)
    receiver.push(plain[1][:100000])
    twin = copy.deepcopy(receiver)
    rest = receiver.push(plain[1][100000:])
    assert rest and twin.push(plain[1][100000:]) == rest


def test_samples_that_are_not_finite_count_as_zero(plain):
    x, receiver = plain[1].astype(complex), lte.Receiver(RATE)
    x[1000:1010], x[90000], x[100000] = np.nan, np.inf, 1e300
    assert len(of_type(receiver.push(x) + receiver.flush(), "sib1")) == 5
    assert receiver.statistics.not_finite == 12


@pytest.mark.parametrize("count", [0, 1, 200, 2500, 9000, 80000])
@pytest.mark.parametrize("rate", [1.92e6, 2.5e6])
def test_silence_and_scraps_give_nothing(count, rate):
    assert lte.receive(np.zeros(count, np.complex64), rate) == []
    assert lte.receive(noisy(np.zeros(count, np.complex64), 0), rate) == []


def test_noise_and_tones_give_no_cell():
    x, receiver = noisy(np.zeros(800000, np.complex64), 0), lte.Receiver(RATE)
    x += 30 * np.exp(0.4j * np.arange(len(x))) * (np.arange(len(x)) % 9600 < 3000)
    assert receiver.push(x) + receiver.flush() == []
    assert receiver.statistics.searches >= 10 and not receiver.cells


def test_an_empty_band_is_searched_less_often_and_a_late_cell_still_found(plain, monkeypatch):
    monkeypatch.setattr(rota, "_ATTENTIVE", 3)
    receiver = lte.Receiver(RATE)
    assert receiver.push(np.zeros(14 * 76800, np.complex64)) == []
    assert receiver.statistics.searches == 5 + 2  # The first two blocks have two each.
    assert of_type(receiver.push(plain[1]) + receiver.flush(), "sib1", 77)


def test_a_cell_is_found_beside_a_strong_spur(plain):
    x = plain[1] + 60 * np.exp(2j * np.pi * 0.11 * np.arange(len(plain[1])))
    assert of_type(lte.receive(x, RATE), "mib", 77)


def test_the_clock_and_a_drifting_frequency_are_followed():
    _, x = heard(1000, ppm=-110, hertz=90e3, frame=1000)
    seconds = np.arange(x.shape[1]) / RATE
    receiver = lte.Receiver(RATE)
    messages = receiver.push(noisy(x * np.exp(2j * np.pi * 750 * seconds**2), 3)[0])
    (state,) = receiver.cells
    assert state.clock_error_ppm == pytest.approx(-110, abs=0.5)
    assert state.cell.frequency_error == pytest.approx(90e3 + 1500 * 0.94, abs=40)
    assert state.losses == 0
    frames = [m.frame for m in of_type(messages, "sib1")]
    assert frames == [(1000 + 2 * n) % 1024 for n in range(48)]


@pytest.mark.parametrize("dropped", [3, 43, 19200, 46657])
def test_the_cells_are_found_again_after_dropped_samples(dropped):
    cell, strong = heard(230, pci=10, ports=2, load=1)
    x = noisy(strong + heard(230, pci=203, late=6e-3)[1] / 2, 20)[0]
    at = 113200
    messages = lte.receive(np.delete(x, slice(at, at + dropped)), RATE)
    assert [m.pci for m in of_type(messages, "cell")] == [10, 203]
    assert [m for m in of_type(messages, "mib", 203) if m.time > 0.12]
    sent = [round((5 + 20 * n) * 1920 - 3.3 * 1920) for n in range(12)]
    whole = [n - dropped * (n > at) for n in sent if not at - 1920 < n < at + dropped]
    sib1s = of_type(messages, "sib1", 10)
    np.testing.assert_allclose([m.sample_offset for m in sib1s], whole, atol=3.5)
    assert {m.payload for m in sib1s} == {cell.sib1}


@pytest.mark.parametrize("dropped", [1920, 5760, 9600, 14016])
def test_a_noiseless_cell_is_found_again_after_whole_subframes(dropped):
    x = np.delete(lte.transmit(0.16, pci=5), slice(60000, 60000 + dropped))
    late = [m for m in of_type(lte.receive(x, RATE), "sib1") if m.sample_offset > 60000]
    assert [m.frame for m in late] == [4, 6, 8, 10, 12, 14]


def test_a_gap_every_80_ms_loses_no_sib1():
    _, x = heard(500, ports=2, hertz=30e3, ppm=40)
    x = np.concatenate([x[0, 211111 * n :][:153600] for n in range(4)])[50000:]
    assert len(of_type(lte.receive(noisy(x, 5), RATE), "sib1")) >= 14


@pytest.mark.parametrize(
    ("pci", "late", "down"),
    [(103, 3.3e-3, 6), (101, 3.3e-3, 6), (8, 7.77e-3, 6), (103, 3.3e-3, 15)],
)
def test_a_weaker_cell_on_the_same_frequency_gives_its_mib(pci, late, down):
    weak = heard(80, pci=pci, ports=2, late=late, load=1, frame=500, hertz=90, seed=1)[1]
    x = noisy(heard(80, pci=100, ports=2, load=1)[1] + weak * 10 ** (-down / 20), 20)
    messages = lte.receive(x, RATE)
    assert {m.pci for m in messages} == {100, pci}
    assert of_type(messages, "mib", pci)[0].frame in range(501, 509)
    assert {m.pci for m in lte.receive(x, RATE, pci=pci)} == {pci}


def test_a_weaker_sector_gives_its_sib1_from_under_the_stronger_ones():
    common = {"prb": 15, "ports": 2, "first_block": 0}
    cell, weak = heard(70, 3.84e6, pci=31, sib1=lte.make_sib1(cell_id=2), seed=1, **common)
    x = noisy(heard(70, 3.84e6, pci=30, **common)[1] + weak / 5, 22, 3.84e6)
    sib1s = of_type(lte.receive(x, 3.84e6, pci=31), "sib1")
    assert [(m.payload, m.combined) for m in sib1s] == [(cell.sib1, 1)] * 4


def test_weaker_cells_are_visited_in_turn_unless_they_are_asked_for(monkeypatch):
    monkeypatch.setattr(rota, "_ATTENTIVE", 2)
    monkeypatch.setattr(rota, "_EARLY_SEARCHES", (0,))
    x = noisy(heard(400, pci=1)[1] + heard(400, pci=2)[1] / 2, 20)

    def late_mibs(**options):
        messages = lte.receive(x, RATE, **options)
        return len({m.frame // 4 for m in of_type(messages, "mib", 2) if m.time > 0.085})

    assert 1 <= late_mibs() <= 5
    assert late_mibs(pci=2) == late_mibs(thorough=True) == 8


def test_each_weaker_cell_has_its_turn_at_system_information():
    cells = [SimpleNamespace(carrier=SimpleNamespace(pci=pci)) for pci in range(4)]
    rotas = [rota.Rota(rota.Attention(None, False), block) for block in range(100, 205)]
    read = [each.to_read(each.to_visit(cells)) for each in rotas]
    assert all(tracks[0] is cells[0] for tracks in read)
    assert sorted(track.carrier.pci for tracks in read for track in tracks[1:]) == [1, 2, 3]


@pytest.mark.parametrize(("rate", "options"), [(1.92e6, {"ports": 4}), (2.5e6, {"duplex": "tdd"})])
def test_a_strong_cell_is_held_by_glances_through_drift_and_a_gap(rate, options, monkeypatch):
    monkeypatch.setattr(rota, "_EARLY_SEARCHES", ())
    cell, x = heard(500, rate, ppm=90, si=[lte.make_sib2()], late=0, **options)
    x = noisy(x * np.exp(2j * np.pi * 750 * (np.arange(x.shape[1]) / rate) ** 2), 10, rate)[0]
    x = np.delete(x, slice(round(0.357 * rate), round(0.3591 * rate)))
    whole = lte.receive(x, rate, thorough=True)
    looks, narrow = [], History.narrow
    monkeypatch.setattr(History, "narrow", lambda *given: looks.append(1) or narrow(*given))
    messages = lte.receive(x, rate)
    assert len(looks) <= 6
    assert [m.frame for m in of_type(messages, "sib1")] == list(range(0, 50, 2))
    assert [m.frame // 4 for m in of_type(messages, "mib")] == list(range(13))
    assert [m.frame // 8 for m in of_type(messages, "si")] == [
        m.frame // 8 for m in of_type(whole, "si")
    ]
    assert {m.payload for m in of_type(messages, "si")} == set(cell.si)


def test_five_cells_are_told_apart():
    cells = {300: 3.3e-3, 301: 3.3e-3, 302: 3.3e-3, 57: 3.3e-3, 415: 8.1e-3}
    x = sum(
        heard(80, pci=pci, late=late, ports=2, load=0.3, seed=n)[1] * 10 ** (-2 * n / 20)
        for n, (pci, late) in enumerate(cells.items())
    )
    assert {m.pci for m in of_type(lte.receive(noisy(x, 20), RATE), "mib")} == set(cells)


def test_a_mib_is_combined_over_frames_and_beyond_its_40_ms():
    _, x = heard(280, ports=2, frame=252, spare=77)
    x[:, 76800:] /= 2.3
    mibs = of_type(lte.receive(noisy(x, -10), RATE), "mib")
    assert 1 < mibs[0].combined <= 4 < max(mib.combined for mib in mibs)
    for mib in mibs:
        assert mib.frame == 252 + round((mib.time + 3.3e-3) * 100)


def test_redundancy_versions_are_combined():
    cell, x = heard(160, 3.84e6, prb=15, blocks=1, level=8)
    sib1s = of_type(lte.receive(noisy(x, -1, 3.84e6), 3.84e6), "sib1")
    assert len(sib1s) >= 2 and all(m.combined > 1 and m.payload == cell.sib1 for m in sib1s)


def test_two_antennas_cancel_an_interferer_that_one_cannot_read_through():
    cell, x = heard(70, antennas=2, ports=2)
    jammer = noisy(np.zeros(x.shape[1], np.complex64), -17, seed=5)
    x = noisy(x + np.array([[1], [0.8j]]) * jammer, 10)
    assert not of_type(lte.receive(x[0], RATE), "sib1")
    assert [m.payload for m in of_type(lte.receive(x, RATE), "sib1")] == [cell.sib1] * 4


def test_a_dead_antenna_does_no_harm(plain):
    x = np.stack([np.zeros_like(plain[1]), plain[1]])
    assert len(of_type(lte.receive(x, RATE), "sib1")) == 5


def test_a_capture_too_narrow_gives_the_mib_alone():
    _, x = heard(30, 7.68e6, prb=25)
    spectrum = np.fft.fftshift(np.fft.fft(x[0]))
    narrow = np.fft.ifft(np.fft.ifftshift(spectrum[3 * len(spectrum) // 8 :][: len(spectrum) // 4]))
    receiver = lte.Receiver(RATE)
    assert {m.type for m in receiver.push(narrow) + receiver.flush()} == {"cell", "mib"}
    assert receiver.cells[0].too_wide and receiver.cells[0].mib.prb == 25


def test_a_cell_off_the_centre_is_read_beside_the_dc_spike():
    cell, x = heard(30, 5e6, hertz=-1.5e6 + 4e3)
    messages = lte.receive(noisy(x, 10, 5e6) + 40, 5e6, offset=-1.5e6)
    assert messages[0].frequency_error == pytest.approx(4e3, abs=20)
    assert [m.payload for m in of_type(messages, "sib1")] == [cell.sib1] * 2


def test_marks_give_times_and_a_retuned_radio_has_new_cells(plain):
    receiver, other = lte.Receiver(RATE), heard(30, 2.4e6, pci=77)[1][0]
    first = receiver.push(plain[1], Mark(5 * 10**9, 800e6))
    rest = receiver.push(other, Mark(6 * 10**9, 900e6, 2.4e6)) + receiver.flush()
    assert [m.frequency for m in of_type(first + rest, "cell")] == [800e6, 900e6]
    sib1s = of_type(first + rest, "sib1")
    assert len(sib1s) == 7 and len(receiver.cells) == 2
    assert sib1s[0].timestamp_ns == pytest.approx(5.0017e9, abs=1000)
    assert sib1s[5].timestamp_ns == pytest.approx(6.0017e9, abs=1000)
    assert sib1s[5].sample_offset == pytest.approx(len(plain[1]) + 1.7e-3 * 2.4e6, abs=2)


@pytest.mark.parametrize("rnti", [0xFFFE, 0x0002, 0x1234])
def test_grants_to_paging_and_to_subscribers_are_not_followed(rnti, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(dci, "MASK", to_bits([(rnti, 16)]))
        _, x = heard(50)
    receiver = lte.Receiver(RATE)
    assert {m.type for m in receiver.push(noisy(x, 20)[0]) + receiver.flush()} == {"cell", "mib"}
    assert receiver.statistics.failed == 0


@pytest.mark.parametrize(
    "options", [{"csi": "ls"}, {"csi": "lmmse"}, {"detector": "ml"}, {"detector": "zf"}]
)
def test_the_links_estimators_and_detectors_plug_in(options, plain):
    sib1s = of_type(lte.receive(plain[1][:80000], RATE, **options), "sib1")
    assert [(m.payload, m.combined) for m in sib1s] == [(plain[0].sib1, 1)] * 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sample_rate": 1e6}, "sample_rate=1000000"),
        ({"offset": 1e6}, "offset=1000000"),
        ({"pci": [3, 504]}, "pci=504"),
        ({"antennas": 0}, "antennas=0"),
        ({"decoder": "viterbi"}, "viterbi"),
        ({"iteration": 3}, "iteration"),
        ({"csi": "perfect"}, "csi=perfect"),
        ({"detector": "best"}, "best"),
    ],
)
def test_bad_settings_are_refused_when_it_is_built(options, cause):
    with pytest.raises(ConfigError, match=cause):
        lte.Receiver(**options)


def test_real_samples_are_refused():
    with pytest.raises(InputError, match="float64"):
        lte.receive(np.zeros(100), RATE)


def test_blas_gets_its_threads_back(plain):
    with threadpoolctl.threadpool_limits(2, "blas"):
        before = threadpoolctl.threadpool_info()
        assert lte.receive(plain[1][:40000], RATE)
        assert threadpoolctl.threadpool_info()[: len(before)] == before


def test_the_first_mib_does_not_wait_for_numba(tmp_path):
    np.save(tmp_path / "x.npy", lte.transmit(0.042, sample_rate=2.4e6, ports=2))
    script = (
        "import sys, numpy; from neuralfec.receivers import lte\n"
        "found = lte.Receiver(2.4e6).push(numpy.load('x.npy'))\n"
        "print(found[-1].type, 'numba' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert printed.split() == ["mib", "False"]
