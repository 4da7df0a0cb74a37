"""The memory of the int8 LDPC kernel, in which a circulant's shift costs nothing.

A column is a ring of z · slots bytes: for each node, one byte of each of `slots` frames. A copy of
its first vector follows it, so a vector can be read from any place. A row reads each of its rings
at an offset and writes it back from the start, which leaves the ring turned by that row's shift.
The next row's offset allows for that. All these places are the same in every iteration.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from neuralfec.codes.ldpc.checks import flattened, runs_of
from neuralfec.kernels.graph.layers import Layers
from neuralfec.kernels.graph.quantiser import STEPS

LANES = 64
#: In vectors of each edge: the wait at the end of a row, and moving a frame byte by byte.
_ROW_COST, _SCATTER_COST = 1.5, 0.3


class Rings(NamedTuple):
    """A row's edges are cut into vectors. Its *steps* are the edges of each vector in turn."""

    z: int
    slots: int
    vectors: int  #: in a ring
    widest: int  #: the most entries in a row
    starts: np.ndarray  #: each row's first step
    degrees: np.ndarray
    kinds: np.ndarray
    leaves: np.ndarray
    ends: np.ndarray  #: for each step, whether it is the last of its vector, but for a leaf
    reads: np.ndarray  #: where its posteriors are read
    writes: np.ndarray  #: where they are written
    settled: np.ndarray  #: where they are between iterations
    turns: np.ndarray  #: how far each ring is turned then
    places: np.ndarray  #: where each node of the first frame is then


class Ports(NamedTuple):
    """How frames enter and leave. Runs are as `runs_of` gives them."""

    stride: int
    sent: np.ndarray  #: runs from the soft bits to the nodes
    data: np.ndarray  #: runs from the data bits to the nodes
    known: np.ndarray  #: runs of the nodes that are always 0
    k: int
    first_data: int  #: the columns that hold data start here
    last_data: int  #: and end before this


class Edges(NamedTuple):
    """For a state that comes in or goes out."""

    nodes: np.ndarray  #: the node of each edge
    origins: np.ndarray  #: the edge of each message of one frame, in the order of the steps


NO_EDGES = Edges(np.empty(0, np.uint32), np.empty(0, np.uint32))


@functools.lru_cache(maxsize=4096)
def slots_for(z: int, frames: int) -> int:
    """How many frames to decode side by side: a power of two that fills at least one vector."""

    def cost(slots: int) -> float:
        vectors = -(-z * slots // LANES)
        scatter = frames * z / LANES * _SCATTER_COST * (slots > 1)
        return -(-frames // slots) * (vectors + _ROW_COST) * slots**0.1 + scatter

    return min((1 << i for i in range(7) if z << i >= LANES), key=cost)


def _steps(graph: Layers, vectors: int) -> tuple[np.ndarray, np.ndarray]:
    """The entry and the vector of each step."""
    degrees = np.diff(graph.starts)
    row = np.repeat(np.arange(len(degrees)), degrees * vectors)
    vector, entry = np.divmod(np.arange(len(row)) - graph.starts[row] * vectors, degrees[row])
    return graph.starts[row] + entry, vector


def rings_of(graph: Layers, slots: int) -> Rings:
    """The places for so many frames side by side."""
    z, (starts, columns, shifts) = graph.checks.z, flattened(graph.checks.rows)
    length = z * slots
    vectors = -(-length // LANES)
    size = (vectors + 1) * LANES
    turns, before = np.zeros(graph.checks.columns, np.int64), np.zeros_like(shifts)
    for _ in range(2 if z > 1 else 0):  # The first pass finds where an iteration leaves them.
        for i, column in enumerate(columns.tolist()):
            before[i], turns[column] = turns[column], shifts[i]
    entry, vector = _steps(graph, vectors)

    def at(turned: np.ndarray) -> np.ndarray:
        return columns[entry] * size + ((shifts - turned)[entry] * slots + vector * LANES) % length

    places = np.arange(len(turns))[:, None] * size + (np.arange(z) - turns[:, None]) % z * slots
    tables = [
        starts * vectors,
        np.diff(starts),
        graph.kind_of,
        graph.leaves,
        np.isin(entry + 1, starts[1:] - graph.leaves),
    ]
    tables += [at(before), at(shifts), at(turns[columns]), turns, places.ravel()]
    return Rings(
        z,
        slots,
        vectors,
        int(np.diff(starts).max(initial=0)),
        *(table.astype(np.uint32) for table in tables),
    )


def ports_of(graph: Layers) -> Ports:
    """The runs of a graph."""
    k, columns = len(graph.data), graph.data // graph.checks.z
    data, known = runs_of(np.arange(k), graph.data), runs_of(graph.known, graph.known)
    return Ports(
        graph.stride, graph.sent, data, known, k, int(columns.min()), int(columns.max()) + 1
    )


def edges_of(graph: Layers, rings: Rings) -> Edges:
    """The tables that move a state."""
    (entry, vector), each = _steps(graph, rings.vectors), LANES // rings.slots
    origins = entry[:, None] * rings.z + (vector[:, None] * each + np.arange(each)) % rings.z
    return Edges(graph.edges.ravel().astype(np.uint32), origins.ravel().astype(np.uint32))


def integer_rules(rules: np.ndarray) -> np.ndarray:
    """(..., 6) values of `Rule` as uint16: margins in steps, the rest in 256ths, to round by."""
    scaled = rules * ([256, 256 * STEPS, STEPS] * 2) - [0, 128, 0] * 2
    return np.rint(scaled).clip(0, [511, 1 << 15, 127] * 2).astype(np.uint16)
