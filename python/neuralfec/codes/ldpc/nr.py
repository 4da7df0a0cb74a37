"""One code block of the 5G NR LDPC code (TS 38.212, 5.3.2), with its rate matching (5.4.2)."""

import functools
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from neuralfec.codes.base import MAX_CODED_BITS, Rate, coded_length, length_arguments
from neuralfec.codes.ldpc.base import ParityCheckCode
from neuralfec.codes.ldpc.checks import Checks, parse_rows
from neuralfec.codes.ldpc.nr_graphs import GRAPH_1, GRAPH_2
from neuralfec.errors import ConfigError
from neuralfec.options import integer

MAX_LIFTING_SIZE = 384
#: The set of shifts for each lifting size, in rising order of size.
LIFTING_SIZES = dict(
    sorted(
        (first << doublings, index)
        for index, first in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
        for doublings in range(8)
        if first << doublings <= MAX_LIFTING_SIZE
    )
)


class BaseGraph(NamedTuple):
    """Sizes are in columns."""

    table: str
    data_columns: int
    columns: int
    starts: tuple[int, ...]  #: where each redundancy version starts in the whole buffer

    @property
    def largest_block(self) -> int:
        """The most data bits."""
        return self.data_columns * MAX_LIFTING_SIZE


BASE_GRAPHS = {
    1: BaseGraph(GRAPH_1, 22, 68, (0, 17, 33, 56)),
    2: BaseGraph(GRAPH_2, 10, 52, (0, 13, 25, 43)),
}


def choose_base_graph(k: int, rate: Fraction) -> int:
    """The graph for k bits at a rate, by 7.2.2."""
    return 2 if k <= 292 or (k <= 3824 and rate <= Fraction(67, 100)) or rate <= 0.25 else 1


def choose_lifting_size(k: int, base_graph: int) -> int:
    """The size for a code block of k bits, by 5.2.2."""
    columns = 22 if base_graph == 1 else 6 + 2 * (k > 192) + (k > 560) + (k > 640)
    return next(z for z in LIFTING_SIZES if columns * z >= k)


@functools.cache
def _checks(base_graph: int, z: int) -> Checks:
    graph = BASE_GRAPHS[base_graph]
    return Checks.of(parse_rows(graph.table, LIFTING_SIZES[z]), graph.columns, z)


class NrLdpcCode(ParityCheckCode):
    """A code block of k bits, without a CRC, rate-matched to n bits.

    Filler is added here, and is no part of k. The mother word is the whole codeword: the data,
    with the first 2 Z bits that are never sent; the filler, as zeros; and the parity bits.

    Args:
        k: up to 8448 with base graph 1, and 3840 with base graph 2.
        n: the bits sent (E). Give this or `rate`; the default sends the buffer once.
        base_graph: 1 or 2; by default the standard's choice for k and the rate.
        rv: the redundancy version, 0 to 3.
        bits_per_symbol: Qm, for the bit interleaver. 1 leaves the order as it is.
        soft_buffer: the limit on the circular buffer (Nref), if it has one.
        lifting_size: Z; by default the standard's choice for k.
    """

    name = "nr-ldpc"
    unsent_columns = 2

    def __init__(
        self,
        k: int,
        n: int | None = None,
        base_graph: int | None = None,
        rv: int = 0,
        *,
        rate: Rate | None = None,
        bits_per_symbol: int = 1,
        soft_buffer: int | None = None,
        lifting_size: int | None = None,
    ) -> None:
        k = integer("k", k, 1, BASE_GRAPHS[1].largest_block)
        self.rv = integer("rv", rv, 0, 3)
        self.bits_per_symbol = qm = integer("bits_per_symbol", bits_per_symbol, 1, 10)
        if base_graph is None:
            chosen = choose_base_graph(k, Fraction(k, coded_length(k, n, rate, 3 * k, qm)))
            self.base_graph = chosen if k <= BASE_GRAPHS[chosen].largest_block else 1
        else:
            self.base_graph = base_graph = integer("base_graph", base_graph, 1, 2)
        if lifting_size is not None:
            lifting_size = integer("lifting_size", lifting_size)
        self.lifting_size = self._fitting_size(k, lifting_size)
        if soft_buffer is not None:
            soft_buffer = integer("soft_buffer", soft_buffer, 1, MAX_CODED_BITS)
        buffer = self._buffer(k, soft_buffer)
        sent = coded_length(k, n, rate, len(buffer), qm)
        if sent % qm:
            raise ConfigError(f"n={sent} must be a multiple of bits_per_symbol={qm}")
        arguments = {"k": k, **length_arguments(n, rate), "base_graph": base_graph, "rv": self.rv}
        arguments.update(bits_per_symbol=qm, soft_buffer=soft_buffer, lifting_size=lifting_size)
        selection = np.resize(buffer, sent).reshape(qm, -1).T.ravel()
        super().__init__(_checks(self.base_graph, self.lifting_size), k, selection, arguments)

    def _fitting_size(self, k: int, z: int | None) -> int:
        graph = BASE_GRAPHS[self.base_graph]
        if k > graph.largest_block:
            raise ConfigError(
                f"k={k} is more than the {graph.largest_block} bits of base_graph="
                f"{self.base_graph}; use base graph 1, or an NrTransportBlock"
            )
        fitting = [size for size in LIFTING_SIZES if graph.data_columns * size >= k]
        if z is not None and z not in fitting:
            raise ConfigError(
                f"lifting_size={z} is not one that holds k={k} in base graph {self.base_graph}; "
                f"allowed: {', '.join(map(str, fitting))}"
            )
        return z or choose_lifting_size(k, self.base_graph)

    def _buffer(self, k: int, limit: int | None) -> np.ndarray:
        """One turn of the circular buffer from this redundancy version's start, without filler."""
        graph, z = BASE_GRAPHS[self.base_graph], self.lifting_size
        whole = (graph.columns - self.unsent_columns) * z
        length = min(whole, limit or whole)
        start = graph.starts[self.rv] * length // whole * z
        places = np.roll(np.arange(length), -start) + self.unsent_columns * z
        places = places[(places < k) | (places >= graph.data_columns * z)]
        if not len(places):
            raise ConfigError(f"soft_buffer={limit} holds only filler; the whole buffer is {whole}")
        return places
