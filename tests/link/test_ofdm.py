import numpy as np
import pytest

import neuralfec as nf
from neuralfec.link import (
    Grid,
    Link,
    LteGrid,
    NrGrid,
    OfdmDemodulator,
    OfdmModulator,
    WifiGrid,
    awgn,
    complex_normal,
)

CODE = nf.WifiCode(k=960)
BITS = np.random.default_rng(0).integers(0, 2, (6, CODE.k), dtype=np.uint8)
LINK = Link("qpsk", "tdl", antennas="2x3", grid=WifiGrid(data_symbols=10), csi="ls")


def on_air(link, variance=0.02, offset=0.0, delay=777, seed=1):
    """The frames behind two paths; `offset` is in subcarriers."""
    sent, model = OfdmModulator(link, CODE.n).send(CODE.encode(BITS)), link.parts.channel
    sent, (direct, echo) = (
        np.pad(sent, ((0, 0), (delay, 0))),
        complex_normal((2, model.rx, model.tx), seed),
    )
    heard = 0.9 * direct @ sent + 0.4 * echo @ np.roll(sent, 2, 1)
    turn = np.exp(2j * np.pi * offset * np.arange(sent.shape[1]) / link.grid_in_use.subcarriers)
    return awgn(heard * turn, variance, seed + 1)


@pytest.mark.parametrize(
    ("grid", "antennas", "offset", "gain"),
    [
        (WifiGrid(), "1x1", 0.3, 1),
        (WifiGrid(40e6, 4), "4x6", -7.6, 1e-25),
        (LteGrid(1.4e6), "2x2", 1.0, 1e25),
        (LteGrid(3e6), "4x5", 15.2, 1e-3),
        (NrGrid(8), "1x2", -2.5, 3e4),
        (NrGrid(24), "8x12", 0.01, 1),
        (Grid(72, 8, 5, 1, 12, pilot_symbols=(0, 7)), "2x4", 0.9, 1),
    ],
    ids=str,
)
def test_frames_are_found_at_any_gain_delay_and_offset(grid, antennas, offset, gain):
    link = LINK.replace(grid=grid, antennas=antennas)
    modem = OfdmDemodulator(link, CODE.n)
    frames = modem.feed(gain * on_air(link, offset=offset))
    starts = [frame.start - 777 for frame in frames]
    np.testing.assert_allclose(starts, modem.period * np.arange(6), atol=3)
    offsets = [frame.frequency_offset / grid.spacing for frame in frames]
    np.testing.assert_allclose(offsets, offset, atol=0.003)
    assert (link.decode(modem.reception(frames), nf.decoder("viterbi", CODE)) == BITS).all()


@pytest.mark.parametrize("variance", [0.003, 0.3])
def test_the_noise_is_measured(variance):
    link = Link("qpsk", grid=NrGrid(8), csi="ls")
    sent = OfdmModulator(link, CODE.n).send(CODE.encode(BITS))
    heard = OfdmDemodulator(link, CODE.n).receive(50 * awgn(sent, variance, 1))
    assert heard.variance.mean() == pytest.approx(variance, rel=0.2)
    assert np.mean(abs(heard.samples) ** 2) == pytest.approx(1 + variance, rel=0.1)


def test_it_does_not_matter_how_the_stream_is_cut():
    samples, modem = on_air(LINK, offset=0.2), OfdmDemodulator(LINK, CODE.n)
    whole = modem.receive(samples)
    cuts = np.sort(np.random.default_rng(2).integers(0, samples.shape[1], 150))
    frames = [frame for piece in np.split(samples, cuts, 1) for frame in modem.feed(piece)]
    assert len(frames) == 6
    np.testing.assert_allclose(modem.reception(frames).samples, whole.samples, atol=1e-4)


def test_frames_without_gaps_or_noise_from_the_first_sample_to_the_last():
    link = LINK.replace(antennas="2x2")
    sent = OfdmModulator(link, CODE.n, gap=0).send(CODE.encode(BITS))
    soft = link.receive(OfdmDemodulator(link, CODE.n, gap=0).receive(sent))
    assert ((soft > 0) == CODE.encode(BITS)).all()


def test_only_frames_are_found():
    modem, noise = OfdmDemodulator(LINK, CODE.n), complex_normal((3, 20000), 5)
    samples, tone = on_air(LINK), np.exp(0.3j * np.arange(20000))
    for other in (noise, 0 * noise, noise + 30, noise + 5 * tone, noise * np.nan):
        assert len(modem.receive(other).samples) == 0
        assert len(modem.receive(np.hstack([other[:, :2000], samples])).samples) == 6
    assert len(modem.receive(samples[:, 1000:]).samples) == 5


def test_bad_arguments_are_refused():
    with pytest.raises(nf.ConfigError, match="with a grid"):
        OfdmModulator(Link(channel="mimo"), 100)
    with pytest.raises(nf.ConfigError, match="at least 24"):
        OfdmModulator(Link(grid=NrGrid(1)), 100)
    with pytest.raises(nf.InputError, match="each of 3 antennas"):
        OfdmDemodulator(LINK, 100).feed(np.zeros((50, 3), complex))
