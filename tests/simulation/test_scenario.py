import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neuralfec as nf
from neuralfec.simulation import Scenario
from neuralfec.simulation.values import parse_ebn0

BASE = {"code": "wifi", "k": 96, "ebn0": "1"}


@pytest.mark.parametrize(
    ("text", "points"),
    [
        ("10:24:2", range(10, 25, 2)),
        ("-2:4:1", range(-2, 5)),
        ("−2 : 0 dB", [-2, -1, 0]),
        ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("0:1:0.4", [0, 0.4, 0.8]),
        ("4:0:-2", [0, 2, 4]),
        ("3, 1e0;2:3", [1, 2, 3]),
        ("2:2:1", [2]),
        (["0:1", 5, ["7"]], [0, 1, 5, 7]),
        (np.arange(0, 0.35, 0.1), [0, 0.1, 0.2, 0.3]),
        (0, [0]),
    ],
)
def test_ebn0_as_people_write_it(text, points):
    assert parse_ebn0(text) == tuple(points)


@pytest.mark.parametrize(
    "text", ["", "0:4:0", "4:0:1", "0:0.5:4", "1:2:3:4", "nan", "1e9", "a:b", ":", {"a": 1}, True]
)
def test_bad_ebn0_is_refused(text):
    with pytest.raises(nf.ConfigError, match="ebn0"):
        parse_ebn0(text)


def test_a_file_from_windows_with_yaml_traps(tmp_path):
    text = (
        "Code:\n  Name: Convolutional\n  K: 1e2\n  polynomials: [0133, 0o171]\n"
        "link: {channel: MIMO, csi: true, antennas: 2x2}\nDecoder: VITERBI\n"
        "ebn0: 10:24:2\nmax-frames: 1e5\npaired: no\ntitle: >\n  two\n  lines\n"
    )
    path = tmp_path / "scenario.yaml"
    path.write_bytes(b"\xef\xbb\xbf" + text.replace("\n", "\r\n").encode())
    scenario = Scenario.load(path)
    assert scenario.code == nf.ConvolutionalCode(100, (0o133, 0o171))
    assert scenario.ebn0 == tuple(range(10, 25, 2))
    assert (scenario.max_frames, scenario.paired, scenario.title) == (100000, False, "two lines")
    assert (scenario.link.csi, scenario.receivers[0].label) == ("perfect", "viterbi")


@pytest.mark.parametrize("rate", ["3/4", "0.75", 0.75])
def test_spellings_of_a_rate_are_one_code(rate):
    assert Scenario.from_options(BASE, rate=rate).code == nf.WifiCode(96, "3/4")


def test_overrides_win_and_keep_the_rest():
    options = {"code": {"name": "lte", "k": 40, "n": 100}, "bursts": {"length": 5}, "ebn0": 1}
    scenario = Scenario.from_options(options, rate="1/2", link={"bursts": {"power_db": 9}})
    assert (scenario.code.k, scenario.code.n) == (40, 80)
    assert (scenario.link.bursts.length, scenario.link.bursts.power_db) == (5, 9)


def test_decoders_carry_options_receivers_and_distinct_labels():
    decoders = [
        "turbo,TURBO, turbo:iterations=3,demapper=distance",
        {"turbo": {"label": "mine", "scaling": 1}},
    ]
    scenario = Scenario(nf.LteTurboCode(40), None, decoders, 1)
    assert [receiver.label for receiver in scenario.receivers] == [
        "turbo",
        "turbo #2",
        "turbo iterations=3 demapper=distance",
        "mine",
    ]
    assert scenario.receivers[2].link.demapper == "distance"
    assert scenario.receivers[2].options == {"iterations": "3"}
    spec = scenario.spec()
    assert Scenario.from_options(json.loads(json.dumps(spec))).spec() == spec


def test_shared_options_reach_the_decoders_that_take_them():
    scenario = Scenario.from_options(
        BASE, decoders="viterbi,bcjr", decoder_options={"traceback": 40}
    )
    assert [receiver.options for receiver in scenario.receivers] == [{"traceback": 40}, {}]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"max_frame": 5}, "did you mean 'max_frames'"),
        ({"code": {"name": "wifi", "rat": 1}}, "did you mean 'rate'"),
        ({"link": {"demaper": "exact"}}, "did you mean 'demapper'"),
        ({"decoders": "vitrebi"}, "did you mean 'viterbi'"),
        ({"decoders": "viterbi:tracebak=9"}, "did you mean 'traceback'"),
        ({"decoders": "turbo"}, "does not decode"),
        ({"decoders": [{"label": "x"}]}, "needs a name"),
        ({"decoders": ["viterbi"] * 65}, "1 to 64"),
        ({"decoder": "bcjr", "decoders": "bcjr"}, "twice"),
        ({"code": {"name": "wifi", "k": 8}}, "k is given twice"),
        ({"ebn0": "0:100:1e-6"}, "limit of 1000"),
        ({"k": "1e12"}, "k="),
        ({"k": "4e6", "channel": "mimo", "antennas": "64x64"}, "limit"),
        ({"title": "\x1b[2J"}, "printable"),
        ({"version": 2}, "upgrade"),
    ],
)
def test_mistakes_are_refused_with_the_remedy(change, message):
    with pytest.raises(nf.ConfigError, match=message):
        Scenario.from_options(BASE | change)


VOCABULARY = """code link decoders decoder_options name label k rate ebn0 channel mimo antennas csi
bursts wifi lte viterbi viterbi:traceback=9 seed title genie clipping 1 40 -1 0:3 1/2 true"""
WORDS = st.sampled_from(VOCABULARY.split())
TREES = st.recursive(
    st.none() | WORDS | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=5,
)


@given(st.lists(st.tuples(WORDS, TREES), min_size=10, max_size=20))
def test_any_tree_is_a_scenario_or_a_clear_error(changes):
    for key, value in changes:
        try:
            spec = Scenario.from_options(BASE | {key: value}).spec()
        except nf.ConfigError as error:
            assert str(error)
        else:
            assert Scenario.from_options(spec).spec() == spec


def test_every_example_scenario_loads(root):
    pytest.importorskip("torch")
    paths = sorted((root / "examples" / "scenarios").glob("*.yaml"))
    assert len(paths) >= 3
    for path in paths:
        assert Scenario.load(path).receivers
