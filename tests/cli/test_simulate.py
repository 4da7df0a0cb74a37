import signal
import subprocess
import sys
import time

import pytest
from click.testing import CliRunner

from neuralfec.cli import main
from neuralfec.simulation import Result

WIFI = "simulate --code wifi --k 96 --ebn0 1 "


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


def run(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


def test_flags_give_a_table_json_csv_and_a_plot(tmp_path):
    outcome = run(
        "simulate --code WiFi --k 960 --rate 0.5 --channel mimo --csi ls --demapper distance "
        "--decoder viterbi,viterbi:demapper=weighted:label=weighted --ebn0 17:20:3 "
        "--max-frames 2e3 --out result.json --out result.csv --plot result.png"
    )
    assert outcome.exit_code == 0
    result = Result.load("result.json")
    assert result.table() in outcome.output
    assert result["viterbi"].points[0].ber > 50 * result["weighted"].points[0].ber > 0
    assert len((tmp_path / "result.csv").read_text().splitlines()) == 5
    assert (tmp_path / "result.png").stat().st_size > 10000


def test_flags_and_set_override_a_scenario(tmp_path):
    (tmp_path / "s.yaml").write_text("code: {name: lte, k: 40, n: 90}\nebn0: 10:24:2\nseed: 4\n")
    line = (
        "simulate s.yaml --ebn0 -2:0:1 --rate 1/2 --channel bursts --set link.bursts.length=4 "
        "--set code.rv=2 --set decoder.iterations=2 --max-frames 10 --out r.json"
    )
    assert run(line).exit_code == 0
    spec = Result.load("r.json").scenario
    assert (spec["ebn0"], spec["seed"], spec["link"]["bursts"]["length"]) == ([-2, -1, 0], 4, 4)
    assert [spec["code"][key] for key in ("k", "rate", "rv")] == [40, "1/2", 2]
    assert spec["decoders"][0]["iterations"] == "2"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simulate", "give a scenario"),
        ("simulate missing.yaml", "missing.yaml"),
        ("simulate --code lte --k 1000 --ebn0 1", "992 and 1008"),
        ("simulate --code wifi --k 96", "ebn0"),
        (WIFI + "--out nowhere/r.json", "nowhere does not exist"),
        (WIFI + "--out r.png --plot r.png", "same file as --out"),
        (WIFI + "--out r.json --checkpoint ./r.json", "same file as --out"),
        (WIFI + "--plugin nowhere.py", "not a file"),
        (WIFI + "--plot r.docx", "png"),
        (WIFI + "--workers 0", "workers=0"),
        (WIFI + "--device tpu", "tpu"),
        (WIFI + "--set seed", "KEY=VALUE"),
        (WIFI + "--decoder viterbi:traceback=-4", "traceback"),
    ],
)
def test_mistakes_end_in_one_clear_line(line, message):
    outcome = run(line)
    assert outcome.exit_code != 0
    assert message in outcome.output.splitlines()[-1]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_the_same_command_resumes_after_a_signal(tmp_path, stop):
    line = "simulate --code wifi --k 960 --ebn0 3,6 --max-frames 4e4 --workers 1 --out r.json"
    assert run(line).exit_code == 0
    expected = (tmp_path / "r.json").read_bytes()
    with subprocess.Popen(
        [sys.executable, "-m", "neuralfec", *line.split()],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None:
            if any(path.stat().st_size > 500 for path in tmp_path.glob("cache/*/*/*")):
                process.send_signal(stop)
                break
            time.sleep(0.002)
    assert process.returncode == (130 if stop == signal.SIGINT else -stop)
    assert (tmp_path / "r.json").read_bytes() == expected
    (tmp_path / "r.json").unlink()
    assert run(line).exit_code == 0
    assert (tmp_path / "r.json").read_bytes() == expected
    assert not list(tmp_path.glob("cache/*/*/*"))


def test_classical_decoders_need_neither_torch_nor_gnu_radio():
    program = (
        "import sys; sys.modules.update(torch=None, gnuradio=None, distributed=None); "
        "from neuralfec.cli import main; main()"
    )
    done = subprocess.run([sys.executable, "-c", program, *WIFI.split()], capture_output=True)
    assert done.returncode == 0, done.stderr
    assert b"viterbi" in done.stdout
