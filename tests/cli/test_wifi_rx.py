"""``neuralfec wifi-rx``, and its pcap files as tshark reads them."""

import json
import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

from neuralfec.cli import main
from neuralfec.neural.recording import read_recording
from neuralfec.receivers.wifi import Transmitter, aggregate
from support import air, antennas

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


@pytest.mark.parametrize("rate", ["25e6", "25M", "25 MS/s", "25", "25000000"])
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
        (["--pcap", "/dev/stdout", "--json"], "choose one"),
        (["--pcap", "./old.rec"], "same file as --pcap"),
        (["--pcap", "missing/x.pcap"], "does not exist"),
        (["--frequency", "6"], "a channel number is not taken"),
        (["--frequency", "2437 Hz"], "write it as 2437M"),
        (["--device", "gpu0"], "allowed: auto, cpu"),
    ],
)
def test_bad_arguments_are_refused(run, tmp_path, arguments, text):
    for name in ("old.rec", "old.pcap"):
        (tmp_path / name).write_bytes(b"earlier")
    result = run(SAMPLES, "--record", "old.rec", "--pcap", "old.pcap", *arguments)
    assert result.exit_code == 1 and text in result.output
    assert [path.read_bytes() for path in tmp_path.glob("old.*")] == [b"earlier"] * 2
    assert (tmp_path / "x.cs16").read_bytes() == cs16(SAMPLES)


def test_outputs_stay_when_nothing_comes_to_replace_them(run, tmp_path):
    run(SAMPLES, "--pcap", "x.pcap", "--record", "x.rec")
    assert "x.pcap is kept" in run(SAMPLES[:0], "--pcap", "x.pcap", "--record", "x.rec").output
    assert len(air.pcap_records((tmp_path / "x.pcap").read_bytes())) == 2
    assert len(read_recording("x.rec")) == 2


@pytest.mark.parametrize("text", ["2437", "2.437", "2437000", "2.437 GHz", "2437e6"])
def test_frequencies_as_people_write_them(run, text):
    output = run(SAMPLES, "--json", "--frequency", text, "--device", "cpu").output
    assert [line["frequency"] for line in objects(output)] == [2437e6] * 2
    assert ("taken as 2437 MHz" in output) == (text in ("2437", "2.437", "2437000"))


def sigmf(folder, samples, captures, **fields):
    fields = {"datatype": "ci16_le", "sample_rate": 20e6, "version": "1.2.0", **fields}
    head, *captures = ({f"core:{k}": v for k, v in each.items()} for each in (fields, *captures))
    (folder / "s.sigmf-data").write_bytes(cs16(samples))
    document = {"global": head, "captures": captures, "annotations": []}
    (folder / "s.sigmf-meta").write_text(json.dumps(document))
    return lambda *flags: CliRunner().invoke(main, ["wifi-rx", f"{folder}/s.sigmf-data", *flags])


def test_segments_give_each_packet_its_time_and_channel(tmp_path):
    segments = [
        {"sample_start": 0, "datetime": "2024-01-01T00:00:00Z", "frequency": 2412e6},
        {"sample_start": STARTS[1], "datetime": "2024-01-01T00:00:07Z", "frequency": 5180e6},
    ]
    run = sigmf(tmp_path, SAMPLES, segments)
    lines = objects(run("--json", "--pcap", f"{tmp_path}/x.pcap").output)
    assert [(line["time"], line["frequency"]) for line in lines] == [(1e-5, 2412e6), (7, 5180e6)]
    times, frames = zip(*air.pcap_records((tmp_path / "x.pcap").read_bytes()), strict=True)
    assert list(times) == [line["timestamp_ns"] for line in lines]
    assert times == (1704067200_000010000, 1704067207_000000000)
    assert (5180).to_bytes(2, "little") in frames[1][:24]
    assert "the capture itself" in run("--record", f"{tmp_path}/s.sigmf-meta").output


