"""The kernels of a cell search against NumPy, and NumPy against the definitions."""

import numpy as np
import pytest

import neuralfec as nf
from neuralfec.kernels.ofdm import correlator, decimation
from neuralfec.kernels.ofdm.reference import searching
from neuralfec.receivers.lte import tail_biting


def gaussian(rng, *shape):
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]


@pytest.mark.parametrize("module", [decimation, searching])
@pytest.mark.parametrize(("step", "taps"), [(1.04, 16), (10.0, 112), (16.3, 160)])
def test_decimation_is_a_sum_over_the_nearest_phase(module, step, taps):
    rng = np.random.default_rng(taps)
    x, bank = gaussian(rng, 4000), rng.standard_normal((9, taps), np.float32)
    out = np.empty(200, np.complex64)
    module.decimate(x.view(np.float32), bank.repeat(2, 1), 0.7, step, out)
    positions = 0.7 + step * np.arange(200)
    expected = [x[int(p) :][:taps] @ bank[int(p % 1 * 8 + 0.5)] for p in positions]
    np.testing.assert_allclose(out, expected, atol=1e-4)


@pytest.mark.parametrize("module", [correlator, searching])
def test_the_correlator_gives_the_best_sum_and_where_it_was(module):
    rng, size, hop, period = np.random.default_rng(0), searching.SIZE, searching.HOP, 800
    x, words = gaussian(rng, 2 * hop + size), gaussian(rng, 2, 16, 128)
    spectra = np.fft.fft([x[n * hop :][:size] for n in range(3)]).astype(np.complex64)
    bank = (np.fft.fft(words, size).conj() / size).astype(np.complex64)
    weights = rng.uniform(0.5, 1, 3 * hop).astype(np.float32)
    starts = np.array([[4, 803, 1602], [3, 803, 1603], [2, 803, 1604]])
    best = module.correlate(spectra, bank, weights, starts, period)
    for group, row in zip(words, best, strict=True):
        powers = np.abs([np.correlate(x, word)[: 3 * hop] for word in group]) ** 2 * weights
        sums = np.stack([sum(powers[:, at : at + period] for at in each) for each in starts])
        np.testing.assert_allclose(row, sums.max((0, 1)), rtol=1e-3)
        drift, template = np.divmod(row.view(np.int32) % searching.CHOICES, 16)
        np.testing.assert_allclose(row, sums[drift, template, np.arange(period)], rtol=1e-3)


@pytest.mark.parametrize("compiled", [True, False])
def test_three_rounds_lose_hardly_a_frame_that_the_best_path_has(compiled):
    rng, code = np.random.default_rng(1), nf.LteTailBitingCode(40).unmatched()
    bits = rng.integers(0, 2, (400, 40), np.uint8)
    np.testing.assert_array_equal(tail_biting.encode(bits), code.encode(bits))
    soft = (2.0 * code.encode(bits) - 1 + rng.normal(0, 1.1, (400, 120))).astype(np.float32)
    best = (nf.decoder("viterbi", code).decode(soft) != bits).any(1).sum()
    assert 10 < best <= (tail_biting.decode(soft, compiled) != bits).any(1).sum() + 2 <= best + 8
