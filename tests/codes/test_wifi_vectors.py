"""The 802.11 code, scrambler and interleaver against the standard's worked example."""

import json

import numpy as np
import pytest

import neuralfec as nf
from neuralfec.codes.convolutional import wifi
from neuralfec.codes.interleaver import make_interleaver
from support.vectors import bits


@pytest.fixture
def annex(reference):
    return json.loads((reference / "wifi" / "annex.json").read_text())


def test_signal_field(annex):
    plain, coded, sent = (
        bits(annex["published"][f"signal_{stage}"]["bits"])
        for stage in ("bits", "coded", "interleaved")
    )
    assert np.array_equal(nf.WifiCode(18).encode(plain[:18]), coded)
    assert np.array_equal(coded[wifi.interleaver(48, 1)], sent)


def test_data_field(annex):
    stages = {name: bits(text) for name, text in annex["derived"].items()}
    scrambled = wifi.scramble(stages["data"], 0b1011101)
    scrambled[16 + 8 * annex["length"] :][:6] = 0
    assert np.array_equal(scrambled, stages["scrambled_tail_zeroed"])
    coded = nf.WifiCode(len(scrambled), "3/4", "truncated").encode(scrambled)
    assert np.array_equal(coded, stages["coded"])
    sent = make_interleaver("wifi", len(coded), bits_per_symbol=4).interleave(coded)
    assert np.array_equal(sent, stages["interleaved"])
    assert np.array_equal(sent[:192], bits(annex["published"]["interleaved_first_symbol"]["bits"]))


def test_puncturing_patterns(reference):
    rates = json.loads((reference / "wifi" / "spectra.json").read_text())["rates"]
    ours = {rate: nf.WifiCode(120, rate).pattern.tolist() for rate in wifi.PATTERNS}
    assert ours == {rate: entry["puncture_A0B0A1B1"] for rate, entry in rates.items()}


def test_scrambler_from_all_ones():
    assert np.array_equal(wifi.scrambler_sequence(127, 24), bits("000011101111001011001001"))
