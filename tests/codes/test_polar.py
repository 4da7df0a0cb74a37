"""The 5G polar chains against other implementations' vectors."""

import json

import numpy as np
import pytest
import torch

import neuralfec as nf
from neuralfec.codes.polar import BchFields, bch_fields, bch_payload, tables
from neuralfec.testing import check_code
from support.vectors import hex_bits


def vectors(reference, kind):
    return json.loads((reference / "nr" / f"polar_{kind}.json").read_text())["vectors"]


def test_the_tables_are_those_of_the_reference(reference):
    theirs = json.loads((reference / "nr" / "polar_tables.json").read_text())
    assert tables.RELIABILITY.tolist() == theirs["reliability"]
    assert tables.INPUT_INTERLEAVER.tolist() == theirs["input_interleaver"]
    assert tables.SUBBLOCK_INTERLEAVER.tolist() == theirs["subblock_interleaver"]
    assert tables.BCH_INTERLEAVER.tolist() == theirs["pbch_payload_interleaver"]


@pytest.mark.parametrize(("kind", "count"), [("dci", 28), ("uci", 49), ("bch", 8)])
def test_every_vector_is_encoded_and_decoded(reference, kind, count):
    assert len(vectors(reference, kind)) == count
    for vector in vectors(reference, kind):
        code = nf.NrPolarCode(vector["A"], vector["E"], kind, rnti=vector.get("rnti", 0))
        bits, sent = hex_bits(vector["a"], code.k), hex_bits(vector["g"], code.n)
        words = np.concatenate([hex_bits(d, vector["N"]) for d in np.atleast_1d(vector["d"])])
        assert np.array_equal(code.encode_mother(bits)[: len(words)], words), code
        assert np.array_equal(code.encode(bits), sent), code
        assert np.array_equal(code.encode(torch.from_numpy(bits)), sent), code
        for name in ("sc", "scl"):
            found = nf.decoder(name, code).decode_full(2.0 * sent - 1, want=("bits", "ok"))
            assert found.ok and np.array_equal(found.bits, bits), code


def test_the_bch_payload_is_packed_and_read(reference):
    for vector in vectors(reference, "bch"):
        timing = {key: vector.get(key, 0) for key in BchFields._fields[1:]}
        fields = BchFields(hex_bits(vector["mib"], 24), **timing)
        cell = vector["cell_id"], vector["L_max"]
        assert np.array_equal(bch_payload(fields, *cell), hex_bits(vector["a"], 32))
        read = bch_fields(hex_bits(vector["a"], 32), *cell)
        assert np.array_equal(read.mib, fields.mib)
        assert read[1:] == fields._replace(ssb_index=fields.ssb_index // 8 * 8)[1:]


@pytest.mark.parametrize("seed", range(40))
def test_any_size_keeps_the_contract_and_the_kernel_is_the_plain_encoder(seed):
    rng = np.random.default_rng(seed)
    kind, k = [("dci", 141), ("uci", 24), ("uci", 400), ("uci", 1707)][seed % 4]
    k = rng.integers(1 if kind == "dci" else 12, k)
    code = nf.NrPolarCode(k, max(k, 12) + 24 + int(2 ** rng.uniform(0, 12)), kind)
    check_code(code)
    bits = rng.integers(0, 2, (rng.integers(1, 70), k), np.uint8)
    assert np.array_equal(code.encode(bits), code.encode(torch.from_numpy(bits)))
    assert np.array_equal(nf.decoder("sc", code).decode(2.0 * code.encode(bits) - 1), bits)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"k": 11}, "k=11 .* from 12 to 1706"),
        ({"k": 141, "kind": "dci"}, "k=141 .* from 1 to 140"),
        ({"k": 40, "kind": "bch"}, "k=32 and n=864"),
        ({"k": 100, "n": 110}, "n=110 .* from 111 to 8192"),
        ({"k": 100, "n": 8193}, "n=8193"),
        ({"k": 100, "rnti": 5}, "only kind='dci'"),
        ({"k": 100, "kind": "dci", "rnti": 1 << 16}, "rnti=65536"),
        ({"k": 100, "kind": "pdsch"}, "allowed: uci, dci, bch"),
    ],
)
def test_wrong_arguments_are_refused(arguments, cause):
    with pytest.raises(nf.ConfigError, match=cause):
        nf.NrPolarCode(**arguments)
