"""Layered min-sum in int8, for any LDPC code, from float soft bits to bits."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from neuralfec.kernels.graph.layers import Beliefs, Layers, Schedule
from neuralfec.kernels.graph.quantiser import LARGEST_MESSAGE, add_runs, quantise, step_of
from neuralfec.kernels.graph.ring_checks import SUMMARY, at, iterate, passing
from neuralfec.kernels.graph.rings import (
    LANES,
    NO_EDGES,
    Edges,
    Ports,
    Rings,
    edges_of,
    integer_rules,
    ports_of,
    rings_of,
    slots_for,
)
from neuralfec.kernels.soft_bits import aligned_zeros
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import convert, count, load, splat, store

_SURE = 127


class Inputs(NamedTuple):
    """Read-only float32 rows. Those that are not given have no columns."""

    llr: np.ndarray
    prior: np.ndarray
    state: np.ndarray


class RingDecoder:
    """The kernel for one graph, with the (iterations, kinds, 6) values of `Rule`."""

    def __init__(self, graph: Layers, rules: np.ndarray, schedule: Schedule) -> None:
        self.graph, self.rules, self._schedule = graph, integer_rules(rules), schedule
        self._ports = ports_of(graph)
        self._rings: dict[int, Rings] = {}
        self._edges: dict[int, Edges] = {}
        self._lone = slots_for(graph.checks.z, 1)
        self.slots = slots_for(graph.checks.z, LANES)

    def decode(self, given: Inputs, out: Beliefs) -> bool:
        """Fill those fields of `out` that have columns. Tell whether the soft bits hold NaN."""
        frames = len(given.llr)
        slots = self._lone if frames == 1 else slots_for(self.graph.checks.z, min(frames, LANES))
        if slots not in self._rings:
            self._rings[slots] = rings_of(self.graph, slots)
        rings, edges = self._rings[slots], NO_EDGES
        if given.state.shape[1] or out.messages.shape[1]:
            if slots not in self._edges:
                self._edges[slots] = edges_of(self.graph, rings)
            edges = self._edges[slots]
        stop = self._schedule.early_stop
        return _decode(given, out, rings, self._ports, edges, self.rules, stop)  # type: ignore[no-any-return]


@inline
def _copy(source: Any, start: int, target: Any, to: int, length: int) -> None:
    """Copy whole vectors, which may reach beyond `length`."""
    for i in range(0, length, LANES):
        store(target, to + i, load(source, start + i, LANES))


@inline
def _keep(word: Any, rows: Any, frame: int) -> None:
    for i in range(rows.shape[1]):
        rows[frame, i] = word[i]


@inline
def _enter(word: Any, posteriors: Any, rings: Rings, slot: int) -> None:
    z, size = rings.z, (rings.vectors + 1) * LANES
    if rings.slots > 1:
        for node in range(len(rings.places)):
            store(posteriors, at(rings.places, node) + slot, load(word, node, 1))
        return
    for column in range(len(rings.turns)):
        turn = at(rings.turns, column)
        _copy(word, column * z + turn, posteriors, column * size, z - turn)
        _copy(word, column * z, posteriors, column * size + z - turn, turn)


@inline
def _leave(posteriors: Any, word: Any, rings: Rings, slot: int, first: int, last: int) -> None:
    """The inverse of `_enter`, for some of the columns."""
    z, size = rings.z, (rings.vectors + 1) * LANES
    if rings.slots > 1:
        for node in range(first * z, last * z):
            store(word, node, load(posteriors, at(rings.places, node) + slot, 1))
        return
    for column in range(first, last):
        turn = at(rings.turns, column)
        _copy(posteriors, column * size + z - turn, word, column * z, turn)
        _copy(posteriors, column * size, word, column * z + turn, z - turn)


@inline
def _decide(word: Any, runs: Any, bits: Any, first: int) -> bool:
    """Write the data bits, and tell whether none was a tie."""
    ties = 0
    for run in range(len(runs)):
        to, start, length = first + runs[run, 0], np.int64(runs[run, 1]), np.int64(runs[run, 2])
        if length < LANES:
            for i in range(length):
                store(bits, to + i, convert(load(word, start + i, 1) < 0, np.uint8))
                ties += word[start + i] == 0
            continue
        for step in range(0, length, LANES):
            i = min(step, length - LANES)
            values = load(word, start + i, LANES)
            store(bits, to + i, convert(values < 0, np.uint8))
            ties += count(values == 0)
    return ties == 0


@inline
def _recall(state: Any, step: float, word: Any, nodes: Any, applied: Any) -> None:
    """Add a state's messages to the word, and note the change that each made."""
    factor = -1 / step
    for edge in range(len(nodes)):
        message = np.int64(
            np.rint(min(max(state[edge] * factor, -LARGEST_MESSAGE), LARGEST_MESSAGE))
        )
        before = np.int64(word[nodes[edge]])
        after = min(max(before + message, -_SURE), _SURE)
        word[nodes[edge]], applied[edge] = after, after - before


