"""Bit-by-bit soft decoding of convolutional codes."""

import numpy as np

from neuralfec.arrays import Array, join, like, take, to_numpy, zeros
from neuralfec.classical.backend import (
    ALGORITHMS,
    KernelDecoder,
    check_frame_memory,
    contiguous,
    read_only,
)
from neuralfec.classical.viterbi_stream import settling_steps
from neuralfec.codes import ConvolutionalCode
from neuralfec.kernels.contract import ANY
from neuralfec.kernels.trellis import bcjr as vector
from neuralfec.options import choice

#: Steps of a continuous stream that are decoded at a time, in units of the margin on each side.
_PIECE = 64
#: Up to this length and this many states, a tail-biting frame is decoded from every state.
EXACT_LENGTH, _FEW_STATES = 128, 256


class BcjrDecoder(KernelDecoder):
    """Gives the posterior log P(1)/P(0) of every data bit.

    A tail-biting frame of up to 128 bits is decoded exactly, and a longer one with its own ends
    wrapped round it. A continuous stream is decoded in overlapping pieces.

    Args:
        algorithm: "max-log", which decides as Viterbi does and follows the scale of the soft
            bits, or "log-map", which needs true log-likelihood ratios.
    """

    code: ConvolutionalCode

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
        steps = _PIECE * settling_steps(code) if code.continuous else code.steps
        size = steps * code.trellis.states * (8 if self.backend == "reference" else 4)
        check_frame_memory(code, size, "choose a shorter frame, or the decoder 'viterbi'")

    def _decode_soft(self, llr: Array) -> Array:
        code, margin = self.code, settling_steps(self.code)
        mother, outputs = self._recover(llr), code.trellis.outputs
        if code.continuous:
            return self._stream(mother.reshape(1, -1), margin).reshape(-1, code.k)
        if code.termination == "tail-biting":
            if code.k <= EXACT_LENGTH and code.trellis.states <= _FEW_STATES:
                return like(self._from_every_state(mother), mother)
            around = np.arange(-margin * outputs, (code.k + margin) * outputs) % code.mother_length
            return contiguous(self._posterior(take(mother, around), ANY, ANY)[:, margin:-margin])
        end = 0 if code.termination == "terminated" else ANY
        return contiguous(self._posterior(mother, 0, end)[:, : code.k])

    def _stream(self, mother: Array, margin: int) -> Array:
        outputs, piece, parts = self.code.trellis.outputs, _PIECE * margin, []
        for first in range(0, mother.shape[1] // outputs, piece):
            begin = max(first - margin, 0)
            span = mother[:, begin * outputs : (first + piece + margin) * outputs]
            parts.append(
                self._posterior(span, ANY if first else 0, ANY)[:, first - begin :][:, :piece]
            )
        return join(parts)

    def _from_every_state(self, mother: Array) -> np.ndarray:
        """Mix the posteriors given each start and end state, by the score of that state's paths."""
        merge = np.logaddexp if self._exact else np.maximum
        on_host, scores = to_numpy(mother), np.full((2, len(mother), self.code.k), -np.inf)
        for state in range(self.code.trellis.states):
            posterior, weight = self._run_vector(on_host, state, state)
            if self.backend != "vector":
                posterior = to_numpy(self._posterior(mother, state, state))
            scores = merge(scores, weight[:, None] - merge(0, [posterior, -posterior]))
        return (scores[1] - scores[0]).astype(np.float32)

    def _posterior(self, mother: Array, start: int, end: int) -> Array:
        if self.backend == "vector":
            return self._run_vector(mother, start, end)[0]
        llr = mother.reshape(len(mother), -1, self.code.trellis.outputs)
        prior = zeros(llr, tuple(llr.shape[:2]))
        return self._kernels.bcjr(llr, prior, self.code.trellis, (start, end), self._exact)

    def _run_vector(self, mother: np.ndarray, start: int, end: int) -> tuple[Array, Array]:
        """The (frames, steps) posteriors, and the (frames,) merged score of all paths."""
        trellis, frames = self.code.trellis, len(mother)
        llr, steps = read_only(mother), mother.shape[1] // trellis.outputs
        out, scores = np.empty((frames, steps), np.float32), np.empty(frames)

        def work(part: slice) -> None:
            scores[part] = vector.bcjr(llr[part], trellis, (start, end), self._exact, out[part])

        self._in_threads(work, frames, steps * 32 * max(trellis.states, 16))
        return out, scores
