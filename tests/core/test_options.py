"""Arguments and YAML files, as people write them."""

from fractions import Fraction

import numpy as np
import pytest

import neuralfec as nf
from neuralfec.options import integer, number, parse_rate
from neuralfec.yamlfile import load_yaml


@pytest.mark.parametrize("rate", ["3/4", " 3 / 4 ", "0.75", 0.75, Fraction(3, 4), np.float32(0.75)])
def test_one_rate(rate):
    assert parse_rate(rate) == Fraction(3, 4)


def test_rounded_rates():
    assert [str(parse_rate(r)) for r in (2 / 3, 0.667, "0.8333", 0.61)] == [
        *("2/3", "2/3", "5/6", "61/100")
    ]


@pytest.mark.parametrize("rate", ["4/3", "1/0", "half", 0, -0.5, float("nan"), None, True, "1/2/3"])
def test_no_rate(rate):
    with pytest.raises(nf.ConfigError, match="not a code rate"):
        parse_rate(rate)


def test_numbers_in_any_notation():
    assert [integer("x", v) for v in ("1e5", "100_000", 1e5, np.int64(100000))] == [100000] * 4
    assert number("x", "1e-4") == 1e-4


@pytest.mark.parametrize("value", ["1.5", "1e999999999", "nan", "ten", None, True, [1]])
def test_no_integer(value):
    with pytest.raises(nf.ConfigError, match="x=.* must be a whole number"):
        integer("x", value)


def test_names_ignore_case_and_values_may_be_text():
    code = nf.code("LTE_Turbo", K="40", Rate="0.5", rv="2", soft_buffer="none")
    assert code == nf.LteTurboCode(40, rate="1/2", rv=2)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: nf.code("wify", k=8), "did you mean 'wifi'"),
        (lambda: nf.code("wifi", k=8, rat="1/2"), "did you mean 'rate'"),
        (lambda: nf.code("wifi"), "needs k"),
        (lambda: nf.decoder("viterby", nf.WifiCode(8)), "did you mean 'viterbi'"),
        (lambda: nf.decoder("viterbi", nf.LteTurboCode(40)), "allowed: turbo"),
        (lambda: nf.decoder("viterbi", nf.LteTransportBlock(40)), "allowed: turbo"),
        (lambda: nf.decoder("viterbi", "wifi"), "not a code"),
        (lambda: nf.decoder("turbo", nf.LteTurboCode(40), iteration=3), "mean 'iterations'"),
        (lambda: nf.decoder("viterbi", nf.WifiCode(8), device="gpu"), "allowed: auto, cpu, cuda"),
        (lambda: nf.decoder("viterbi", nf.WifiCode(8), device="cuda:99"), "not available"),
    ],
)
def test_the_registry_suggests(build, cause):
    with pytest.raises(nf.ConfigError, match=cause):
        build()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_yaml_scalars_stay_text(tmp_path, encoding):
    text = "ebn0: 10:24:2\r\ntaps: [0133, 1e5]\r\nnone:\r\nbase: &b {a: no}\r\nmore: {<<: *b}\r\n"
    (tmp_path / "s.yaml").write_bytes(text.encode(encoding))
    assert load_yaml(tmp_path / "s.yaml") == {
        "ebn0": "10:24:2",
        "taps": ["0133", "1e5"],
        "none": None,
        "base": {"a": "no"},
        "more": {"a": "no"},
    }


ALIASES = "a0: &a0 [x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(9))
BAD_FILES = {
    "it is empty": b"",
    "not a mapping": b"- 1",
    "line 2: 'k' is given twice": b"k: 1\nk: 2",
    "line 2: while scanning": b"k:\n\trate: 1",
    "line 1 is not UTF-8": b"k: \xe9",
    "unacceptable character": b"k: \x00",
    "a key must be a plain name": b"[a]: 1",
    "nested deeper": b"k: " + b"[" * 100_000,
    "limit of 20 levels": b"k: &a [*a]",
    "100000 values": ALIASES.encode(),
    "256 KiB": b"#" * 300_000,
}


@pytest.mark.parametrize("cause", BAD_FILES)
def test_bad_yaml_is_refused_with_file_and_cause(tmp_path, cause):
    (tmp_path / "s.yaml").write_bytes(BAD_FILES[cause])
    with pytest.raises(nf.InputError, match=f"s.yaml: .*{cause}"):
        load_yaml(tmp_path / "s.yaml")
