"""No command loses a result or a file, whatever its terminal, its disk or Ctrl-C does."""

import csv
import errno
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner
from safetensors import safe_open

import neuralfec as nf
from neuralfec.cli import main
from neuralfec.neural.models import (
    DIGEST_KEY,
    locate_model,
    read_card,
    read_model,
    save_model,
    shipped_models,
)
from neuralfec.simulation import Curve, Interrupted, Point, Result, Scenario, simulate
from neuralfec.simulation.journal import Journal

CODE = nf.WifiCode(96)
SWEEP = "simulate --code wifi --k 96 --ebn0 1 --max-frames 100 --checkpoint sweep "


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


def start(line, **how):
    return subprocess.Popen(
        [sys.executable, "-m", "neuralfec", *line.split()],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **how},
    )


@pytest.mark.parametrize("quick", [0, 1])
def test_a_quick_sweep_leaves_a_long_one_its_counts(tmp_path, quick):
    viterbi, left = nf.decoder("viterbi", CODE), []

    def decoder(llr):
        if not left.pop():
            raise KeyboardInterrupt
        return viterbi.decode(llr)

    def sweep(ebn0, batches):
        left[:] = [False] + [True] * batches
        try:
            return simulate(Scenario(CODE, None, decoder, ebn0), workers=1, checkpoint=tmp_path)
        except Interrupted as stop:
            return stop.result

    counted = sweep("1,12", 6)
    assert sweep(quick, 6).complete and not counted.complete
    assert sweep("1,12", 1).curves[0].points[1].frames > counted.curves[0].points[1].frames > 0


def test_a_checkpoint_that_another_sweep_has_open_stays(tmp_path):
    running, done = Journal(tmp_path, "x"), Journal(tmp_path, "x")
    done.forget([1.0])
    done.close()
    assert running.path.exists()
    running.close()
    assert not running.path.exists()


def test_counts_stay_until_every_output_is_written(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(Result, "_json", full)
        outcome = run(SWEEP + "--out r.json --out r.csv")
    assert outcome.exit_code == 1 and "viterbi" in outcome.output and "r.json: No" in outcome.output
    assert {path.name for path in tmp_path.iterdir()} == {"sweep", "r.csv"}
    assert run(SWEEP + "--out r.json").exit_code == 0 and not (tmp_path / "sweep").exists()


def test_a_closed_narrow_terminal_costs_no_result():
    reader, writer = os.pipe()
    os.close(reader)
    environment = {**os.environ, "PYTHONIOENCODING": "latin-1"}
    process = start(SWEEP + "--title σ --out r.json", stdout=writer, stderr=writer, env=environment)
    os.close(writer)
    assert process.wait() == 0 and Result.load("r.json").title == "σ"


STUCK = {
    "in a batch": "@nf.register_decoder('stuck')\ndef decode(llr): stall()",
    "in an import that swallows it": "try: stall()\nexcept KeyboardInterrupt: time.sleep(600)",
    "in an import that renames it": "try: stall()\nexcept KeyboardInterrupt: raise ImportError",
}


@pytest.mark.parametrize("text", STUCK.values(), ids=STUCK)
def test_ctrl_c_ends_a_command_that_is_stuck(tmp_path, text):
    (tmp_path / "stuck.py").write_text(
        "import time, neuralfec as nf\n"
        f"def stall(): print('stalls', flush=True); time.sleep(600)\n{text}"
    )
    (tmp_path / "r.json").write_text("an earlier result")
    with start(SWEEP + "--plugin stuck.py --decoder stuck --workers 1 --out r.json") as process:
        try:
            assert process.stdout.readline() == "stalls\n"
            process.send_signal(signal.SIGINT)
            said = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130 and "Interrupted." in said
    assert "Traceback" not in said and "0 of 0" not in said
    assert (tmp_path / "r.json").read_text() == "an earlier result"


def test_ctrl_c_while_the_package_is_imported(tmp_path):
    (tmp_path / "numpy.py").write_text("import signal; signal.raise_signal(signal.SIGINT)")
    with start("models") as process:
        assert process.communicate()[1] == "Interrupted.\n" and process.returncode == 130


@pytest.mark.parametrize("separator", ",;\t|: ")
def test_no_cell_of_a_csv_is_a_formula(tmp_path, separator):
    labels = [f"x{separator}{start}1+1" for start in ("=", "+", "-", "@", '"=', " =")]
    plain = "LS + MMSE at -3 dB, max-log"
    Result("", {}, tuple(Curve(x, (Point(1, 1),)) for x in [*labels, plain])).save("r.csv")
    lines = (tmp_path / "r.csv").read_text().splitlines()
    cells = [
        cell.lstrip(' "') for row in csv.reader(lines[:-1], delimiter=separator) for cell in row
    ]
    assert sum("1+1" in cell for cell in cells) == len(labels) and plain in lines[-1]
    assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))]


