"""The TNET decoder."""

from __future__ import annotations

import torch

from neuralfec.neural.base import NeuralDecoder
from neuralfec.neural.tnet.network import TnetNetwork

_CPU_BITS, _GPU_BITS = 1 << 13, 1 << 19
"""Data bits in the network at once."""


class TnetDecoder(NeuralDecoder):
    """Decodes an LTE or DVB-RCS turbo code of any size and rate in one pass of a bi-LSTM.

    The models are "tnet-bpsk" (the default for LTE), "tnet-qpsk" and "tnet-dvb". It makes far more
    errors than the iterative decoder at any useful Eb/N0.
    """

    architecture = "tnet"
    network_class = TnetNetwork

    def _infer(self, llr: torch.Tensor) -> torch.Tensor:
        bits = _CPU_BITS if self.device == "cpu" else _GPU_BITS
        parts = llr.split(max(1, bits // self.code.k))
        return torch.cat([self.network.logits(self.code, part) for part in parts])
