"""The SNND on an endless stream."""

from __future__ import annotations

import math

import numpy as np
import torch
from torch import Tensor

from neuralfec.arrays import Array, Bits, SoftBits, as_soft, like, to_tensor, zeros
from neuralfec.devices import exclusive
from neuralfec.neural.base import NeuralDecoder
from neuralfec.neural.normalise import normalise
from neuralfec.neural.snnd.chunks import Chunks
from neuralfec.neural.snnd.network import resting_steps
from neuralfec.torch_state import plain_torch

_CHUNKS_AT_ONCE = 256


class SnndStream:
    """Decodes a stream from state 0 that arrives in pieces of any length.

    Chunks lie on a fixed grid and each is scaled on its own, so the bits do not depend on how the
    stream is cut, and its level may drift.
    """

    _steps: Tensor

    def __init__(self, decoder: NeuralDecoder, chunks: Chunks) -> None:
        self._decoder, self._chunks, code = decoder, chunks, chunks.code
        self._outputs = code.trellis.outputs
        pattern = code.sent_pattern
        self._period = math.lcm(len(pattern), self._outputs)
        self._sent = np.flatnonzero(np.resize(pattern, self._period))
        self._template: Array = np.empty(0)
        self._reset()

    @property
    def delay(self) -> int:
        """The most bits that are ever held back."""
        return self._chunks.chunk + self._chunks.lookahead + self._period // self._outputs

    @plain_torch()
    def push(self, llr: SoftBits) -> Bits:
        """Take the next soft bits, log P(1)/P(0), and return the 1-D bits that are now settled."""
        rows, _ = as_soft("llr", llr)
        self._template = zeros(rows, (0,), "uint8")
        if not math.prod(rows.shape):
            return self._template
        with exclusive(self._decoder.device):
            soft = to_tensor(self._decoder._screen(rows), self._decoder.device)
            return like((self.logits(soft.flatten(), last=False) > 0).byte(), rows)

    @plain_torch()
    def flush(self) -> Bits:
        """End the stream, and return the bits held back. The next `push` begins a new stream."""
        with exclusive(self._decoder.device):
            return like((self.logits(self._partial[:0], last=True) > 0).byte(), self._template)

    def logits(self, llr: Tensor, last: bool) -> Tensor:
        """The logits that 1-D soft bits settle; all that remain if they are the `last`."""
        chunk, span = self._chunks.chunk, self._chunks.chunk + self._chunks.lookahead
        with self._decoder._inference():
            steps = torch.cat([self._steps, self._depuncture(llr, last)])
            logits = [llr.new_zeros(0)]
            while len(steps) >= span:
                windows = steps.unfold(0, span, chunk)[:_CHUNKS_AT_ONCE].mT
                logits += self._decode(windows, chunk)
                steps = steps[len(windows) * chunk :]
            if last and len(steps):
                logits += self._decode(steps[None], len(steps))
        self._steps = steps.clone()
        if last:
            self._reset()
        return torch.cat(logits)

    def _reset(self) -> None:
        self._partial = torch.zeros(0, dtype=torch.float32, device=self._decoder.device)
        self._steps = self._partial.view(0, self._outputs)
        self._state: Tensor | None = None

    def _depuncture(self, llr: Tensor, last: bool) -> Tensor:
        """(steps, outputs) of the whole puncturing periods, and of a broken one if `last`."""
        llr = torch.cat([self._partial, llr])
        periods, extra = divmod(len(llr), len(self._sent))
        self._partial = llr[len(llr) - extra :].clone()
        padded = torch.cat([llr, llr.new_zeros(len(self._sent) - extra)])
        mother = llr.new_zeros(periods + 1, self._period)
        mother[:, like(self._sent, mother)] = padded.view(periods + 1, -1)
        length = periods * self._period + (self._sent[extra - 1] + 1 if last and extra else 0)
        return mother.view(-1, self._outputs)[: -(-length // self._outputs)]

    def _decode(self, windows: Tensor, length: int) -> list[Tensor]:
        """The logits of the first `length` steps of each of (count, steps, outputs) windows."""
        logits = []
        for window in normalise(windows.flatten(1), "rms", length).view(windows.shape).split(1):
            lead = 0
            if self._state is None:
                self._state = self._chunks.network.blank_state(1)
                rest = resting_steps(self._chunks.code.trellis, window)
                window, lead = torch.cat([rest, window], 1), rest.shape[1]
            decoded, self._state = self._chunks.run(window, self._state, lead + length)
            logits.append(decoded[0, lead:])
        return logits
