"""Viterbi decoding with a traceback depth, as overlapping windows on a fixed grid.

Each window is decoded like a frame, and only its middle is kept: the steps before it let the
metrics settle, and those after it are the traceback. Windows are independent, so they share out
over threads and a GPU, and the bits do not depend on how the stream is cut into pieces.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

import numpy as np

from neuralfec.arrays import (
    Array,
    Bits,
    SoftBits,
    as_soft,
    is_tensor,
    join,
    like,
    on_gpu,
    to_numpy,
    to_tensor,
    zeros,
)
from neuralfec.codes import ConvolutionalCode
from neuralfec.codes.convolutional.trellis import Trellis
from neuralfec.decoding import Decoder
from neuralfec.devices import exclusive
from neuralfec.errors import ConfigError
from neuralfec.kernels.contract import ANY, Paths
from neuralfec.torch_state import plain_torch

MAX_ALIGNMENTS = 64

#: Steps kept from a window, in traceback depths.
_HOP = 4
#: Soft bits that are copied out as windows at a time.
_BATCH = 1 << 20
#: How many typical soft bits another alignment must explain better before it takes over.
_SWITCH = 3.0


def settling_steps(code: ConvolutionalCode) -> int:
    """The steps after which the ends of a trellis no longer matter: 8·K / (1 - R)."""
    redundancy = max(1 - code.steps / code.n, 1 / 16)
    return math.ceil(8 * code.trellis.constraint_length / min(redundancy, 1 / 2))


class Windows:
    """Decodes rows of soft bits, each a stream of its own, and holds what it cannot decide yet."""

    def __init__(
        self,
        find: Callable[..., Paths],
        trellis: Trellis,
        pattern: np.ndarray,
        margins: tuple[int, int],
        align: bool,
    ) -> None:
        """`margins` are the steps before and after the part of a window that is kept."""
        self._find, self._trellis, self._align = find, trellis, align
        period = math.lcm(len(pattern), trellis.outputs) // trellis.outputs
        self._before, after = margins
        self._hop = -(-_HOP * after // period) * period
        self.steps = self._before + self._hop + after
        # One period more than a window, for the last one under a late alignment.
        kept = np.resize(pattern, (self.steps + period) * trellis.outputs)
        self._selection = np.flatnonzero(kept).astype(np.int32)
        self._phases = self._sent(period) if align else 1
        if self._phases > MAX_ALIGNMENTS:
            raise ConfigError(
                f"align=True would try {self._phases} alignments, one for each bit that the "
                f"puncturing pattern keeps; the limit is {MAX_ALIGNMENTS}"
            )
        self.reset()

    def reset(self) -> None:
        """Forget the stream."""
        self._held: Array | None = None
        self._decided = 0
        self._phase: int | None = None
        self._lead = np.zeros(self._phases)

    def decode(self, llr: Array, steps: int, end: int) -> Array:
        """Decode whole (frames, n) streams of so many steps to (frames, steps) bits."""
        early = self.push(llr)
        return join([early, self.finish(end, steps)])[:, :steps]

    def push(self, llr: Array) -> Array:
        """Take (frames, any) soft bits, and return the bits that they settle."""
        if self._held is None:
            self._held = zeros(llr, (len(llr), self._phases - 1))
        held = join([self._held, llr]) if self._held.shape[1] else llr
        length, hop = self._sent(self.steps) + self._phases - 1, self._sent(self._hop)
        most = max(1, _BATCH // (length * self._phases * len(llr)))
        parts = [zeros(llr, (len(llr), 0), "uint8")]
        while held.shape[1] >= length:
            count = min(most, (held.shape[1] - length) // hop + 1)
            bits, _ = self._run(_slide(held, length, hop)[:, :count], self.steps, ANY)
            if not self._decided:
                parts.append(bits[:, 0, : self._before])
            middles = bits[:, :, self._before : self._before + self._hop]
            parts.append(middles.reshape(len(llr), count * self._hop))
            self._decided += count * self._hop
            held = held[:, count * hop :]
        self._held = held + 0  # A copy: the caller may use its buffer again.
        return join(parts)

    def finish(self, end: int = ANY, total: int | None = None) -> Array:
        """Return the remaining bits of streams that end in the state `end`, and reset."""
        held, skip = self._held, self._before if self._decided else 0
        count = 0 if held is None else held.shape[1] - (self._phases - 1)
        if held is None or not count:
            self.reset()
            return np.empty((1, 0), np.uint8)
        steps = self._steps_of(held.shape[1]) if total is None else total - self._decided
        padding = zeros(held, (len(held), self._sent(steps) - count))
        bits, phase = self._run(join([held, padding])[:, None], steps, end)
        stop = self._steps_of(count + phase) if total is None else steps
        self.reset()
        return bits[:, 0, skip:stop]

    def _sent(self, steps: int) -> int:
        """The number of soft bits in the first steps of a window."""
        return int(np.searchsorted(self._selection, steps * self._trellis.outputs))

    def _steps_of(self, count: int) -> int:
        """The number of steps that the first soft bits of a window touch."""
        return int(self._selection[count - 1]) // self._trellis.outputs + 1

    def _run(self, windows: Array, steps: int, end: int) -> tuple[Array, int]:
        """Decode (frames, count, length) windows; return their bits and the last one's phase."""
        frames, count, _ = windows.shape
        selection = self._selection[: self._sent(steps)]
        start = np.full((frames, count), ANY if self._align or self._decided else 0)
        start[:, 1:] = ANY
        if self._phases == 1:
            llr = windows.reshape(frames * count, len(selection))
            paths = self._find(llr, selection, steps, (start.ravel(), end), steps)
            return paths.bits.reshape(frames, count, steps), 0
        from neuralfec.kernels.trellis.misfit import misfit

        # Phase p takes the stream to begin with soft bit p of the pattern.
        shifted = _slide(to_numpy(windows[0]), len(selection), 1)[:, ::-1]
        llr = shifted.reshape(count * self._phases, len(selection))
        paths = self._find(like(llr, windows), selection, steps, (ANY, end), steps)
        bits, origin = map(to_numpy, paths[:2])
        misfits = misfit(llr, selection, bits, origin, self._trellis)
        phases = [self._follow(row) for row in misfits.reshape(count, self._phases)]
        chosen = np.arange(count) * self._phases + phases
        return paths.bits[like(chosen, windows)][None], phases[-1]

    def _follow(self, misfits: np.ndarray) -> int:
        """Keep the phase until another has done clearly better over the latest windows."""
        if self._phase is None:
            self._phase = int(misfits.argmin())
        self._lead = np.maximum(self._lead + misfits[self._phase] - misfits, 0)
        if self._lead.max() > _SWITCH:
            self._phase = int(self._lead.argmax())
            self._lead[:] = 0
        return self._phase


