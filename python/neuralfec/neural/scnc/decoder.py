"""The two decoders of a serially concatenated neural code: its own CNN, and BCJR."""

from __future__ import annotations

import torch
from torch import Tensor

from neuralfec.arrays import to_tensor
from neuralfec.decoding import Decoder
from neuralfec.devices import exclusive
from neuralfec.errors import ConfigError
from neuralfec.neural.base import NeuralDecoder
from neuralfec.neural.normalise import normalise
from neuralfec.neural.scnc.bcjr import SOFT_LIMIT, WRAP, Components
from neuralfec.neural.scnc.code import ScncCode, apply_parity, in_batches
from neuralfec.neural.scnc.network import MAX_ITERATIONS, STREAMS, ScncNetwork, unit_rms
from neuralfec.neural.scnc.trellis import THRESHOLD, extract_trellises
from neuralfec.options import integer, number
from neuralfec.torch_state import plain_torch, torch_threads

_LLR_RMS = (3.5, 8.0)
"""The RMS of true LLRs from an Eb/N0 of 1 dB, where the code starts to work, to 5 dB."""

_LARGEST_SYMBOL = 2.5
"""In units of the RMS. The CNN has seen hardly any larger in training, so certain bits get this."""


def _by_stream(soft: Tensor) -> Tensor:
    """(frames, n) -> (frames, 2, positions)."""
    return soft.view(len(soft), -1, STREAMS).mT


class CnnDecoder(NeuralDecoder):
    """The CNN turbo decoder in the code's own model file. Soft bits may have any scale.

    Args:
        iterations: By default as many as it was trained with.
    """

    architecture = "scnc"
    network_class = ScncNetwork
    code: ScncCode

    @plain_torch()
    def __init__(
        self,
        code: ScncCode,
        *,
        iterations: int | None = None,
        precision: str = "fp32",
        device: str = "auto",
        threads: int = 0,
    ) -> None:
        super().__init__(
            code, model=code.network, precision=precision, device=device, threads=threads
        )
        self.card = code.card
        trained = self.network.config["iterations"]
        if not trained:
            raise ConfigError(f"model {code.model!r} has no CNN decoder; use decoder='scnc-bcjr'")
        wanted = trained if iterations is None else iterations
        self.iterations = integer("iterations", wanted, 1, MAX_ITERATIONS)
        self._permutation = to_tensor(code.permutation, self.device)

    def _infer(self, llr: Tensor) -> Tensor:
        soft = normalise(llr, "rms", self.code.k).clamp(-_LARGEST_SYMBOL, _LARGEST_SYMBOL)
        parts = in_batches(unit_rms(_by_stream(soft)), self.code.positions)
        logits = torch.cat(
            [self.network.decode(part, self._permutation, self.iterations)[-1] for part in parts]
        )
        return apply_parity(logits) if self.code.parity else logits


class TrellisDecoder(Decoder):
    """Log-MAP turbo decoding on the trellises extracted from the code's CNN encoders.

    It does best on true LLRs. A frame on another scale is first brought to that of true ones.

    Args:
        iterations: Passes through the inner and the outer decoder.
        wrap: Positions by which the recursions start outside the tail-biting frame.
        threshold: Input positions with less than this share of the largest influence on an
            encoder's output are left out of its trellis.

    Attributes:
        outer, inner: The outer trellis, and the list of the two inner ones.
    """

    takes_tensors = True
    code: ScncCode

    @plain_torch()
    def __init__(
        self,
        code: ScncCode,
        *,
        iterations: int = 6,
        wrap: int = WRAP,
        threshold: float = THRESHOLD,
        device: str = "auto",
        threads: int = 0,
    ) -> None:
        super().__init__(code, device, threads or torch.get_num_threads())
        self.iterations = integer("iterations", iterations, 1, MAX_ITERATIONS)
        wrap = integer("wrap", wrap, 0, 1024)
        with torch_threads(self.threads):
            self.outer, self.inner = extract_trellises(
                code.network.encoder, number("threshold", threshold, 0, 1)
            )
        with exclusive(self.device):
            inner = [trellis.to(self.device) for trellis in self.inner]
            self._components = Components(self.outer.to(self.device), inner, wrap)
        self._permutation = to_tensor(code.permutation, self.device)

    def _decode_soft(self, llr: Tensor) -> Tensor:
        with torch_threads(self.threads):
            rms = llr.clamp(-SOFT_LIMIT, SOFT_LIMIT).square().mean(1, keepdim=True).sqrt()
            soft = normalise(llr, "rms", self.code.k) * rms.clamp(*_LLR_RMS)
            parts = in_batches(_by_stream(soft.clamp(-SOFT_LIMIT, SOFT_LIMIT)), self.code.positions)
            logits = torch.cat(
                [self._components.decode(x, self._permutation, self.iterations) for x in parts]
            )
            return apply_parity(logits) if self.code.parity else logits.contiguous()
