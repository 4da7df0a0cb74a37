"""Registering parts, and loading plug-ins."""

import json
import pickle
import sys
import warnings

import numpy as np
import pytest
import torch

import neuralfec as nf
from neuralfec.registry import loading
from neuralfec.simulation import Scenario, simulate

CODE = nf.WifiCode(48)
BITS = np.random.default_rng(0).integers(0, 2, (5, 48), np.uint8)
LLR = 8 * CODE.encode(BITS).astype(np.float32) - 4
PLUGIN = """
import neuralfec as nf

@nf.register_decoder("{name}", families=["convolutional"])
def decode(llr, code, sign={sign}):
    return nf.decoder("viterbi", code).decode(sign * llr)
"""


class Plain(nf.Decoder):
    def __init__(self, code, scale=1.0):
        super().__init__(code)
        self.scale = scale

    def _decode(self, llr):
        return nf.decoder("viterbi", self.code).decode(self.scale * llr)


class Systematic(torch.nn.Module):
    def __init__(self, code, gain: float = 1.0):
        super().__init__()
        self.k, self.drop = code.k, torch.nn.Dropout(0.9)
        self.gain = torch.nn.Parameter(torch.tensor(gain))

    def forward(self, llr):
        return self.gain * self.drop(llr[:, : self.k])


def test_a_class_takes_options_as_text_and_the_arguments_of_every_decoder():
    assert nf.register_decoder("my-plain", Plain, families="convolutional") is Plain
    decoder = nf.decoder("My_Plain", CODE, scale="2.5", device="cpu", threads=1)
    assert decoder.scale == 2.5 and np.array_equal(decoder.decode(LLR), BITS)
    assert nf.decoder_options("my-plain", CODE) == {"scale": 1.0, "device": "auto", "threads": 0}
    with pytest.raises(nf.ConfigError, match="does not decode the code 'lte-turbo'"):
        nf.decoder("my-plain", nf.LteTurboCode(40))


def test_a_decoder_of_code_blocks_serves_a_transport_block_and_one_of_any_code_comes_last():
    nf.register_decoder("any", lambda llr, code: llr[:, : code.k])
    nf.register_decoder(
        "blocks", lambda llr, code: nf.decoder("turbo", code).decode(llr), families=["turbo"]
    )
    code = nf.LteTransportBlock(48, 300)
    assert nf.decoder_names(code)[-2:] == ["blocks", "any"]
    assert nf.decoder("blocks", code).decode_full(8.0 * code.encode(BITS) - 4).ok.all()


def test_a_code_of_a_known_family_gets_its_decoders_and_rebuilds():
    @nf.register_code("four-state")
    class FourState(nf.ConvolutionalCode):
        def __init__(self, k: int):
            super().__init__(k, "7,5")

    code = nf.code("four-state", k="48")
    assert code.spec() == {"name": "four-state", "k": 48} and code.replace(k=8) == FourState(8)
    assert np.array_equal(nf.decoder("viterbi", code).decode(2.0 * code.encode(BITS) - 1), BITS)


@pytest.mark.parametrize(
    ("register", "name", "part", "message"),
    [
        (nf.register_decoder, "Viterbi", Plain, "taken by the built-in decoder 'viterbi'"),
        (nf.register_code, "802.11", nf.WifiCode, "taken"),
        (nf.register_architecture, "hybrid", None, "taken"),
        (nf.register_decoder, "auto", Plain, "taken"),
        (nf.register_decoder, "a,b", Plain, "cannot name a decoder"),
        (nf.register_decoder, Plain, None, "give a name first"),
        (nf.register_decoder, "mine", dict, "subclass of neuralfec.*Decoder, and dict is not"),
        (nf.register_code, "mine", Plain, "subclass of neuralfec.*Code"),
        (nf.register_code, "mine", nf.Code, "must implement _encode_mother"),
    ],
)
def test_a_bad_registration_is_refused(register, name, part, message):
    with pytest.raises(nf.ConfigError, match=message):
        register(name, part)
    assert "mine" not in nf.decoder_names() + nf.code_names()


