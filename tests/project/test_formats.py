"""Files that release 0.1.0 wrote or read, with the settings that the smaller samples lack."""

import json
from pathlib import Path

import numpy as np
import pytest

import neuralfec as nf
from neuralfec.neural.recording import read_recording
from neuralfec.neural.training.recipe import Recipe
from neuralfec.simulation import Result, Scenario, batches, simulate

SAMPLES = Path(__file__).resolve().parents[1] / "formats"


@pytest.fixture(scope="module")
def result():
    return Result.load(SAMPLES / "result-v1-link.json")


@pytest.fixture
def resume(tmp_path, monkeypatch):
    """Run the sample scenario from the text of a checkpoint. No batch may be left to do."""

    def refuse(_trial, batch, _cancelled):
        raise LookupError(f"{batch.ebn0_db:g} dB")

    def run(text):
        (tmp_path / "sweep").write_text(text)
        scenario = Scenario.load(SAMPLES / "scenario-v1.yaml")
        return simulate(scenario, device="cpu", checkpoint=tmp_path / "sweep")

    monkeypatch.setattr(batches.Trial, "run", refuse)
    return run


def test_a_scenario_means_what_it_meant(result):
    assert Scenario.load(SAMPLES / "scenario-v1.yaml").spec() == result.scenario
    assert Scenario.from_options(result.scenario).spec() == result.scenario


def test_a_checkpoint_gives_the_result_of_its_sweep(resume, result):
    assert resume((SAMPLES / "sweep-v1-link.jsonl").read_text()) == result


def test_a_batch_with_impossible_counts_is_run_again(resume):
    header, first, *rest = (SAMPLES / "sweep-v1-link.jsonl").read_text().splitlines()
    batch = json.loads(first)
    batch[3]["0"][0] = -1
    with pytest.raises(LookupError, match=f"{batch[0]:g} dB"):
        resume("\n".join([header, json.dumps(batch), *rest]))


def test_a_table_keeps_its_columns(result, tmp_path):
    result.save(tmp_path / "table.csv")
    ours, kept = (
        [line.split(",")[:7] for line in path.read_text().splitlines()]
        for path in (tmp_path / "table.csv", SAMPLES / "result-v1-link.csv")
    )
    assert ours == kept and len(kept) == 7


def test_the_curves_of_a_flowgraph_open():
    low, high = Result.load(SAMPLES / "result-v1-curves.json")["viterbi"].points
    assert (low.ebn0_db, high.ebn0_db) == (0, 2) and low.ber > high.ber


def test_a_recording_rebuilds_each_kind_of_code():
    frames = read_recording(SAMPLES / "recording-v1-codes.rec")
    names = ["nr-ldpc", "nr-polar", "lte-transport", "wifi-ldpc", "ldpc", "wifi"]
    assert [frame.code.name for frame in frames] == names
    assert [frame.interleaver is not None for frame in frames] == [False, True] * 3
    for frame in frames:
        assert np.array_equal(frame.code.encode(frame.bits), frame.llr > 0)


def test_a_recipe_opens():
    recipe = Recipe.load(SAMPLES / "recipe-v1.yaml")
    [stage] = recipe.stages
    assert (recipe.architecture, recipe.start, recipe.seed) == ("hybrid", "hybrid", 3)
    assert (stage.batch, stage.learning_rate, stage.clip_gradient) == (2, {"default": 1e-3}, 0.1)
    assert stage.options == {"recordings": "recording-v1.rec"}


def test_a_hybrid_model_decodes():
    code = nf.WifiCode(96)
    bits = np.random.default_rng(0).integers(0, 2, (2, code.k))
    decoder = nf.decoder("hybrid", code, model=str(SAMPLES / "model-v1-hybrid.safetensors"))
    assert np.array_equal(decoder.decode(8.0 * code.encode(bits) - 4), bits)
