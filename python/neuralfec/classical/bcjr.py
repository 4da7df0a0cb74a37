"""Bit-by-bit soft decoding of convolutional codes."""

from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Array, join, like, take, to_numpy, zeros
from neuralfec.classical.backend import (
    ALGORITHMS,
    BACKENDS,
    KernelDecoder,
    check_frame_memory,
    contiguous,
    read_only,
    rows_of,
)
from neuralfec.classical.viterbi_stream import settling_steps
from neuralfec.codes import ConvolutionalCode
from neuralfec.decoding import Decoded
from neuralfec.kernels.contract import ANY, CERTAIN, CIRCULAR
from neuralfec.kernels.trellis import bcjr as vector
from neuralfec.kernels.trellis.butterflies import Posteriors, SoftFrames
from neuralfec.options import choice

#: Steps of a continuous stream that are decoded at a time, in units of the margin on each side.
_PIECE = 64
#: Up to this length and this many states, a tail-biting frame is decoded from every state.
EXACT_LENGTH, _FEW_STATES = 128, 256
#: A log-likelihood ratio beyond which float32 knows no doubt.
_NO_DOUBT = 40
_IN_ORDER = read_only(np.empty(0, np.int32))


class _Span(NamedTuple):
    """Values for some steps of the trellis, on the way in or out. Either may have no columns."""

    data: Array  #: (frames, steps) priors, or posteriors.
    coded: Array  #: (frames, steps · outputs) soft bits, or extrinsics.

    def cut(self, first: int, stop: int, outputs: int) -> "_Span":
        return _Span(self.data[:, first:stop], self.coded[:, first * outputs : stop * outputs])


