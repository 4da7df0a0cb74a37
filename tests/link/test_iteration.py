import re
import runpy
import sys

import numpy as np
import pytest

import neuralfec as nf
from neuralfec.link import Link
from neuralfec.resources import data_dir

CODE = nf.WifiCode(960)
PAPER = Link("16qam", "mimo", csi="lmmse", detector="ep", passes=4)


def sent(link, ebn0_db, frames, code=CODE):
    bits = np.random.default_rng(0).integers(0, 2, (frames, code.k), dtype=np.uint8)
    return bits, link.send(code.encode(bits), ebn0_db, code.rate, 1)


@pytest.mark.parametrize(("passes", "ebn0_db"), [(4, 8.0), (1, 11.5)])
def test_the_papers_link_reaches_its_error_rate(passes, ebn0_db):
    bits, reception = sent(PAPER, ebn0_db, 3000)
    decoded = PAPER.replace(passes=passes).decode(reception, nf.decoder("bcjr", CODE))
    assert 0 < np.mean(decoded != bits) < 1e-3


@pytest.mark.parametrize(
    ("name", "code"), [("bcjr", CODE), ("turbo", nf.LteTransportBlock(k=936, n=1920))]
)
def test_passes_gain_and_retiring_frames_costs_nothing(name, code):
    bits, reception = sent(PAPER, 7.5, 200, code)
    decoder = nf.decoder(name, code)
    each = PAPER.decode_passes(reception, decoder)
    errors = [np.sum(found.bits != bits) for found in each]
    assert errors == sorted(errors, reverse=True) and 0 < errors[-1] < errors[0] / 2
    assert np.array_equal(PAPER.decode(reception, decoder), each[-1].bits)


@pytest.mark.parametrize(
    ("changes", "ebn0_db"),
    [
        ({}, 10.5),
        ({"channel": "tgn-d", "taps": None, "grid": {"name": "wifi", "data_symbols": 3}}, 13),
    ],
)
def test_declipping_saves_frames_behind_an_amplifier_and_harms_none_without(changes, ebn0_db):
    decoder = nf.decoder("bcjr", CODE)

    def lost(link, ebn0_db):
        bits, reception = sent(link, ebn0_db, 100)
        links = link, link.replace(detector={"name": "ep", "declip": True})
        return [(each.decode(reception, decoder) != bits).any(1).sum() for each in links]

    plain, declipped = lost(PAPER.replace(**changes, amplifier={"backoff_db": -3}), ebn0_db)
    assert plain > 30 and declipped < plain / 4
    plain, declipped = lost(PAPER.replace(**changes), ebn0_db - 5)
    assert plain > 5 and declipped <= plain + 2


def test_the_loop_runs_on_tensors_as_on_arrays_and_stays_on_a_gpu():
    torch = pytest.importorskip("torch")
    from support.fake_cuda import fake_cuda

    code = nf.ConvolutionalCode(k=2, polynomials=(0o7, 0o5), constraint_length=3)
    detector = {"name": "mmse-pic", "declip": True}
    link = Link("qpsk", "mimo", antennas="1x1", amplifier=True, detector=detector, passes=2)

    def soft(coded, device):
        decoder = nf.decoder("bcjr", code, device=device, backend="torch")
        return link.decode_passes(link.send(coded, 3, code.rate, 1), decoder)[-1].soft

    coded = code.encode(np.random.default_rng(0).integers(0, 2, (5, code.k)))
    np.testing.assert_allclose(soft(torch.tensor(coded), "cpu"), soft(coded, "cpu"), 0.01, 0.01)
    with fake_cuda() as cuda:
        assert soft(torch.zeros((5, code.n), dtype=torch.uint8, device=cuda), "cuda").device == cuda


def test_the_example_trains_a_part_through_the_decoder(capsys, monkeypatch):
    pytest.importorskip("torch")
    monkeypatch.setattr(sys, "argv", ["example", "--steps", "10"])
    runpy.run_path(
        str(data_dir("examples") / "training" / "through_decoder.py"), run_name="__main__"
    )
    before, after = map(int, re.findall(r"(\d+) errors", capsys.readouterr().out))
    assert after < before / 2
