"""Polynomials over GF(2), as people write them and as filters on bit sequences."""

import functools
import re
import warnings
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from neuralfec.arrays import Array, is_tensor, zeros
from neuralfec.errors import ConfigError, NeuralFecWarning
from neuralfec.options import integer, words

Polynomials: TypeAlias = str | Iterable[int | str]

_WORTH_PACKING = 1 << 15

# Textbook generators whose octal digits, typed as a Python int, make another code.
_OFTEN_MISTYPED = ({133, 171}, {133, 171, 165}, {561, 753}, {557, 663, 711})


def parse_polynomial(name: str, value: int | str) -> int:
    """Text is octal, with or without ``0o`` ("133" is 0o133); an int is taken at its value."""
    if not isinstance(value, str):
        return integer(name, value, 1)
    if not re.fullmatch(r"(0o)?0*[1-7][0-7]{0,20}", value.strip().lower()):
        raise ConfigError(f"{name}={value!r} is not an octal polynomial, such as '133' or 0o133")
    return int(value, 8)


def parse_polynomials(values: Polynomials) -> tuple[int, ...]:
    """Read ``"133,171"``, ``["133", "171"]`` or ``[0o133, 0o171]``."""
    if isinstance(values, str):
        values = words(values)
    if not isinstance(values, Iterable):
        raise ConfigError(f"polynomials={values!r} must be a list, such as '133,171'")
    polynomials = tuple(parse_polynomial("polynomials", value) for value in values)
    if set(polynomials) in _OFTEN_MISTYPED and not any(isinstance(v, str) for v in values):
        warnings.warn(
            f"polynomials={polynomials} are decimal; for the textbook code write them in octal, "
            f"as '{','.join(map(str, polynomials))}' or with 0o",
            NeuralFecWarning,
            stacklevel=4,
        )
    return polynomials


def delays(polynomial: int, constraint_length: int) -> list[int]:
    """The powers of D in a polynomial whose most significant bit taps the input."""
    return [d for d in range(constraint_length) if polynomial >> (constraint_length - 1 - d) & 1]


def multiply(bits: Array, taps: list[int]) -> Array:
    """y[t] = XOR of x[t - d] over `taps`, along the last axis, from a register of zeros."""
    length = bits.shape[-1]
    product = zeros(bits, bits.shape)
    for delay in taps:
        if delay < length:
            product[..., delay:] ^= bits[..., : length - delay]
    return product


def divide(bits: Array, taps: list[int]) -> Array:
    """The inverse of `multiply`: run a feedback register, with no loop over time.

    Over GF(2), g(D)² = g(D²), so 1/g(D) = g(D)·g(D²)·g(D⁴)··· up to any finite length.
    """
    length = bits.shape[-1]
    rounds = [[delay << j for delay in taps] for j in range((length - 1).bit_length())]
    if is_tensor(bits) or bits.size < _WORTH_PACKING:
        return functools.reduce(multiply, rounds, bits)
    packed = np.ascontiguousarray(np.packbits(bits, axis=-1).T)
    packed = functools.reduce(_multiply_packed, rounds, packed)
    return np.unpackbits(np.ascontiguousarray(packed.T), axis=-1, count=length)


def _multiply_packed(packed: np.ndarray, taps: list[int]) -> np.ndarray:
    """`multiply` along the first axis, which holds eight steps in each byte."""
    product = np.zeros_like(packed)
    for delay in taps:
        whole, rest = divmod(delay, 8)
        early = packed[: max(len(packed) - whole, 0)]
        product[whole:] ^= early >> rest if rest else early
        if rest:
            product[whole + 1 :] ^= early[:-1] << (8 - rest)
    return product
