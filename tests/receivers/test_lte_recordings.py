"""The LTE receiver on recordings of real cells."""

import json

import numpy as np
import pytest

from neuralfec.captures.capture import open_capture
from neuralfec.receivers import lte
from neuralfec.receivers.lte.rrc import read_sib1
from support.cells import of_type

WEAKER = {
    "fdd_796MHz_19.2Msps.cs8": set(),
    "fdd_1815.3MHz_19.2Msps.cs8": {301},
    "fdd_1852.5MHz_19.2Msps.cs8": {272},
    "tdd_2360MHz_19.2Msps.cs8": {31},
    "fdd_806MHz_1.92Msps.cu8": set(),
}


def load(reference, name):
    folder = reference / "lte" / "captures"
    entries = json.loads((folder / "cells.json").read_text())["recordings"]
    with open_capture(folder / name) as capture:
        return {entry["file"]: entry for entry in entries}.get(name), np.concatenate(list(capture))


@pytest.mark.parametrize("name", WEAKER)
def test_the_strongest_cell_is_read_and_its_other_sectors_too(reference, name):
    entry, samples = load(reference, name)
    (cell,), messages = entry["cells"], lte.receive(samples, entry["sample_rate"])
    assert (messages[0].pci, messages[0].duplex) == (cell["pci"], cell["duplex"])
    mibs = of_type(messages, "mib", cell["pci"])
    assert [(m.ports, m.prb) for m in mibs] == [(cell["ports"], cell["prb"])] * 3
    sib1s = of_type(messages, "sib1", cell["pci"])
    assert [m.payload.hex() for m in sib1s] == ([cell["sib1"]] * 4 if cell["sib1"] else [])
    for pci in WEAKER[name]:
        own, other = (
            read_sib1(sib1s[0].payload),
            read_sib1(of_type(messages, "sib1", pci)[0].payload),
        )
        assert (other.plmns, other.enb) == (own.plmns, own.enb) and other.sector != own.sector


def test_recorded_noise_gives_nothing(reference):
    entry, samples = load(reference, "noise_2646MHz_1.92Msps.cu8")
    assert len(samples) > 900000 and lte.receive(samples, entry["sample_rate"]) == []


def test_one_frame_from_another_transmitter_gives_both_its_messages(reference):
    _, samples = load(reference, "dl_6prb_cell1_1.92Msps.cf32")
    vectors = json.loads((reference / "lte/captures/pdsch_expected.json").read_text())["vectors"]
    found = {(m.subframe, m.rv, m.payload.hex()) for m in lte.receive(samples, 1.92e6)[2:]}
    assert found == {(v["subframe"], v["rv"], v["a_hex"]) for v in vectors} and len(found) == 2


def test_a_sib1_is_read_in_noise_where_least_squares_fails(reference):
    entry, samples = load(reference, "fdd_1852.5MHz_19.2Msps.cs8")
    level = 10 ** (lte.receive(samples[:850000], 19.2e6, pci=271)[0].level_db / 20)
    noise = np.random.default_rng(0).standard_normal(2 * len(samples), np.float32)
    x = samples + noise.view(np.complex64) * np.float32(level * 640**0.5 * 10 ** (5 / 20))
    ours, plain = (lte.receive(x, 19.2e6, pci=271, csi=csi) for csi in (None, "ls"))
    assert len(of_type(ours, "sib1")) >= 3 and len(of_type(plain, "sib1")) <= 1
    assert of_type(ours, "sib1")[0].payload.hex() == entry["cells"][0]["sib1"]
