"""Iterative decoding of the LTE turbo code."""

from functools import cached_property
from typing import Any

import numpy as np

from neuralfec.arrays import Array, join, like, namespace, take, zeros
from neuralfec.classical.backend import (
    ALGORITHMS,
    BACKENDS,
    NO_COLUMNS,
    KernelDecoder,
    read_only,
    rows_of,
)
from neuralfec.codes import LteTurboCode
from neuralfec.codes.crc import CRCS
from neuralfec.decoding import Decoded
from neuralfec.decoding.record import checked_state, hard_bits
from neuralfec.kernels.contract import CERTAIN, TurboSettings
from neuralfec.kernels.turbo.byte_turbo import ByteTurbo, suits_bytes
from neuralfec.kernels.turbo.lte import VectorTurbo
from neuralfec.kernels.turbo.slots import Results
from neuralfec.options import choice, flag, integer, number

MAX_ITERATIONS = 1000
#: A shorter CRC passes by chance so often that stopping on it would raise the error rate.
_TRUSTED_CRC_BITS = 16
_BITS = frozenset({"bits"})
#: Stands for an output that is not wanted, for any number of frames.
_UNWANTED = np.empty(0, np.float32).reshape(NO_COLUMNS.shape)


class TurboDecoder(KernelDecoder):
    """Two BCJR decoders that exchange extrinsic values. The soft output is the second's posterior.

    Its `state` is (frames, k): what the second decoder last told the first. Given back, it lets
    the iterations go on with other soft bits for the same frames.

    Args:
        algorithm: "max-log", for which the scale of the soft bits is free, or "log-map", which
            needs true log-likelihood ratios. For bits alone, the vector back end approximates
            log-MAP in integers, so a frame on the edge may come out otherwise with soft output.
        iterations: full iterations, each of which runs both constituents.
        scaling: the factor on the extrinsic values; 0.75 for max-log and 1 for log-MAP by default.
        early_stop: end a frame after the first iteration in which it passes its CRC. It has no
            effect unless the code has a CRC of 16 bits or more, as a transport block does.
        metrics: "auto" lets a CPU with AVX2 but no AVX-512 find the bits of long frames of a low
            rate in 8-bit metrics, so a frame on the edge may come out otherwise than on another
            CPU, or with soft output. "int16" does not.
    """

    code: LteTurboCode
    backends = BACKENDS
    has_gradients = True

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
        metrics: str = "auto",
    ) -> None:
        super().__init__(code, "turbo", device, threads, backend)
        exact = choice("algorithm", algorithm, ALGORITHMS) == "log-map"
        factor = number("scaling", (1 if exact else 0.75) if scaling is None else scaling, 0, 1)
        crc = CRCS[code.crc] if flag("early_stop", early_stop) and code.crc else None
        if crc and crc.length < _TRUSTED_CRC_BITS:
            crc = None
        iterations = integer("iterations", iterations, 1, MAX_ITERATIONS)
        self._settings = TurboSettings(iterations, factor, exact, crc)
        free = choice("metrics", metrics, ("auto", "int16")) == "auto"
        in_bytes = free and suits_bytes(code, self._settings)
        self._vector = (ByteTurbo if in_bytes else VectorTurbo)(code, self._settings)

    def _decode(self, llr: Array) -> Array:
        if self.backend != "vector":
            return self._decode_full(llr, None, _BITS, None).bits
        bits, used = np.empty((len(llr), self.code.k), np.uint8), np.empty(len(llr), np.int32)
        out = Results(bits, _UNWANTED, _UNWANTED, _UNWANTED, used)
        self._fill(out, self._vector, llr, NO_COLUMNS)
        return bits

    @cached_property
    def _unmatched_vector(self) -> VectorTurbo:
        return VectorTurbo(self.code.unmatched(), self._settings)

    @cached_property
    def _informed(self) -> tuple[VectorTurbo, np.ndarray] | None:
        """A kernel whose frames go on with the data bits that were not sent, so that a prior can
        be added in place; and for each value of such a frame the prior's column, or k for none.
        """
        code, sent = self.code, self.code.selection
        data = 3 * np.arange(code.filler, code.k)
        longer = np.concatenate([sent, np.setdiff1d(data, sent)])
        distinct, first = np.unique(longer, return_index=True)
        if len(longer) > max(len(sent), len(distinct)):  # The kernel wants repeats to come last.
            return None
        columns = np.full(len(longer), code.k)
        columns[first[np.searchsorted(distinct, data)]] = data // 3
        return VectorTurbo(code, self._settings, longer), columns

    def _with_prior(self, llr: Array, prior: Array, want: frozenset[str], state: Array) -> Decoded:
        assert self._informed is not None
        (vector, columns), n = self._informed, self.code.n
        informed = take(join([prior, zeros(prior, (len(prior), 1))]), columns)
        added = informed[:, :n].copy() if "extrinsic" in want else None
        informed[:, :n] += llr
        found = self._run_vector(vector, informed, state, want)
        if added is None or found.extrinsic is None:
            return found
        added += found.extrinsic[:, :n]
        return found._replace(extrinsic=added.clip(-CERTAIN, CERTAIN, out=added))

    def _decode_full(self, llr: Array, prior: Array, want: frozenset[str], state: Array) -> Decoded:
        code, coded = self.code, "extrinsic" in want
        if state is not None:
            state = checked_state(state, code.k).clip(-CERTAIN, CERTAIN)
        if self.backend == "vector" and prior is None:
            return self._run_vector(self._vector, llr, state, want)
        if prior is not None:
            prior = prior.clip(-CERTAIN, CERTAIN)
            if self.backend == "vector" and self._informed and not np.isnan(llr.max()):
                return self._with_prior(llr, prior, want, state)
        mother, data = self._recover(llr).clip(-CERTAIN, CERTAIN), slice(0, 3 * code.k, 3)
        if prior is not None:
            mother[:, data][:, code.filler :] += prior[:, code.filler :]
        if self.backend == "vector":
            found = self._run_vector(self._unmatched_vector, mother, state, want)
        else:
            found = self._iterate(mother, state, coded)
        if found.extrinsic is None:
            return found
        if prior is not None:
            found.extrinsic[:, data] += prior
        return found._replace(extrinsic=code.sent_extrinsics(found.extrinsic, llr))

    def _run_vector(
        self, vector: VectorTurbo, llr: Array, state: Array, want: frozenset[str]
    ) -> Decoded:
        (frames, n), k = llr.shape, self.code.k
        out = Results(
            np.empty((frames, k if "bits" in want else 0), np.uint8),
            np.empty((frames, k), np.float32) if "soft" in want else _UNWANTED,
            np.empty((frames, n), np.float32) if "extrinsic" in want else _UNWANTED,
            np.empty((frames, k), np.float32) if "state" in want else _UNWANTED,
            np.empty(frames, np.int32),
        )
        self._fill(out, vector, llr, NO_COLUMNS if state is None else read_only(state))
        bits, soft, extrinsic, state = [x if x.shape[1] else None for x in out[:4]]
        return Decoded(bits, soft, extrinsic, iterations=out.iterations, state=state)

    def _fill(self, out: Results, vector: VectorTurbo, llr: Array, state: Array) -> None:
        code, llr = self.code, read_only(llr)

        def work(part: slice) -> bool:
            return vector.decode(llr[part], state[part], rows_of(out, part))

        self._in_threads(work, len(llr), code.k * self._settings.iterations * 64, vector.slots)
        if code.filler:
            out.bits[:, : code.filler], out.soft[: len(llr), : code.filler] = 0, -CERTAIN

    def _iterate(self, mother: Array, state: Array, coded: bool) -> Decoded:
        """The plain turbo loop, over the back end's BCJR: the definition of this decoder."""
        xp, crc = namespace(mother), self._settings.crc
        state = zeros(mother, (len(mother), self.code.k)) if state is None else state
        done, used = (
            zeros(mother, (len(mother),), "int32") != 0,
            zeros(mother, (len(mother),), "int32"),
        )
        result: Any = None
        for _ in range(self._settings.iterations):
            found: Any = self._iteration(mother, state, coded)
            kept = zip(result or found, found, strict=True)
            result = found._make(x if x is None else xp.where(done[:, None], x, y) for x, y in kept)
            state, used = found.state, used + ~done
            if crc:
                done = crc.check(result.soft > 0) & (result.soft != 0).all(1)
                if self.device == "cpu" and done.all():  # Asking a GPU would stall it.
                    break
        return Decoded(*result)._replace(bits=hard_bits(result.soft), iterations=used)

    def _iteration(self, mother: Array, state: Array, coded: bool) -> Decoded:
        code, k, exact = self.code, self.code.k, self._settings.exact
        orders = (code.permutation, np.argsort(code.permutation))
        extrinsic = zeros(mother, tuple(mother.shape)) if coded else None
        for half, index in enumerate(code.constituent_index):
            informed, checks = take(mother, index[:, 0]), zeros(mother, (len(mother), k + 3, 2))
            informed[:, :k] += state
            checks[:, :, 1] = take(mother, index[:, 1])
            arguments = checks, informed, code.trellis, (0, 0), exact
            if extrinsic is None:
                news = self._kernels.bcjr(*arguments)
            else:
                news, of_outputs = self._kernels.bcjr_coded(*arguments)
                places = like(index.astype(np.int64), mother)
                extrinsic[:, places[:, 0]], extrinsic[:, places[:, 1]] = news, of_outputs[:, :, 1]
                extrinsic[:, places[:k, 0]] += state
            state = self._settings.scaling * take(news, orders[half])
        return Decoded(soft=take(informed + news, orders[1]), extrinsic=extrinsic, state=state)
