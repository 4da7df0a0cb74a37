"""Bring a frame's soft bits onto the nodes of an LDPC graph, as int8, whatever their scale."""

from __future__ import annotations

from typing import Any

import numpy as np

from neuralfec.kernels.elementary import ROUND
from neuralfec.kernels.graph.layers import LEAST_INFORMATION, SATURATION, needed_information
from neuralfec.simd.jit import inline
from neuralfec.simd.vector import (
    convert,
    count,
    load,
    load_every,
    maximum,
    minimum,
    select,
    splat,
    store,
    total,
    unpack,
    view,
)

STEPS = 8.0
"""Integer steps in a log-likelihood ratio of 1."""
LARGEST_INPUT, LARGEST_MESSAGE = 55, 63
"""In steps. A message can overrule any input, and two fit a posterior."""

_LANES = 16
#: The scale of a long frame is judged from about so many vectors, spread evenly.
_SAMPLE = 192
#: Keeps the sum of a sample's lane within float32.
_SHRINK = 2.0**-10
_MOST_ROUNDS = 32

_needed_information = inline(needed_information)


@inline
def add_runs(soft: Any, first: int, stride: int, runs: Any, nodes: Any) -> bool:
    """Add runs of every `stride`-th value from `first` on to the nodes. Tell whether one is NaN."""
    erased = 0
    for run in range(len(runs)):
        start, to, length = first + runs[run, 0], np.int64(runs[run, 1]), np.int64(runs[run, 2])
        for i in range(0, length, _LANES):
            values = load_every(soft, start + i * stride, stride, length - i, _LANES)
            if length - i < _LANES:
                values = select(unpack((1 << length - i) - 1, _LANES), values, 0.0)
            before = load(nodes, to + i, _LANES)
            after = before + values
            if count(after != after):  # or two certain bits disagree
                erased += count(values != values)
                after = select(values != values, before, select(after != after, 0.0, after))
            store(nodes, to + i, after)
    return erased > 0


@inline
def _below(nodes: Any, every: int, limit: float) -> tuple[float, int]:
    """The sum of the sample's magnitudes under `limit`, and how many others there are."""
    sums, others = splat(np.float32(0), _LANES), 0
    for i in range(0, len(nodes), every * _LANES):
        sizes = abs(load(nodes, i, _LANES))
        small = sizes < limit
        sums += select(small, sizes * _SHRINK, 0.0)
        others += _LANES - count(small)
    return total(convert(sums, np.float64)) / _SHRINK, others


@inline
def step_of(nodes: Any, k: int) -> float:
    """The soft value of one step: see `needed_information`. Zeros do not count."""
    every = len(nodes) // (_LANES * _SAMPLE) - 1 | 1 if len(nodes) > _LANES * _SAMPLE else 1
    while True:
        heard = 0
        for i in range(0, len(nodes), every * _LANES):
            heard += count(load(nodes, i, _LANES) != 0)
        sizes, certain = _below(nodes, every, np.inf)
        heard -= certain
        if every == 1 or heard >= 4 * _SAMPLE:
            break
        every = 1
    if sizes == 0:
        return 1 / STEPS
    known = (heard + certain) * every
    wanted = known / every * _needed_information(min(k / known, 0.9), known) - certain
    wanted = max(wanted, LEAST_INFORMATION * heard)
    level = sizes / wanted
    for _ in range(_MOST_ROUNDS):  # Newton's method, which comes from above
        sizes, strong = _below(nodes, every, level)
        before = level
        if sizes > 0 and wanted > strong - certain:
            level = sizes / (wanted - strong + certain)
        if level > 0.9 * before:
            break
    return level / (SATURATION * STEPS)  # type: ignore[no-any-return]


@inline
def quantise(nodes: Any, step: float, word: Any) -> None:
    """Round to steps that are positive for 0, and clear the nodes for the next frame."""
    root = np.float32(step**-0.5)  # The whole factor may lie beyond float32.
    for i in range(0, len(nodes), _LANES):
        steps = load(nodes, i, _LANES) * root * -root
        steps = minimum(maximum(steps, -LARGEST_INPUT), LARGEST_INPUT)
        store(word, i, convert(view(steps + ROUND, np.int32), np.int8))
        store(nodes, i, splat(np.float32(0), _LANES))
