"""Maximum-likelihood decoding of convolutional codes."""

import numpy as np

from neuralfec.arrays import Array, is_tensor, like, to_numpy, zeros
from neuralfec.classical.ambiguity import QpskWindows
from neuralfec.classical.backend import (
    BACKENDS,
    KernelDecoder,
    check_frame_memory,
    contiguous,
    read_only,
    rows_of,
)
from neuralfec.classical.viterbi_stream import ViterbiStream, Windows, settling_steps
from neuralfec.codes import ConvolutionalCode
from neuralfec.errors import ConfigError
from neuralfec.kernels.contract import ANY, Paths
from neuralfec.kernels.trellis import viterbi as vector
from neuralfec.kernels.trellis.viterbi_lanes import GROUP
from neuralfec.options import flag, integer

MAX_TRACEBACK = 1 << 16


class ViterbiDecoder(KernelDecoder):
    """Finds the message whose codeword c maximises Σ c·llr. The scale of the soft bits is free.

    Args:
        traceback: decide each bit after at least this many further steps, in windows, rather
            than at the end of the frame. This bounds the memory, and the delay of `stream`.
    """

    code: ConvolutionalCode
    backends = BACKENDS

    def __init__(
        self,
        code: ConvolutionalCode,
        *,
        traceback: int | None = None,
        device: str = "auto",
        threads: int = 0,
        backend: str = "auto",
    ) -> None:
        super().__init__(code, "convolutional", device, threads, backend)
        self.traceback = None
        if traceback is not None:
            self.traceback = integer("traceback", traceback, 1, MAX_TRACEBACK)
            if code.termination == "tail-biting":
                raise ConfigError(
                    f"traceback={traceback} does not apply to a tail-biting code, whose frames "
                    "are decoded whole; leave it out"
                )
        bits_a_state = 1 if self.backend == "vector" else 8
        steps = min(code.steps, 6 * self.traceback) if self.traceback else code.steps
        size = steps * code.trellis.states * bits_a_state // 8
        check_frame_memory(code, size, "give a traceback depth, such as traceback=200")

    def stream(self, *, align: bool = False) -> ViterbiStream:
        """A decoder for the endless stream that `code.stream_encoder()` sends.

        With `align`, the stream may begin anywhere and may slip: the decoder finds out which soft
        bit is the first of a step and of the puncturing pattern, and keeps following it. It does
        the same for QPSK that is turned by 90 degrees or has I and Q swapped.
        """
        return ViterbiStream(self._windows(flag("align", align)), self)

    def _windows(self, align: bool = False) -> Windows:
        code = self.code
        margins = settling_steps(code), self.traceback or settling_steps(code)
        if align:
            return QpskWindows(self._find, code.trellis, code.sent_pattern, margins)
        return Windows(self._find, code.trellis, code.sent_pattern, margins, align)

    def _decode(self, llr: Array) -> Array:
        code = self.code
        if code.termination == "tail-biting":
            return self._tail_biting(self._recover(llr))
        end = 0 if code.termination == "terminated" else ANY
        if code.continuous:
            stream, steps = llr.reshape(1, -1), len(llr) * code.k
            return self._windows().decode(stream, steps, end).reshape(-1, code.k)
        if self.traceback:
            return contiguous(self._windows().decode(llr, code.steps, end)[:, : code.k])
        return self._find(llr, code.selection, code.steps, (0, end), code.k).bits

    def _find(
        self, llr: Array, selection: Array, steps: int, ends: tuple[Array, Array], wanted: int = 0
    ) -> Paths:
        """Run the kernel on soft bits that stand at the rising mother positions `selection`.

        `ends` are start and end states, one for all frames or one each. If only the first bits
        are `wanted`, the scores may be left out.
        """
        if self._by_size and not is_tensor(llr):  # A stream that stays on the host.
            return self._cpu_twin._find(llr, selection, steps, ends, wanted)
        trellis, frames = self.code.trellis, len(llr)
        start, end = np.empty((2, frames), np.int32)
        start[:], end[:] = ends
        whole = llr.shape[1] == steps * trellis.outputs
        if self.backend != "vector":
            mother = llr
            if not whole:
                mother = zeros(llr, (frames, steps * trellis.outputs))
                mother[:, like(selection.astype(np.int64), llr)] = llr
            mother = mother.reshape(frames, steps, trellis.outputs)
            found = self._kernels.viterbi(mother, trellis, like(start, llr), like(end, llr))
            return Paths(contiguous(found.bits[:, : wanted or steps]), *found[1:])

        paths = Paths.empty(frames, wanted or steps, 0 if wanted else trellis.states)
        llr, selection = read_only(llr), read_only(selection[: 0 if whole else None])

        def work(part: slice) -> bool:
            batch = vector.Frames(llr[part], selection, steps, start[part], end[part])
            return vector.viterbi(batch, trellis, rows_of(paths, part))

        self._in_threads(work, frames, steps * 2 * max(trellis.states, 64), multiple=GROUP)
        return paths

    def _tail_biting(self, mother: Array) -> Array:
        """Find the best path that ends where it starts, by branch and bound.

        A pass with a free start bounds the score that each state can reach. The states are then
        tried from the highest bound down, until no bound exceeds the best score so far.
        """
        steps, selection = self.code.steps, np.arange(mother.shape[1], dtype=np.int32)
        bits, origin, bounds = self._find(mother, selection, steps, (ANY, ANY))
        bounds, frames = to_numpy(bounds), np.arange(len(mother))
        ranking = np.argsort(-bounds, axis=1, kind="stable")
        best = np.where(to_numpy(origin) == ranking[:, 0], bounds.max(1), -np.inf)
        for candidates in ranking.T:
            frames = frames[bounds[frames, candidates[frames]] > best[frames]]
            if not len(frames):
                break
            states = candidates[frames]
            trial = self._find(mother[like(frames, mother)], selection, steps, (states, states))
            scores = to_numpy(trial.scores)[np.arange(len(frames)), states]
            better = np.flatnonzero(scores > best[frames])
            best[frames[better]] = scores[better]
            bits[like(frames[better], bits)] = trial.bits[like(better, bits)]
        return bits
