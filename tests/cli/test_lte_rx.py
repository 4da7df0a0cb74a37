"""``neuralfec lte-rx``, on what ``neuralfec lte-tx`` writes and on real cells."""

import json
import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

from neuralfec.captures.capture import open_capture
from neuralfec.cli import main
from neuralfec.neural.recording import read_recording
from neuralfec.receivers import lte
from support import air

COMMAND = [sys.executable, "-m", "neuralfec"]
CELL = "--pci 301 --ports 2 --network 262-02 --tracking-area 77 --cell-id 70000 --seconds 0.05"
RAW = "x.cs16 --rate 1.92e6"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line, status=0):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def objects(text, kind=None):
    found = (json.loads(line) for line in text.splitlines() if line.startswith("{"))
    return [each for each in found if kind in (None, each["type"])]


def samples(path):
    with open_capture(path) as capture:
        return np.concatenate([*capture])


@pytest.mark.parametrize("name", ["x.cf32", "x.cf64", "x.cs32", "x.cs16", "x.cs8", "x.cu8"])
def test_each_format_holds_the_librarys_signal(name):
    run(f"lte-tx {name} --seconds 0.0105 --pci 5 --duplex tdd --option dci=1C --option cfi=3")
    sib1 = lte.make_sib1(tdd_config=2)
    wanted = lte.transmit(0.0105, pci=5, duplex="tdd", dci="1C", sib1=sib1, si=[lte.make_sib2()])
    assert np.abs(samples(name) - 0.2 * wanted).max() < (0.006 if "8" in name else 3e-5)


def test_the_noise_has_the_snr_in_each_subcarrier_and_follows_the_seed():
    for name, flags in {"a": "--snr 3", "b": "--snr 3", "c": "--snr 3 --seed 1"}.items():
        run(f"lte-tx {name}.cf32 --load 1 --rate 4M --seconds 0.05 {flags}")
    a, b, c = (samples(f"{name}.cf32") for name in "abc")
    density, away = np.abs(np.fft.fft(a)) ** 2, np.abs(np.fft.fftfreq(len(a), 1 / 4e6))
    ratio = density[away < 0.5e6].mean() / density[away > 1e6].mean() - 1
    assert 10 * np.log10(ratio) == pytest.approx(3, abs=0.3)
    assert a.std() == pytest.approx(0.2, rel=0.03) and (a == b).all() and (a != c).any()


def test_sigmf_carries_the_rate_and_the_frequency_through_a_dongles_errors():
    errors = "--snr 10 --frequency-error -40.3k --clock-error 50"
    run(f"lte-tx x.sigmf-meta --format cu8 --rate 2.048M --frequency 806M {CELL} {errors}")
    output = run("lte-rx x.sigmf-data --json --record bits")
    cell, *rest = objects(output)
    assert cell.items() >= {"type": "cell", "pci": 301, "duplex": "fdd"}.items()
    assert cell["frequency_error_ppm"] == pytest.approx(-50, abs=0.3)
    assert {each["type"] for each in rest} == {"mib", "sib1", "si"}
    assert objects(output, "mib")[0].items() >= {"ports": 2, "prb": 6, "frame": 0}.items()
    sib1 = objects(output, "sib1")[0]
    assert bytes.fromhex(sib1["payload"]).startswith(lte.make_sib1("262", "02", 77, 70000))
    assert (sib1["mcc"], sib1["mnc"], sib1["enb"], sib1["sector"]) == ("262", "02", 273, 112)
    assert objects(output, "si")[0]["sib"] == 2 and len(read_recording("bits")) > 1
    pytest.importorskip("sigmf").sigmffile.fromfile("x.sigmf-meta").validate()


