"""The operations that are written for AVX2, against NumPy."""

import numpy as np
import pytest

from neuralfec.simd.halves import (
    AVX2,
    gather_fours,
    larger,
    nearest,
    smaller,
    tally,
    zip_high,
    zip_low,
)
from neuralfec.simd.jit import kernel
from neuralfec.simd.vector import load, store


@kernel
def _round(values, dtype):
    out, x = np.empty(32, dtype), load(values, 0, 32)
    store(out, 0, nearest(x, dtype))
    return out, tally(x > 0, x), tally(load(out, 0, 32) < 0, load(out, 0, 32))


@pytest.mark.parametrize("dtype", [np.int16, np.int8][: 1 + AVX2])
def test_rounding_keeps_the_order_and_takes_halves_to_even(dtype):
    for values in np.random.default_rng(0).integers(-600, 600, (50, 32)).astype(np.float32) / 4:
        out, positive, negative = _round(values, dtype)
        assert np.array_equal(out, np.rint(values).clip(np.iinfo(dtype).min, np.iinfo(dtype).max))
        assert (positive, negative) == ((values > 0).sum(), (out < 0).sum())


@kernel
def _rearrange(values, indices, out):
    a, b = load(values, 0, 16), load(values, 16, 16)
    store(out, 0, zip_low(a, b))
    store(out, 16, zip_high(a, b))
    store(out, 32, gather_fours(values, indices, 3, 16))


def test_zips_stay_within_halves_and_the_gather_takes_any_uint16():
    rng, out = np.random.default_rng(0), np.empty((3, 16), np.int16)
    values = rng.integers(-30000, 30000, 1 << 16, np.int16)
    indices = rng.integers(0, 1 << 16, 19, np.uint16)
    _rearrange(values, indices, out)
    assert np.array_equal(
        out[:2].ravel(), values[:32].reshape(2, 2, 2, 4).transpose(2, 1, 3, 0).ravel()
    )
    assert np.array_equal(out[2], values[indices[3:]])


@kernel
def _extremes(values, out):
    a, b = load(values, 0, 16), load(values, 16, 16)
    store(out, 0, larger(a, b))
    store(out, 16, smaller(a, b))
    store(out, 32, larger(a, 0))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_extremes_give_the_second_operand_for_nan(dtype):
    a, b = values = np.random.default_rng(0).normal(size=(2, 16)).astype(dtype)
    a[3], b[9], out = np.nan, np.nan, np.empty((3, 16), dtype)
    _extremes(values, out)
    wanted = np.where(a > b, a, b), np.where(a < b, a, b), np.where(a > 0, a, 0)
    np.testing.assert_array_equal(out, wanted)