class BcjrDecoder(KernelDecoder):
    """Gives the posterior log P(1)/P(0) of every data bit, and the extrinsic of every coded bit.

    A tail-biting frame of up to 128 bits is decoded exactly, and a longer one with its own ends
    wrapped round it. A continuous stream is decoded in overlapping pieces.

    Args:
        algorithm: "max-log", which decides as Viterbi does and follows the scale of the soft
            bits, or "log-map", which needs true log-likelihood ratios.
    """

    code: ConvolutionalCode
    backends = BACKENDS
    has_gradients = True

    def __init__(
        self,
        code: ConvolutionalCode,
        *,
        algorithm: str = "max-log",
        device: str = "auto",
        threads: int = 0,
        backend: str = "auto",
    ) -> None:
        super().__init__(code, "convolutional", device, threads, backend)
        self._exact = choice("algorithm", algorithm, ALGORITHMS) == "log-map"
        self._margin = settling_steps(code)
        steps = _PIECE * self._margin if code.continuous else code.steps
        size = steps * code.trellis.states * (8 if self.backend == "reference" else 4)
        check_frame_memory(code, size, "choose a shorter frame, or the decoder 'viterbi'")

    def _decode_full(self, llr: Array, prior: Array, want: frozenset[str]) -> Decoded:
        code, coded = self.code, "extrinsic" in want
        prior = llr[:, :0] if prior is None else prior
        ends = 0, 0 if code.termination == "terminated" else ANY
        if self.backend == "vector" and code.termination in ("terminated", "truncated"):
            # The kernel undoes the puncturing of such a code, which repeats nothing.
            selection = _IN_ORDER if code.n == code.mother_length else read_only(code.selection)
            frames = SoftFrames(read_only(llr), selection, read_only(prior), code.steps, *ends)
            found = self._run_vector(frames, code.k, coded)
            return Decoded(soft=found.soft, extrinsic=found.extrinsic if coded else None)
        given = _Span(prior, self._recover(llr))
        if code.continuous:
            span = self._stream(_Span(*(x.reshape(1, len(x) * x.shape[1]) for x in given)), coded)
            span = _Span(*(x.reshape(len(llr), x.shape[1] // len(llr)) for x in span))
        elif code.termination != "tail-biting":
            span = self._run_span(given, ends, coded)
        elif code.k <= EXACT_LENGTH and code.trellis.states <= _FEW_STATES:
            span = self._from_every_state(given, coded)
        else:
            span = self._wrapped(given, coded)
        extrinsic = code.sent_extrinsics(span.coded, llr) if coded else None
        return Decoded(soft=contiguous(span.data[:, : code.k]), extrinsic=extrinsic)

    def _stream(self, given: _Span, coded: bool) -> _Span:
        outputs, margin, parts = self.code.trellis.outputs, self._margin, []
        piece = _PIECE * margin
        for first in range(0, given.coded.shape[1] // outputs, piece):
            begin = max(first - margin, 0)
            part = given.cut(begin, first + piece + margin, outputs)
            found = self._run_span(part, (ANY if first else 0, ANY), coded)
            parts.append(found.cut(first - begin, first - begin + piece, outputs))
        return _Span(*(join(list(values)) for values in zip(*parts, strict=True)))

    def _wrapped(self, given: _Span, coded: bool) -> _Span:
        k, outputs, margin = self.code.k, self.code.trellis.outputs, self._margin

        def wrap(x: Array) -> Array:
            each = x.shape[1] // k
            return take(x, np.arange(-margin * each, (k + margin) * each) % max(x.shape[1], 1))

        found = self._run_span(_Span(*map(wrap, given)), (ANY, ANY), coded)
        return found.cut(margin, margin + k, outputs)

    def _from_every_state(self, given: _Span, coded: bool) -> _Span:
        """Mix the results given each start and end state, by the score of that state's paths."""
        if self._recording:
            return self._run_span(given, CIRCULAR, coded)
        merge, k = np.logaddexp if self._exact else np.maximum, self.code.k
        on_host = _bounded(_Span(*map(to_numpy, given)))
        on_device = _Span(*(like(x, given.coded) for x in on_host))
        # A path's score holds each soft bit that came in, which its extrinsic must not.
        own = np.pad(on_host.coded if coded else on_host.coded[:, :0], ((0, 0), (k, 0)))
        for_zero, for_one = np.minimum([-own, own], 0, dtype=np.float64)
        scores = np.full((2, *own.shape), -np.inf)
        for state in range(self.code.trellis.states):
            frames = self._frames(on_host, (state, state))
            *found, weight = self._run_vector(frames, k, coded, scored=True)
            if self.backend != "vector":
                found = [to_numpy(x) for x in self._run_span(on_device, (state, state), coded)]
            odds = join(found)
            given_bit = merge([for_zero, for_one], [for_one + odds, for_zero - odds])
            scores = merge(scores, weight[:, None] - given_bit)
        mixed = like((scores[1] - scores[0]).clip(-CERTAIN, CERTAIN).astype("f4"), given.coded)
        return _Span(mixed[:, :k], mixed[:, k:])

    def _frames(self, given: _Span, ends: tuple[int, int]) -> SoftFrames:
        steps = given.coded.shape[1] // self.code.trellis.outputs
        return SoftFrames(read_only(given.coded), _IN_ORDER, read_only(given.data), steps, *ends)

    def _run_span(self, given: _Span, ends: tuple[int, int], coded: bool) -> _Span:
        if self.backend == "vector":
            frames = self._frames(given, ends)
            return _Span(*self._run_vector(frames, frames.steps, coded)[:2])
        trellis, count = self.code.trellis, len(given.coded)
        llr = given.coded.reshape(count, -1, trellis.outputs)
        prior = zeros(llr, tuple(llr.shape[:2]))
        prior[:, : given.data.shape[1]] = given.data.clip(-CERTAIN, CERTAIN)
        if coded:
            news, extrinsic = self._kernels.bcjr_coded(llr, prior, trellis, ends, self._exact)
            return _Span(prior + news, extrinsic.reshape(count, -1))
        news = self._kernels.bcjr(llr, prior, trellis, ends, self._exact)
        return _Span(prior + news, news[:, :0])

    def _run_vector(
        self, frames: SoftFrames, wanted: int, coded: bool, scored: bool = False
    ) -> Posteriors:
        """The posteriors of the first `wanted` steps, and extrinsics and scores if asked for."""
        trellis, (count, n) = self.code.trellis, frames.llr.shape
        out = Posteriors(
            np.empty((count, wanted), np.float32),
            np.empty((count, n if coded else 0), np.float32),
            np.empty(count if scored else 0),
        )

        def work(part: slice) -> bool:
            some = SoftFrames(frames.llr[part], frames.selection, frames.prior[part], *frames[3:])
            return vector.bcjr(some, trellis, self._exact, rows_of(out, part))

        self._in_threads(work, count, frames.steps * 8 * max(trellis.states, 64))
        return out


def _bounded(given: _Span) -> _Span:
    """Make certain values just outweigh all others, so that sums with them keep their precision."""
    sizes = np.abs(join(list(given)))
    total = np.where(sizes < CERTAIN, sizes, 0).sum(1, keepdims=True, dtype=np.float64)
    bound = np.minimum(2 * total + _NO_DOUBT, CERTAIN).astype(np.float32)
    return _Span(*(x.clip(-bound, bound) for x in given))