def test_a_model_with_any_bit_changed_is_refused(tmp_path):
    path = tmp_path / "m.safetensors"
    save_model(path, *read_model(locate_model("cne-wifi")))
    good, rng = path.read_bytes(), np.random.default_rng(0)
    weights = 8 + int.from_bytes(good[:8], "little")
    for at in [good.index(b"cne-wifi"), *rng.integers(weights, len(good), 20)]:
        path.write_bytes(good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :])
        with pytest.raises(nf.InputError, match="not a usable model"):
            read_model(path)


def test_the_shipped_models_have_digests():
    headers = [safe_open(path, "numpy").metadata() for path in shipped_models().values()]
    assert {DIGEST_KEY in header for header in headers} == {True}


def record(path, frames, repeats=1):
    rng = np.random.default_rng(0)
    bits = rng.integers(0, 2, (frames, CODE.k), np.uint8)
    llr = 2.0 * CODE.encode(bits) - 1 + rng.normal(0, 0.7, (frames, CODE.n))
    with nf.RecordingWriter(path) as writer:
        writer.add(np.tile(llr, (repeats, 1)), np.tile(bits, (repeats, 1)), CODE)


@pytest.mark.parametrize(
    "line",
    [
        "models m.safetensors --onnx m.safetensors",
        "tune a.rec --start m.safetensors --out m.safetensors",
        SWEEP + "--decoder hybrid:model=m.safetensors --out m.safetensors",
        "bench --decoder hybrid:model=m.safetensors --out m.safetensors",
    ],
)
def test_no_output_overwrites_an_input(tmp_path, line):
    record("a.rec", 40)
    (tmp_path / "m.safetensors").write_bytes(model := locate_model("hybrid").read_bytes())
    assert "same file as the input" in run(line).output
    assert (tmp_path / "m.safetensors").read_bytes() == model


def test_a_recording_stays_until_there_is_a_frame(tmp_path):
    record("a.rec", 2)
    before = (tmp_path / "a.rec").read_bytes()
    with nf.RecordingWriter("a.rec") as writer:
        writer.add(np.ones(CODE.n), np.zeros(CODE.k), CODE, passed=[False])
    assert (tmp_path / "a.rec").read_bytes() == before


def test_tuning_refuses_few_frames_however_often_they_come():
    record("a.rec", 3, repeats=50)
    assert "only 3 different frames" in run("tune a.rec a.rec").output


def test_tuning_that_does_harm_writes_the_starting_model(tmp_path):
    record("a.rec", 40)
    (tmp_path / "r.yaml").write_text(
        "architecture: hybrid\nstart: hybrid\n"
        "stages: [{steps: 3, batch: 4, learning_rate: 0.1, recordings: a.rec}]"
    )
    assert "no clear gain on 10 held-out frames" in run("train r.yaml --quiet").output
    np.testing.assert_equal(read_model("r.safetensors")[1], read_model(locate_model("hybrid"))[1])
    assert [score["kept"] for score in read_card("r.safetensors").scores] == [True, False]
