"""Errors on Companion's canvas, and parameters under widgets."""

import inspect
import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from gnuradio import digital

import neuralfec as nf
from neuralfec.blocks.companion import compile_flowgraphs
from neuralfec.blocks.link.base import LinkBlock
from support import flowgraphs as fg
from support.canvas import DEFINITIONS, build, draw, faults, load_platform, setting_for

SLIDER = "variable_qtgui_range", {"value": "8", "rangeType": "int"}


def messages(**placed):
    return [m for m in faults(draw(load_platform(), **placed)) if "in mode" not in m]


def test_a_constructors_error_is_the_error_on_the_canvas():
    assert messages(stage=("neuralfec_clipper", {"level_db": "500"})) == [
        "level_db=500.0 is out of range; it must be from -100.0 to 100.0"
    ]


def test_a_bad_variable_is_named_by_those_that_use_it():
    found = messages(
        code=("neuralfec_lte_turbo_code", {"k": "1000"}),
        stage=("neuralfec_clipper", {"level_db": "code.k"}),
    )
    assert found[0].startswith("k=1000 is not an LTE block size")
    assert "the variable code has an error" in found[1]


def test_a_fixed_parameter_under_a_widget_is_an_error():
    stage = "neuralfec_clipper", {"framing": "tagged", "length_tag": "key", "level_db": "size"}
    (found,) = messages(size=SLIDER, key=("variable", {"value": "str(size)"}), stage=stage)
    assert found.startswith("Length tag cannot change") and "widget size" in found


def test_a_change_reaches_a_block_through_a_code_variable(tmp_path, capfd):
    graph = draw(
        load_platform(),
        k=("variable", {"value": "40"}),
        code=("neuralfec_lte_turbo_code", {"k": "k"}),
        stage=("neuralfec_clipper", {"level_db": "code.k / 8"}),
    )
    top = build(graph, tmp_path)
    top.set_k(48)
    top.set_k(49)
    assert (top.code.k, top.stage._clipping.level_db) == (48, pytest.approx(6))
    assert "keeping the earlier setting: k=49" in "".join(capfd.readouterr())


