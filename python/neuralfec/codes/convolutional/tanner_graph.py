"""The Tanner graph of a syndrome former, with auxiliary nodes that remove its 4-cycles.

Two checks that share two bits or more make a 4-cycle. An auxiliary node q stands for the XOR of
the shared bits in both, and a new check, its tie, binds q to those bits. The code stays the same.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from neuralfec.codes.convolutional.syndrome_former import SyndromeFormer


class Layer(NamedTuple):
    """A check node: the step near which it lies, its variable nodes, and whether it is a tie."""

    step: int
    nodes: frozenset[int]
    tie: bool


class _Pairing(NamedTuple):
    """For each check, the bits left in it, and those moved out of it and of a later check."""

    distance: int
    rest: list[set[int]]
    shared: list[set[int]]


def _pair(rows: list[set[int]], local: list[bool], distance: int) -> _Pairing:
    rest = [set(row) for row in rows]
    shared: list[set[int]] = [set() for _ in rows]
    for j, row in enumerate(rest):
        later = (j + distance) % len(rest)
        common = row & rest[later]
        if later != j and local[j] and local[later] and len(common) > 1:
            shared[j] = common
            row -= common
            rest[later] -= common
    return _Pairing(distance, rest, shared)


def _pairings(former: SyndromeFormer) -> list[_Pairing]:
    """The ways to pair the checks: first the one that shares most bits; on a tie, the farthest.

    Neighbours, at distance 1, do not always share most. Checks that span the frame stay whole.
    """
    rows = [former.positions(check) for check in former.checks]
    local = [max(check.parity) < len(former.index) for check in former.checks]
    pairings = [_pair(rows, local, d) for d in range(former.trellis.memory, 0, -1)]
    best, *others = sorted(pairings, key=lambda pairing: -sum(map(len, pairing.shared)))
    return [best, *(pairing for pairing in others if any(pairing.shared))]


def tanner_graph(former: SyndromeFormer, fresh: Iterator[int], rank: int = 0) -> list[Layer]:
    """The check nodes in the order of a forward sweep. `fresh` numbers the auxiliary nodes.

    `rank` picks the best pairing (0), or a later one as far as there are any.
    """
    distance, rest, shared = _pairings(former)[: rank + 1][-1]
    layers = []
    ties: list[list[set[int]]] = [[] for _ in rest]
    for j, common in enumerate(shared):
        if common:
            node = next(fresh)
            rest[j].add(node)
            rest[(j + distance) % len(rest)].add(node)
            ties[(j + distance - 1) % len(rest)].append(common | {node})
    for check, row, tied in zip(former.checks, rest, ties, strict=True):
        layers.append(Layer(check.step, frozenset(row), False))
        layers += [Layer(check.step, frozenset(nodes), True) for nodes in tied]
    return layers


class Schedule(NamedTuple):
    """A graph, and the order in which one iteration visits its checks.

    Attributes:
        nodes: the variable nodes of check c are ``nodes[starts[c]:starts[c + 1]]``.
        order: check numbers.
        data: (graphs, k) the nodes of each data bit, whose posteriors are averaged.
        source: the received value from which each node starts, or -1 for an auxiliary node.
            The first n nodes are the received values in order.
    """

    nodes: np.ndarray
    starts: np.ndarray
    order: np.ndarray
    data: np.ndarray
    source: np.ndarray


def layered_schedule(
    turns: list[list[SyndromeFormer]], sent: np.ndarray, sweeps: int, rank: int
) -> Schedule:
    """Visit each turn's formers side by side, forward and then backward, `sweeps` times.

    All ties are visited before each sweep too, so that no check meets a stale auxiliary node.
    `sent` holds the positions of all the formers' bits, in rising order.
    """
    fresh = itertools.count(int(sent[-1]) + 1)
    checks: list[list[int]] = []
    order: list[int] = []
    for formers in turns:
        layers = [layer for former in formers for layer in tanner_graph(former, fresh, rank)]
        layers.sort(key=lambda layer: layer.step)
        forward = range(len(checks), len(checks) + len(layers))
        ties = [check for check, layer in zip(forward, layers, strict=True) if layer.tie]
        order += [*ties, *forward, *ties, *reversed(forward)] * sweeps
        checks += [sorted(layer.nodes) for layer in layers]
    names = np.concatenate([sent, np.arange(sent[-1] + 1, next(fresh))])
    tables = (
        np.searchsorted(names, np.concatenate(checks)),
        np.cumsum([0, *map(len, checks)]),
        np.array([check for check, _ in itertools.groupby(order)]),
        np.searchsorted(names, turns[0][0].index[None, :, 0]),
    )
    nodes, starts, visits, data = (table.astype(np.uint32) for table in tables)
    source = np.where(names > sent[-1], -1, np.arange(len(names)))
    return Schedule(nodes, starts, visits, data, source)


def side_by_side(first: Schedule, second: Schedule) -> Schedule:
    """Join two graphs of one code, which then run apart. If they are equal, keep one."""
    if np.array_equal(first.nodes, second.nodes):
        return first
    shift = np.uint32(len(first.source))
    return Schedule(
        np.concatenate([first.nodes, second.nodes + shift]),
        np.concatenate([first.starts, second.starts[1:] + first.starts[-1]]),
        np.concatenate([first.order, second.order + np.uint32(len(first.starts) - 1)]),
        np.concatenate([first.data, second.data + shift]),
        np.concatenate([first.source, second.source]),
    )
