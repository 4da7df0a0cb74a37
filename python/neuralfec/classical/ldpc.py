"""Belief propagation for LDPC codes."""

from functools import cached_property
from typing import Any

import numpy as np

from neuralfec.arrays import Array, like, namespace, take, zeros
from neuralfec.classical.backend import NO_COLUMNS, KernelDecoder, contiguous, read_only, rows_of
from neuralfec.codes.base import CERTAIN
from neuralfec.codes.ldpc.base import ParityCheckCode
from neuralfec.decoding import Decoded
from neuralfec.decoding.record import checked_state, hard_bits
from neuralfec.errors import ConfigError
from neuralfec.kernels.graph import belief_arrays
from neuralfec.kernels.graph.layers import (
    LARGEST_INPUT,
    LARGEST_MESSAGE,
    Beliefs,
    Kind,
    Layers,
    Rule,
    Schedule,
)
from neuralfec.kernels.graph.ring_decoder import Inputs, RingDecoder
from neuralfec.kernels.graph.sum_product import sum_product
from neuralfec.options import choice, flag, integer, number

ALGORITHMS = ("min-sum", "sum-product")
MAX_ITERATIONS = 1000
_BITS = frozenset({"bits"})
#: A filler bit, in the float kernels: more than all its checks could overrule.
_KNOWN = -1e4
#: An offset and a scaling. A matrix of unknown strength may work far above the level to which
#: frames are scaled, where a large offset does harm.
_FOR_STANDARDS, _FOR_ANY = (0.5, 1.0), (0.15, 0.87)