@inline
def _receive(given: Inputs, frame: int, ports: Ports, nodes: Any, word: Any) -> tuple[float, bool]:
    """Quantise a frame into `word`. Return its step, and whether it held NaN."""
    spoilt = add_runs(given.llr, frame * given.llr.shape[1], ports.stride, ports.sent, nodes)
    if given.prior.shape[1]:
        add_runs(given.prior, frame * ports.k, 1, ports.data, nodes)
    for run in range(len(ports.known)):
        for node in range(ports.known[run, 0], ports.known[run, 0] + ports.known[run, 2]):
            nodes[node] = 0
    step = step_of(nodes, ports.k)
    quantise(nodes, step, word)
    for run in range(len(ports.known)):
        for node in range(ports.known[run, 0], ports.known[run, 0] + ports.known[run, 2]):
            word[node] = _SURE
    return step, spoilt


@kernel
def _decode(
    given: Inputs, out: Beliefs, rings: Rings, ports: Ports, edges: Edges, rules: Any, stop: bool
) -> bool:
    columns, slots, size = len(rings.turns), rings.slots, (rings.vectors + 1) * LANES
    nodes = aligned_zeros((len(rings.places) // 16 + 2) * 16, np.float32)
    word = aligned_zeros(len(nodes) + LANES, np.int8)
    posteriors = aligned_zeros(columns * size, np.int8)
    messages = aligned_zeros(len(rings.reads) * LANES, np.int8)
    summaries = aligned_zeros(rings.vectors * SUMMARY, np.int8)
    applied, scratch = np.empty(len(edges.nodes), np.int8), np.empty(1, np.int64)
    span = (0, columns) if out.posterior.shape[1] else (ports.first_data, ports.last_data)
    spoilt = False
    for first in range(0, len(given.llr), slots):
        frames, waiting = min(slots, len(given.llr) - first), 0
        for i in range(0, len(messages) if first else 0, LANES):
            store(messages, i, splat(np.int8(0), LANES))
        for slot in range(frames):
            step, has_nan = _receive(given, first + slot, ports, nodes, word)
            out.unit[first + slot], spoilt, waiting = -step, spoilt | has_nan, waiting | 1 << slot
            _keep(word, out.channel, first + slot)
            if given.state.shape[1]:
                _recall(given.state[first + slot], step, word, edges.nodes, applied)
                for i in range(len(edges.origins)):
                    store(messages, i * slots + slot, load(applied, at(edges.origins, i), 1))
            _enter(word, posteriors, rings, slot)
        for ring in range(0, len(posteriors), size):
            _copy(posteriors, ring, posteriors, ring + rings.z * slots, LANES)
        for iteration in range(len(rules)):
            iterate(posteriors, messages, summaries, rings, rules[iteration])
            final = iteration == len(rules) - 1
            passed = passing(posteriors, messages, rings, waiting, scratch) if stop or final else 0
            for slot in range(frames):
                if not (waiting if final else passed) >> slot & 1:
                    continue
                frame = first + slot
                _leave(posteriors, word, rings, slot, span[0], span[1])
                decided = _decide(word, ports.data, out.bits, frame * ports.k)
                out.ok[frame] = decided and passed >> slot & 1
                out.iterations[frame] = iteration + 1
                waiting &= ~(np.int64(decided) << slot)
                _keep(word, out.posterior, frame)
                for i in range(len(edges.origins) if out.messages.shape[1] else 0):
                    place = frame * len(edges.nodes) + at(edges.origins, i)
                    store(out.messages, place, load(messages, i * slots + slot, 1))
            if not waiting:
                break
    return spoilt