def test_people_get_each_message_once_and_a_table():
    run(f"lte-tx x.cs16 {CELL} --snr 15")
    output = run(f"lte-rx {RAW}")
    assert output.count("network 262-02, area 77, cell 70000") == 1
    assert "1 cell, 2 MIBs, 3 SIB1s" in output
    (row,) = (line.split() for line in output.splitlines() if line.startswith("301"))
    assert row[:5] == ["301", "FDD", "1.4", "MHz", "2"] and row[-6:-3] == ["262-02", "77", "70000"]
    assert run(f"lte-rx {RAW} --all").count("network 262-02") == 3


@pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")
def test_tshark_reads_the_pcap_down_to_rrc():
    run(f"lte-tx x.cs16 {CELL}")
    blocks = objects(run(f"lte-rx {RAW} --json --pcap x.pcap"))[1:]
    fields = ["frame.time_epoch", "mac-lte.ueid", "_ws.malformed", "_ws.col.Info"]
    command = ["tshark", "-n", "-r", "x.pcap", "-T", "fields", *(f"-e{each}" for each in fields)]
    rows = [line.split("\t") for line in subprocess.check_output(command, text=True).splitlines()]
    names = {"mib": "MasterInformationBlock", "sib1": "BlockType1", "si": "SIB2"}
    assert {block["type"] for block in blocks} == names.keys()
    for block, (time, pci, fault, gist) in zip(blocks, rows, strict=True):
        assert float(time) == pytest.approx(max(block["time"], 0), abs=1e-8)
        assert (pci, fault) == ("301", "") and names[block["type"]] in gist


def test_files_are_antennas_or_separate_streams():
    run(f"lte-tx x.cs16 {CELL}")
    run("lte-tx y.cs16 --seconds 0.05 --amplitude 0")
    for order in ("x.cs16 y.cs16", "y.cs16 x.cs16"):
        assert objects(run(f"lte-rx {order} --rate 1.92M --json"), "sib1")[0]["pci"] == 301
    run("lte-tx y.cs16 --seconds 0.05 --pci 8")
    cells = objects(run(f"lte-rx {RAW} y.cs16 --json --separate"), "cell")
    assert [(cell["stream"], cell["pci"]) for cell in cells] == [(0, 301), (1, 8)]


@pytest.mark.parametrize(
    ("sent", "flags", "advice"),
    [
        ("", "--format cf32", "with --format cs16, an excerpt has PCI 301"),
        ("--rate 2.4M", "", "with --sample-rate 2.4e6, an"),
        ("", "--swap-iq", "with no --swap-iq, an"),
        ("--rate 3.84M --frequency-error -700k", "--rate 3.84M", "with --offset -0.7e6, an"),
        ("", "--pci 3,4", "with no --pci, an"),
        ("--snr -60", "", "nothing here repeats"),
        ("--snr -60 --amplitude 2", "", "values are clipped"),
        ("--snr -60 --amplitude 3e-5", "", "only the lowest bits"),
        ("--seconds 0.001", "", "1 ms is short"),
        ("--amplitude 0", "", "never change"),
    ],
    ids=["format", "rate", "order", "tuning", "pci", "noise", "loud", "quiet", "short", "zeros"],
)
def test_with_no_cell_it_says_what_to_check(sent, flags, advice):
    run(f"lte-tx x.cs16 {CELL} --load 1 {sent}")
    output = run(f"lte-rx {RAW} --json {flags}")
    assert advice in output and objects(output) == []


def test_bytes_of_the_wrong_sign_earn_a_hint():
    run(f"lte-tx x.cu8 {CELL} --load 1 --seconds 0.012")
    assert "try --format cu8" in run("lte-rx x.cu8 --rate 1.92M --format cs8")
    assert "try --format" not in run("lte-rx x.cu8 --rate 1.92M")


def test_an_offset_finds_a_cell_off_the_centre():
    run(f"lte-tx x.cs16 {CELL} --rate 3.84M --frequency-error -700k")
    assert objects(run("lte-rx x.cs16 --rate 3.84M --offset -700k --pci 301 --json"), "sib1")


