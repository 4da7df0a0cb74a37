"""Arithmetic on whole OFDM symbols: 64 complex float32 values held in vector registers.

A `Symbol` is a pair of vectors, the real parts and the imaginary. In memory it is (2, 64) float32.
"""

import cmath
from typing import Any

import numpy as np

from neuralfec.kernels.ofdm.layout import SIZE
from neuralfec.simd.jit import inline
from neuralfec.simd.vector import (
    bit_reversed,
    fma,
    high,
    interleave,
    load,
    low,
    splat,
    store,
    total,
)

Symbol = tuple[Any, Any]

PARTS = 2 * SIZE  # real numbers in a symbol

_HALF = SIZE // 2
_STAGES = np.arange(6)[:, None]
_INDEX_BITS = (np.arange(SIZE) >> _STAGES & 1).astype(np.float32)
_TWIDDLES = np.exp(-2j * np.pi / SIZE * (np.arange(_HALF) >> _STAGES << _STAGES))
_COSINES, _SINES = _TWIDDLES.real.astype(np.float32), _TWIDDLES.imag.astype(np.float32)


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
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inline
def inner(a: Symbol, b: Symbol) -> complex:
    """Σ a conj(b)."""
    real, imag = total(a[0] * b[0] + a[1] * b[1]), total(a[1] * b[0] - a[0] * b[1])
    return complex(np.float64(real), np.float64(imag))


@inline
def ramp(phase: float, slope: float) -> Symbol:
    """exp(j (phase + slope n)), built up from the bits of n."""
    first, step = cmath.rect(1.0, phase), cmath.rect(1.0, slope)
    z = splat(np.float32(first.real), SIZE), splat(np.float32(first.imag), SIZE)
    for bit in range(6):
        chosen = load(_INDEX_BITS, bit * SIZE, SIZE)
        z = times(z, (fma(chosen, step.real - 1, 1.0), chosen * step.imag))
        step *= step
    return z


@inline
def fft(z: Symbol) -> Symbol:
    """The DFT, by six radix-2 stages of constant geometry."""
    re, im = z
    for stage in range(6):
        twiddle = load(_COSINES, stage * _HALF, _HALF), load(_SINES, stage * _HALF, _HALF)
        turned = times((low(re) - high(re), low(im) - high(im)), twiddle)
        re = interleave(low(re) + high(re), turned[0])
        im = interleave(low(im) + high(im), turned[1])
    return bit_reversed(re), bit_reversed(im)
