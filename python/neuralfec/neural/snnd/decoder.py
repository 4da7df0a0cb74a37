"""The SNND as a decoder of frames and of endless streams."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from neuralfec.codes import ConvolutionalCode
from neuralfec.errors import ConfigError
from neuralfec.neural.base import NeuralDecoder
from neuralfec.neural.network import Network
from neuralfec.neural.normalise import normalise
from neuralfec.neural.sharing import derived
from neuralfec.neural.snnd.chunks import Chunks
from neuralfec.neural.snnd.kernel import KernelLayer
from neuralfec.neural.snnd.network import MAX_CHUNK, SnndNetwork
from neuralfec.neural.snnd.stream import SnndStream
from neuralfec.options import flag, integer
from neuralfec.torch_state import plain_torch

_CPU_STEPS, _GPU_STEPS = 1 << 13, 1 << 19
"""Steps in the network at once."""


class SnndDecoder(NeuralDecoder):
    """Decodes a convolutional code chunk by chunk, passing the network's state along.

    Soft bits may have any scale. The network's memory does not grow with the frame.

    Args:
        chunk: Trellis steps in a chunk.
        lookahead: Steps of the next chunk that the network also reads. The thesis has none, which
            leaves the last bits of every chunk poorly protected.
        partitioned: Start every chunk from a blank state: the thesis's partitioned GRU model.
    """

    architecture = "snnd"
    network_class = SnndNetwork
    code: ConvolutionalCode

    @plain_torch()
    def __init__(
        self,
        code: ConvolutionalCode,
        *,
        chunk: int = 128,
        lookahead: int = 16,
        partitioned: bool = False,
        model: str | Path | Network | None = None,
        precision: str = "fp32",
        device: str = "auto",
        threads: int = 0,
    ) -> None:
        super().__init__(code, model=model, precision=precision, device=device, threads=threads)
        self.chunk = integer("chunk", chunk, 8, MAX_CHUNK)
        self.lookahead = integer("lookahead", lookahead, 0, MAX_CHUNK)
        self.partitioned = flag("partitioned", partitioned)
        inputs = self.network.config["inputs"]
        if inputs != code.trellis.outputs:
            raise ConfigError(
                f"the model takes {inputs} soft bits a step; this code has {code.trellis.outputs}"
            )
        layers = None
        if self.device == "cpu" and self.dtype == torch.float32:
            layers = [derived(gru, KernelLayer) for gru in self.network.grus]
        self._chunks = Chunks(
            code, self.network, layers, self.chunk, self.lookahead, self.partitioned
        )

    def stream(self) -> SnndStream:
        """A decoder for the endless stream that `code.stream_encoder()` sends."""
        return SnndStream(self, self._chunks)

    def _infer(self, llr: Tensor) -> Tensor:
        code = self.code
        if code.continuous:
            return self.stream().logits(llr.flatten(), last=True).view(-1, code.k)
        steps = _CPU_STEPS if self.device == "cpu" else _GPU_STEPS
        batch = max(1, steps // min(self.chunk + self.lookahead, code.steps))
        mother: Any = code.rate_recover(llr)
        soft = normalise(mother, "rms", code.k).view(len(llr), code.steps, -1)
        return torch.cat([self._chunks.frames(part) for part in soft.split(batch)])
