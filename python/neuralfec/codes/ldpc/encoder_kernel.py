"""Encode sixteen frames at once, each in one bit of a 16-bit word.

A column is stored twice over, so that any shift of it is one stretch of memory.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from neuralfec.arrays import read_only
from neuralfec.codes.ldpc.checks import flattened, runs_of
from neuralfec.codes.ldpc.equations import Equation, needed
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import convert, load, splat, store

_FRAMES, _LANES = 16, 32


class Program(NamedTuple):
    """Equations as places in the kernel's memory. Runs are as `runs_of` gives them."""

    z: int
    size: int
    data: np.ndarray  #: runs from the data bits into memory
    doubled: np.ndarray  #: the columns that hold data
    starts: np.ndarray  #: where each equation's terms start
    terms: np.ndarray
    targets: np.ndarray
    sent: np.ndarray  #: runs from memory to the output


def program(equations: Sequence[Equation], z: int, data: np.ndarray, sent: np.ndarray) -> Program:
    """The program that gives the bits `sent` of the codeword that has its data at `data`."""
    stride = 1 if z == 1 else 2 * z + _LANES
    equations = needed(equations, np.unique(sent // z).tolist())
    starts, columns, shifts = flattened([equation.terms for equation in equations])
    targets = np.array([equation.target for equation in equations], np.int64)
    last = max(x.max(initial=0) for x in (data // z, sent // z, columns, targets))
    tables = np.unique(data // z) * stride, starts, columns * stride + shifts, targets * stride
    doubled, firsts, terms, places = (table.astype(np.uint32) for table in tables)
    into = runs_of(np.arange(len(data)), data // z * stride + data % z)
    out = runs_of(sent // z * stride + sent % z, np.arange(len(sent)))
    return Program(z, int(last + 1) * stride, into, doubled, firsts, terms, places, out)


def encode(bits: np.ndarray, steps: Program, n: int) -> np.ndarray:
    """(frames, k) bits to (frames, n)."""
    out = np.empty((len(bits), n), np.uint8)
    _encode(read_only(bits), out, steps)
    return out


@inline
def _pack(frames: np.ndarray, first: int, count: int, words: np.ndarray) -> None:
    k = frames.shape[1]
    if k < _LANES:
        for i in range(k):
            words[i] = 0
            for frame in range(count):
                words[i] |= frames[first + frame, i] << frame
        return
    for start in range(0, k, _LANES):
        i, word = min(start, k - _LANES), splat(np.uint16(0), _LANES)
        for frame in range(first + count - 1, first - 1, -1):
            word = word + word + convert(load(frames, frame * k + i, _LANES), np.uint16)
        store(words, i, word)


@inline
def _unpack(words: np.ndarray, first: int, count: int, frames: np.ndarray) -> None:
    n = frames.shape[1]
    for frame in range(count):
        if n < 2 * _LANES:
            for i in range(n):
                frames[first + frame, i] = words[i] >> frame & 1
            continue
        for start in range(0, n, 2 * _LANES):
            i = min(start, n - 2 * _LANES)
            bits = convert(load(words, i, 64) >> frame, np.uint8) & 1
            store(frames, (first + frame) * n + i, bits)


@inline
def _move(source: np.ndarray, runs: np.ndarray, target: np.ndarray) -> None:
    for run in range(len(runs)):
        start, to, length = np.int64(runs[run, 0]), np.int64(runs[run, 1]), np.int64(runs[run, 2])
        if length < _LANES:
            for i in range(length):
                store(target, to + i, load(source, start + i, 1))
            continue
        for step in range(0, length, _LANES):
            i = min(step, length - _LANES)  # type: ignore[assignment]
            store(target, to + i, load(source, start + i, _LANES))


@inline
def _double(memory: np.ndarray, column: int, z: int) -> None:
    for i in range(0, z, _LANES):
        store(memory, column + z + i, load(memory, column + i, _LANES))


@kernel
def _encode(bits: np.ndarray, out: np.ndarray, steps: Program) -> None:
    z, size, data, doubled, starts, terms, targets, sent = steps
    memory = np.zeros(size, np.uint16)
    words = np.empty(max(bits.shape[1], out.shape[1]), np.uint16)
    for first in range(0, len(bits), _FRAMES):
        count = min(_FRAMES, len(bits) - first)
        _pack(bits, first, count, words)
        _move(words, data, memory)
        if z == 1:
            for row in range(len(targets)):
                word = np.uint16(0)
                for term in terms[starts[row] : starts[row + 1]]:
                    word = np.uint16(word ^ memory[term])
                memory[targets[row]] = word
        else:
            for column in doubled:
                _double(memory, column, z)
            for row in range(len(targets)):
                for i in range(0, z, _LANES):
                    total = splat(np.uint16(0), _LANES)
                    for j in range(starts[row], starts[row + 1]):
                        total ^= load(memory, terms[j] + i, _LANES)
                    store(memory, targets[row] + i, total)
                _double(memory, targets[row], z)
        _move(memory, sent, words)
        _unpack(words, first, count, out)
