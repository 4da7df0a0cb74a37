"""What differs on Windows, imitated on Linux."""

import json
import os
import struct
import subprocess
import sys

import numpy as np
import pmt
import pytest
from click.testing import CliRunner
from gnuradio import gr

import neuralfec as nf
from neuralfec.blocks import LteReceiver, WifiReceiver
from neuralfec.blocks.runtime.pdu import to_pmt
from neuralfec.captures.capture import open_capture
from neuralfec.captures.pipe import PipeOutput
from neuralfec.cli import COMMANDS, main
from neuralfec.errors import install_hint
from neuralfec.install import companion
from neuralfec.outputs import StreamOutput, write_atomically
from neuralfec.receivers import lte
from neuralfec.simulation import Scenario, simulate
from neuralfec.simulation.batches import Batch
from neuralfec.simulation.journal import Journal
from support import air, windows
from support.flowgraphs import Collector, finish, source

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it is imitated on Linux")

CLEAN, FRAMES, _ = air.traffic([{"rate_mbps": 54}] * 2, np.random.default_rng(0))
SAMPLES = air.noisy(CLEAN, 30, np.random.default_rng(1)).astype(np.complex64)


@pytest.fixture
def on_windows(tmp_path):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path)
        windows.imitate(patch)
        yield patch


def command(*arguments, **options):
    """Run ``neuralfec`` between two pipes, with the console's usual encoding."""
    words = [sys.executable, "-X", "warn_default_encoding", windows.__file__, *arguments]
    console = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(words, capture_output=True, env=console, **options)
    assert done.returncode == 0, done.stderr.decode("cp1252")
    return done.stdout


def test_files_are_written_byte_for_byte(on_windows, tmp_path):
    for content in (b"old", b"a\nb"):
        write_atomically("whole", content)
    stream = StreamOutput("stream", b"\n")
    for record in (b"1\n", b"2\n", b"3\n"):
        stream.write(record)
        if record == b"2\n":
            stream.close()
    stream.close()
    written = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert written == {"whole": b"a\nb", "stream": b"\n1\n2\n3\n"}


def test_a_file_that_another_program_has_open_is_kept(on_windows, tmp_path):
    write_atomically("r.csv", b"old")
    with open("r.csv", "rb"), pytest.raises(PermissionError, match="r.csv"):
        write_atomically("r.csv", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_a_finished_sweep_leaves_no_checkpoint(on_windows, tmp_path):
    scenario = Scenario(nf.WifiCode(240), None, "viterbi", 1, max_frames=40)
    assert simulate(scenario, device="cpu", checkpoint=tmp_path).complete
    assert not list(tmp_path.iterdir())


def test_a_checkpoint_stays_while_another_sweep_has_it(on_windows):
    first, second = Journal("kept", "sweep"), Journal("kept", "sweep")
    for journal, ebn0 in ((first, 1.0), (second, 2.0)):
        journal.record(Batch(ebn0, 0, 8, (0,)), {0: (1, 2, 4)})
    first.forget([1.0])
    first.close()
    second.forget([2.0])
    second.close()
    later = Journal("kept", "sweep")
    later.close()
    assert [batch.ebn0_db for batch, _ in later.finished] == [1.0]


def test_a_pipe_gets_whole_records_and_its_reader_may_leave(on_windows):
    (reader, writer), told = os.pipe(), []
    pipe = PipeOutput(writer, b"head", told.append)
    pipe.write([b"\n" * 2000])
    assert pipe.wait(60) and os.read(reader, 4096) == b"head" + b"\n" * 2000
    os.close(reader)
    pipe.write([b"late"])
    assert pipe.wait(60) and pipe.gone and "closed by its reader" in told[0]
    os.close(writer)


def test_the_chunks_behind_a_wavs_samples_are_read(on_windows, tmp_path):
    def chunk(name, body):
        return name + struct.pack("<I", len(body)) + body

    values = np.arange(20000, dtype="<i2")
    chunks = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 2, 20_000_000, 0, 0, 16))
    chunks += chunk(b"data", values.tobytes())
    chunks += chunk(b"auxi", struct.pack("<32xI32x", 796_000_000))
    (tmp_path / "x.wav").write_bytes(chunk(b"RIFF", b"WAVE" + chunks))
    with open_capture("x.wav") as capture:
        assert capture.layout.start.frequency == 796e6
        assert np.array_equal(np.concatenate(list(capture)).view(np.float32) * 2**15, values)


