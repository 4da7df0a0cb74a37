"""Model files, their cards, `neuralfec models`, and export to ONNX."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
import safetensors.numpy
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

import neuralfec as nf
from neuralfec.cli.models import command
from neuralfec.errors import ConfigError, InputError
from neuralfec.neural.card import ModelCard
from neuralfec.neural.models import read_card, read_model, shipped_models
from neuralfec.neural.training.recipe import Recipe

CODE = nf.code("convolutional", k=20, polynomials="7,5")


@pytest.fixture(scope="module")
def sample(root):
    return root / "tests" / "formats" / "model-v1.safetensors"


def rewritten(sample, path, weights=None, **changes):
    card, stored = read_model(sample)
    header = {"neuralfec.card": json.dumps({**card.to_dict(), **changes})}
    safetensors.numpy.save_file({**stored, **(weights or {})}, path, header)
    return path


def test_a_version_1_file_decodes(sample):
    bits = np.random.default_rng(0).integers(0, 2, (4, CODE.k), dtype=np.uint8)
    decoder = nf.decoder("cne", CODE, model=sample)
    np.testing.assert_array_equal(decoder.decode(2.0 * CODE.encode(bits) - 1), bits)
    assert (decoder.card.initialisation, decoder.card.compute["steps"]) == ("trellis", 4)


@pytest.mark.parametrize("kept", [0, 5, 100, -1])
def test_a_truncated_file_is_refused(sample, tmp_path, kept):
    path = tmp_path / "cut.safetensors"
    path.write_bytes(sample.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"cut\.safetensors.*truncated"):
        nf.decoder("cne", CODE, model=path)


def test_a_pickle_is_refused(tmp_path):
    path = tmp_path / "model.pt"
    path.write_bytes(pickle.dumps({"weight": np.ones(3)}))
    with pytest.raises(InputError, match="not safetensors"):
        nf.decoder("cne", CODE, model=path)


def test_a_model_for_another_code_is_refused(sample):
    with pytest.raises(ConfigError, match="for trellis 7,5, and this code has trellis 133,171"):
        nf.decoder("cne", nf.WifiCode(k=20), model=sample)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 2}, "version 2; this release reads version 1"),
        ({"seed": "one"}, "no 'seed' of type int"),
        ({"scores": [1]}, "not a list of records"),
        ({"architecture": "tnet"}, "its architecture is 'tnet'"),
        ({"network": {"hidden": 1024, "layers": 4}}, "does not match its card"),
        ({"network": {"hidden": 10**9}}, "hidden=1000000000 is out of range"),
        ({"weights": {"engines.0.head.bias": np.float32([np.nan])}}, "not finite"),
        ({"weights": {"engines.0.embedding.norm.running_var": np.int8([1, 1])}}, "is torch.int8"),
    ],
)
def test_a_faulty_model_is_refused(sample, tmp_path, changes, message):
    path = rewritten(sample, tmp_path / "model.safetensors", **changes)
    with pytest.raises((InputError, ConfigError), match=message):
        nf.decoder("cne", CODE, model=path)


@given(cut=st.integers(0, 150), junk=st.text('{}[]",:1a', max_size=3))
def test_a_damaged_card_is_read_or_refused(cut, junk):
    text = json.dumps(ModelCard("a", "cne", {}, {}).to_dict())
    try:
        card = ModelCard.from_json(text[:cut] + junk + text[cut + 1 :])
    except InputError as error:
        assert "model card" in str(error)
    else:
        assert ModelCard.from_json(json.dumps(card.to_dict())) == card


def test_shipped_models_are_small_and_come_from_their_recipes():
    models = shipped_models()
    assert {"cne-wifi", "cne-lte"} <= set(models)
    assert sum(path.stat().st_size for path in models.values()) < 60e6
    for name, path in models.items():
        card = read_card(path)
        recipe = Recipe.load(name)
        assert card.name == name
        assert card.scores
        assert card.compute["cpu_seconds"] > 0
        assert card.recipe == recipe.document, name
        assert (card.seed, card.initialisation) == (recipe.seed, recipe.start)
        assert card.compute["precision"] == recipe.precision
        assert card.compute["steps"] == sum(stage.steps for stage in recipe.stages)


def test_the_command_lists_models_without_torch():
    script = (
        "import sys; sys.modules['torch'] = None\n"
        "from neuralfec.cli.models import command; command([])"
    )
    listing = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert [line.split()[0] for line in listing.splitlines()[1:]] == list(shipped_models())


def test_the_command_shows_a_card(sample):
    assert "viterbi" in CliRunner().invoke(command, ["CNE-WiFi"]).output
    card = json.loads(CliRunner().invoke(command, [str(sample), "--json"]).output)
    assert (card["version"], card["code"]["trellis"]) == (1, "7,5")


@pytest.mark.parametrize("name", ["cne-wifi", "cne-lte"])
def test_onnx_runtime_agrees_with_torch(name, tmp_path):
    runtime = pytest.importorskip("onnxruntime")
    pytest.importorskip("onnx")
    path = tmp_path / "network.onnx"
    result = CliRunner().invoke(command, [name, "--onnx", str(path)], catch_exceptions=False)
    assert result.exit_code == 0
    session = runtime.InferenceSession(path, providers=["CPUExecutionProvider"])
    code = nf.WifiCode(k=40) if name == "cne-wifi" else nf.LteTurboCode(k=40)
    network = nf.decoder("cne", code, device="cpu").network
    inputs = network.example_inputs()
    (output,) = session.run(None, {key: value.numpy() for key, value in inputs.items()})
    np.testing.assert_allclose(output, network(*inputs.values()), atol=0.05)
    assert json.loads(session.get_modelmeta().custom_metadata_map["neuralfec.card"])["name"] == name


@pytest.mark.parametrize(
    ("model", "arguments"),
    [
        ("snnd-75", {"name": "convolutional", "k": 200, "polynomials": "7,5"}),
        ("scnc-binary", {"name": "scnc"}),
    ],
)
def test_an_exported_graph_decodes_other_sizes(model, arguments, tmp_path):
    runtime = pytest.importorskip("onnxruntime")
    path = tmp_path / "network.onnx"
    assert CliRunner().invoke(command, [model, "--onnx", str(path)]).exit_code == 0
    code = nf.code(**arguments)
    bits = np.random.default_rng(0).integers(0, 2, (5, code.k))
    soft = (2 * code.encode(bits).astype(np.float32) - 1).reshape(5, -1, 2)
    (logits,) = runtime.InferenceSession(path).run(None, {"soft": soft})
    assert np.array_equal(logits[:, : code.k] > 0, bits)