def _slide(x: Array, length: int, hop: int) -> Array:
    """(frames, count, length): a view of the windows of each row."""
    if is_tensor(x):
        return x.unfold(1, length, hop)
    return np.lib.stride_tricks.sliding_window_view(x, length, axis=1)[:, ::hop]


class ViterbiStream:
    """Decodes an endless stream that arrives in pieces of any length."""

    def __init__(self, windows: Windows, decoder: Decoder) -> None:
        self._windows, self._decoder = windows, decoder
        self.device = decoder.device
        self._worker: Decoder | None = None
        self._template: Array = np.empty(0)

    @property
    def delay(self) -> int:
        """The most bits that are ever held back."""
        return self._windows.steps

    def push(self, llr: SoftBits) -> Bits:
        """Take the next soft bits, log P(1)/P(0), and return the 1-D bits that are now settled."""
        rows, _ = as_soft("llr", llr)
        self._template = zeros(rows, (0,), "uint8")
        if not math.prod(rows.shape):
            return self._template
        if self._worker is None:  # Under "auto", a stream stays where its first soft bits are.
            self._worker = self._decoder if on_gpu(rows) else self._decoder._cpu_twin
        with self._context():
            return like(self._windows.push(self._prepare(rows.reshape(1, -1)))[0], rows)

    def flush(self) -> Bits:
        """End the stream, and return the bits held back. The next `push` begins a new stream."""
        with self._context():
            bits, self._worker = like(self._windows.finish()[0], self._template), None
        return bits

    @contextmanager
    def _context(self) -> Iterator[None]:
        worker = self._worker or self._decoder
        with exclusive(worker.device), plain_torch() if worker.takes_tensors else nullcontext():
            yield

    def _prepare(self, llr: Array) -> Array:
        """Bring soft bits to where the decoder's kernels want them."""
        worker = self._worker or self._decoder
        if worker.takes_tensors:
            return to_tensor(worker._screen(llr), worker.device)
        return worker._screen(to_numpy(llr))
