"""Layered min-sum in int8, for any LDPC code, from float soft bits to bits."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from neuralfec.kernels.graph.layers import Beliefs, Layers, Schedule
from neuralfec.kernels.graph.quantiser import LARGEST_MESSAGE, add_runs, quantise, step_of
from neuralfec.kernels.graph.ring_checks import (
    SUMMARY,
    Memory,
    at,
    exchange_leaves,
    iterate,
    passing,
)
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
from neuralfec.simd.vector import convert, count, lane, load, splat, store

_SURE = 127


class Inputs(NamedTuple):
    """Read-only float32 rows. Those that are not given have no columns."""

    llr: np.ndarray
    prior: np.ndarray
    state: np.ndarray


class _Plan(NamedTuple):
    rings: Rings
    ports: Ports
    edges: Edges


class _Room(NamedTuple):
    """One frame on its way in or out."""

    nodes: np.ndarray  #: its soft bits
    word: np.ndarray  #: the same in steps
    applied: np.ndarray  #: its state in steps


class RingDecoder:
    """The kernel for one graph, with the (iterations, kinds, 6) values of `Rule`."""

    def __init__(self, graph: Layers, rules: np.ndarray, schedule: Schedule) -> None:
        self.graph, self.rules, self._schedule = graph, integer_rules(rules), schedule
        self._ports = ports_of(graph)
        leaves = graph.edges[graph.starts[1:][graph.leaves] - 1]
        self._data_in_leaves = bool(np.isin(graph.data, leaves).any())
        self._plans: dict[tuple[int, bool], _Plan] = {}
        self.slots = slots_for(graph.checks.z, LANES)

    def decode(self, given: Inputs, out: Beliefs, judge: bool) -> bool:
        """Fill those fields of `out` that have columns. Tell whether the soft bits hold NaN.

        Without `judge`, only the bits are of use.
        """
        slots = slots_for(self.graph.checks.z, min(len(given.llr), LANES))
        judge = judge or self._data_in_leaves
        with_state = bool(given.state.shape[1] or out.messages.shape[1])
        if (slots, with_state) not in self._plans:
            rings = rings_of(self.graph, slots)
            edges = edges_of(self.graph, rings) if with_state else NO_EDGES
            self._plans[slots, with_state] = _Plan(rings, self._ports, edges)
        plan = self._plans[slots, with_state]
        return bool(_decode(given, out, plan, self.rules, self._schedule.early_stop, judge))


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
            i = min(step, length - LANES)  # type: ignore[assignment]
            values = load(word, start + i, LANES)
            store(bits, to + i, convert(values < 0, np.uint8))
            ties += count(values == 0)
    return ties == 0


@inline
def _recall(state: Any, first: int, step: float, nodes: Any, room: _Room) -> None:
    """Add a state's messages to the word, and note the change that each made."""
    factor = -1 / step
    for edge in range(len(nodes)):
        steps = lane(load(state, first + edge, 1), 0) * factor
        message = np.int64(np.rint(min(max(steps, -LARGEST_MESSAGE), LARGEST_MESSAGE)))
        before = np.int64(room.word[nodes[edge]])
        after: Any = min(max(before + message, -_SURE), _SURE)
        room.word[nodes[edge]], room.applied[edge] = after, after - before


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


@inline
def _admit(
    given: Inputs, out: Beliefs, first: int, plan: _Plan, memory: Memory, room: _Room
) -> bool:
    """Put the frames from `first` on into the rings. Tell whether one held NaN."""
    rings, ports, edges = plan
    spoilt, size = False, (rings.vectors + 1) * LANES
    for i in range(0, len(memory.messages) if first else 0, LANES):
        store(memory.messages, i, splat(np.int8(0), LANES))
    for slot in range(min(rings.slots, len(given.llr) - first)):
        step, has_nan = _receive(given, first + slot, ports, room.nodes, room.word)
        out.unit[first + slot], spoilt = -step, spoilt | has_nan
        _keep(room.word, out.channel, first + slot)
        if given.state.shape[1]:
            _recall(given.state, (first + slot) * len(edges.nodes), step, edges.nodes, room)
            for i in range(len(edges.origins)):
                message = load(room.applied, at(edges.origins, i), 1)
                store(memory.messages, i * rings.slots + slot, message)
        _enter(room.word, memory.posteriors, rings, slot)
    for ring in range(0, len(memory.posteriors), size):
        _copy(memory.posteriors, ring, memory.posteriors, ring + rings.z * rings.slots, LANES)
    exchange_leaves(memory, rings)
    return spoilt


@inline
def _report(out: Beliefs, frame: int, slot: int, plan: _Plan, memory: Memory, word: Any) -> bool:
    """Write a frame's results, and tell whether all its data bits are decided."""
    rings, ports, edges = plan
    span = (0, len(rings.turns)) if out.posterior.shape[1] else (ports.first_data, ports.last_data)
    _leave(memory.posteriors, word, rings, slot, span[0], span[1])
    _keep(word, out.posterior, frame)
    if out.messages.shape[1]:
        exchange_leaves(memory, rings)
        for i in range(len(edges.origins)):
            place = frame * len(edges.nodes) + at(edges.origins, i)
            store(out.messages, place, load(memory.messages, i * rings.slots + slot, 1))
        exchange_leaves(memory, rings)
    return _decide(word, ports.data, out.bits, frame * ports.k)  # type: ignore[no-any-return]


@kernel
def _decode(given: Inputs, out: Beliefs, plan: _Plan, rules: Any, stop: bool, judge: bool) -> bool:
    rings, spoilt, scratch = plan.rings, False, np.empty(1, np.int64)
    memory = Memory(
        aligned_zeros(len(rings.turns) * (rings.vectors + 1) * LANES, np.int8),
        aligned_zeros(len(rings.reads) * LANES, np.int8),
        aligned_zeros(rings.widest * rings.vectors * LANES, np.int8),
        aligned_zeros(rings.vectors * SUMMARY, np.int8),
    )
    nodes = aligned_zeros((len(rings.places) // 16 + 2) * 16, np.float32)
    word = aligned_zeros(len(nodes) + LANES, np.int8)
    room = _Room(nodes, word, np.empty(len(plan.edges.nodes), np.int8))
    for first in range(0, len(given.llr), rings.slots):
        spoilt |= _admit(given, out, first, plan, memory, room)
        frames = min(rings.slots, len(given.llr) - first)
        waiting: Any = ~(-2 << frames - 1)  # a bit for each frame
        for iteration in range(len(rules)):
            final = iteration == len(rules) - 1
            watched = stop or (final and judge)
            iterate(memory, rings, rules[iteration], watched)
            passed = passing(memory, rings, waiting, scratch) if watched else 0
            for slot in range(frames):
                if (waiting if final else passed) >> slot & 1:
                    decided = _report(out, first + slot, slot, plan, memory, word)
                    out.ok[first + slot] = decided and passed >> slot & 1
                    out.iterations[first + slot] = iteration + 1
                    waiting &= ~(np.int64(decided) << slot)
            if not waiting:
                break
    return spoilt