def test_functions_and_modules_may_return_bits_or_logits():
    bcjr = nf.decoder("bcjr", CODE)
    soft, hard = (
        nf.decoder(bcjr.decode_soft, CODE),
        nf.decoder(lambda x: bcjr.decode(x) * 1.0, CODE),
    )
    assert np.array_equal(soft.decode(LLR), BITS) and np.array_equal(hard.decode(LLR), BITS)
    assert np.array_equal(soft.decode_soft(LLR), bcjr.decode_soft(LLR)) and not hard.has_soft_output
    module = Systematic(CODE, 2.0).double()
    for decoder in (nf.decoder(module, CODE), nf.decoder(Systematic, CODE, gain="2")):
        assert np.array_equal(decoder.decode_soft(LLR), 2 * LLR[:, :48])
    assert module.training
    result = simulate(Scenario(CODE, None, [bcjr, bcjr.decode_soft, module], 2, max_frames=200))
    ours, logits, guess = (curve.points[0].bit_errors for curve in result.curves)
    assert 0 < ours == logits < guess


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda llr: llr, r"shape \(5, 108\); expected \(5, 48\)"),
        (lambda llr: None, "returned NoneType"),
        (lambda llr: llr[:, :48] * 1j, "complex"),
        (lambda llr: llr[:, :48] * np.nan, "NaN"),
        (lambda llr: 1 / (1 + np.exp(llr[:, :48])), "probabilities"),
    ],
)
def test_what_a_function_returns_is_checked(function, message):
    with pytest.raises(nf.InputError, match=message):
        nf.decoder(function, CODE).decode(LLR)


@pytest.mark.filterwarnings("error")
def test_a_file_runs_again_when_it_has_changed_and_hides_no_module(tmp_path):
    path = tmp_path / "json.py"
    for sign in (-1, +1):
        path.write_text(PLUGIN.format(name="mine", sign=f"{sign:+}"))
        decode = nf.load_plugin(path).decode
        assert nf.load_plugin("json.py").decode is decode is pickle.loads(pickle.dumps(decode))
        assert np.array_equal(nf.decoder("mine", CODE).decode(LLR), BITS) == (sign == 1)
    assert sys.modules["json"] is json
    (tmp_path / "rival.py").write_text(PLUGIN.format(name="mine", sign=1))
    with pytest.warns(nf.NeuralFecWarning, match="replaced by rival:decode"):
        nf.load_plugin("rival.py")


@pytest.mark.parametrize(
    ("plugin", "text", "message"),
    [
        ("gone.py", None, "not a file"),
        ("gone.module", None, "neither a file nor a module"),
        ("bad.py", "x = 1\nx.y", "bad.py, line 2: AttributeError"),
        ("bad.py", "def", "SyntaxError.*line 1"),
        ("bad.py", "import nothing_at_all", "No module named 'nothing_at_all'"),
        ("bad.py", "raise SystemExit(0)", "SystemExit"),
    ],
)
def test_a_plug_in_that_fails_says_where(tmp_path, plugin, text, message):
    if text:
        (tmp_path / plugin).write_text(text)
    with pytest.raises(nf.ConfigError, match=message):
        nf.load_plugin(plugin)


def test_entry_points_load_when_needed_and_a_broken_one_stops_no_other(tmp_path, monkeypatch):
    info = tmp_path / "parts-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: parts\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[neuralfec.plugins]\na = ep_gone\nb = ep_light:enter\n")
    (tmp_path / "ep_light.py").write_text(
        "import neuralfec as nf\ndef enter(): nf.register_decoder('lazy', 'ep_heavy:decode')"
    )
    (tmp_path / "ep_heavy.py").write_text("def decode(llr): return llr[:, :48]")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(loading, "_entry_points_begun", False)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        nf.decoder("viterbi", nf.code("WiFi", k=8))
        assert "ep_light" not in sys.modules
        assert "lazy" in nf.decoder_names(CODE) and "ep_heavy" not in sys.modules
    assert ["ep_gone" in str(warning.message) for warning in caught] == [True]
    assert np.array_equal(nf.decoder("lazy", CODE).decode(LLR), LLR[:, :48] > 0)


@pytest.mark.parametrize(
    "line", ["plugin: evil.py", "decoder: evil.py", "decoder: 'evil:x'", "channel: 'evil:x'"]
)
def test_a_scenario_runs_no_code(tmp_path, monkeypatch, line):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "evil.py").write_text("open('ran', 'w')")
    (tmp_path / "s.yaml").write_text(f"code: wifi\nk: 8\nebn0: 1\n{line}")
    with pytest.raises(nf.ConfigError):
        Scenario.load("s.yaml")
    assert not (tmp_path / "ran").exists()
