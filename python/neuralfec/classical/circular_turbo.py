"""Iterative max-log-MAP decoding of turbo codes whose constituents are tail-biting."""

import numpy as np

from neuralfec.arrays import Array, join, take, zeros
from neuralfec.classical.backend import check_frame_memory, contiguous
from neuralfec.classical.lanes import LaneDecoder, in_batches
from neuralfec.classical.turbo import MAX_ITERATIONS
from neuralfec.codes.turbo.circular import CircularTurboCode
from neuralfec.decoding import Decoded
from neuralfec.kernels.contract import CERTAIN
from neuralfec.kernels.turbo.symbol_turbo import VectorSymbolTurbo
from neuralfec.kernels.turbo.symbol_turbo_arrays import symbol_turbo
from neuralfec.options import integer, number

#: The vector kernel's memory for a data bit: about 16 vectors of 64 bytes.
_BYTES_A_BIT = 1024


class CircularTurboDecoder(LaneDecoder):
    """Two max-log BCJR decoders that exchange a score for each value of each input symbol.

    The soft output is the second decoder's posterior. The scale of the soft bits is free.

    Args:
        iterations: full iterations, each of which runs both constituents.
        scaling: the factor on the extrinsic scores.
    """

    code: CircularTurboCode
    _family = "circular-turbo"

    def __init__(
        self,
        code: CircularTurboCode,
        *,
        iterations: int = 8,
        scaling: float = 0.75,
        device: str = "auto",
        threads: int = 0,
        backend: str = "auto",
    ) -> None:
        super().__init__(code, self._family, device, threads, backend)
        check_frame_memory(code, code.k * _BYTES_A_BIT, "choose a shorter frame")
        self._iterations = integer("iterations", iterations, 1, MAX_ITERATIONS)
        self._scaling = number("scaling", scaling, 0, 1)
        self._kernel = VectorSymbolTurbo(code, self._iterations, self._scaling)
        self._branches = code.k * self._iterations * 64

    def _vector(self, llr: Array, out: Array) -> bool:
        return self._kernel.decode(llr, out)

    def _plain(self, llr: Array, coded: bool = False) -> Array:
        return in_batches(
            lambda soft: symbol_turbo(soft, self.code, self._iterations, self._scaling, coded),
            self._recover(llr),
            size=24 * self.code.k,
        )

    def _decode_full(self, llr: Array, prior: Array, want: frozenset[str]) -> Decoded:
        k = self.code.k
        if prior is not None:
            prior = prior.clip(-CERTAIN, CERTAIN)
            llr = join([self._recover(llr)[:, :k] + prior, llr[:, k:]])
        iterations = zeros(llr, (len(llr),), "int32") + self._iterations
        if want.isdisjoint({"soft", "extrinsic"}):
            return Decoded(self._decode(llr), iterations=iterations)
        if "extrinsic" not in want:
            return Decoded(soft=self._decode_soft(llr), iterations=iterations)
        if self.backend == "vector":
            both = self._run_vector(llr, np.float32, k + self.code.n)
            extrinsic = both[:, k:]
        else:
            both = self._plain(llr, coded=True)
            extrinsic = take(both[:, k:], self.code.selection)
        if prior is not None:
            extrinsic[:, :k] += prior
        soft = contiguous(both[:, :k])
        return Decoded(None, soft, extrinsic.clip(-CERTAIN, CERTAIN), iterations=iterations)