class LdpcDecoder(KernelDecoder):
    """Passes messages between the bits and the checks of an LDPC code, one row after another.

    `ok` tells whether the result meets all checks. Its `state` is the checks' messages.

    Args:
        algorithm: "min-sum", for which the scale of the soft bits is free, and which the vector
            back end runs in int8; or "sum-product", which needs true log-likelihood ratios.
        iterations: passes over all rows, at most.
        early_stop: end a frame after the first iteration in which it meets all checks.
        offset, scaling: min-sum's message is scaling · minimum - offset. The offset is a
            log-likelihood ratio at the scale that the decoder finds for each frame. If neither is
            given, they are 0.5 and 1 for the standards' codes, and 0.15 and 0.87 for any other.
        schedule: "layered", in the matrix's order; "sorted", with the light rows first, which
            suits 5G NR; or for sum-product "flooding", which needs twice the iterations.
    """

    code: ParityCheckCode
    has_gradients = True
    backends = ("auto", "vector", "reference", "torch")

    def __init__(
        self,
        code: ParityCheckCode,
        *,
        algorithm: str = "min-sum",
        iterations: int = 10,
        early_stop: bool = True,
        offset: float | None = None,
        scaling: float | None = None,
        schedule: str = "layered",
        device: str = "auto",
        threads: int = 0,
        backend: str = "auto",
    ) -> None:
        super().__init__(code, "ldpc", device, threads, backend)
        self._exact = choice("algorithm", algorithm, ALGORITHMS) == "sum-product"
        schedule = choice("schedule", schedule, ("layered", "sorted", "flooding"))
        flooding, self._sorted = schedule == "flooding", schedule == "sorted"
        if flooding and not self._exact:
            raise ConfigError("schedule='flooding' needs algorithm='sum-product'")
        iterations = integer("iterations", iterations, 1, MAX_ITERATIONS)
        self._schedule = Schedule(iterations, flag("early_stop", early_stop), flooding)
        if offset is None and scaling is None:
            offset, scaling = _FOR_ANY if code.name == "ldpc" else _FOR_STANDARDS
        self._offset = number("offset", offset or 0, 0, 8)
        self._scaling = number("scaling", 1 if scaling is None else scaling, 0, 1)
        self._graph = Layers(code, None, self._sorted)
        self._rings: dict[int, RingDecoder] = {}
        self._stages: dict[str, list[belief_arrays.Stage]] = {}

    def _rules(self, kinds: list[Kind]) -> np.ndarray:
        """(iterations, kinds, 6) the values of `Rule`."""
        rule = Rule(*[self._scaling, self._offset, 0.0] * 2)
        return np.tile(rule, (self._schedule.iterations, len(kinds), 1))

    def _decode(self, llr: Array) -> Array:
        return self._decode_full(llr, None, _BITS, None).bits

    def _decode_full(self, llr: Array, prior: Array, want: frozenset[str], state: Array) -> Decoded:
        graph = self._graph
        if state is not None:
            state = checked_state(state, graph.edges.size)
        if self.backend == "vector" and not self._exact:
            graph, found = self._run_rings(llr, prior, state, want)
        else:
            found = self._run_floats(llr, prior, state, "state" in want)
        if want.isdisjoint(("soft", "extrinsic", "state")):
            return Decoded(found.bits, ok=found.ok, iterations=found.iterations)
        unit = found.unit[:, None].clip(-CERTAIN / 128, CERTAIN / 128)
        return Decoded(
            found.bits,
            take(found.posterior, graph.data) * unit if "soft" in want else None,
            self._extrinsics(found, unit, llr, prior) if "extrinsic" in want else None,
            found.ok,
            found.iterations,
            state=found.messages * unit if "state" in want else None,
        )

    def _extrinsics(self, found: Beliefs, unit: Array, llr: Array, prior: Array) -> Array:
        code = self.code
        news = found.posterior * unit - found.channel * unit
        if news.shape[1] < code.mother_length:
            news = take(namespace(news).concatenate([news, news[:, :1] * 0], 1), self._node_of_bit)
        if prior is not None:
            news[:, like(code.data_positions, news)] += prior.clip(-CERTAIN, CERTAIN)
        return code.sent_extrinsics(news, llr)

    @cached_property
    def _node_of_bit(self) -> np.ndarray:
        """For a bit that the graph leaves out, the count of nodes."""
        nodes = np.full(self.code.mother_length, len(self._graph.bits))
        nodes[self._graph.bits] = np.arange(len(self._graph.bits))
        return nodes

    def _ring_decoder(self, llr: np.ndarray | None) -> RingDecoder:
        """Given mother words, one without the rows of the last columns, where these are erased."""
        code, z = self.code, self.code.checks.z
        columns = code.checks.columns
        if llr is not None and z > 1 and not code._matched:
            while columns > 1 and not llr[:, (columns - 1) * z : columns * z].view(np.int32).any():
                columns -= 1
        if columns not in self._rings:
            whole = columns == code.checks.columns
            graph = self._graph if whole else Layers(code, np.arange(columns * z), self._sorted)
            self._rings[columns] = RingDecoder(graph, self._rules(graph.kinds), self._schedule)
        return self._rings[columns]

    def _run_rings(
        self, llr: Any, prior: Any, state: Any, want: frozenset[str]
    ) -> tuple[Layers, Beliefs]:
        all_rows = state is not None or "extrinsic" in want or "state" in want
        rings, frames = self._ring_decoder(None if all_rows else llr), len(llr)
        graph = rings.graph
        nodes = len(graph.bits) if "soft" in want or "extrinsic" in want else 0
        out = Beliefs(
            np.empty((frames, self.code.k), np.uint8),
            np.empty((frames, nodes), np.int8),
            np.empty((frames, nodes if "extrinsic" in want else 0), np.int8),
            np.empty((frames, graph.edges.size if "state" in want else 0), np.int8),
            np.empty(frames, np.float32),
            np.empty(frames, np.bool_),
            np.empty(frames, np.int32),
        )
        given = Inputs(*[NO_COLUMNS if x is None else read_only(x) for x in (llr, prior, state)])

        def work(part: slice) -> bool:
            return rings.decode(rows_of(given, part), rows_of(out, part), want != _BITS)

        self._in_threads(
            work, frames, graph.edges.size * self._schedule.iterations + 1, rings.slots
        )
        return graph, out

    def _run_floats(self, llr: Array, prior: Array, state: Array, keep: bool) -> Beliefs:
        graph, xp = self._graph, namespace(llr)
        soft = take(self._recover(llr), graph.bits)
        data, known = like(graph.data, soft), like(graph.known, soft)
        soft[:, known] = 0
        if prior is not None:
            soft[:, data] = soft[:, data] + prior.clip(-CERTAIN, CERTAIN)
        unit = (
            zeros(soft, (len(soft),)) + 1
            if self._exact
            else belief_arrays.unit_of(soft, self.code.k)
        )

        def scaled(values: Array, limit: float) -> Array:
            bound = limit * unit[:, None]
            return xp.minimum(xp.maximum(values, -bound), bound) / unit[:, None]

        channel = scaled(soft, LARGEST_INPUT)
        channel[:, known] = _KNOWN
        state = None if state is None else scaled(state, LARGEST_MESSAGE)
        if self.backend == "vector":
            return self._run_sum_product(channel, state, keep)
        place = str(llr.device) if self.takes_tensors else ""
        if place not in self._stages:
            self._stages[place] = belief_arrays.placed([*belief_arrays.stages_of(graph)], llr)
        rules = None if self._exact else self._rules(graph.kinds)
        found = belief_arrays.propagate(
            channel, state, self._stages[place], data, rules, self._schedule
        )
        return found._replace(
            bits=contiguous(hard_bits(take(found.posterior, graph.data))), unit=unit
        )

    def _run_sum_product(
        self, channel: np.ndarray, state: np.ndarray | None, keep: bool
    ) -> Beliefs:
        parts: dict[int, Beliefs] = {}

        def work(part: slice) -> None:
            earlier = None if state is None else state[part]
            parts[part.start or 0] = sum_product(
                channel[part], earlier, self._graph, self._schedule, keep
            )

        self._in_threads(work, len(channel), 64 * self._graph.edges.size + 1, 16)
        fields = zip(*(parts[first] for first in sorted(parts)), strict=True)
        return Beliefs(*(x[0] if len(x) == 1 else np.concatenate(x) for x in fields))
