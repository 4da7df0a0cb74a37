"""Errors on Companion's canvas, and parameters under widgets."""

import pytest

from support.canvas import build, draw, faults, load_platform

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
    stage = "neuralfec_clipper", {"framing": "tagged", "length_tag": "name", "level_db": "size"}
    (found,) = messages(size=SLIDER, name=("variable", {"value": "str(size)"}), stage=stage)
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
