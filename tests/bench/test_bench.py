"""The benchmark measures and reports what it says. No test here depends on a speed."""

import importlib
import json

import pytest
from click.testing import CliRunner

from neuralfec import LdpcCode, WifiLdpcCode
from neuralfec.bench import SUITES, harness, peers, report
from neuralfec.bench.harness import YARDSTICK, Absent, Contender, Report, Row
from neuralfec.bench.workload import make_workload, viterbi_workload
from neuralfec.cli import main
from neuralfec.codes import LteTurboCode
from neuralfec.codes.polar import NrPolarCode

VITERBI_PEERS = {
    "gr-fec on bytes": (peers.gr_fec, False),
    "gr-fec on floats": (peers.gr_fec, True),
    "gr-trellis": (peers.gr_trellis,),
    "libfec": (peers.libfec,),
    "IT++": (peers.itpp,),
    "Sionna": (peers.sionna,),
}


def frame_errors(contender):
    if isinstance(contender, Absent):
        pytest.skip(contender.reason)
    return contender.errors(contender.run())[0]


@pytest.mark.parametrize("name", VITERBI_PEERS)
def test_viterbi_peers_are_set_up_to_decode_as_well_as_ours(name):
    work, (make, *arguments) = viterbi_workload(64), VITERBI_PEERS[name]
    ours = frame_errors(work.ours("ours", "viterbi"))
    assert ours > 0
    assert abs(frame_errors(harness.where_installed(name, make, work, *arguments)) - ours) <= 2


@pytest.mark.parametrize("make", [peers.gr_trellis, peers.itpp, peers.sionna])
def test_turbo_peers_are_set_up_to_iterate(make):
    work = make_workload(LteTurboCode(256), 24, 1.7)
    once, often = (frame_errors(harness.where_installed("peer", make, work, n)) for n in (1, 6))
    assert often < once / 2


def test_polar_peers_are_set_up_to_decode_as_well_as_ours():
    work = make_workload(NrPolarCode(117, 256), 64, 2.0)
    ours = frame_errors(work.ours("ours", "sc"))
    single, listed = (harness.where_installed("peer", peers.gr_fec_polar, work, n) for n in (1, 8))
    assert abs(frame_errors(single) - ours) <= 4 < ours
    assert frame_errors(listed) < ours


def test_the_ldpc_peer_is_set_up_to_iterate():
    work = make_workload(LdpcCode(checks=WifiLdpcCode(648).checks.text(), order="gr-fec"), 8, 2.5)
    once, often = (harness.where_installed("peer", peers.gr_fec_ldpc, work, n) for n in (1, 20))
    assert (frame_errors(once), frame_errors(often)) == (8, 0)


def test_speed_is_bits_over_the_best_time(monkeypatch):
    now, durations = [0.0], iter([9.0, 0.5, 0.25, 0.5, 0.5])
    monkeypatch.setattr(harness.time, "process_time", lambda: now[0])

    def run():
        now[0] += next(durations)
        return "result"

    contender = Contender("row", run, 10**6, lambda result: (len(result), 10))
    assert harness.measure([contender], 1.0) == [Row("row", 4.0, 6, 10, {})]


def test_the_table_gives_ratios_and_absences_and_verdicts_only_on_request():
    rows = [Row("ours", 150.0, 1, 9, {YARDSTICK: 4, "slow": 2, "gone": 1})]
    rows += [Row("slow", 0.5, None, None, {}), Row(YARDSTICK, 50.0, 2, 9, {})]
    measured = Report("suite", "title", rows, [Absent("gone", "not installed")])
    text = report.as_table(measured)
    assert text.splitlines()[2].split() == ["ours", "150", "3.00", "1/9", "300x", "slow"]
    assert "not run: not installed" in text and "target" not in text
    judged = report.as_table(measured, targets=True)
    assert "4x the yardstick: MISSED (3.00x); 2x slow: met (300x)\n" in judged


def test_every_suite_has_a_title_and_contenders():
    for suite in SUITES:
        module = importlib.import_module(f"neuralfec.bench.{suite}")
        assert module.TITLE and callable(module.contenders)


def _shape(result):
    suite = result["suites"][0]
    return result["format"], result["version"], set(result), set(suite), set(suite["rows"][0])


def test_the_command_prints_a_table_and_writes_the_stored_format(root, tmp_path):
    out = tmp_path / "bench.json"
    done = CliRunner().invoke(main, ["bench", "LONE", "--seconds", "0", "--out", str(out)])
    assert done.exit_code == 0, done.output
    assert "neuralfec turbo, k=6144" in done.output
    stored = json.loads((root / "tests/formats/bench-v1.json").read_text())
    assert _shape(json.loads(out.read_text())) == _shape(stored)


def test_a_misspelt_suite_is_refused():
    done = CliRunner().invoke(main, ["bench", "vitterbi"])
    assert done.exit_code == 1 and "did you mean 'viterbi'" in done.output
