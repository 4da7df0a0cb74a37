"""The repair stage on its own: soft bits in, better soft bits out."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from neuralfec.arrays import Array, as_soft, like, to_numpy, to_tensor, zeros
from neuralfec.codes.interleaver import Interleaver
from neuralfec.devices import resolve_device
from neuralfec.errors import ConfigError, NeuralFecWarning, require
from neuralfec.neural.hybrid.kernel import RepairKernel
from neuralfec.neural.hybrid.order import channel_order
from neuralfec.neural.hybrid.sizes import sizes_of
from neuralfec.neural.models import load_model
from neuralfec.options import choice, integer
from neuralfec.simd.threads import MAX_THREADS, available_cores, over_frames

#: Soft bits that are worth waking a thread for.
GRAIN = 1 << 15


class SoftBitRepair:
    """Reweighs soft bits by what their neighbours on the channel show of the noise.

    It is told neither the channel nor the modulation, and the scale of its input is free. Its
    output estimates log P(1)/P(0), for any decoder of any code.

    Args:
        model: A shipped model's name or the path of a model file; by default "hybrid".
        precision: "fp32", or "fp16" or "bf16" for the network in torch.
        device: "auto", "cpu", "cuda[:n]" or "mps".
        threads: The most cores that one call uses; 0 means all.
        backend: "vector", the fused CPU kernel, which needs no torch; or "torch". "auto" takes
            the kernel where the device and the precision allow.

    Attributes:
        card: The model's card.
    """

    def __init__(
        self,
        model: str | Path | None = None,
        *,
        precision: str = "fp32",
        device: str = "auto",
        threads: int = 0,
        backend: str = "auto",
    ) -> None:
        backend = choice("backend", backend, ("auto", "vector", "torch"))
        precision = choice("precision", precision, ("fp32", "fp16", "bf16"))
        on_host = backend == "vector" and str(device).lower() == "auto"
        self.device = resolve_device("cpu" if on_host else device)
        self.threads = integer("threads", threads, 0, MAX_THREADS) or available_cores()
        fusable = self.device == "cpu" and precision == "fp32"
        if backend == "vector" and not fusable:
            raise ConfigError(
                f"backend='vector' runs in fp32 on the CPU, not in {precision} on "
                f"device={self.device!r}; allowed there: auto, torch"
            )
        self.backend = "vector" if fusable and backend != "torch" else "torch"
        self.card, weights = load_model("hybrid", None, model or "hybrid")
        sizes = sizes_of(self.card, weights)
        self._warned_of_nan = False
        if self.backend == "vector":
            self._kernel = RepairKernel(sizes, weights)
        else:
            require("torch", f"the repair network in {precision} with backend={backend!r}")
            from neuralfec.neural.base import PRECISIONS
            from neuralfec.neural.hybrid.network import RepairNetwork

            network = RepairNetwork.from_model(self.card, weights).requires_grad_(False)
            self._network = network.to(self.device, PRECISIONS[precision])

    def repair(self, llr: Array, interleaver: Any = None) -> Array:
        """Repair (frames, n) or (n,) soft bits; a few hundred to a frame, or more, work best.

        They are in the order of the channel, unless `interleaver` says how they were sent; the
        result is in the order given. Signs, erasures and ±inf stay as they are, and NaN becomes
        an erasure, with one warning.
        """
        frames, single = as_soft("llr", llr)
        if 0 in frames.shape:
            repaired = zeros(frames, tuple(frames.shape))
        else:
            repaired, saw_nan = self._run(frames, channel_order(interleaver, frames.shape[1]))
            if saw_nan and not self._warned_of_nan:
                self._warned_of_nan = True
                message = "the soft bits hold NaN; each is taken as an erasure"
                warnings.warn(message, NeuralFecWarning, stacklevel=2)
        return like(repaired[0] if single else repaired, frames)

    def _run(self, llr: Array, order: Interleaver | None) -> tuple[Array, bool]:
        """Return checked frames repaired, and whether a NaN was seen among them."""
        if self.backend == "torch":
            return self._run_network(to_tensor(llr, self.device), order)
        llr, out = to_numpy(llr), np.empty(llr.shape, np.float32)
        orders = (order.permutation, order.inverse) if order else None
        grain = max(1, GRAIN // llr.shape[1])
        found = over_frames(
            lambda part: self._kernel(llr[part], out[part], orders), len(llr), self.threads, grain
        )
        return out, any(found)

    def _run_network(self, llr: Array, order: Interleaver | None) -> tuple[Array, bool]:
        from neuralfec.neural.base import torch_threads

        with torch_threads(self.threads):
            repaired = self._network(order.interleave(llr) if order else llr)
            repaired = order.deinterleave(repaired) if order else repaired
        # Looking for NaN would stall a GPU.
        return repaired, self.device == "cpu" and bool(llr.isnan().any())
