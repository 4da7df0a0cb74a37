"""One step of max-log BCJR on an 8-state trellis of one or two input bits, a frame to a lane.

Metrics are tuples of eight vectors, and word scores are tuples of four. A table is a tuple of
constants, so the compiler keeps all in registers and drops what a binary trellis does not use.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from neuralfec.simd.jit import inline
from neuralfec.simd.vector import is_float, maximum, registers, splat

#: For each state and symbol: the state at the other end of the branch, and its parity word.
Table: TypeAlias = tuple[tuple[tuple[int, int], ...], ...]


def make_table(other_state: np.ndarray, parity: np.ndarray) -> Table:
    """Join two (states, symbols) arrays."""
    return tuple(tuple(map(tuple, row)) for row in np.stack([other_state, parity], -1).tolist())


@inline
def _across(metrics: Any, parity: Any, branch: Any) -> Any:
    return metrics[branch[0]] + parity[branch[1]]


@inline
def _best(metrics: Any, informed: Any, parity: Any, row: Any) -> Any:
    best = maximum(
        _across(metrics, parity, row[0]) + informed[0],
        _across(metrics, parity, row[1]) + informed[1],
    )
    if len(row) == 4:
        best = maximum(best, _across(metrics, parity, row[-2]) + informed[2])
        best = maximum(best, _across(metrics, parity, row[-1]) + informed[3])
    return best


@inline
def advance(metrics: Any, informed: Any, parity: Any, table: Table) -> Any:
    """Return alpha after the step or beta before it, as the table looks back or ahead."""
    return (
        _best(metrics, informed, parity, table[0]),
        _best(metrics, informed, parity, table[1]),
        _best(metrics, informed, parity, table[2]),
        _best(metrics, informed, parity, table[3]),
        _best(metrics, informed, parity, table[4]),
        _best(metrics, informed, parity, table[5]),
        _best(metrics, informed, parity, table[6]),
        _best(metrics, informed, parity, table[7]),
    )


@inline
def _through(a: Any, beta: Any, parity: Any, table: Table, symbol: int) -> Any:
    best = a[0] + _across(beta, parity, table[0][symbol])
    best = maximum(best, a[1] + _across(beta, parity, table[1][symbol]))
    best = maximum(best, a[2] + _across(beta, parity, table[2][symbol]))
    best = maximum(best, a[3] + _across(beta, parity, table[3][symbol]))
    best = maximum(best, a[4] + _across(beta, parity, table[4][symbol]))
    best = maximum(best, a[5] + _across(beta, parity, table[5][symbol]))
    best = maximum(best, a[6] + _across(beta, parity, table[6][symbol]))
    return maximum(best, a[7] + _across(beta, parity, table[7][symbol]))


@inline
def extrinsic(alpha: Any, beta: Any, parity: Any, ahead: Table) -> Any:
    """Score each symbol by all but its own values, the best as 0. Two symbols come twice."""
    symbols = len(ahead[0])
    s0, s1 = _through(alpha, beta, parity, ahead, 0), _through(alpha, beta, parity, ahead, 1)
    s2 = _through(alpha, beta, parity, ahead, symbols - 2)
    s3 = _through(alpha, beta, parity, ahead, symbols - 1)
    top = maximum(maximum(s0, s1), maximum(s2, s3))
    return s0 - top, s1 - top, s2 - top, s3 - top


@inline
def parity_extrinsic(alpha: Any, beta: Any, informed: Any, ahead: Table) -> Any:
    """Score each parity word by all but its own values. A binary trellis has only the first two."""
    best = registers(alpha[0], 4)
    for word in range(4):
        best[word] = splat(-np.inf, alpha[0]) if is_float(alpha[0]) else splat(-32768, alpha[0])
    for state in range(len(ahead)):
        for symbol in range(len(ahead[0])):
            following, word = ahead[state][symbol]
            best[word] = maximum(best[word], alpha[state] + beta[following] + informed[symbol])
    return best[0], best[1], best[2], best[3]