@pytest.mark.parametrize("value", [0, -(2**31), 2**31, 1_700_000_000 * 10**9 + 1, -(2**40), 2**70])
def test_a_wide_integer_keeps_its_value_in_a_pmt(monkeypatch, value):
    windows.narrow_long(monkeypatch)
    assert pmt.to_python(to_pmt(value)) == value


@pytest.mark.parametrize(
    ("receiver", "signal", "rate"),
    [(WifiReceiver, lambda: SAMPLES, 20e6), (LteReceiver, lambda: lte.transmit(0.046), 1.92e6)],
)
def test_a_receiver_block_gives_nanoseconds_of_unix_time(monkeypatch, receiver, signal, rate):
    windows.narrow_long(monkeypatch)
    top, block = gr.top_block(), receiver()
    top.connect(source(signal(), [(0, "rx_time", (1_700_000_000, 0.0))]), block)
    out = Collector(top, block)
    finish(top)
    metas = [meta for meta, _ in out.values()]
    assert block.error is None and len(metas) >= 2
    elapsed = [meta["timestamp_ns"] - 1_700_000_000 * 10**9 for meta in metas]
    assert elapsed == pytest.approx(
        [m["sample_offset"] * 1e9 / rate for m in metas], abs=1e9 / rate
    )


def test_wifi_rx_between_two_pipes():
    flags = "--format", "cf32", "--pcap", "/dev/stdout"
    records = air.pcap_records(command("wifi-rx", "-", *flags, input=SAMPLES.tobytes()))
    assert [data[-100:] for _, data in records] == FRAMES


def test_the_longest_turbo_code_counts_as_it_does_here(tmp_path):
    sweep = "simulate --code lte --k 6144 --ebn0 0.3 --max-frames 4 --workers 1 --device cpu"
    common = [*sweep.split(), "--checkpoint", str(tmp_path), "--out"]
    assert b"BER" in command(*common, tmp_path / "there.json")
    assert CliRunner().invoke(main, [*common, str(tmp_path / "here.json")]).exit_code == 0
    here, there = (json.loads(path.read_bytes())["curves"] for path in sorted(tmp_path.iterdir()))
    assert here == there and here[0]["points"][0]["bit_errors"]


@pytest.mark.parametrize("name", COMMANDS)
def test_help_suits_the_console(name):
    result = CliRunner(charset="cp1252").invoke(main, [name, "--help"])
    assert result.exit_code == 0 and "Usage" in result.output and "\\u" not in result.output


@pytest.mark.parametrize("folder", ["Scripts", "Library/bin"])
def test_companions_launcher_is_a_program(tmp_path, monkeypatch, folder):
    launcher = tmp_path / folder / "gnuradio-companion"  # Only Windows would add the .exe.
    launcher.parent.mkdir(parents=True)
    launcher.write_bytes(b"MZ\x90\0" + bytes(range(256)))
    python = tmp_path / "python.exe"
    python.write_text(f'#!/bin/sh\nexec "{sys.executable}" "$@"\n')
    for program in (launcher, python):
        program.chmod(0o755)
    monkeypatch.setattr(sys, "base_prefix", str(tmp_path))
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    found = companion.find_companion()
    assert (found.python, found.version) == (str(python), gr.version())
    assert companion.run_python(found.python, "print('\\u0141ukasz')") == "Łukasz"


def test_a_remedy_is_quoted_for_the_command_prompt(on_windows):
    on_windows.setattr(sys, "executable", r"C:\Users\A B\python.exe")
    assert r'"C:\Users\A B\python.exe" -m pip install "triton>=3" numpy==' in install_hint(
        "triton>=3"
    )
