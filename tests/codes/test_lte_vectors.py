"""The LTE chain against vectors made by srsRAN, turbofec and Maunder's code."""

import csv
import json

import numpy as np
import pytest

import neuralfec as nf
from neuralfec.codes.crc import CRCS
from neuralfec.codes.turbo.lte_transport import segment
from neuralfec.codes.turbo.qpp import QPP
from support.vectors import bits


@pytest.fixture
def vectors(reference):
    def load(name, count):
        found = json.loads((reference / "lte" / f"{name}.json").read_text())["vectors"]
        assert len(found) == count
        return found

    return load


def mother_word(vector):
    return np.stack([bits(vector[d]) for d in ("d0", "d1", "d2")], axis=1).ravel()


def test_interleaver_table(reference):
    with open(reference / "lte" / "qpp.csv") as file:
        assert {int(r["K"]): (int(r["f1"]), int(r["f2"])) for r in csv.DictReader(file)} == QPP


def test_crcs(vectors):
    for vector in vectors("crc", 12):
        for name, crc in CRCS.items():
            assert np.array_equal(crc.parity(bits(vector["bits"])), bits(vector[f"crc{name}"]))


def test_turbo_encoder(vectors):
    for vector in vectors("turbo_encoder", 134):
        code = nf.LteTurboCode(vector["K"], filler=vector["F"])
        assert np.array_equal(code.encode_mother(bits(vector["c"])), mother_word(vector))


@pytest.mark.parametrize(
    ("name", "count"), [("rate_matching", 14), ("rate_matching_limited_buffer", 5)]
)
def test_rate_matching(vectors, name, count):
    for vector in vectors(name, count):
        assert {output["rv"] for output in vector["outputs"]} == {0, 1, 2, 3}
        limits = {"filler": vector["F"], "soft_buffer": vector.get("Ncb")}
        for output in vector["outputs"]:
            code = nf.LteTurboCode(vector["K"], output["E"], output["rv"], **limits)
            assert np.array_equal(code.encode(bits(vector["c"])), bits(output["e"]))


def test_segmentation(vectors):
    for v in vectors("segmentation", 84):
        sizes = [v["K_minus"]] * v["C_minus"] + [v["K_plus"]] * v["C_plus"]
        assert segment(v["B"]) == (sizes, v["F"])


def test_transport_blocks(vectors):
    for v in vectors("transport_block", 18):
        code = nf.LteTransportBlock(v["A"], v["G"], v["rv"], v["Qm"], layers=v["NL"])
        assert [block.n for block in code.blocks] == v["E_r"]
        assert np.array_equal(code.encode(bits(v["a"])), bits(v["f"]))


def test_tail_biting_code(vectors):
    for vector in vectors("tbcc", 10):
        code = nf.LteTailBitingCode(vector["K"], vector["E"])
        assert np.array_equal(code.encode_mother(bits(vector["c"])), mother_word(vector))
        assert np.array_equal(code.encode(bits(vector["c"])), bits(vector["e"]))


def test_a_real_downlink_decodes(vectors):
    for v in vectors("captures/pdsch_expected", 2):
        code = nf.LteTransportBlock(v["A"], v["G"], v["rv"], v["Qm"])
        decoder = nf.decoder("turbo", code)
        soft = -np.array(v["soft"])  # the recording has positive for 0
        decoded = decoder.decode_checked(soft)
        assert decoded.ok
        assert np.array_equal(decoded.bits, bits(v["a"]))
        assert not decoder.decode_checked(-soft).ok
