import numpy as np
import pytest

from neuralfec.errors import ConfigError, InputError
from neuralfec.link import (
    DETECTORS,
    Constellation,
    MimoChannel,
    awgn,
    demap,
    detect,
    ls_error_variance,
    ls_estimate,
    pilot_matrix,
)

QAM = Constellation("16qam")


def observe(tx, rx, variance, vectors=2000, seed=0):
    rng = np.random.default_rng(seed)
    symbols = QAM.map(rng.integers(0, 2, (vectors, 1, 4 * tx)))
    faded, channel = MimoChannel(tx, rx).fade(symbols, rng)
    return symbols[:, 0], awgn(faded, variance, rng)[:, 0], channel[:, 0]


def adjoint(matrices):
    return matrices.conj().swapaxes(-1, -2).astype(complex)


def test_pilots_are_the_wifi_matrix():
    four = [[1, -1, 1, 1], [1, 1, -1, 1], [1, 1, 1, -1], [-1, 1, 1, 1]]
    assert pilot_matrix(4).tolist() == four
    assert pilot_matrix(3).tolist() == four[:3]
    assert pilot_matrix(2).tolist() == [[1, -1], [1, 1]]
    np.testing.assert_allclose(pilot_matrix(6)[0], [1, -1, 1, 1, 1, -1])
    assert [pilot_matrix(tx).shape[1] for tx in range(1, 10)] == [1, 2, 4, 4, 6, 6, 8, 8, 9]


@pytest.mark.parametrize("tx", [1, 2, 3, 4, 5, 6, 7, 8, 11])
def test_ls_error_variance_is_the_noise_over_the_pilot_slots(tx):
    mimo, slots = MimoChannel(tx, 3), pilot_matrix(tx).shape[1]
    _, channel = mimo.fade(np.ones((100, 100, tx)), 1)
    np.testing.assert_allclose(ls_estimate(mimo.pilots(channel, 0), tx), channel, atol=1e-5)
    error = ls_estimate(mimo.pilots(channel, 0.3, 2), tx) - channel
    assert np.mean(np.abs(error) ** 2) == pytest.approx(0.3 / slots, rel=0.02)
    assert ls_error_variance(0.3, tx) == 0.3 / slots


def test_channel_has_equal_taps_of_unit_total_power():
    _, channel = MimoChannel(2, 3, taps=5).fade(np.ones((2000, 16, 2)), 3)
    profile = np.mean(np.abs(np.fft.ifft(channel, axis=1)) ** 2, axis=(0, 2, 3))
    np.testing.assert_allclose(profile, [0.2] * 5 + [0] * 11, atol=0.008)


def test_vectors_on_one_subcarrier_share_channel_and_pilots():
    mimo = MimoChannel(2, 2, subcarriers=8)
    _, channel = mimo.fade(np.ones((3, 21, 2)), 4)
    for values in (channel, mimo.pilots(channel, 1, 5)):
        assert values.shape == (3, 21, 2, 2)
        np.testing.assert_array_equal(values[:, 8:], values[:, :13])
        assert (values[:, 0] != values[:, 1]).all()


@pytest.mark.parametrize(("tx", "rx"), [(1, 1), (2, 3), (4, 4), (4, 2)])
def test_mmse_equals_the_textbook_form(tx, rx):
    _, received, channel = observe(tx, rx, 0.1)
    inverse = np.linalg.inv(adjoint(channel) @ channel + 0.1 * np.eye(tx))
    gain = 1 - 0.1 * np.diagonal(inverse, axis1=1, axis2=2).real
    symbols, variance = detect(received, channel, 0.1)
    expected = (inverse @ adjoint(channel) @ received[..., None])[..., 0] / gain
    np.testing.assert_allclose(symbols, expected, rtol=1e-3, atol=1e-3)
    np.testing.assert_allclose(variance, (1 - gain) / gain, rtol=1e-3)


def test_paper_form_equals_equations_20_to_22():
    _, received, channel = observe(4, 4, 0.2)
    extended = np.concatenate([channel, np.tile(0.2 * np.eye(4), (2000, 1, 1))], axis=1)
    weights = np.linalg.solve(adjoint(extended) @ extended + 1e-6 * np.eye(4), adjoint(extended))
    symbols, _ = detect(received, channel, 0.2, "mmse-paper", channel_power=1)
    np.testing.assert_allclose(symbols, (weights[..., :4] @ received[..., None])[..., 0], atol=1e-3)


def test_zero_forcing_equals_the_pseudoinverse():
    _, received, channel = observe(3, 5, 0.2)
    inverse = np.linalg.pinv(channel.astype(complex))
    symbols, variance = detect(received, channel, 0.2, "ZF")
    np.testing.assert_allclose(symbols, (inverse @ received[..., None])[..., 0], atol=1e-3)
    np.testing.assert_allclose(variance, 0.2 * np.sum(np.abs(inverse) ** 2, axis=2), rtol=1e-3)


@pytest.mark.parametrize("method", ["mmse", "zf"])
def test_reported_variance_is_that_of_the_errors(method):
    sent, received, channel = observe(4, 4, 0.3, vectors=10000)
    symbols, variance = detect(received, channel, 0.3, method)
    assert np.mean(np.abs(symbols - sent) ** 2 / variance) == pytest.approx(1, rel=0.03)


@pytest.mark.parametrize("method", DETECTORS)
@pytest.mark.parametrize("gain", [1e-6, 3e4])
def test_gain_does_not_change_decisions(method, gain):
    _, received, channel = observe(4, 4, 0.1, vectors=500)
    plain = demap(*detect(received, channel, 0.1, method), QAM)
    scaled = demap(*detect(received * gain, channel * gain, 0.1 * gain**2, method), QAM)
    np.testing.assert_array_equal(scaled > 0, plain > 0)
    np.testing.assert_allclose(scaled, plain, rtol=0.02, atol=0.02)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", DETECTORS)
@pytest.mark.parametrize("variance", [0, 1e-9, 0.1, np.inf])
@pytest.mark.parametrize("size", [1, 4, 16])
def test_singular_channels_give_finite_soft_bits(method, variance, size):
    _, received, channel = observe(size, size, 0.1, vectors=300)
    channel[:100] = channel[:100, :, :1]
    channel[100:200, :, -1] = 0
    channel[200:] = 0
    for demapper in ("max-log", "exact", "distance"):
        soft = demap(*detect(received, channel, variance, method), QAM, demapper)
        assert np.isfinite(soft).all()
        if demapper != "distance":
            assert np.abs(soft[200:]).max() < 1e-6
            assert np.abs(soft[100:200, -4:]).max() < 1e-6


def test_mistakes_are_named():
    with pytest.raises(ConfigError, match="tx=.?65"):
        MimoChannel(tx=65)
    with pytest.raises(InputError, match=r"\(frames, vectors, 4\)"):
        MimoChannel().fade(np.ones((2, 3, 2)))
    with pytest.raises(InputError, match="rx, tx"):
        detect(np.ones(3), np.ones((4, 4)), 1)
    with pytest.raises(InputError, match="tx=3"):
        ls_estimate(np.ones((4, 3)), 3)
