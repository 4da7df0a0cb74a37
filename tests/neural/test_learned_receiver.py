import dataclasses

import numpy as np
import pytest

import neuralfec as nf
from neuralfec.link import Constellation, Link, MimoChannel, awgn, detect_soft
from neuralfec.neural.models import load_model, read_card, save_model

QAM, CODE = Constellation("16qam"), nf.WifiCode(960)
LINK = Link("16qam", "mimo", csi="lmmse", detector="learned", passes=4)


def draw(constellation, tx, rx, variance, vectors=21):
    rng = np.random.default_rng(0)
    bits = rng.integers(0, 2, (3, vectors * tx * constellation.bits_per_symbol), dtype=np.uint8)
    clean, channel = MimoChannel(tx, rx).fade(constellation.map(bits).reshape(3, -1, tx), rng)
    prior = (4.0 * bits - 2 + 2 * rng.normal(size=bits.shape)).astype(np.float32)
    return bits, awgn(clean, variance, rng), channel, prior


@pytest.mark.parametrize(
    ("name", "tx", "rx"),
    [("bpsk", 1, 1), ("16qam", 4, 4), ("8psk", 3, 2), ("64qam", 2, 3), ("qpsk", 8, 8)],
)
def test_the_kernel_agrees_with_torch_however_frames_are_batched(name, tx, rx):
    torch, qam = pytest.importorskip("torch"), Constellation(name)
    _, y, h, prior = draw(qam, tx, rx, 0.3)
    for known, demapper in ((None, "max-log"), (prior, "exact")):
        expected = detect_soft(y, h, 0.3, qam, "learned", known, demapper=demapper)
        tensors = torch.tensor(y), torch.tensor(h)
        soft = detect_soft(*tensors, 0.3, qam, "learned", known, demapper=demapper)
        np.testing.assert_allclose(soft, expected, rtol=5e-3, atol=1e-2)
    alone = detect_soft(y[1], h[1], 0.3, qam, "learned", prior[1], demapper="exact")
    np.testing.assert_array_equal(alone, expected[1])


@pytest.mark.parametrize(("name", "tx", "rx"), [("256qam", 4, 4), ("qpsk", 1, 1), ("8psk", 8, 8)])
def test_hard_cases_give_finite_soft_bits_at_any_gain(name, tx, rx):
    qam = Constellation(name)
    bits, y, h, _ = draw(qam, tx, rx, 0)
    assert ((detect_soft(y, h, 0, qam, "learned") > 0) == bits).all()
    for channel in (h, 0 * h, np.repeat(h[..., :1], tx, -1)):
        for variance, prior in ((0, None), (0, np.inf * (bits - 0.5)), (1e30, None)):
            assert np.isfinite(detect_soft(y, channel, variance, qam, "learned", prior)).all()
    soft = [detect_soft(g * y, g * h, 0.1 * g * g, qam, "learned") for g in (1, 1e-9)]
    np.testing.assert_allclose(*soft, rtol=1e-2, atol=1e-2)


@pytest.mark.parametrize(
    ("changes", "ebn0_db", "share"),
    [({}, 6.5, 1.05), ({"impulses": True}, 10, 0.5), ({"amplifier": {"backoff_db": -3}}, 10, 0.2)],
)
def test_the_shipped_model_loses_no_more_frames_than_ep(changes, ebn0_db, share):
    link, decoder = LINK.replace(**changes), nf.decoder("bcjr", CODE)
    bits = np.random.default_rng(0).integers(0, 2, (400, CODE.k), dtype=np.uint8)
    sent = link.send(CODE.encode(bits), ebn0_db, CODE.rate, 1)
    learned, classical = (
        (each.decode(sent, decoder) != bits).any(1).sum()
        for each in (link, link.replace(detector="ep"))
    )
    assert classical > 50 and learned < share * classical


def test_a_model_that_does_not_fit_is_refused_when_the_link_is_built(tmp_path):
    card, weights = load_model("learned-receiver", None)
    path = tmp_path / "wide.safetensors"
    save_model(path, dataclasses.replace(card, network={**card.network, "hidden": 99}), weights)
    for model, message in ((path, "does not match"), ("hybrid", "architecture"), ("x/y", "file")):
        with pytest.raises(nf.NeuralFecError, match=message):
            LINK.replace(detector={"name": "learned", "model": model})


def test_gradients_agree_with_differences_and_nothing_leaves_the_gpu():
    torch = pytest.importorskip("torch")
    from neuralfec.neural.unfolded.detector import UnfoldedDetector
    from neuralfec.neural.unfolded.weights import Weights, checked
    from support.fake_cuda import fake_cuda
    from support.gradients import check_gradients

    shape, weights = checked(*load_model("learned-receiver", None))
    _, y, h, prior = draw(QAM, 2, 2, 0.5, vectors=3)

    def soft(y, h, prior, *values):
        detector = UnfoldedDetector(shape, Weights(*values, weights.feedback), False)
        return detect_soft(y, h, 0.5, QAM, detector, prior)

    check_gradients(soft, *map(torch.tensor, (y, h, prior, *weights[:-1])), step=5e-4)
    with fake_cuda() as cuda:
        h = torch.zeros((2, 3, 2, 2), dtype=torch.complex64, device=cuda)
        assert detect_soft(h[..., 0], h, 0.1, QAM, "learned").device == cuda


@pytest.mark.parametrize(("hidden", "steps", "share"), [(0, 1, 1.1), (8, 40, 0.8)])
def test_training_starts_from_ep_and_a_network_learns_of_impulses(hidden, steps, share, tmp_path):
    pytest.importorskip("torch")
    from neuralfec.neural.training.recipe import Recipe
    from neuralfec.neural.training.trainer import train

    links = [{"ebn0": 8, "impulses": {"probability": 0.1}}]
    recipe = Recipe.load("learned-receiver").replace(
        code={"name": "wifi", "k": 90},
        link={"modulation": "16qam", "channel": "mimo", "antennas": "2x2"},
        network={"passes": 2, "rounds": 2, "later_rounds": 2, "hidden": hidden},
        stages=[{"steps": steps, "batch": 16, "learning_rate": 0.03, "links": links}],
        validation={"frames": 1000, "links": links},
    )
    path = train(recipe, tmp_path, quiet=True)
    learned, classical = (score["bit_errors"] for score in read_card(path).scores)
    assert learned < share * classical
    _, y, h, _ = draw(QAM, 2, 2, 0.5)
    assert np.isfinite(detect_soft(y, h, 0.5, QAM, "learned", model=path)).all()
