"""Polyphase filtering to a much lower rate. Lanes run over the taps."""

from typing import Any

import numpy as np

from neuralfec.kernels.tiles import LANES, constant
from neuralfec.simd.jit import kernel
from neuralfec.simd.vector import evens, fma, load, odds, total


@kernel
def decimate(pairs: Any, bank: Any, first: float, step: float, out: Any) -> None:
    """Filter complex samples, as float32 `pairs`, at the positions first, first + step, ...

    Row p of `bank` is the filter for the fraction p / (rows - 1), with each tap twice, and a
    multiple of 32 long. An output reads its inputs from the whole part of its position on.
    """
    phases, length = bank.shape[0] - 1, bank.shape[1]
    for i in range(len(out)):
        position = first + i * step
        whole = int(position)
        row = int((position - whole) * phases + 0.5) * length
        one = other = constant(0)
        for n in range(0, length, 2 * LANES):
            at, tap = 2 * whole + n, row + n
            one = fma(load(pairs, at, LANES), load(bank, tap, LANES), one)
            other = fma(load(pairs, at + LANES, LANES), load(bank, tap + LANES, LANES), other)
        both = one + other
        out[i] = np.complex64(complex(total(evens(both)), total(odds(both))))
