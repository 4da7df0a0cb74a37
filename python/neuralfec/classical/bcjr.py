"""Bit-by-bit soft decoding of convolutional codes."""

import numpy as np

from neuralfec.arrays import Array, join, take, zeros
from neuralfec.classical.backend import (
    ALGORITHMS,
    KernelDecoder,
    check_frame_memory,
    contiguous,
    read_only,
)
from neuralfec.classical.viterbi_stream import settling_steps
from neuralfec.codes import ConvolutionalCode
from neuralfec.kernels import bcjr as vector
from neuralfec.kernels.contract import ANY
from neuralfec.options import choice

#: Steps of a continuous stream that are decoded at a time, in units of the margin on each side.
_PIECE = 64


class BcjrDecoder(KernelDecoder):
    """Gives the posterior log P(1)/P(0) of every data bit.

    A tail-biting frame is decoded with its own ends wrapped round it, and a continuous stream in
    overlapping pieces.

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

    def _posterior(self, mother: Array, start: int, end: int) -> Array:
        trellis = self.code.trellis
        llr = mother.reshape(len(mother), -1, trellis.outputs)
        if self.backend != "vector":
            prior = zeros(llr, tuple(llr.shape[:2]))
            return self._kernels.bcjr(llr, prior, trellis, (start, end), self._exact)
        llr, out = read_only(llr), np.empty(llr.shape[:2], np.float32)
        self._in_threads(
            lambda part: vector.bcjr(llr[part], trellis, (start, end), self._exact, out[part]),
            len(llr),
            llr.shape[1] * 32 * max(trellis.states, 16),
        )
        return out
