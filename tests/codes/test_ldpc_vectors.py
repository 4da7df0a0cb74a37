"""The LDPC codes of 5G NR and 802.11 against other implementations' tables and outputs."""

import csv
import json
from fractions import Fraction

import numpy as np
import pytest

import neuralfec as nf
from neuralfec.codes.ldpc.nr import LIFTING_SIZES
from neuralfec.codes.ldpc.nr_sizes import _SMALL_SIZES, mcs_entry, transport_block_size
from support.vectors import hex_bits


def load(path, key="vectors"):
    text = path.read_text()
    rows = json.loads(text)[key] if path.suffix == ".json" else [*csv.DictReader(text.split())]
    assert rows
    return rows


def test_nr_codewords(reference):
    vectors = load(reference / "nr/ldpc_encoder.json")
    assert {(v["bg"], v["Z"]) for v in vectors} == {(g, z) for g in (1, 2) for z in LIFTING_SIZES}
    for v in vectors:
        z, (data, parity) = v["Z"], (22, 46) if v["bg"] == 1 else (10, 42)
        bits = hex_bits(v["c"], data * z - v["F"])
        code = nf.NrLdpcCode(len(bits), base_graph=v["bg"], lifting_size=z)
        assert np.array_equal(
            code.encode(bits), [*bits[2 * z :], *hex_bits(v["parity"], parity * z)]
        )


def test_nr_transport_blocks(reference):
    for v in load(reference / "nr/transport_block.json"):
        for rv in range(len(v["k0"])):
            options = {"layers": v["NL"], "soft_buffer": v["TBS_LBRM"]}
            code = nf.NrTransportBlock(v["A"], v["G"], rv, v["Qm"], **options)
            assert (code.base_graph, code.blocks[0].lifting_size) == (v["bg"], v["Z"])
            coded = code.encode(hex_bits(v["a"], v["A"]))
            assert np.array_equal(coded, hex_bits(v[f"g_rv{rv}"], v["G"])), (v["case"], rv)


def test_nr_schemes_and_sizes(reference):
    for row in load(reference / "nr/mcs.csv"):
        if row["rate_x1024"]:
            expected = int(row["Qm"]), Fraction(row["rate_x1024"]) / 1024
            assert mcs_entry(row["mcs"], row["table"]) == expected
        else:
            with pytest.raises(nf.ConfigError, match="mcs="):
                mcs_entry(row["mcs"], row["table"])
    sizes = [int(row["tbs"]) for row in load(reference / "nr/tbs_table.csv")]
    assert [8 * size for size in _SMALL_SIZES] == sizes
    for row in load(reference / "nr/tbs_examples.csv"):
        table, mcs, prbs, symbols, dmrs, layers, size = map(int, row.values())
        qm, rate = mcs_entry(mcs, table)
        assert transport_block_size(prbs, 12 * symbols - dmrs, rate, qm, layers) == size
        if size < 1000:
            assert nf.NrTransportBlock.from_mcs(mcs, prbs, symbols, dmrs, layers, table).k == size


def test_wifi_codewords(reference):
    for v in load(reference / "wifi/ldpc.json", "codes"):
        code, word = nf.WifiLdpcCode(v["n"], v["rate"]), hex_bits(v["example_codeword"], v["n"])
        assert np.array_equal(code.encode(word[: v["k"]]), word)
        lifted = nf.LdpcCode.from_base_matrix(v["matrix"], v["Z"])
        assert lifted.checks == code.checks
        assert np.array_equal(lifted.encode(word[: v["k"]]), word)


def ppdu(v):
    return nf.WifiLdpcPpdu(v["N_pld"], v["rate"], v["N_CBPS"], int(v["m_STBC"]) == 2)


def test_wifi_layouts(reference):
    keys = ("N_CW", "L_LDPC", "N_shrt", "N_punc", "N_rep", "N_SYM", "extra_symbol", "N_avbits")
    for row in load(reference / "wifi/ldpc_parameters.csv"):
        code = ppdu(row)
        assert [*code.layout, code.n] == [int(row[key]) for key in keys]


def test_wifi_data_fields(reference):
    for v in load(reference / "wifi/ldpc_ppdu.json"):
        code, bits = ppdu(v), hex_bits(v["data"], v["N_pld"])
        coded = hex_bits(v["coded"], v["N_avbits"])
        assert np.array_equal(code.encode(bits), coded)
        llr = 2.0 * coded - 1
        llr[5] *= -0.1
        found = nf.decoder("ldpc", code, iterations=20).decode_full(llr, want=("bits", "ok"))
        assert found.ok and np.array_equal(found.bits, bits)


@pytest.mark.parametrize(
    ("name", "arguments", "cause"),
    [
        ("nr-ldpc", {"k": 8449}, "from 1 to 8448"),
        ("nr-ldpc", {"k": 4000, "base_graph": 2}, "3840 bits of base_graph=2"),
        ("nr-ldpc", {"k": 8000, "lifting_size": 17}, "allowed: 384"),
        ("nr-ldpc", {"k": 100, "n": 301, "bits_per_symbol": 2}, "multiple of bits_per_symbol"),
        ("nr-ldpc", {"k": 2, "soft_buffer": 3}, "only filler"),
        ("nr-transport", {"k": 100, "n": 302, "layers": 2}, "multiple"),
        ("wifi-ldpc", {"n": 1000}, "648, 1296, 1944"),
        ("wifi-ldpc", {"rate": "1/3"}, "1/2, 2/3, 3/4, 5/6"),
        ("wifi-ldpc", {"shortened": 972}, "from 0 to 971"),
    ],
)
def test_wrong_arguments_are_refused(name, arguments, cause):
    with pytest.raises(nf.ConfigError, match=cause):
        nf.code(name, **arguments)
