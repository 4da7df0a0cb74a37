"""Recordings, and the training of the repair network on them and on simulated channels."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import neuralfec as nf
from neuralfec.cli import main
from neuralfec.codes.crc import CRCS
from neuralfec.neural.hybrid.channels import Mixture
from neuralfec.neural.hybrid.task import HybridTask, chernoff_loss
from neuralfec.neural.models import read_card
from neuralfec.neural.recording import read_recording
from neuralfec.neural.training.recipe import Recipe
from neuralfec.neural.training.recorded import RecordedData, Recordings
from neuralfec.neural.training.soap import Soap
from neuralfec.neural.training.trainer import train

CODE = nf.WifiCode(240)


@pytest.fixture(scope="module")
def sample(root):
    return (root / "tests/formats/recording-v1.rec").read_bytes()


def recipe(**stage):
    return Recipe({"name": "own", "architecture": "hybrid", "stages": [{"steps": 1, **stage}]})


def test_the_stored_sample_opens(root):
    first, second = read_recording(root / "tests/formats/recording-v1.rec")
    assert (first.code, first.interleaver) == (nf.WifiCode(10, "3/4"), None)
    assert first.bits.tolist() == [1, 0, 1, 1, 0, 0, 1, 0, 1, 1]
    assert second.code == nf.LteTurboCode(40, 60)
    assert second.interleaver.permutation.tolist() == list(range(59, -1, -1))
    for frame in (first, second):
        assert np.array_equal(frame.llr, 3.0 * frame.code.encode(frame.bits) - 1.5)


def test_only_frames_that_passed_are_written(tmp_path):
    rng = np.random.default_rng(0)
    llr, bits = rng.normal(size=(3, CODE.n)).astype("f"), rng.integers(0, 2, (3, CODE.k))
    with nf.RecordingWriter(tmp_path / "a") as writer:
        writer.add(torch.from_numpy(llr), bits, CODE, "random", passed=[True, False, True])
        writer.add(llr[1], bits[1], CODE, passed=False)
        with pytest.raises(nf.InputError, match="llr has 3 frames, bits 2"):
            writer.add(llr, bits[:2], CODE)
        with pytest.raises(nf.ConfigError, match="cannot be recorded"):
            writer.add(llr, bits, nf.WifiCode(240, termination="continuous"))
    frames = read_recording(tmp_path / "a")
    assert writer.frames == 2
    assert np.array_equal([frame.llr for frame in frames], llr[::2])
    assert np.array_equal([frame.bits for frame in frames], bits[::2])


def test_every_kind_of_code_comes_back(tmp_path):
    codes = [nf.LteTurboCode(40, 132), nf.LteTransportBlock(100, 400), nf.LteTailBitingCode(40)]
    codes += [codes[0].unmatched(), nf.WifiCode(9, "5/6").unmatched()]
    with nf.RecordingWriter(tmp_path / "a") as writer:
        for code in codes:
            writer.add(np.ones(code.n), np.zeros(code.k), code)
    assert [frame.code for frame in read_recording(tmp_path / "a")] == codes


def test_a_file_that_was_cut_keeps_its_whole_frames(sample, tmp_path):
    for end in (len(sample) - 1, sample.rindex(b'{"code') + 5):
        (tmp_path / "a").write_bytes(sample[:end])
        with pytest.warns(nf.NeuralFecWarning, match="the 1 before it"):
            assert len(read_recording(tmp_path / "a")) == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"recording 1", b"recording 2", "version '2'"),
        (b"neuralfec", b"RIFF", "does not begin"),
        (b'"k": 10,', b'"k": 1e99,', "k="),
        (b'{"code"', b'["code"', "a record begins"),
    ],
)
def test_a_faulty_file_is_refused_with_the_reason(sample, tmp_path, old, new, message):
    (tmp_path / "a").write_bytes(sample.replace(old, new))
    with pytest.raises(nf.InputError, match=message):
        read_recording(tmp_path / "a")


@pytest.mark.filterwarnings("ignore::neuralfec.NeuralFecWarning")
@given(st.integers(0, 900), st.binary(max_size=4))
def test_damage_gives_frames_or_a_refusal(sample, tmp_path_factory, at, junk):
    path = tmp_path_factory.getbasetemp() / "damaged.rec"
    path.write_bytes(sample[:at] + junk + sample[at + 2 :])
    try:
        assert all(len(frame.llr) == frame.code.n for frame in read_recording(path))
    except nf.InputError as error:
        assert "not a usable recording" in str(error)


def test_batches_hold_every_code_of_a_recording(root, tmp_path):
    data = RecordedData("sample", read_recording(root / "tests/formats/recording-v1.rec"))
    rng = np.random.default_rng(0)
    batches = [data.draw(7, rng) for _ in range(5)]
    assert {sum(len(group.bits) for group in batch) for batch in batches} == {7}
    assert {group.code for batch in batches for group in batch} == set(data.codes)
    nf.RecordingWriter(tmp_path / "none").close()
    with pytest.raises(nf.InputError, match="holds no frames"):
        Recordings([str(tmp_path / "none")])


def faulty_receiver(frames, seed):
    """Every fourth soft bit has nine times the noise, and is shrunk to look like the rest."""
    rng = np.random.default_rng(seed)
    bits = CRCS["16"].attach(rng.integers(0, 2, (frames, CODE.k - 16), np.uint8))
    sigma = np.resize([0.6, 0.6, 0.6, 1.8], CODE.n)
    received = 2.0 * CODE.encode(bits) - 1 + sigma * rng.normal(size=(frames, CODE.n))
    return bits, received / np.hypot(1, sigma)


def test_fine_tuning_learns_a_receiver_from_the_frames_that_passed_their_crc(tmp_path):
    shipped = nf.decoder("hybrid", CODE)
    llr = faulty_receiver(300, 0)[1]
    decoded = shipped.decode(llr)
    with nf.RecordingWriter(tmp_path / "own.rec") as writer:
        writer.add(llr, decoded, CODE, passed=CRCS["16"].check(decoded))
    assert 100 < writer.frames < 300
    model = tmp_path / "own.safetensors"
    line = ["tune", str(tmp_path / "own.rec"), "--out", str(model), "--steps", "80", "--quiet"]
    main(line, standalone_mode=False)
    recordings = Recordings([str(tmp_path / "own.rec")])
    drawn = recordings.for_training(str(tmp_path / "own.rec")).draw(3000, np.random.default_rng(0))
    seen = {abs(row).tobytes() for group in drawn for row in group.llr}  # any message has these
    assert len(seen) + len(recordings.held_out) == writer.frames
    assert not seen & {abs(frame.llr).tobytes() for frame in recordings.held_out}
    assert read_card(model).initialisation == "hybrid"
    bits, llr = faulty_receiver(1000, 1)
    after = (nf.decoder("hybrid", CODE, model=model).decode(llr) != bits).sum()
    assert 2 * after < (shipped.decode(llr) != bits).sum()


def test_the_shipped_recipe_gives_batches():
    shipped = Recipe.load("hybrid")
    task = HybridTask(shipped, "cpu")
    batch = task.source(shipped.stages[0]).draw(8, np.random.default_rng(0))
    assert 0 < task.loss(task.build(), batch, shipped.stages[0], 0) < 3


def test_a_mixture_has_the_stated_noise_and_depends_only_on_its_seeds():
    options = {"channels": [{"ebn0": "3", "erasures": "0.25"}], "lengths": ["64"], "pool": "50"}
    used, fresh = Mixture(options, 1), Mixture(options, 1)
    used.draw(600, np.random.default_rng(9))
    margins, again = (mixture.draw(3000, np.random.default_rng(0)) for mixture in (used, fresh))
    assert margins.shape == (3000, 64) and np.array_equal(margins, again)
    assert margins[margins != 0].mean() == pytest.approx(2 * 10**0.3, rel=0.01)
    assert (margins == 0).mean() == pytest.approx(0.25, abs=0.08)


@pytest.mark.parametrize(
    ("stage", "message"),
    [
        ({}, "channels, recordings or both"),
        ({"channels": [{"modulation": "qpsk"}]}, "needs ebn0"),
        ({"channels": [{"ebn0": 3, "modulation": ["qpsk", "17qam"]}]}, "17qam"),
        ({"channels": [{"ebn0": 3, "bursts": {"lenght": [4]}}]}, "did you mean 'length'"),
    ],
)
def test_a_faulty_stage_is_refused_before_training(stage, message, tmp_path):
    with pytest.raises(nf.ConfigError, match=message):
        train(recipe(**stage), tmp_path, quiet=True)


@pytest.mark.parametrize("true_llr", [0.5, 4.0, 10.0])
def test_the_loss_is_least_at_the_true_log_likelihood_ratio(true_llr):
    signs = torch.ones(1, 1 + round(np.exp(true_llr) * 8) + 7, dtype=torch.float64)
    signs[0, :8] = -1
    sizes = true_llr + 0.2 * np.arange(-2, 3)
    assert np.argmin([chernoff_loss(signs * size) for size in sizes]) == 2


def test_soap_beats_adam_on_correlated_inputs_and_resumes_from_its_state():
    torch.manual_seed(0)
    x = torch.randn(256, 8) * torch.logspace(0, -2, 8) @ torch.linalg.qr(torch.randn(8, 8))[0]
    y = x @ torch.randn(8, 3)

    def fit(kind, rebuild_at=None):
        weight = torch.zeros(8, 3, requires_grad=True)
        optimiser = kind([{"params": [weight]}])
        for step in range(200):
            if step == rebuild_at:
                state, optimiser = optimiser.state_dict(), kind([{"params": [weight]}])
                optimiser.load_state_dict(state)
            optimiser.param_groups[0]["lr"] = 0.1 * (1 - step / 200)
            optimiser.zero_grad()
            (loss := (x @ weight - y).square().mean()).backward()
            optimiser.step()
        return loss.item()

    assert fit(Soap) == fit(Soap, 77) < fit(torch.optim.Adam) / 10
