"""TNET against the paper's accuracies, and its parity checks against the encoders."""

import numpy as np
import pytest
import torch

import neuralfec as nf
from neuralfec.errors import ConfigError
from neuralfec.neural.models import read_card
from neuralfec.neural.tnet.inputs import CONSTITUENTS
from neuralfec.neural.training.recipe import Recipe
from neuralfec.neural.training.trainer import train

LTE, DVB = nf.code("lte-turbo", k=40, rate="1/2"), nf.code("dvb-rcs", k=96, rate="1/2")


def send(code, total, ebn0_db, modulation="bpsk"):
    bits = np.random.default_rng(0).integers(0, 2, (total // code.k, code.k), dtype=np.uint8)
    return bits, nf.Link(modulation).transmit(code.encode(bits), ebn0_db, code.rate, 1)


@pytest.mark.parametrize("code", [LTE, DVB], ids=lambda code: code.name)
def test_every_check_holds_on_codewords_and_fails_on_half_of_other_words(code):
    part = CONSTITUENTS[code.family]

    def hard_results(words):
        soft = torch.tensor(2.0 * words - 1)[:, code.constituent_index.astype(int)].flatten(0, 1)
        return part.features(soft if part.circular else part.extend(soft))[..., soft.shape[2] :: 2]

    words = code.encode_mother(send(code, 4000, 0)[0])
    assert hard_results(words).shape[2] == len(part.checks)
    assert (hard_results(words) == 1).all()
    assert abs(hard_results(words[:, ::-1].copy()).mean()) < 0.15


@pytest.mark.parametrize(
    ("model", "code", "modulation", "ebn0_db", "accuracy"),
    [
        ("tnet-bpsk", LTE, "bpsk", 3.01, 0.9411),
        ("tnet-qpsk", LTE, "qpsk", 0, 0.8489),
        ("tnet-dvb", DVB, "qpsk", 0, 0.7246),
    ],
)
def test_the_papers_accuracies_are_reached(model, code, modulation, ebn0_db, accuracy):
    bits, llr = send(code, 200_000, ebn0_db, modulation)
    assert np.mean(nf.decoder("tnet", code, model=model).decode(llr) == bits) > accuracy


@pytest.mark.parametrize(
    "code",
    [
        LTE.replace(k=400),
        LTE.replace(k=6144, rate="1/3"),
        LTE.replace(k=96, rate="8/14"),
        DVB,
        DVB.replace(k=880, rate="1/3"),
    ],
    ids=repr,
)
def test_other_sizes_and_rates_have_half_the_errors_of_the_channel(code):
    bits, llr = send(code, 20_000, 4)
    channel = np.mean((llr > 0) != code.encode(bits))
    assert np.mean(nf.decoder("tnet", code).decode(llr) != bits) < channel / 2


@pytest.mark.parametrize("code", [LTE, LTE.replace(k=200), DVB.replace(rate="6/7")], ids=repr)
@pytest.mark.parametrize("scale", [1e-3, np.inf])
def test_clean_frames_decode_at_any_scale(code, scale):
    bits, _ = send(code, 1000, 0)
    llr = scale * (2.0 * code.encode(bits) - 1)
    np.testing.assert_array_equal(nf.decoder("tnet", code).decode(llr), bits)


def test_a_model_for_the_other_family_is_refused():
    with pytest.raises(ConfigError, match="family"):
        nf.decoder("tnet", DVB, model="tnet-bpsk")


def test_the_papers_plain_network_learns_to_read_the_data_bits(tmp_path):
    recipe = {
        "name": "small",
        "architecture": "tnet",
        "code": DVB.spec(),
        "network": {"hidden": 4, "syndromes": False, "dropout": 0.1},
        "stages": [{"steps": 60, "batch": 4, "ebn0": 3, "learning_rate": 0.05}],
        "validation": {"ebn0": 3, "frames": 50},
    }
    ours, turbo = read_card(train(Recipe(recipe), tmp_path, quiet=True)).scores
    assert turbo["ber"] < ours["ber"] < 0.1
