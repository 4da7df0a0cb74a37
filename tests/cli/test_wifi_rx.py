"""``neuralfec wifi-rx``, and its pcap files as tshark reads them."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

from neuralfec.cli import main
from neuralfec.neural.recording import read_recording
from neuralfec.receivers.wifi import Transmitter, aggregate
from support import air

RNG = np.random.default_rng(0)
CLEAN, FRAMES, STARTS = air.traffic([{"rate_mbps": 54}, {"mcs": 2, "short_gi": True}], RNG)
SAMPLES = air.noisy(CLEAN, 30, RNG)


def cs16(samples):
    return (samples.astype(np.complex64).view(np.float32) * 4000).astype("<i2").tobytes()


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(samples, *arguments):
        (tmp_path / "x.cs16").write_bytes(cs16(samples))
        return CliRunner().invoke(main, ["wifi-rx", "x.cs16", *arguments], catch_exceptions=False)

    return run


def objects(text):
    return [json.loads(line) for line in text.splitlines() if line.startswith("{")]


def test_json_has_a_line_for_each_packet(run):
    first, second = objects(run(SAMPLES, "--json", "--record", "bits").output)
    wanted = {"psdu": FRAMES[0].hex(), "fcs_ok": True, "rate_mbps": 54, "length": 100}
    assert first.items() >= {**wanted, "sample_offset": STARTS[0], "format": "legacy"}.items()
    assert second.items() >= {"psdu": FRAMES[1].hex(), "mcs": 2, "short_gi": True}.items()
    assert len(read_recording("bits")) == 2


@pytest.mark.parametrize("rate", ["25e6", "25M", "25 MS/s", "25000000"])
def test_sample_rates_as_people_write_them(run, rate):
    output = run(air.stretched(SAMPLES, 1.25), "--sample-rate", rate).output
    assert output.count("FCS ok") == 2 and "at 25 MS/s" in output


def test_a_pipe_gives_packets_before_it_closes():
    command = [sys.executable, "-m", "neuralfec", "wifi-rx", "-", "--format", "CS16", "--json"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, **pipes) as process:
        process.stdin.write(cs16(SAMPLES))
        process.stdin.flush()
        found = [json.loads(process.stdout.readline())["psdu"] for _ in FRAMES]
        rest, summary = process.communicate(b"\0")
    assert found == [frame.hex() for frame in FRAMES]
    assert (process.returncode, rest) == (0, b"") and b"2 frames passed" in summary


@pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")
def test_tshark_reads_the_pcap_and_agrees_on_each_fcs(run):
    ampdu = Transmitter(mcs=7).modulate(aggregate(FRAMES), aggregated=True)
    spoilt = Transmitter(12).modulate(FRAMES[0][:-4] + b"oops")
    run(np.concatenate([SAMPLES, ampdu, spoilt]), "--pcap", "x.pcap", "--frequency", "5180M")
    fields = ["wlan.fcs.status", "radiotap.flags.badfcs", "wlan_radio.data_rate"]
    fields += ["wlan_radio.channel", "radiotap.present.ampdu", "frame.time_epoch"]
    command = ["tshark", "-n", "-r", "x.pcap", "-o", "wlan.check_checksum:TRUE", "-T", "fields"]
    text = subprocess.check_output([*command, *(f"-e{field}" for field in fields)], text=True)
    rows = np.loadtxt(text.replace("True", "1").replace("False", "0").splitlines())
    assert rows[:, :5].round(1).tolist() == [
        [1, 0, 54, 36, 0],
        [1, 0, 21.7, 36, 0],
        [1, 0, 65, 36, 1],
        [1, 0, 65, 36, 1],
        [0, 1, 12, 36, 0],
    ]
    assert np.allclose(rows[:2, 5] * 20e6, STARTS)


@pytest.mark.parametrize(
    ("samples", "arguments", "advice"),
    [
        (SAMPLES, ["--format", "cf32"], "with --format cs16, 2 frames"),
        (air.stretched(SAMPLES, 2), [], "with --sample-rate 40e6, 2 frames"),
        (1j * SAMPLES.conj(), [], "with --swap-iq, 2 frames"),
        (air.noisy(0 * CLEAN, 0, RNG), [], "Read as cs16: -18."),
        (air.noisy(CLEAN[: STARTS[1]], 8, RNG), [], "too weak"),
        (SAMPLES[:700], [], "ends inside a packet"),
        (0 * SAMPLES, [], "never change"),
        (SAMPLES[:0], [], "no samples"),
    ],
    ids=["format", "rate", "order", "noise", "weak", "short", "zeros", "empty"],
)
def test_with_no_packet_it_says_what_to_check(run, samples, arguments, advice):
    result = run(samples, *arguments)
    assert result.exit_code == 0 and advice in result.output


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        (["--sample-rate", "10M"], "from 20e6"),
        (["--sample-rate", "fast"], "finite number"),
        (["--decoder", "vitterbi"], "did you mean 'viterbi'"),
        (["--option", "threads"], "KEY=VALUE"),
        (["--pcap", "x.cs16"], "the capture itself"),
        (["--pcap", "-", "--json"], "choose one"),
    ],
)
def test_bad_arguments_are_refused(run, tmp_path, arguments, text):
    result = run(SAMPLES, *arguments)
    assert result.exit_code == 1 and text in result.output
    assert (tmp_path / "x.cs16").read_bytes() == cs16(SAMPLES)
