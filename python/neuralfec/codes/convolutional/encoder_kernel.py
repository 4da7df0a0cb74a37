"""Convolutional encoding eight steps at a time. `Trellis.encode_plainly` defines it.

An encoder is linear, so what eight steps send and where they end is what the start state alone
would give, XOR what the eight input bits alone would give. Both come from tables.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from neuralfec.arrays import read_only
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import convert, lane, load, store, unpack, view

_STRIDE = 8
#: Times eight bytes of 0 or 1, this leaves them as the bits of the highest byte.
_PACK = np.uint64(0x0102040810204080)
#: Bytes that a store of a stride's bits may write beyond them.
_SLACK = 64


class _Steps(Protocol):
    """What is read of a `Trellis`."""

    memory: int
    states: int
    outputs: int

    @property
    def next_state(self) -> np.ndarray: ...
    @property
    def output(self) -> np.ndarray: ...
    @property
    def tail_input(self) -> np.ndarray: ...
    def __hash__(self) -> int: ...


class _Tables(NamedTuple):
    """Entry b of the first two is for the input byte b, and entry 256 + s for the state s."""

    words: np.ndarray  #: uint64: the bits sent in a stride, the first lowest.
    ends: np.ndarray  #: uint32: the state after it.
    next_state: np.ndarray
    output: np.ndarray
    tail_input: np.ndarray


def encode(
    trellis: _Steps, bits: np.ndarray, state: np.ndarray | None, terminate: bool
) -> tuple[np.ndarray, np.ndarray]:
    """As `Trellis.encode`."""
    shape = len(bits), bits.shape[1] + terminate * trellis.memory, trellis.outputs
    coded = np.empty(shape[0] * shape[1] * shape[2] + _SLACK, np.uint8)
    states = np.zeros(len(bits), np.int64)
    if state is not None:
        states[:] = state & (trellis.states - 1)
    _encode(
        read_only(bits.astype(np.uint8, copy=False)), _tables(trellis), *shape[1:], states, coded
    )
    return coded[:-_SLACK].reshape(shape), states


@lru_cache(maxsize=64)
def _tables(trellis: _Steps) -> _Tables:
    byte = np.concatenate([np.arange(256), np.zeros(trellis.states, int)])
    state = np.concatenate([np.zeros(256, int), np.arange(trellis.states)])
    words = np.zeros(len(state), np.uint64)
    for step in range(_STRIDE):
        bit = byte >> step & 1
        words |= trellis.output[state, bit].astype(np.uint64) << np.uint64(step * trellis.outputs)
        state = trellis.next_state[state, bit]
    words[:256] ^= words[0]  # An inverted output is inverted once.
    steps = (trellis.next_state, trellis.output, trellis.tail_input)
    return _Tables(words, state.astype(np.uint32), *(np.array(x, np.int64) for x in steps))


@inline
def _strides(row: np.ndarray, tables: _Tables, outputs: int, state: int, out: np.ndarray) -> int:
    """Encode the whole strides of a frame, and return the state after them."""
    words, ends, at = tables.words[256:], tables.ends[256:], np.uint32(state)
    for t in range(0, len(row) - _STRIDE + 1, _STRIDE):
        byte = lane(view(load(row, t, _STRIDE), np.uint64), 0) * _PACK >> np.uint64(56)
        word, at = words[at] ^ tables.words[byte], np.uint32(ends[at] ^ tables.ends[byte])
        if outputs <= 2:
            store(out, t * outputs, convert(unpack(word, 16), np.uint8))
        else:
            store(out, t * outputs, convert(unpack(word, 64), np.uint8))
    return np.int64(at)  # type: ignore[return-value]


@kernel
def _encode(
    bits: np.ndarray,
    tables: _Tables,
    steps: int,
    outputs: int,
    states: np.ndarray,
    coded: np.ndarray,
) -> None:
    for frame in range(len(bits)):
        row, out = bits[frame], coded[frame * steps * outputs :]
        state = _strides(row, tables, outputs, states[frame], out)
        for t in range(len(row) // _STRIDE * _STRIDE, steps):
            bit = row[t] & 1 if t < len(row) else tables.tail_input[state]
            word, state = tables.output[state, bit], tables.next_state[state, bit]
            for j in range(outputs):
                out[t * outputs + j] = word >> j & 1
        states[frame] = state
