"""Arithmetic on whole OFDM symbols: 64 complex float32 values held in vector registers.

A `Symbol` is a pair of vectors, the real parts and the imaginary. In memory it is (2, 64) float32.
"""

import cmath
from typing import Any

import numpy as np

from neuralfec.kernels.ofdm.layout import SIZE
from neuralfec.kernels.ofdm.square import SIDE, joined, rows_of, transposed
from neuralfec.simd.jit import inline
from neuralfec.simd.vector import concatenate, fma, load, splat, store, total

Symbol = tuple[Any, Any]

PARTS = 2 * SIZE  # real numbers in a symbol

_INDEX_BITS = (np.arange(SIDE) >> np.arange(3)[:, None] & 1).astype(np.float32)
_TURNS = np.exp(-2j * np.pi / SIZE * np.outer(np.arange(SIDE), np.arange(SIDE))).ravel()
_TWIDDLES = np.array([_TURNS.real, _TURNS.imag], np.float32)
_ROOT_HALF = 0.5**0.5


@inline
def read(array: np.ndarray) -> Symbol:
    return load(array, 0, SIZE), load(array, SIZE, SIZE)


@inline
def write(array: np.ndarray, z: Symbol) -> None:
    store(array, 0, z[0])
    store(array, SIZE, z[1])


@inline
def entry(array: np.ndarray, k: int) -> complex:
    return complex(np.float64(array[0, k]), np.float64(array[1, k]))


@inline
def times(a: Symbol, b: Symbol) -> Symbol:
    """The product; `b` may be a pair of scalars."""
    return fma(a[0], b[0], -(a[1] * b[1])), fma(a[0], b[1], a[1] * b[0])


@inline
def inner(a: Symbol, b: Symbol) -> complex:
    """Σ a conj(b)."""
    real, imag = times(a, (b[0], -b[1]))
    return complex(np.float64(total(real)), np.float64(total(imag)))


@inline
def _doubled(z: Symbol, step: complex) -> Symbol:
    later = times(z, (step.real, step.imag))
    return concatenate(z[0], later[0]), concatenate(z[1], later[1])


@inline
def ramp(phase: float, slope: float) -> Symbol:
    """exp(j (phase + slope n)), built up from the bits of n."""
    first, step = cmath.rect(1.0, phase), cmath.rect(1.0, slope)
    z = splat(np.float32(first.real), SIDE), splat(np.float32(first.imag), SIDE)
    for bit in range(3):
        chosen = load(_INDEX_BITS, bit * SIDE, SIDE)
        z = times(z, (fma(chosen, step.real - 1, 1.0), chosen * step.imag))
        step *= step
    twice = step * step
    return _doubled(_doubled(_doubled(z, step), twice), twice * twice)


@inline
def dft_of_four(re: Any, im: Any) -> Any:
    """The DFT across four vectors, given and returned as tuples of real and imaginary parts."""
    sr, si, tr, ti = re[0] + re[2], im[0] + im[2], re[1] + re[3], im[1] + im[3]
    ur, ui, vr, vi = re[0] - re[2], im[0] - im[2], im[1] - im[3], re[3] - re[1]
    return (sr + tr, ur + vr, sr - tr, ur - vr), (si + ti, ui + vi, si - ti, ui - vi)


@inline
def _dft_of_eight(re: Any, im: Any) -> Any:
    er, ei = dft_of_four((re[0], re[2], re[4], re[6]), (im[0], im[2], im[4], im[6]))
    r, i = dft_of_four((re[1], re[3], re[5], re[7]), (im[1], im[3], im[5], im[7]))
    ar, ai = (r[1] + i[1]) * _ROOT_HALF, (i[1] - r[1]) * _ROOT_HALF
    br, bi = (i[3] - r[3]) * _ROOT_HALF, (r[3] + i[3]) * -_ROOT_HALF
    return _mirrored(er, (r[0], ar, i[2], br)), _mirrored(ei, (i[0], ai, -r[2], bi))


@inline
def _mirrored(a: Any, b: Any) -> Any:
    sums = a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]
    return sums + (a[0] - b[0], a[1] - b[1], a[2] - b[2], a[3] - b[3])  # noqa: RUF005


@inline
def fft(z: Symbol) -> Symbol:
    """The DFT, as 8 by 8: down the columns of a square, then down those of its transpose."""
    re, im = _dft_of_eight(rows_of(z[0]), rows_of(z[1]))
    turned = times((joined(re), joined(im)), read(_TWIDDLES))
    re, im = _dft_of_eight(transposed(rows_of(turned[0])), transposed(rows_of(turned[1])))
    return joined(re), joined(im)
