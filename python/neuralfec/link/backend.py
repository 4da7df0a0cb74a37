"""The few operations that NumPy and torch spell differently, random draws among them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from neuralfec.arrays import Array, is_tensor, like, namespace
from neuralfec.errors import ConfigError
from neuralfec.options import integer

Seed = int | np.random.Generator | None
"""A seed, a generator to advance, or None for fresh entropy."""

MAX_SEED = 2**63 - 1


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
    if (values < 0).any() or (values.ndim == 0 and np.isnan(values)):
        raise ConfigError(f"{name}={values.min()} is not allowed; a variance is 0 or more")
    return like(values, template)


def running_maximum(x: Array) -> Array:
    """Return the cumulative maximum along the last axis."""
    return x.cummax(-1).values if is_tensor(x) else np.maximum.accumulate(x, axis=-1)


def generator(rng: Seed) -> np.random.Generator:
    """Return `rng` itself if it is a generator, or a new one seeded by it."""
    if rng is None or isinstance(rng, np.random.Generator):
        return np.random.default_rng(rng)
    return np.random.default_rng(integer("seed", rng, 0, MAX_SEED))


def _device_generator(rng: Seed, template: Array) -> Any:
    """Seed a generator on the tensor's device, so that no sample crosses the bus."""
    seed = int(generator(rng).integers(MAX_SEED))
    return namespace(template).Generator(device=template.device).manual_seed(seed)


def _draw_tensor(kind: str, shape: tuple[int, ...], rng: Seed, template: Array) -> Array:
    torch = namespace(template)
    source = _device_generator(rng, template)
    return getattr(torch, kind)(
        shape, generator=source, device=template.device, dtype=torch.float32
    )


def uniform(shape: tuple[int, ...], rng: Seed, template: Array = None) -> Array:
    """Draw float32 values from [0, 1) where `template` lives."""
    if is_tensor(template):
        return _draw_tensor("rand", shape, rng, template)
    return generator(rng).random(shape, dtype=np.float32)


def complex_normal(shape: tuple[int, ...], rng: Seed, template: Array = None) -> Array:
    """Draw complex64 values from CN(0, 1) where `template` lives."""
    if is_tensor(template):
        pairs = _draw_tensor("randn", (*shape, 2), rng, template)
        return namespace(template).view_as_complex(pairs * math.sqrt(0.5))
    pairs = generator(rng).standard_normal((*shape, 2), dtype=np.float32)
    pairs *= np.float32(math.sqrt(0.5))
    return pairs.view(np.complex64)[..., 0]
