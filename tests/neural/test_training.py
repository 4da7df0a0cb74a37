"""Recipes, the data that they draw, and the trainer."""

import math
import shutil
import socket
import subprocess
import sys

import numpy as np
import pytest
import torch
import yaml
from click.testing import CliRunner

import neuralfec as nf
from neuralfec.cli.train import command
from neuralfec.errors import ConfigError, InputError
from neuralfec.neural.cne.task import CneTask
from neuralfec.neural.models import read_model
from neuralfec.neural.recording import RecordingWriter
from neuralfec.neural.training import trainer
from neuralfec.neural.training.checkpoint import Checkpoint
from neuralfec.neural.training.data import LinkData
from neuralfec.neural.training.recipe import Recipe
from neuralfec.neural.training.trainer import train
from neuralfec.registry.architectures import task_class

STAGE = {"steps": 3, "batch": 8, "learning_rate": 0.02, "snr": 2}
TINY = {
    "name": "tiny",
    "architecture": "cne",
    "device": "cpu",
    "code": {"name": "convolutional", "k": 12, "polynomials": "7,5"},
    "network": {"embedding": 4, "hidden": 12},
    "stages": [STAGE, STAGE],
    "validation": {"frames": 200, "ebn0": 4},
}


@pytest.fixture(autouse=True)
def no_plot(request, monkeypatch):
    if "command" not in request.node.name:
        monkeypatch.setattr(trainer, "plot_progress", lambda *_: None)


def run(directory, **changes):
    return read_model(train(Recipe({**TINY, **changes}), directory, quiet=True))


def kill_at(monkeypatch, call):
    calls, loss = iter(range(10**6)), CneTask.loss

    def mortal(*arguments):
        if next(calls) == call:
            raise KeyboardInterrupt
        return loss(*arguments)

    monkeypatch.setattr(CneTask, "loss", mortal)


@pytest.mark.parametrize("start", ["random", "distillation"])
def test_a_network_learns_to_decode(tmp_path, start):
    stage = {**STAGE, "steps": 400, "batch": 48, "final_learning_rate": 1e-3}
    card, _ = run(tmp_path, start=start, stages=[stage])
    ber = {score["decoder"]: score["ber"] for score in card.scores}
    assert ber["viterbi"] < 0.005
    assert ber["cne"] < 0.03  # The channel's own is 0.07.
    assert (card.initialisation, card.compute["steps"]) == (start, 400)


def test_training_from_the_trellis_keeps_the_network_sparse(tmp_path):
    stage = {**STAGE, "learning_rate": {"lstm": 1e-6, "embedding": 1e-3}}
    changes = {"start": "trellis", "stages": [stage]}
    before = CneTask(Recipe({**TINY, **changes}), "cpu").build().weights()
    _, after = run(tmp_path, **changes)
    moved = {name: np.abs(after[name] - before[name]).max() for name in before}
    assert 0 < moved["engines.0.lstm.weight_ih_l0"] < 4e-6
    assert moved["engines.0.embedding.puncture.weight"] > 1e-4
    assert moved["engines.0.head.bias"] == moved["engines.0.embedding.norm.running_mean"] == 0
    name = "engines.0.lstm.weight_hh_l0"
    np.testing.assert_array_equal(after[name] == 0, before[name] == 0)


def test_turbo_training_reaches_the_first_iteration(tmp_path):
    changes = {"architecture": "cne-turbo", "code": {"name": "lte-turbo", "k": 40}}
    changes.update(start="distillation", validation={"frames": 4, "ebn0": 2})
    torch.manual_seed(0)
    before = task_class("cne-turbo")(Recipe({**TINY, **changes}), "cpu").build().weights()
    card, after = run(tmp_path, **changes)
    name = "engines.0.lstm.weight_hh_l0"
    assert 0 < np.abs(after[name] - before[name]).max() < 0.13
    assert [score["decoder"] for score in card.scores] == ["cne", "max-log x3", "max-log x6"]


@pytest.mark.parametrize(("call", "precision"), [(2, "fp32"), (3, "bf16"), (4, "fp16")])
def test_a_killed_run_resumes_to_the_same_weights(tmp_path, monkeypatch, call, precision):
    changes = {"checkpoint_seconds": 0, "precision": precision, "validation": None}
    _, unbroken = run(tmp_path / "unbroken", **changes)
    kill_at(monkeypatch, call)
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, **changes)
    assert Checkpoint.load(tmp_path / "tiny.checkpoint").progress.step == call
    with pytest.raises(ConfigError, match="different recipe"):
        run(tmp_path, **changes, seed=5)
    kill_at(monkeypatch, 6 - call)  # It may take only the steps that remain.
    card, resumed = run(tmp_path, **changes)
    np.testing.assert_equal(resumed, unbroken)
    assert card.compute["precision"] == precision
    assert not (tmp_path / "tiny.checkpoint").exists()


