"""Plug-ins in the commands, in other processes, and in Companion."""

import json
import pickle
import shutil
import subprocess
import sys

import pytest
from click.testing import CliRunner

import neuralfec as nf
from neuralfec.cli import main
from neuralfec.simulation import Result, Scenario, simulate


def run(line, *more):
    outcome = CliRunner().invoke(main, [*line.split(), *map(str, more)], catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    return outcome.output


def test_flags_and_a_file_choose_parts_with_options(example, tmp_path):
    run(
        "simulate --code repetition:copies=2 --k 16 --channel rician:factor=1 --antennas 2x2 "
        "--modulation qpsk --csi average --decoder sum,sum:detector=search:passes=2 --ebn0 2 "
        "--max-frames 500 --frame-errors 500 --out r.json --plugin", example,
    )  # fmt: skip
    result = Result.load("r.json")
    assert result.scenario["link"]["channel"] == {"name": "rician", "factor": "1"}
    linear, iterated = (curve.points[0].bit_errors for curve in result.curves)
    assert 0 < iterated < linear
    (tmp_path / "s.yaml").write_text(json.dumps(result.scenario))
    assert simulate(Scenario.load("s.yaml"), workers=2).curves == result.curves
    run("simulate s.yaml --set link.channel.factor=9 --out other.json")
    assert Result.load("other.json").scenario["link"]["channel"]["factor"] == "9"


def test_a_name_and_its_options_may_be_given_apart(example):
    run(
        "simulate --code wifi --k 16 --ebn0 2 --max-frames 9 --channel rician "
        "--set link.channel.factor=9 --out r.json --plugin", example,
    )  # fmt: skip
    assert Result.load("r.json").scenario["link"]["channel"] == {"name": "rician", "factor": "9"}


def test_bench_times_a_users_decoder(example, tmp_path):
    run("bench --seconds 0 --out b.json --plugin", example)
    [suite] = json.loads((tmp_path / "b.json").read_text())["suites"]
    row = suite["rows"][0]
    assert row["name"] == "sum" and row["mbit_per_s"] > 0 and row["frames"] > 100


def test_an_architecture_of_a_plug_in_trains(tmp_path):
    (tmp_path / "net.py").write_text(
        "import neuralfec as nf\nfrom neuralfec.neural.cne.task import CneTask\n"
        "nf.register_architecture('mine', type('Mine', (CneTask,), {}))"
    )
    (tmp_path / "r.yaml").write_text(
        "architecture: mine\ncode: {name: wifi, k: 8}\nnetwork: {embedding: 4, hidden: 4}\n"
        "stages: [{steps: 1, batch: 2, snr: 0}]"
    )
    run("train r.yaml --quiet --plugin net.py")
    assert json.loads(run("models r.safetensors --json"))["architecture"] == "mine"


def test_parts_reach_a_process_that_lacks_their_files(example, tmp_path):
    pytest.importorskip("cloudpickle")
    folder = tmp_path / "mine"
    folder.mkdir()
    nf.load_plugin(shutil.copy(example, folder))
    nf.register_decoder("local", lambda llr, code: llr[:, : code.k])
    link = {"channel": "rician", "csi": "average", "detector": "search"}
    scenario = Scenario({"name": "repetition", "k": 8}, link, "sum,local", 3, max_frames=300)
    sent, expected = pickle.dumps(scenario), simulate(scenario)
    shutil.rmtree(folder)
    program = (
        "import pickle, sys; from neuralfec.simulation import simulate\n"
        "simulate(pickle.load(sys.stdin.buffer)).save('r.json')"
    )
    subprocess.run([sys.executable, "-c", program], input=sent, check=True)
    assert Result.load("r.json") == expected


def test_the_plug_in_block_loads_before_the_blocks_that_name_its_parts(example, tmp_path):
    pytest.importorskip("gnuradio")
    from neuralfec.blocks.companion import compile_flowgraphs
    from support.canvas import draw, faults, load_platform

    def graph(file):
        return draw(
            load_platform(),
            code=("neuralfec_code", {"code_name": "repetition", "arguments": "{'k': 2}"}),
            source=(
                "blocks_vector_source_x",
                {"vector": "[1, 1, -3, 1, 1, -1]", "type": "float", "repeat": "False"},
            ),
            stage=("neuralfec_decoder", {"decoder": "sum"}),
            sink=("blocks_vector_sink_x", {"type": "byte"}),
            z=("neuralfec_plugin", {"file": file}),
        )

    assert any("'gone.py' is not a file" in fault for fault in faults(graph("gone.py")))
    shutil.copy(example, tmp_path)
    drawn = graph("my_parts.py")
    assert faults(drawn) == []
    source, stage, sink = map(drawn.get_block, ("source", "stage", "sink"))
    drawn.connect(source.sources[0], stage.sinks[0])
    drawn.connect(stage.sources[0], sink.sinks[0])
    load_platform().save_flow_graph(str(tmp_path / "drawn.grc"), drawn)
    elsewhere = tmp_path / "out"
    elsewhere.mkdir()
    compile_flowgraphs([tmp_path / "drawn.grc"], elsewhere)
    program = "import drawn; top = drawn.drawn(); top.run(); print(list(top.sink.data()))"
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=elsewhere, capture_output=True, timeout=100
    )
    assert done.stdout.splitlines()[-1:] == [b"[0, 1]"], done.stderr


def test_a_link_variable_takes_a_plug_ins_parts(example, tmp_path):
    pytest.importorskip("gnuradio")
    from support.canvas import build, draw, load_platform

    parts = {"channel": "rician", "csi": "average", "detector": "search"}
    sizes = {"modulation": "qpsk", "antennas": "2x2"}
    framed = {"link": "link", "length": "code.n"}
    graph = draw(
        load_platform(),
        link=("neuralfec_link", parts | sizes),
        code=("neuralfec_wifi_code", {"k": "42"}),
        air=("neuralfec_mimo_channel", framed),
        estimator=("neuralfec_ls_estimator", framed),
        detector=("neuralfec_mimo_detector", framed | {"output_type": "soft"}),
        z=("neuralfec_plugin", {"file": str(example)}),
    )
    built = build(graph, tmp_path).link
    assert {setting: built.name_of(setting) for setting in parts} == parts
