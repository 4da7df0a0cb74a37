"""A noise variance for each carrier."""

import numpy as np
import pytest

import neuralfec as nf
from neuralfec.errors import ConfigError, InputError
from neuralfec.link import Constellation, demap, estimate_frame_noise

QPSK = Constellation("qpsk")


def zero_forced(symbols, snr_db, rng, period=48, delay=2, echo=0.95):
    """Each frame has an echo of its own phase. Returns the symbols, variances and channel."""
    turns = rng.random((len(symbols), 1)) - delay * np.arange(period) / (period * 4 / 3)
    channel = (1 + echo * np.exp(2j * np.pi * turns)) / np.hypot(1, echo)
    variance = 10 ** (-snr_db / 10) / abs(channel[:, np.arange(symbols.shape[1]) % period]) ** 2
    noise = rng.normal(size=(*symbols.shape, 2)) @ [1, 1j] * np.sqrt(variance / 2)
    return (symbols + noise).astype(np.complex64), variance.astype(np.float32), channel


def test_blind_variances_decode_nearly_what_the_true_ones_do():
    rng, code = np.random.default_rng(0), nf.LteTransportBlock(k=936, n=1920)
    bits = rng.integers(0, 2, (100, code.k), dtype=np.uint8)
    symbols, variance, channel = zero_forced(QPSK.map(code.encode(bits)), 4, rng)
    decoder = nf.decoder("turbo", code)

    def decoded(symbols, variance, _=None):
        return (decoder.decode(demap(symbols, variance, QPSK)) == bits).all(1).sum()

    true = decoded(symbols, variance)
    assert true >= 88
    assert decoded(*estimate_frame_noise(9 * symbols, QPSK, 48)) >= true - 6
    assert decoded(*estimate_frame_noise(9 * symbols, QPSK, 48, channel=channel)) >= true - 3
    assert decoded(*estimate_frame_noise(9 * symbols, QPSK)) <= 5


@pytest.mark.parametrize(
    ("modulation", "labelling", "snr_db", "period", "length", "delay", "echo"),
    [
        ("bpsk", "lte", 2, 52, 1000, 3, 0.8),
        ("qpsk", "wifi", 40, 48, 960, 5, 0.95),
        ("qpsk", "wifi", 5, 48, 960, 1, 0),
        ("qpsk", "wifi", 8, 600, 1800, 2, 0.9),
        ("16qam", "wifi", 13, 48, 960, 2, 0.95),
        ("64qam", "lte", 22, 36, 1000, 1, 0.9),
        ("256qam", "wifi", 30, 48, 960, 2, 0.9),
    ],
)
def test_the_variances_and_the_gain_are_found(
    modulation, labelling, snr_db, period, length, delay, echo
):
    rng, constellation = np.random.default_rng(1), Constellation(modulation, labelling)
    sent = rng.choice(constellation.points, (20, length))
    symbols, variance, _ = zero_forced(sent, snr_db, rng, period, delay, echo)
    fit = estimate_frame_noise(1e-4 * symbols, constellation, period)
    limit_db = 1.6 if modulation == "256qam" else 1.2  # In a fade, its points merge.
    assert np.sqrt(np.mean((10 * np.log10(fit.variance / variance)) ** 2)) < limit_db
    np.testing.assert_allclose(fit.gain, 1e-4, rtol=0.07)
    np.testing.assert_allclose(fit.symbols * fit.gain[:, None], 1e-4 * symbols, rtol=1e-5)


def test_an_interferer_shows_though_the_channel_hides_it():
    rng = np.random.default_rng(2)
    symbols, variance, channel = zero_forced(rng.choice(QPSK.points, (20, 960)), 12, rng, echo=0.3)
    symbols[:, 7::48] += 3 * np.exp(7j * rng.random((20, 20)))
    ratio = estimate_frame_noise(symbols, QPSK, 48, channel=channel).variance / variance
    assert (ratio[:, 7] > 30).all()
    assert 0.7 < np.median(ratio) < 1.3


def test_a_channel_that_the_symbols_contradict_does_no_harm():
    rng = np.random.default_rng(3)
    symbols, variance, channel = zero_forced(rng.choice(QPSK.points, (20, 960)), 8, rng)
    for wrong in (channel[::-1], np.zeros(48), np.full(48, np.nan)):
        fit = estimate_frame_noise(symbols, QPSK, 48, channel=wrong)
        assert np.std(10 * np.log10(fit.variance / variance)) < 1.1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "64qam"])
@pytest.mark.parametrize("period", [1, 2, 3, 48, 500])
def test_damaged_frames_give_usable_variances(modulation, period):
    rng, constellation = np.random.default_rng(4), Constellation(modulation)
    frames = rng.choice(constellation.points, (8, 480))
    frames[1], frames[2], frames[3, 5::48], frames[4, 1:] = 0, np.nan, 0, 0
    frames[5, :3] = np.inf, 1e30, 1e-30
    frames[6] *= 1e-35
    frames[7] *= 1e35
    fit = estimate_frame_noise(frames, constellation, period)
    assert (np.isfinite(fit.variance) & (fit.variance > 0)).all()
    assert (np.isfinite(fit.gain) & (fit.gain > 0)).all()
    assert (fit.variance[1:3] > 1e30).all()
    if period < 500:
        assert (np.median(fit.variance[[0, 3, 6, 7]], axis=1) < 1e-4).all()


def test_mistakes_are_named():
    with pytest.raises(ConfigError, match="period=0"):
        estimate_frame_noise(np.ones(9), QPSK, 0)
    with pytest.raises(InputError, match=r"channel has shape \(5,\); expected \(3,\)"):
        estimate_frame_noise(np.ones(9), QPSK, 3, channel=np.ones(5))
    with pytest.raises(InputError, match=r"shape \(2, 2, 2\)"):
        estimate_frame_noise(np.ones((2, 2, 2)), QPSK)