@pytest.mark.parametrize(
    ("precision", "native"), [("bf16", False), ("bf16", True), ("fp32", False)]
)
def test_a_precision_that_the_cpu_lacks_gets_a_warning(
    tmp_path, monkeypatch, recwarn, precision, native
):
    monkeypatch.setattr(
        torch.ops.mkldnn, "_is_mkldnn_bf16_supported", lambda: native, raising=False
    )
    kill_at(monkeypatch, 0)
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, precision=precision, device="cpu", validation=None)
    warned = any("no bf16 instructions" in str(each.message) for each in recwarn)
    assert warned == (precision == "bf16" and not native)


def test_a_version_1_checkpoint_resumes(root, tmp_path):
    path = shutil.copy(
        root / "tests/formats/checkpoint-v1.checkpoint", tmp_path / "tiny.checkpoint"
    )
    progress = Checkpoint.load(path).progress
    card, _ = read_model(train(Recipe(progress.recipe), tmp_path, quiet=True))
    assert (progress.step, card.compute["steps"]) == (2, 4)


def test_a_damaged_checkpoint_is_refused(tmp_path):
    (tmp_path / "tiny.checkpoint").write_bytes(b"half a file")
    with pytest.raises(InputError, match="not a usable checkpoint"):
        run(tmp_path)


def test_a_run_continues_from_a_model(tmp_path):
    _, first = run(tmp_path)
    stage = {**STAGE, "learning_rate": {"head": 0.01}}
    start = str(tmp_path / "tiny.safetensors")
    _, second = run(tmp_path, name="more", start=start, network=None, stages=[stage])
    assert (second["engines.0.lstm.weight_hh_l0"] == first["engines.0.lstm.weight_hh_l0"]).all()
    assert (second["engines.0.head.weight"] != first["engines.0.head.weight"]).any()


def test_the_command_writes_a_model_and_a_plot(tmp_path):
    path = tmp_path / "recipe.yaml"
    path.write_bytes(b"\xef\xbb\xbf" + yaml.safe_dump(TINY).replace("\n", "\r\n").encode())
    arguments = [str(path), "--out", str(tmp_path), "--steps", "2", "--seed", "1e2"]
    result = CliRunner().invoke(command, arguments, catch_exceptions=False)
    card, _ = read_model(tmp_path / "tiny.safetensors")
    assert (card.seed, card.compute["steps"]) == (100, 4)
    assert "viterbi" in result.output
    assert "2/2" in result.output
    assert (tmp_path / "tiny.loss.png").read_bytes().startswith(b"\x89PNG")


def test_torchrun_averages_the_gradients_of_two_processes(tmp_path):
    document = {**TINY, "stages": [{**STAGE, "steps": 1}], "validation": None}
    (tmp_path / "recipe.yaml").write_text(yaml.safe_dump(document))
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    launch = [sys.executable, "-m", "torch.distributed.run", "--nproc-per-node=2"]
    launch += ["--master-addr=127.0.0.1", f"--master-port={port}"]
    launch += ["-m", "neuralfec", "train", "recipe.yaml"]
    subprocess.run(launch, cwd=tmp_path, check=True, timeout=300)
    card, after = read_model(tmp_path / "tiny.safetensors")

    recipe = Recipe(document)
    task, stage = CneTask(recipe, "cpu"), recipe.stages[0]
    torch.manual_seed(recipe.seed)
    network = task.build()
    for rank in (0, 1):
        rng = np.random.default_rng([recipe.seed, rank, 0, 1])
        rng.integers(2**63)  # The trainer's first draw seeds torch.
        batch = task.source(stage).draw(4, rng)
        (task.loss(network, batch, stage, 0) / 2).backward()
    torch.optim.Adam(network.parameters(), 0.02).step()
    name = "engines.0.lstm.weight_hh_l0"
    np.testing.assert_allclose(after[name], network.weights()[name], atol=1e-4)
    assert card.compute["processes"] == 2


def test_learning_rates_follow_a_cosine():
    rates = {"lstm": "1e-6", "default": "1e-3"}
    stage = Recipe({**TINY, "stages": [{"steps": "1e2", "Learning-Rate": rates}]}).stages[0]
    assert [stage.rate("head", step) for step in (0, 50, 100)] == pytest.approx(
        [1e-3, 5.005e-4, 1e-6]
    )
    assert stage.rate("lstm", 0) == pytest.approx(1e-6)


