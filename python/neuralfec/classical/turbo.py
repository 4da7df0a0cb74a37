"""Iterative decoding of the LTE turbo code."""

import numpy as np

from neuralfec.arrays import Array, namespace, take, zeros
from neuralfec.classical.backend import ALGORITHMS, KernelDecoder, read_only
from neuralfec.codes import LteTurboCode
from neuralfec.codes.crc import CRCS
from neuralfec.kernels.contract import CERTAIN, TurboSettings
from neuralfec.kernels.turbo.lte import VectorTurbo
from neuralfec.options import choice, flag, integer, number

MAX_ITERATIONS = 1000
#: A shorter CRC passes by chance so often that stopping on it would raise the error rate.
_TRUSTED_CRC_BITS = 16


class TurboDecoder(KernelDecoder):
    """Two BCJR decoders that exchange extrinsic values. The soft output is the second's posterior.

    Args:
        algorithm: "max-log", for which the scale of the soft bits is free, or "log-map", which
            needs true log-likelihood ratios.
        iterations: full iterations, each of which runs both constituents.
        scaling: the factor on the extrinsic values; 0.75 for max-log and 1 for log-MAP by default.
        early_stop: end a frame after the first iteration in which it passes its CRC. It has no
            effect unless the code has a CRC of 16 bits or more, as a transport block does.
    """

    code: LteTurboCode

    def __init__(
        self,
        code: LteTurboCode,
        *,
        algorithm: str = "max-log",
        iterations: int = 6,
        scaling: float | None = None,
        early_stop: bool = True,
        device: str = "auto",
        threads: int = 0,
        backend: str = "auto",
    ) -> None:
        super().__init__(code, "turbo", device, threads, backend)
        exact = choice("algorithm", algorithm, ALGORITHMS) == "log-map"
        factor = number("scaling", (1 if exact else 0.75) if scaling is None else scaling, 0, 1)
        crc = CRCS[code.crc] if flag("early_stop", early_stop) and code.crc else None
        if crc and crc.length < _TRUSTED_CRC_BITS:
            crc = None
        iterations = integer("iterations", iterations, 1, MAX_ITERATIONS)
        self._settings = TurboSettings(iterations, factor, exact, crc)
        # The vector kernel undoes puncturing as it loads a frame, but not repetition or filler.
        self._fused = not len(code.known_zeros) and np.bincount(code.selection).max() == 1
        selection = code.selection if self._fused else np.arange(code.mother_length)
        self._vector = VectorTurbo(code, selection, self._settings)

    def _decode(self, llr: Array) -> Array:
        if self.backend == "vector":
            return self._run_vector(llr, np.uint8)
        return super()._decode(llr)

    def _decode_soft(self, llr: Array) -> Array:
        if self.backend == "vector":
            return self._run_vector(llr, np.float32)
        return self._iterate(self._recover(llr))

    def _run_vector(self, llr: Array, dtype: type) -> Array:
        llr = read_only(llr if self._fused else self._recover(llr))
        out: Array = np.empty((len(llr), self.code.k), dtype)
        branches = self.code.k * self._settings.iterations * 64
        self._in_threads(
            lambda part: self._vector.decode(llr[part], out[part]),
            len(llr),
            branches,
            multiple=self._vector.slots,
        )
        return out

    def _iterate(self, mother: Array) -> Array:
        """The plain turbo loop, over the back end's BCJR: the definition of this decoder."""
        code, k, xp = self.code, self.code.k, namespace(mother)
        iterations, scaling, exact, crc = self._settings
        orders = (code.permutation, np.argsort(code.permutation))
        mother = mother.clip(-CERTAIN, CERTAIN)
        systematic = [take(mother, index[:, 0]) for index in code.constituent_index]
        parity = [zeros(mother, (len(mother), k + 3, 2)) for _ in range(2)]
        for checks, index in zip(parity, code.constituent_index, strict=True):
            checks[:, :, 1] = take(mother, index[:, 1])
        prior, result = zeros(mother, (len(mother), k + 3)), zeros(mother, (len(mother), k))
        done = zeros(mother, (len(mother),)) != 0
        for _ in range(iterations):
            for half in range(2):
                informed = systematic[half] + prior
                news = self._kernels.bcjr(parity[half], informed, code.trellis, (0, 0), exact)
                prior[:, :k] = scaling * take(news, orders[half])
            result = xp.where(done[:, None], result, take(informed + news, orders[1]))
            if crc:
                done = crc.check(result > 0) & (result != 0).all(1)
                if self.device == "cpu" and done.all():  # Asking a GPU would stall it.
                    break
        return result