def test_a_narrow_capture_gives_the_mib_and_the_rate_that_would_do():
    spectrum = np.fft.fft(lte.transmit(0.03, pci=9, prb=15))
    np.fft.ifft(np.roll(spectrum, len(spectrum) // 4)[: len(spectrum) // 2]).tofile("y")
    turned = np.fromfile("y", complex) * (-1) ** np.arange(len(spectrum) // 2)
    turned.tofile("x.cf64")
    output = run("lte-rx x.cf64 --rate 1.92e6 --json")
    assert [each["type"] for each in objects(output)] == ["cell", "mib"]
    assert output.count("Record at 2.76 MS/s or more, such as 3.84") == 1


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("lte-rx x.cs16", "add --sample-rate"),
        ("lte-rx x.cs16 --rate 1M", "from 1.92e6"),
        (f"lte-rx {RAW} --pci 504", "from 0 to 503"),
        (f"lte-rx {RAW} --offset 5M", "offset"),
        (f"lte-rx {RAW} --decoder viterbi", "turbo"),
        (f"lte-rx {RAW} --option iteration=3", "did you mean 'iterations'"),
        (f"lte-rx {RAW} --pcap x.cs16", "the capture itself"),
        ("lte-tx x.cs16 --prb 7", "one of 6, 15"),
        ("lte-tx x.cs16 --prb 50 --rate 2M", "at least 9.015e6"),
        ("lte-tx x.cs16 --network 26202", "as 001-01"),
        ("lte-tx x.cs16 --option cfl=1", "did you mean 'cfi'"),
        ("lte-tx x.cs16 --seconds 0", "--seconds"),
        ("lte-tx x.cs16 --format wav", "allowed: cf32"),
        ("lte-tx x.dat", "give --format"),
    ],
)
def test_bad_arguments_are_refused(line, text, tmp_path):
    (tmp_path / "x.cs16").write_bytes(b"earlier!")
    assert text in run(line, status=1)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"earlier!"]


def test_an_endless_pipe_ends_with_ctrl_c_and_leaves_a_table_and_a_whole_pcap(tmp_path):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with (
        subprocess.Popen(
            [*COMMAND, *f"lte-tx - --format cs8 {CELL} --seconds inf".split()], **pipes
        ) as sender,
        subprocess.Popen(
            [*COMMAND, *f"lte-rx - --format cs8 --rate 1.92M --pcap {tmp_path}/x.pcap".split()],
            stdin=sender.stdout,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            **pipes,
        ) as receiver,
    ):
        sender.stdout.close()
        next(line for line in receiver.stdout if b"SIB1" in line)
        os.kill(receiver.pid, signal.SIGINT)
        said = receiver.communicate(timeout=60)[1] + sender.stderr.read()
    assert receiver.returncode == 0 and b"Traceback" not in said and b"\n301" in said
    assert len(air.pcap_records((tmp_path / "x.pcap").read_bytes())) >= 2


def test_a_real_cell_and_real_noise(reference):
    folder = reference / "lte" / "captures"
    wanted = json.loads((folder / "cells.json").read_text())["recordings"][0]
    output = run(f"lte-rx {folder / wanted['file']} --rate 19.2M --pci 360 --json")
    assert {each["payload"] for each in objects(output, "sib1")} == {wanted["cells"][0]["sib1"]}
    output = run(f"lte-rx {folder}/noise_2646MHz_1.92Msps.cu8 --rate 1.92M --json")
    assert objects(output) == [] and "nothing here repeats" in output


FIRST_LINES = """
import os, sys
from neuralfec.cli import capture_run, main
def write(self, lines, frames):
    if lines := list(lines):
        print(*lines, "numba" in sys.modules, flush=True)
        os._exit(0)
capture_run.Report.write = write
main(sys.argv[1:])
"""


def test_the_first_mib_does_not_wait_for_numba():
    run(f"lte-tx x.cs16 {CELL} --snr 10")
    command = [sys.executable, "-c", FIRST_LINES, "lte-rx", *RAW.split()]
    printed = subprocess.check_output(command, text=True)
    assert "MIB" in printed and printed.endswith("False\n")
