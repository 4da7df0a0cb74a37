"""`neuralfec tune` on short, low-rate LTE transport blocks, such as a cell broadcasts."""

import numpy as np
import pytest

import neuralfec as nf
from neuralfec.cli import main
from neuralfec.neural.models import read_card
from neuralfec.neural.training import trainer
from neuralfec.neural.training.data import Frames
from neuralfec.neural.training.tuning import tuning_recipe

CODES = [nf.LteTransportBlock(16, 400), nf.LteTransportBlock(27, 600, rv=2)]


def loud_data_bits(code, clean, noise):
    return (clean + noise) * np.where(code.selection % 3, 1, 6)


def hidden_noise(code, clean, noise):
    more = np.resize([0.5, 3, 3, 3], code.n)
    return (clean + noise * more) / more


def received(code, frames, fault, rng):
    bits = rng.integers(0, 2, (frames, code.k), dtype=np.uint8)
    noise = rng.normal(0, (2 * code.rate * 10**0.55) ** -0.5, (frames, code.n))
    return bits, fault(code, 2.0 * code.encode(bits) - 1, noise)


@pytest.mark.parametrize(
    ("name", "start", "fault", "steps"),
    [("hybrid", "hybrid", hidden_noise, "120"), ("cne", "cne-lte", loud_data_bits, "30")],
)
def test_tuning_learns_the_receiver(tmp_path, monkeypatch, name, start, fault, steps):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(trainer, "plot_progress", lambda *_: None)
    rng = np.random.default_rng(0)
    with nf.RecordingWriter("cell.rec") as writer:
        for code in CODES:
            bits, llr = received(code, 100, fault, rng)
            writer.add(llr[10:], bits[10:], code)
            writer.add(code.rate_recover(llr[:10]), bits[:10], code.unmatched())
    main(["tune", "cell.rec", "--start", start, "--steps", steps, "--quiet"], standalone_mode=False)
    tuned = f"{name}-own.safetensors"
    assert read_card(tuned).initialisation == start
    bits, llr = received(code, 400, fault, rng)
    before, after = (
        (nf.decoder(name, code, model=model).decode(llr) != bits).any(1).sum()
        for model in (start, tuned)
    )
    assert after < 0.6 * before


@pytest.mark.parametrize("name", ["hybrid", "cne"])
@pytest.mark.parametrize(("k", "n", "rv"), [(144, 3000, 0), (147, 5000, 1), (600, 2400, 3)])
def test_repeated_bits_are_decoded_as_sent_and_after_rate_recovery(name, k, n, rv):
    code, rng = nf.LteTransportBlock(k, n, rv), np.random.default_rng(k)
    bits = rng.integers(0, 2, (8, k), dtype=np.uint8)
    llr = nf.Link("qpsk").transmit(code.encode(bits), 3.5, code.rate, rng)
    for form, soft in ((code, llr), (code.unmatched(), code.rate_recover(llr))):
        found = nf.decoder(name, form).decode_full(soft, want=("bits", "ok"))
        assert found.ok.all() and np.array_equal(found.bits, bits)


@pytest.mark.parametrize("k", [27, 6200, 13001])
def test_each_code_block_keeps_its_own_bits_and_soft_bits(k):
    code = nf.LteTransportBlock(k, 2 * (2 * k + 7), rv=1)
    bits = np.random.default_rng(k).integers(0, 2, (2, k), dtype=np.uint8)
    parts = Frames(code, bits, code.encode(bits)).code_blocks()
    assert sum(len(part.bits) for part in parts) == 2 * len(code.blocks)
    for part in parts:
        assert np.array_equal(part.code.encode(part.bits), part.llr)


def test_a_model_that_takes_no_recordings_is_refused():
    with pytest.raises(nf.ConfigError, match="'snnd'; those that learn from recordings are hybrid"):
        tuning_recipe(["cell.rec"], "snnd-75")


def test_the_convolutional_cne_keeps_its_own_code():
    recipe = tuning_recipe(["packets.rec"], "cne-wifi", steps=1)
    assert (recipe.architecture, recipe.code["name"]) == ("cne", "wifi")
