"""Belief propagation on the syndrome former of a punctured tail-biting code, or of a turbo code."""

import functools

import numpy as np

from neuralfec.arrays import Array, take
from neuralfec.classical.backend import read_only
from neuralfec.classical.lanes import LaneDecoder, in_batches
from neuralfec.classical.turbo import MAX_ITERATIONS
from neuralfec.codes import ConvolutionalCode
from neuralfec.codes.convolutional.syndrome_former import SyndromeFormer, syndrome_former
from neuralfec.codes.convolutional.tanner_graph import layered_schedule, side_by_side
from neuralfec.codes.turbo.arp import ArpTurboCode
from neuralfec.kernels.graph.min_sum import VectorMinSum
from neuralfec.kernels.graph.min_sum_arrays import Settings, min_sum
from neuralfec.options import flag, integer, number

MAX_SWEEPS = 16
MAX_OFFSET = 10


def _settings(iterations: int, offset: float, weakest_offset: float) -> Settings:
    return Settings(
        integer("iterations", iterations, 1, MAX_ITERATIONS),
        number("offset", offset, 0, MAX_OFFSET),
        number("weakest_offset", weakest_offset, 0, MAX_OFFSET),
    )


class _MinSumDecoder(LaneDecoder):
    def _build(
        self, turns: list[list[SyndromeFormer]], sweeps: int, graphs: int, settings: Settings
    ) -> None:
        formers = [former for turn in turns for former in turn]
        parity = [former.index[former.sent, 1] for former in formers]
        self._sent = np.sort(np.concatenate([formers[0].index[:, 0], *parity]))
        self._settings = settings
        schedules = (layered_schedule(turns, self._sent, sweeps, rank) for rank in range(graphs))
        self._graph = functools.reduce(side_by_side, schedules)
        self._kernel = VectorMinSum(self._graph, self._settings)
        self._branches = 8 * len(self._graph.nodes) * sweeps * settings.iterations

    def _in_graph(self, llr: Array) -> Array:
        """Drop the places of punctured bits, which a code without rate matching has."""
        return llr if self.code.n == len(self._sent) else take(llr, self._sent)

    def _vector(self, llr: Array, out: Array) -> bool:
        return self._kernel.decode(read_only(self._in_graph(llr)), out)

    def _plain(self, llr: Array) -> Array:
        return in_batches(
            lambda soft: min_sum(soft, self._graph, self._settings),
            self._in_graph(llr),
            size=len(self._graph.nodes),
        )


class SyndromeDecoder(_MinSumDecoder):
    """Layered offset-min-sum for a tail-biting recursive systematic code with punctured parity.

    Args:
        iterations: each is a forward and a backward sweep over the checks.
        offset: taken from the magnitude of each message, in units of log-likelihood ratio. It
            fades in a frame whose mean magnitude is below 6, so small soft bits decode too.
        weakest_offset: the offset of the message to a check's least reliable node.
        graphs: 2 decodes on two graphs with different auxiliary nodes, where the code has two,
            and averages the posteriors. 1 takes half the time, and loses up to 0.04 dB more.
        split: where a puncturing period keeps several parity bits, give each its own syndrome
            former: rate 7/9 as two codes of rate 7/8.
    """

    code: ConvolutionalCode

    def __init__(
        self,
        code: ConvolutionalCode,
        *,
        iterations: int = 2,
        offset: float = 0.3,
        weakest_offset: float = 0.1,
        graphs: int = 2,
        split: bool = False,
        device: str = "auto",
        threads: int = 0,
        backend: str = "auto",
    ) -> None:
        super().__init__(code, "convolutional", device, threads, backend)
        former = syndrome_former(code)
        period = int(np.lcm(len(code.pattern), 2)) // 2
        formers = former.split(period) if flag("split", split) else [former]
        self._build(
            [formers],
            1,
            integer("graphs", graphs, 1, 2),
            _settings(iterations, offset, weakest_offset),
        )


class TurboSyndromeDecoder(_MinSumDecoder):
    """Turbo decoding with layered offset-min-sum in place of each BCJR decoder.

    Args:
        iterations: full iterations, each of which runs both constituents.
        inner_iterations: forward and backward sweeps each time that a constituent runs. It keeps
            its messages from one time to the next.
        offset, weakest_offset: as for `SyndromeDecoder`.
    """

    code: ArpTurboCode

    def __init__(
        self,
        code: ArpTurboCode,
        *,
        iterations: int = 8,
        inner_iterations: int = 2,
        offset: float = 0.6,
        weakest_offset: float = 0.3,
        device: str = "auto",
        threads: int = 0,
        backend: str = "auto",
    ) -> None:
        super().__init__(code, "circular-turbo", device, threads, backend)
        sweeps = integer("inner_iterations", inner_iterations, 1, MAX_SWEEPS)
        turns = [
            [SyndromeFormer(code.trellis, index, code.parity_steps)]
            for index in code.constituent_index
        ]
        self._build(turns, sweeps, 1, _settings(iterations, offset, weakest_offset))
