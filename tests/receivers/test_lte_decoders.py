"""Any decoder of the turbo code in the LTE receiver, and tuning one on what the receiver hears."""

import copy
import runpy
from types import SimpleNamespace

import numpy as np
import pytest

import neuralfec as nf
from neuralfec.cli import main
from neuralfec.errors import ConfigError, InputError
from neuralfec.neural.models import read_card
from neuralfec.neural.recording import read_recording
from neuralfec.neural.training import trainer
from neuralfec.receivers import lte
from neuralfec.registry.decoders import DECODERS
from support.cells import heard, noisy, of_type

RATE = 1.92e6
NAMES = nf.decoder_names(nf.LteTransportBlock(120, 720))
CHOICES = [*((name, {}) for name in NAMES), ("cne", {"iterations": 6})]


@pytest.fixture(scope="module")
def clear():
    """A cell with four SIB1s."""
    cell, x = heard(70, pci=17, ports=2)
    return cell, noisy(x, 20)


@pytest.fixture(scope="module")
def squeezed():
    """Its eight SIB1s have rate 0.8, and are sent at an SNR whose capacity is 0.7 a coded bit."""
    cell, x = heard(150, blocks=1)
    return cell, noisy(x, 2)


@pytest.fixture
def own_decoders(monkeypatch):
    monkeypatch.setattr(DECODERS, "data", copy.deepcopy(DECODERS.data))


def sib1s(samples, *arguments, **options):
    return of_type(lte.receive(samples, RATE, *arguments, **options), "sib1")


def bits_of(payload):
    return np.unpackbits(np.frombuffer(payload, np.uint8))


def test_the_neural_decoders_serve_system_information():
    assert {"turbo", "hybrid", "cne", "tnet"} <= set(NAMES)


@pytest.mark.parametrize(("name", "options"), CHOICES, ids=str)
def test_every_decoder_reads_a_cell(clear, name, options):
    cell, x = clear
    assert [(m.payload, m.combined) for m in sib1s(x, name, options)] == [(cell.sib1, 1)] * 4


@pytest.mark.parametrize(("name", "options"), CHOICES, ids=str)
def test_every_decoder_takes_transmissions_that_are_added(squeezed, name, options):
    cell, x = squeezed
    found = sib1s(x, name, options)
    assert len(found) >= (1 if name == "tnet" else 3)
    assert all(m.payload == cell.sib1 and m.combined > 1 for m in found)


@pytest.mark.parametrize("families", [["turbo"], None])
def test_a_users_decoder_gets_the_soft_bits_and_its_options(own_decoders, clear, families):
    cell, x = clear
    calls = []

    @nf.register_decoder("mine", families=families)
    def mine(llr, code, rounds=1):
        bits = nf.decoder("turbo", code, iterations=rounds).decode(llr)
        calls.extend((rounds, right) for right in ((llr > 0) == code.encode(bits)).all(1))
        return bits

    assert [m.payload for m in sib1s(x, "mine", rounds=4)] == [cell.sib1] * 4
    assert calls[1:] == [(4, True)] * 4  # The first is a trial, when the receiver is built.


@pytest.mark.parametrize("value", [1, 0])
def test_nothing_stands_in_for_a_decoder_that_fails(own_decoders, clear, value):
    """A block of zeros has a CRC of zeros, and must not pass for that."""
    nf.register_decoder(
        "stuck", lambda llr, code: np.full((len(llr), code.k), value, np.uint8), families=["turbo"]
    )
    receiver = lte.Receiver(RATE, "stuck")
    messages = receiver.push(clear[1]) + receiver.flush()
    assert {m.type for m in messages} == {"cell", "mib"}
    assert receiver.statistics.failed == 4


def test_a_decoder_that_drops_the_crc_unchecked_is_refused(own_decoders):
    nf.register_decoder("blind", lambda llr, code: llr[:, : code.k], families=["lte-transport"])
    with pytest.raises(ConfigError, match="no verdict"):
        lte.Receiver(RATE, "blind")


def test_a_refused_change_leaves_the_decoder_as_it_was(own_decoders, clear):
    _, x = clear
    nf.register_decoder("stuck", lambda llr, code: -llr[:, : code.k], families=["turbo"])
    receiver = lte.Receiver(RATE, "stuck")
    with pytest.raises(ConfigError, match="iterations=0"):
        receiver.set_decoder("hybrid", iterations=0)
    assert not of_type(receiver.push(x) + receiver.flush(), "sib1")
    receiver.set_decoder("hybrid")
    assert len(of_type(receiver.push(x) + receiver.flush(), "sib1")) == 4