@pytest.mark.parametrize("key", DEFINITIONS)
def test_no_bad_setting_shows_source_text_and_checking_writes_no_file(key, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert all("companion.check(" in line for line in DEFINITIONS[key]["asserts"])
    for field in DEFINITIONS[key]["parameters"]:
        for bad in ("-1", "'nonsense'") if field["dtype"] not in ("enum", "gui_hint") else ():
            found = " ".join(messages(**setting_for(key, {field["id"]: bad})))
            assert not re.search(r"Assertion|Failed to eval|do not work|\w\.\.\.\w", found), field
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("key", [key for key in DEFINITIONS if key != "neuralfec_plugin"])
def test_a_parameter_follows_a_widget_or_the_canvas_says_that_it_cannot(
    key, tmp_path, monkeypatch, capfd
):
    monkeypatch.chdir(tmp_path)
    drawn = draw(load_platform(), **setting_for(key, {})).get_block("stage")
    live = {}
    for name in (field["id"] for field in DEFINITIONS[key]["parameters"]):
        field = drawn.params[name]
        if field.is_enum() or field.hide == "all" or field.dtype == "gui_hint":
            continue
        value = field.to_code() or "None"
        knob = "variable_qtgui_entry", {"type": "raw", "value": value}
        if "cannot change" not in "".join(messages(knob=knob, **setting_for(key, {name: "knob"}))):
            live[name] = value
    knobs = {f"knob_{name}": ("variable", {"value": value}) for name, value in live.items()}
    placed = setting_for(key, {name: f"knob_{name}" for name in live})
    top = build(draw(load_platform(), **knobs, **placed), tmp_path)
    for knob in knobs:
        setter = getattr(top, f"set_{knob}")
        assert re.search(r"self\.(stage\.|set_stage)", inspect.getsource(setter)), knob
        setter(getattr(top, knob))
    assert "error" not in fg.logged(capfd)


def test_a_links_receiver_may_follow_a_widget_but_its_modulation_may_not():
    stage, width = ("neuralfec_noise_estimator", {"link": "link"}), "['bpsk', 'qpsk'][size % 2]"
    link = "neuralfec_link", {"bursts": "{'power_db': size}"}
    assert messages(size=SLIDER, link=link, stage=stage) == []
    (found,) = messages(size=SLIDER, link=("neuralfec_link", {"modulation": width}), stage=stage)
    assert found.startswith("Modulation cannot change")


def test_a_missing_model_is_named():
    stage = {"decoder": "hybrid", "model": "absent.safetensors"}
    (found,) = messages(**setting_for("neuralfec_decoder", stage))
    assert "absent.safetensors" in found


@pytest.mark.parametrize(
    ("text", "modulation"),
    [
        ("8psk", "8psk"),
        ("[1, 1j, -1j, -1]", [1, 1j, -1j, -1]),
        ("digital.constellation_8psk()", digital.constellation_8psk()),
        ("stock", digital.constellation_16qam()),
    ],
)
def test_a_modulation_may_be_a_name_points_or_a_stock_object(text, modulation, tmp_path):
    graph = draw(
        load_platform(),
        link=("neuralfec_link", {"modulation": text}),
        stock=("variable_constellation", {"type": "16qam"}),
        linked=("neuralfec_mapper", {"link": "link", "length": "0"}),
        typed=("neuralfec_mapper", {"modulation": text, "length": "0"}),
    )
    top, bits = build(graph, tmp_path), fg.random_bits(120)
    for mapper in (top.linked, top.typed):
        symbols, _ = fg.through(bits, mapper, dtype=np.complex64)
        assert np.array_equal(symbols, nf.link.Constellation(modulation).map(bits))


@pytest.mark.parametrize("csi", ["ls", "perfect"])
def test_every_link_block_takes_the_link_and_follows_it(csi, tmp_path, capfd):
    fading = {"channel": "mimo", "antennas": "3x5", "csi": csi, "demapper": "method"}
    kinds = [key for key, block in DEFINITIONS.items() if block["parameters"][0]["id"] == "link"]
    links = dict.fromkeys(("awgn_channel", "burst_channel", "impulse_channel"), "flat")
    links |= dict.fromkeys(("ofdm_modulator", "ofdm_demodulator"), "gridded")
    graph = draw(
        load_platform(),
        method=("variable", {"value": "'max-log'"}),
        code=("neuralfec_wifi_code", {"k": "96"}),
        link=("neuralfec_link", fading),
        flat=("neuralfec_link", {"demapper": "method"}),
        gridded=("neuralfec_link", {**fading, "antennas": "1x1", "csi": "ls", "grid": "wifi"}),
        **{
            key: (key, {"link": links.get(key.removeprefix("neuralfec_"), "link")}) for key in kinds
        },
    )
    top = build(graph, tmp_path)
    top.set_method("exact")
    assert len(kinds) >= 11
    for key in kinds:
        block, drawn = getattr(top, key), graph.get_block(key)
        signature = block.to_basic_block().input_signature()
        sizes = [port.item_size for port in drawn.active_sinks]
        assert sizes == [signature.sizeof_stream_item(i) for i in range(len(sizes))]
        assert not isinstance(block, LinkBlock) or block.link.demapper == "exact"
    assert "error" not in fg.logged(capfd)


def test_the_canvas_shows_a_code_and_a_link_whole():
    shown = nf.WifiCode(960), nf.LteTransportBlock(15264, 28800), nf.Link(channel="mimo")
    assert list(map(str, shown)) == ["wifi 960/1932", "lte-transport k=15264", "16qam 4x4 mimo"]


@pytest.mark.parametrize(
    ("name", "counter"), [("lte_mimo", "errors"), ("wifi_bursts", "hybrid_errors")]
)
def test_a_released_flowgraph_and_its_script_still_run(name, counter, tmp_path):
    samples = Path(__file__).resolve().parents[1] / "formats"
    saved = shutil.copy(samples / f"{name}-v1.grc", tmp_path / f"{name}.grc")
    counts = []
    for script in (*compile_flowgraphs([saved], tmp_path), samples / f"{name}-v1.py.txt"):
        top = runpy.run_path(str(script))[name](frames=10)
        top.set_ebn0(20)
        fg.finish(top)
        counts.append(getattr(top, counter).counts)
    assert counts[0] == counts[1]
    assert (counts[0]["frames"], counts[0]["frame_errors"]) == (10, 0)
