"""Random draws that do not depend on how frames are batched."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence

from neuralfec.arrays import Array, Reals, Samples, Template, is_tensor, like, namespace, on_gpu
from neuralfec.link.backend import (
    MAX_SEED,
    Seed,
    common_shape,
    flat,
    flat_reals,
    generator,
    kernels,
)

_SILENCE, _UNIT = flat([], np.complex64), flat(1, np.float32)


class _Words(ISeedSequence):
    """Seeds a generator with words that are random already, far faster than a SeedSequence."""

    def __init__(self, key: int, stream: int) -> None:
        self._words = key, key, stream, key

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> np.ndarray:
        return np.array(self._words, np.uint64).view(dtype)[:n_words]


class FrameRandom(np.random.Generator):
    """The generator that a link hands to its channel: it has a key for each frame.

    What `complex_normal`, `uniform` and `awgn` draw from it for a frame depends only on that
    frame's key and on the draws before. They draw where `template` lives, unless told otherwise.
    """

    def __init__(self, keys: np.ndarray, template: Array = None, first_draw: int = 0) -> None:
        words: Any = _Words(int(keys[0]) if len(keys) else 0, first_draw)
        super().__init__(np.random.PCG64(words))
        self.keys, self.template, self._draws = keys, template, first_draw

    def next_draw(self) -> int:
        """Return a number that no earlier draw had."""
        self._draws += 1
        return self._draws


def random_words(count: int, rng: Seed) -> np.ndarray:
    """Draw uint64 words, so that two calls give what one would."""
    rng = generator(rng)
    if isinstance(rng.bit_generator, np.random.MT19937):  # Its raw words have 32 bits.
        return rng.integers(2**64, size=count, dtype=np.uint64)
    return rng.bit_generator.random_raw(count)


def uniform(shape: tuple[int, ...], rng: Seed = None, template: Template = None) -> Reals:
    """Draw float32 values from [0, 1) where `template` lives."""
    template = _home(rng, template)
    if on_gpu(template):
        return draw_on_device("rand", shape, rng, template)
    if isinstance(rng, FrameRandom) and _by_frame(shape, rng):
        values = np.empty(shape, np.float32)
        kernels("modem.noise").fill_uniform(rng.keys, rng.next_draw(), values.reshape(-1))
    else:
        values = generator(rng).random(shape, dtype=np.float32)
    return like(values, template)


def complex_normal(shape: tuple[int, ...], rng: Seed = None, template: Template = None) -> Samples:
    """Draw complex64 values from CN(0, 1) where `template` lives."""
    template = _home(rng, template)
    if on_gpu(template):
        pairs = draw_on_device("randn", (*shape, 2), rng, template)
        return namespace(template).view_as_complex(pairs * math.sqrt(0.5))
    return like(_add_noise(_SILENCE, _UNIT, shape, rng), template)


def with_noise(signal: Array, variance: Array, rng: Seed) -> Array:
    """Return complex64 `signal` plus CN(0, variance) noise, for a checked float32 `variance`."""
    shape = common_shape(symbols=tuple(signal.shape), variance=tuple(variance.shape))
    if is_tensor(signal):
        return signal + variance.sqrt() * complex_normal(shape, rng, signal)
    return _add_noise(flat(signal, np.complex64, shape), flat_reals(variance, shape), shape, rng)


def draw_on_device(kind: str, shape: tuple[int, ...], rng: Seed, template: Array) -> Array:
    """Seed a generator on the tensor's device, so that no sample crosses the bus."""
    torch, seed = namespace(template), int(generator(rng).integers(MAX_SEED))
    source = torch.Generator(device=template.device).manual_seed(seed)
    draw = getattr(torch, kind)
    return draw(shape, generator=source, device=template.device, dtype=torch.float32)


def _home(rng: Seed, template: Array) -> Array:
    return rng.template if template is None and isinstance(rng, FrameRandom) else template


def _by_frame(shape: tuple[int, ...], rng: FrameRandom) -> bool:
    return tuple(shape[:1]) == rng.keys.shape and len(rng.keys) > 0


def _add_noise(signal: np.ndarray, variance: np.ndarray, shape: tuple[int, ...], rng: Seed) -> Any:
    out, noise = np.empty(shape, np.complex64), kernels("modem.noise")
    if isinstance(rng, FrameRandom) and _by_frame(shape, rng):
        noise.add_keyed(signal, variance, rng.keys, rng.next_draw(), out.reshape(-1))
    else:
        noise.add_drawn(signal, variance, random_words(out.size, rng), out.reshape(-1))
    return out