def test_every_antenna_is_heard_and_each_frame_given_once(tmp_path):
    deaf = np.where(np.arange(len(SAMPLES)) < STARTS[1] - 100, SAMPLES, 0)
    run = sigmf(tmp_path, np.stack([deaf, SAMPLES], 1), [{"sample_start": 0}], num_channels=2)
    assert [bytes.fromhex(line["psdu"]) for line in objects(run("--json").output)] == FRAMES
    output = run("--json", "--separate").output
    heard = [(line["stream"], bytes.fromhex(line["psdu"])) for line in objects(output)]
    assert heard == list(enumerate(FRAMES)) and "2 frames passed" in output


def test_two_streams_from_a_file_an_antenna_or_from_one_recording(run, tmp_path):
    rng = np.random.default_rng(0)
    x, frames = antennas.traffic([{"mcs": 10}, {"mcs": 12, "ldpc": True}], 2, rng)
    x = antennas.noisy(x, 30, rng)
    (tmp_path / "y.cs16").write_bytes(cs16(x[1, :-100]))
    segments = [{"sample_start": 0, "frequency": 2412e6}, {"sample_start": 2000, "frequency": 5e9}]
    recording = sigmf(tmp_path, np.ascontiguousarray(x.T), segments, num_channels=2)
    for result in (run(x[0], "y.cs16", "--json"), recording("--json")):
        lines = objects(result.output)
        assert [bytes.fromhex(line["psdu"]) for line in lines] == frames
        assert [(line["streams"], len(line["csi"])) for line in lines] == [(2, 224)] * 2
    assert [line["frequency"] for line in lines] == [2412e6, 5e9]
    assert "2 skipped (several spatial streams)" in run(x[0]).output


def test_a_narrow_channel_by_offset_and_by_number(run):
    x = air.shifted(air.stretched(SAMPLES, 2), -5e6)
    flags = ["--sample-rate", "20e6", "--bandwidth", "10M", "--json"]
    for place in (["--offset", "-5e6"], ["--channel", "178", "--frequency", "5895M"]):
        lines = objects(run(x, *flags, *place).output)
        assert [bytes.fromhex(line["psdu"]) for line in lines] == FRAMES
    assert (lines[0]["rate_mbps"], lines[0]["frequency"]) == (27, 5890e6)
    assert "add --frequency" in run(x, *flags, "--channel", "178").output
    assert "2 frames passed" in run(SAMPLES, "--bandwidth", "5e6").output


def test_with_no_packet_the_sigmf_package_checks_the_metadata(tmp_path):
    pytest.importorskip("sigmf")
    output = sigmf(tmp_path, SAMPLES[:0], [{"sample_start": 0}], author=3)().output
    assert "schema, at global/core:author" in output


def start(folder, *arguments):
    """The command on many long frames, with SIGINT as a terminal has it."""
    packet = air.traffic([{"rate_mbps": 54}], np.random.default_rng(1), 4000)[0]
    (folder / "x.cs16").write_bytes(cs16(packet) * 200)
    os.mkfifo(folder / "fifo")
    return subprocess.Popen(
        [sys.executable, "-m", "neuralfec", "wifi-rx", "x.cs16", *arguments],
        cwd=folder,
        bufsize=0,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def test_ctrl_c_with_a_stalled_reader_leaves_whole_outputs(tmp_path):
    with start(tmp_path, "--json", "--pcap", "x.pcap") as process:
        first = process.stdout.read(1)
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0
        lines, said = objects((first + process.stdout.read()).decode()), process.stderr.read()
    records = air.pcap_records((tmp_path / "x.pcap").read_bytes())
    assert 0 < len(lines) <= len(records) < 200 and b"Interrupted" in said
    assert f": {len(records)} frames passed".encode() in said and b"Traceback" not in said


def test_the_command_goes_on_when_wireshark_leaves(tmp_path):
    with start(tmp_path, "--pcap", "fifo") as process:
        assert b"Waiting for a program to open fifo" in process.stderr.readline()
        with open(tmp_path / "fifo", "rb", buffering=0) as reader:
            assert air.pcap_records(reader.read(24)) == []
        lines, said = process.communicate()
    assert lines.count(b"FCS ok") == 200 and process.returncode == 0
    assert b"closed by its reader" in said and b"200 frames passed" in said