def test_transmissions_that_failed_alone_are_recorded_with_their_bits(tmp_path, squeezed):
    cell, x = squeezed
    with nf.RecordingWriter(tmp_path / "cell.rec") as recording:
        found = sib1s(x, recording=recording)
    frames = read_recording(tmp_path / "cell.rec")
    assert len(frames) == sum(m.combined for m in found) == 8
    assert {frame.code.rv for frame in frames} == {0, 1, 2, 3}
    for frame in frames:
        assert np.array_equal(frame.bits, bits_of(cell.sib1))
        # QPSK at 2 dB has a tenth of its signs wrong; those of another word would be half.
        assert 0.03 < ((frame.llr > 0) != frame.code.encode(frame.bits)).mean() < 0.25


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """Two messages of different sizes, at an SNR at which a sixth of the signs are wrong."""
    path = tmp_path_factory.mktemp("lte") / "cell.rec"
    cell, x = heard(1000, si=[lte.make_sib2()])
    with nf.RecordingWriter(path) as recording:
        lte.receive(noisy(x, 0), RATE, recording=recording)
    return cell, path


def test_each_message_is_recorded_with_its_own_bits(recorded):
    cell, path = recorded
    frames = read_recording(path)
    assert {np.packbits(frame.bits).tobytes() for frame in frames} == {cell.sib1, *cell.si}
    assert all(((f.llr > 0) != f.code.encode(f.bits)).mean() < 0.25 for f in frames)


@pytest.mark.filterwarnings("ignore:tuning gave no clear gain")
@pytest.mark.parametrize(("name", "start"), [("hybrid", "hybrid"), ("cne", "cne-lte")])
def test_tune_takes_a_recording_and_the_receiver_its_model(
    tmp_path, monkeypatch, recorded, clear, name, start
):
    monkeypatch.setattr(trainer, "plot_progress", lambda *_: None)
    model = tmp_path / "mine.safetensors"
    line = ["tune", str(recorded[1]), "--start", start, "--out", str(model), "--steps", "2"]
    main([*line, "--quiet"], standalone_mode=False)
    assert read_card(model).initialisation == start
    assert [m.payload for m in sib1s(clear[1], name, model=model)] == [clear[0].sib1] * 4


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("hybird", {}, "hybird"),
        ("ldpc", {}, "allowed: turbo, "),
        ("turbo", {"model": "hybrid"}, "model"),
        ("turbo", {"algorithm": "best"}, "best"),
        ("cne", {"iterations": 0}, "iterations=0"),
        ("cne", {"early_stop": True}, "early_stop"),
        ("cne", {"model": "cne-wifi"}, "cne-wifi"),
        ("hybrid", {"model": "cne-lte"}, "cne-lte"),
        ("hybrid", {"model": "nowhere.safetensors"}, "nowhere"),
        ("hybrid", {"interleaver": "random"}, "its own order"),
    ],
    ids=str,
)
def test_a_bad_decoder_is_refused_when_the_receiver_is_built(name, options, cause):
    with pytest.raises(ConfigError, match=cause):
        lte.Receiver(RATE, name, options)
    with pytest.raises(ConfigError, match=cause):
        lte.Receiver(RATE, name, **options)


@pytest.mark.parametrize("name", ["hybrid", "cne"])
def test_a_broken_model_is_refused_when_the_receiver_is_built(tmp_path, name):
    (tmp_path / "broken.safetensors").write_bytes(b"no model")
    with pytest.raises(InputError, match="broken"):
        lte.Receiver(RATE, name, model=tmp_path / "broken.safetensors")


@pytest.fixture
def script(root, monkeypatch):
    monkeypatch.syspath_prepend(root / "benchmarks")
    return SimpleNamespace(**runpy.run_path(str(root / "benchmarks" / "lte_neural.py")))


def test_the_benchmark_makes_the_receivers_own_soft_bits(script, tmp_path):
    (strong, x), (weak, y) = heard(70, pci=1), heard(70, pci=2, seed=1, sib1=bytes(range(1, 16)))
    x = noisy(x + y / 4, 30)
    with nf.RecordingWriter(tmp_path / "cells.rec") as recording:
        lte.receive(x, RATE, recording=recording)
    recorded = read_recording(tmp_path / "cells.rec")
    labelled = script.transmissions(x, RATE)
    assert len(labelled) == len(recorded) == 8
    for (sent, bits), frame in zip(labelled, recorded, strict=True):
        assert np.array_equal(bits, bits_of({1: strong, 2: weak}[sent.carrier.pci].sib1))
        tries = sent.soft(cancel=False), sent.soft(cancel=True)
        assert any(code == frame.code and np.array_equal(llr, frame.llr) for code, llr in tries)


def test_the_benchmark_reads_off_a_known_gain(script):
    levels = script.OFFSETS - np.random.default_rng(0).uniform(-1, 1, (20, 200, 1))
    gain = script.compared(levels > 0.4, levels > 0).split(", ")
    assert gain[1] == "0 spoilt"
    assert float(gain[2].split()[0]) == pytest.approx(0.4, abs=0.03)
