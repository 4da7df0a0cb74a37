"""The vector operations against NumPy."""

import numpy as np
import pytest

from neuralfec.kernels.max_star import max_star
from neuralfec.simd import vector as v
from neuralfec.simd.jit import kernel

N = 32


@kernel
def _apply(x, order, out):
    a, b = v.load(x, 0, N), v.load(x, N, N)
    results = (
        3 * a - b + 1,
        abs(-a),
        v.maximum(a, b) + v.minimum(a, 2),
        v.select(a > b, v.fma(a, 2, b), 7),
        v.interleave(v.low(a), v.high(b)),
        v.concatenate(v.evens(a), v.odds(b)),
        v.permute(a, v.load(order, 0, a)),
        v.gather(x, order, 0, a),
        v.convert(v.unpack(0b1101, a) | (a <= b), a),
    )
    for i in range(len(results)):
        v.store(out, i * v.width(a), results[i])
    return v.largest(a), v.total(a), v.lane(a, 5), v.count(a != b)


@pytest.mark.parametrize("dtype", [np.int16, np.float32])
def test_operations_equal_numpy(dtype):
    rng = np.random.default_rng(0)
    a, b = x = rng.integers(-9, 9, (2, N)).astype(dtype)
    order, out = rng.permutation(N).astype(np.int16), np.zeros((9, N), dtype)
    scalars = _apply(x.ravel(), order, out)
    assert scalars == (a.max(), a.sum(), a[5], (a != b).sum())
    expected = [
        3 * a - b + 1,
        abs(a),
        np.maximum(a, b) + np.minimum(a, 2),
        np.where(a > b, 2 * a + b, 7),
        np.stack([a[: N // 2], b[N // 2 :]], 1).ravel(),
        np.concatenate([a[::2], b[1::2]]),
        a[order],
        a[order],
        (a <= b) | np.isin(np.arange(N), [0, 2, 3]),
    ]
    assert np.array_equal(out, expected)


@kernel
def _max_star_with_zero(x):
    for i in range(0, len(x), 8):
        a = v.load(x, i, 8)
        v.store(x, i, max_star(a, v.splat(0, a), True))


def test_max_star_is_within_its_stated_error():
    x = np.linspace(-20, 20, 4000, dtype=np.float32)
    exact = np.logaddexp(x, 0)
    _max_star_with_zero(x)
    assert np.abs(x - exact).max() < 0.0015