@pytest.mark.parametrize("key", ["snr", "snr_offset"])
def test_the_snr_of_each_rate_is_that_of_equation_17(key):
    data = LinkData(nf.WifiCode(k=6000), {}, {"rates": ["1/2", "0.75"], key: "1.5"})
    batch = data.draw(21, np.random.default_rng(0))
    assert sorted(len(part.bits) for part in batch) == [10, 11]
    for part, rate in zip(batch, (0.5, 0.75), strict=True):
        signal = part.llr * (2.0 * part.code.encode(part.bits) - 1)
        wanted = 1.5 + (10 * math.log10(2 * rate) if key == "snr_offset" else 0)
        assert 10 * math.log10(signal.mean() ** 2 / signal.var()) == pytest.approx(wanted, abs=0.1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"archtecture": "cne"}, "did you mean 'architecture'"),
        ({"version": 2}, "version=2"),
        ({"name": "../up"}, "letters, digits"),
        ({"start": "trelis", "network": None}, "start is random, trellis, distillation or a model"),
        ({"start": "trellis", "network": {"hidden": 4}}, "hidden of 12 or more"),
        ({"network": {"hiden": 4}}, "did you mean 'hidden'"),
        ({"code": {"name": "lte-turbo", "k": 40}}, "needs a convolutional code"),
        ({"stages": []}, "stages has 0 entries"),
        ({"stages": [{"stpes": 3}]}, "needs 'steps'.*'stpes'"),
        ({"stages": [STAGE, {**STAGE, "bacth": 3}]}, "did you mean 'batch'"),
        ({"stages": [STAGE, {**STAGE, "ebn0": 3}]}, "exactly one of ebn0, snr, snr_offset"),
        ({"stages": [STAGE, {**STAGE, "snr": {"3/4": 3}}]}, "no level for rate 1/2"),
        ({"stages": [STAGE, {**STAGE, "targets": "viterbi"}]}, "bits, bcjr"),
        ({"stages": [{**STAGE, "learning_rate": {"lsmt": 1}}]}, "did you mean 'lstm'"),
        ({"validation": {"ebn0": 1, "frame": 3}}, "did you mean 'frames'"),
    ],
)
def test_a_faulty_recipe_is_refused_before_the_first_step(tmp_path, monkeypatch, changes, message):
    monkeypatch.setattr(CneTask, "loss", lambda *_: pytest.fail("training began"))
    with pytest.raises(ConfigError, match=message):
        run(tmp_path, **changes)


@pytest.mark.parametrize("name", ["cne-wifi-paper", "cne-lte-paper", "cne-small"])
def test_recipes_without_a_shipped_model_give_a_loss(name):
    recipe = Recipe.load(name)
    task = task_class(recipe.architecture)(recipe, "cpu")
    network = task.build().requires_grad_(False)
    for stage in recipe.stages:
        batch = task.source(stage).draw(1, np.random.default_rng(0))
        assert task.loss(network, batch, stage, 0).item() == pytest.approx(math.log(2), abs=0.05)


def test_fine_tuning_learns_the_fault_of_a_recorded_receiver(tmp_path):
    path, rng = tmp_path / "receiver.rec", np.random.default_rng(0)

    def faulty(code):
        frames = LinkData(code, {}, {"ebn0": 3}).send(code, 3, 1000, rng)
        frames.llr[:, ::2] *= 6
        return frames

    with RecordingWriter(path) as writer:
        for k in (12, 20):
            frames = faulty(nf.code(**{**TINY["code"], "k": k}))
            writer.add(frames.llr, frames.bits, frames.code)
    stages = [{"steps": 40, "learning_rate": {"embedding": 0.05}, "recordings": str(path)}]
    run(tmp_path, start="trellis", stages=stages)
    fresh = faulty(frames.code)
    tuned = nf.decoder("cne", fresh.code, model=tmp_path / "tiny.safetensors").decode(fresh.llr)
    plain = nf.decoder("viterbi", fresh.code).decode(fresh.llr)
    assert (tuned != fresh.bits).sum() < 0.5 * (plain != fresh.bits).sum()
    with pytest.raises(ConfigError, match="for trellis 133,171, and this code has trellis 7,5"):
        run(tmp_path, stages=stages, code={"name": "wifi", "k": 12})


def test_validation_takes_further_decoders_by_name():
    recipe = Recipe({**TINY, "validation": {"frames": 50, "ebn0": 1, "decoders": ["bcjr"]}})
    task = CneTask(recipe, "cpu")
    errors = {score["decoder"]: score["bit_errors"] for score in task.validate(task.build())}
    assert errors["cne"] > errors["bcjr"] == errors["viterbi"] > 0
