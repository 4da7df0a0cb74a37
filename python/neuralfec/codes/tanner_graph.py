"""The Tanner graph of a syndrome former, with auxiliary nodes that remove its 4-cycles.

Two checks that share two bits or more make a 4-cycle. An auxiliary node q stands for the XOR of
the shared bits in both, and a new check, its tie, binds q to those bits. The code stays the same.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from neuralfec.codes.syndrome_former import SyndromeFormer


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


def _best_pairing(former: SyndromeFormer) -> _Pairing:
    """Pair each check with the one at the distance that shares most bits; on a tie, the farthest.

    Neighbours, at distance 1, do not always share most. Checks that span the frame stay whole.
    """
    rows = [former.positions(check) for check in former.checks]
    local = [max(check.parity) < len(former.index) for check in former.checks]
    pairings = (_pair(rows, local, d) for d in range(former.trellis.memory, 0, -1))
    return max(pairings, key=lambda pairing: sum(map(len, pairing.shared)))


def tanner_graph(former: SyndromeFormer, fresh: Iterator[int]) -> list[Layer]:
    """The check nodes in the order of a forward sweep. `fresh` numbers the auxiliary nodes."""
    distance, rest, shared = _best_pairing(former)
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
        data: the node of each data bit.
        variables: how many nodes there are: first the bits that are sent, then the auxiliary ones.
    """

    nodes: np.ndarray
    starts: np.ndarray
    order: np.ndarray
    data: np.ndarray
    variables: int


def layered_schedule(
    turns: list[list[SyndromeFormer]], sent: np.ndarray, sweeps: int = 1
) -> Schedule:
    """Visit each turn's formers side by side, forward and then backward, `sweeps` times.

    All ties are visited before each sweep too, so that no check meets a stale auxiliary node.
    `sent` holds the positions of all the formers' bits, in rising order.
    """
    fresh = itertools.count(int(sent[-1]) + 1)
    checks: list[list[int]] = []
    order: list[int] = []
    for formers in turns:
        layers = [layer for former in formers for layer in tanner_graph(former, fresh)]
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
        np.searchsorted(names, turns[0][0].index[:, 0]),
    )
    nodes, starts, visits, data = (table.astype(np.uint32) for table in tables)
    return Schedule(nodes, starts, visits, data, len(names))
