"""The few operations that NumPy and torch spell differently, and the way to the kernels."""

from __future__ import annotations

import importlib
from functools import cache
from typing import Any

import numpy as np

from neuralfec.arrays import Array, is_tensor, like, namespace
from neuralfec.errors import ConfigError, InputError
from neuralfec.options import integer

Seed = int | np.random.Generator | None
"""A seed, a generator to advance, or None for fresh entropy."""

MAX_SEED = 2**63 - 1


@cache
def kernels(module: str) -> Any:
    """Import a module of `neuralfec.kernels` at its first use, since that loads Numba."""
    return importlib.import_module(f"neuralfec.kernels.{module}")


def flat(values: Any, dtype: type, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """Return a kernel's input, spread to `shape`, as a 1-D array that could be written.

    Numba compiles anew for each rank, and for arrays that can be written and that cannot.
    """
    values = np.asarray(values, dtype)
    if shape is not None and values.shape != shape:
        values, given = np.empty(shape, dtype), values
        values[...] = given
    return values.ravel() if values.flags.writeable else values.flatten()


def flat_reals(values: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Return float32 `values` for a kernel: the only one, or one for each element of `shape`."""
    values = np.asarray(values, np.float32)
    return flat(values, np.float32, None if values.size == 1 else shape)


def common_shape(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    """Return the shape that the named ones broadcast to. Most often it is the first."""
    first, *others = shapes.values()
    if all(
        len(other) <= len(first)
        and all(size in (1, full) for size, full in zip(other[::-1], first[::-1], strict=False))
        for other in others
    ):
        return first
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        found = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise InputError(f"these shapes do not fit together: {found}") from None


def cast(x: Any, dtype: str) -> Array:
    """Return `x` as an array or tensor of the named dtype, without a needless copy."""
    if is_tensor(x):
        return x.to(getattr(namespace(x), dtype))
    return np.asarray(x, dtype=dtype)


def power(x: Array) -> Array:
    """Return |x|² of a complex array."""
    return x.real * x.real + x.imag * x.imag


def as_variance(name: str, value: Any, template: Array) -> Array:
    """Return a variance, scalar or array, as float32 beside `template`."""
    if is_tensor(value):
        return cast(like(value, template), "float32")
    values = np.asarray(value, dtype=np.float32)
    if not values >= 0 if values.ndim == 0 else (values < 0).any():
        raise ConfigError(f"{name}={values.min()} is not allowed; a variance is 0 or more")
    return like(values, template)


def running_maximum(x: Array) -> Array:
    """Return the cumulative maximum along the last axis."""
    return x.cummax(-1).values if is_tensor(x) else np.maximum.accumulate(x, axis=-1)


def generator(rng: Seed) -> np.random.Generator:
    """Return `rng` itself if it is a generator, or a new one seeded by it."""
    if isinstance(rng, np.random.Generator):
        return rng
    return np.random.default_rng(None if rng is None else integer("seed", rng, 0, MAX_SEED))
