"""Bit interleavers, between the rate matcher and the mapper."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from neuralfec.arrays import Array, Bits, Counts, SoftBits, is_tensor, take
from neuralfec.codes.base import MAX_CODED_BITS
from neuralfec.codes.convolutional import wifi
from neuralfec.errors import ConfigError, InputError
from neuralfec.options import choice, integer

KINDS = ("none", "random", "block", "wifi")


class Interleaver:
    """Reorders the last axis: ``sent = coded[..., permutation]``. Works on bits and soft bits."""

    def __init__(self, permutation: Counts | Sequence[int]) -> None:
        order = np.asarray(permutation)
        whole = order.ndim == 1 and order.dtype.kind in "iu"
        if not whole or not np.array_equal(np.sort(order), np.arange(len(order))):
            raise ConfigError("permutation must hold each of 0 to its length - 1 once")
        self.permutation = order.astype(np.int32)
        self.inverse = np.argsort(order).astype(np.int32)
        self.length = len(order)

    def interleave(self, x: Bits | SoftBits) -> Bits | SoftBits:
        """(frames, length) in code order to channel order."""
        return self._reorder(x, self.permutation)

    def deinterleave(self, x: Bits | SoftBits) -> Bits | SoftBits:
        """(frames, length) in channel order to code order."""
        return self._reorder(x, self.inverse)

    def _reorder(self, x: Array, order: np.ndarray) -> Array:
        x = x if is_tensor(x) else np.asarray(x)
        if tuple(x.shape[-1:]) != (self.length,):
            raise InputError(f"the input has shape {tuple(x.shape)}; expected (…, {self.length})")
        if is_tensor(x) or x.dtype not in (np.uint8, np.float32):
            return take(x, order)
        return reordered(x.reshape(-1, self.length), order).reshape(x.shape)


def reordered(frames: np.ndarray, order: np.ndarray, length: int | None = None) -> np.ndarray:
    """Return ``frames[:, order]`` for int32 `order`, padded with zeros to `length`."""
    if not frames.flags.carray:  # Numba would compile anew for an array that cannot be written.
        frames = frames.copy()
    out = np.empty((len(frames), length or len(order)), frames.dtype)
    out[:, len(order) :] = 0
    _kernel()(frames, order, out)
    return out


@functools.cache
def _kernel() -> Callable[..., None]:
    from neuralfec.codes.interleaver_kernel import reorder

    return reorder


def make_interleaver(
    kind: str, length: int, *, seed: int = 0, columns: int | None = None, bits_per_symbol: int = 1
) -> Interleaver:
    """An interleaver for frames of any length.

    - "random" is drawn from `seed`, and is the same on every NumPy version.
    - "block" writes rows of `columns` (default: about √length) and reads columns.
    - "wifi" permutes each OFDM symbol of 48 subcarriers (52 with ``columns=13``) that carry
      `bits_per_symbol` each. A last, partial symbol keeps the order of the bits that it has.
    """
    kind = choice("interleaver", kind, KINDS)
    length = integer("length", length, 1, MAX_CODED_BITS)
    if kind == "none":
        return Interleaver(np.arange(length))
    if kind == "random":
        generator = np.random.RandomState(integer("seed", seed, 0, 2**32 - 1))
        return Interleaver(generator.permutation(length))
    if kind == "block":
        width = math.isqrt(length) if columns is None else integer("columns", columns, 1, length)
        return Interleaver(np.argsort(np.arange(length) % width, kind="stable"))
    width = int(choice("columns", columns or 16, ("16", "13")))
    size = (48 if width == 16 else 52) * integer("bits_per_symbol", bits_per_symbol, 1, 12)
    order = np.arange(0, length, size)[:, None] + wifi.interleaver(size, bits_per_symbol, width)
    return Interleaver(order[order < length])
