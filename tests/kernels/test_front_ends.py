"""The kernels of the noise estimator and of frame synchronisation, against plain NumPy."""

import numpy as np
import pytest

from neuralfec.kernels.modem import mixture, noise_sums, smoothing, word_search
from neuralfec.link import Constellation, awgn

PSK8 = np.exp(2j * np.pi * np.arange(8) / 8)


def model_of(name):
    if name == "8psk":
        return PSK8, mixture.mixture(tuple(PSK8))
    qam = Constellation(name)
    return qam.points, mixture.mixture(tuple(qam.levels.tolist()), 2)


@pytest.mark.parametrize("name", ["qpsk", "64qam", "8psk"])
def test_the_sums_are_those_of_the_posterior(name):
    rng, (points, model), period = np.random.default_rng(0), model_of(name), 21
    symbols = 3 * awgn(rng.choice(points, 200).astype(np.complex64), 0.1, rng)
    symbols[[5, 50, 199]] = np.nan, 0, np.inf
    grid = noise_sums.empty_grid(len(symbols), period)
    grid.precision[:period] = 10 ** rng.uniform(-1, 2, period)
    noise_sums.fill(grid, symbols.view(np.float32), period, 2)
    noise_sums.add_up(grid, model, 3.0, 1, True)

    used = np.flatnonzero(np.isfinite(symbols) & (symbols != 0))
    errors, carriers = symbols[used, None].astype(complex) / 3 - points, used % period
    weights = np.exp(-grid.precision[carriers, None] * abs(errors) ** 2)
    chances = weights / weights.sum(1, keepdims=True)
    terms = (
        np.ones(len(used)),
        (chances * abs(errors) ** 2).sum(1),
        (chances * (errors * points.conj()).real).sum(1),
        np.log(weights.sum(1)),
    )
    expected = [np.bincount(carriers, term) for term in terms]
    np.testing.assert_allclose(grid.sums[:, :period], expected, rtol=1e-3, atol=5e-3)
    energies = np.bincount(carriers, abs(symbols[used]) ** 2)
    np.testing.assert_allclose(grid.energies[:period], energies, rtol=1e-5)


def test_far_above_the_noise_the_information_is_that_of_known_data():
    information = model_of("8psk")[1].information[-1]
    np.testing.assert_allclose(information, [2, 0, 1, 2], atol=0.15)


@pytest.mark.parametrize("size", [3, 4, 48])
def test_the_smoother_solves_the_likeliest_penalised_fit(size):
    rng = np.random.default_rng(size)
    weights = 10 ** rng.uniform(0, 2, size)
    values = 1 + np.sin(np.arange(size) / 3) + rng.normal(size=size) / np.sqrt(weights)
    bends, fits = np.diff(np.eye(size), 2, axis=0), []
    for penalty in smoothing.PENALTIES:
        system = np.diag(weights) + penalty * bends.T @ bends
        smooth = np.linalg.solve(system, weights * values)
        cost = weights * values @ (values - smooth) + np.linalg.slogdet(system)[1]
        fits.append((cost - (size - 2) * np.log(penalty), smooth))
    cost, expected = min(fits, key=lambda fit: fit[0])
    assert smoothing.smooth(values, weights) == pytest.approx(cost, abs=0.02)
    np.testing.assert_allclose(values, expected, atol=2e-3)


def test_the_search_is_a_normalised_correlation():
    rng = np.random.default_rng(1)
    symbols, word = (
        rng.normal(size=2 * n).astype(np.float32).view(np.complex64) for n in (150, 13)
    )
    word /= np.linalg.norm(word)
    symbols[40] = 0
    fits = [abs(np.correlate(symbols, each)) ** 2 for each in (word, word.conj())]
    expected = np.maximum(*fits) / np.convolve(abs(symbols) ** 2, np.ones(13), "valid")
    symbols[40] = np.nan
    room, sought = word_search.room_for(150), word_search.Word(word, True, 0.0)
    word_search.match_word(symbols, word, room)
    np.testing.assert_allclose(room[0, : len(expected)], expected, rtol=1e-4)
    seen = [word_search.sight_word(symbols, place, sought) for place in range(len(expected))]
    match, mirrored = [one.match for one in seen], [one.mirrored for one in seen]
    np.testing.assert_allclose(match, expected, rtol=1e-4)
    assert (mirrored == (fits[1] > fits[0])).all()
