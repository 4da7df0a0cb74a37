"""The repair stage on its own: soft bits in, better soft bits out."""

from __future__ import annotations

from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from neuralfec.arrays import Array, SoftBits, as_soft, like, to_numpy, to_tensor, zeros
from neuralfec.codes.interleaver import Interleaver
from neuralfec.decoding.watch import InputWatch
from neuralfec.devices import exclusive, resolve_device
from neuralfec.errors import ConfigError, require
from neuralfec.neural.card import ModelCard
from neuralfec.neural.hybrid.kernel import RepairKernel
from neuralfec.neural.hybrid.sizes import sizes_of
from neuralfec.neural.models import load_model, locate_model
from neuralfec.neural.order import channel_order
from neuralfec.neural.precision import precision_name, torch_type
from neuralfec.neural.sharing import FileIdentity, file_identity
from neuralfec.options import choice, integer
from neuralfec.simd.threads import MAX_THREADS, available_cores, over_frames
from neuralfec.torch_state import plain_torch, torch_threads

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
        precision = precision_name(precision)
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
        self._watch = InputWatch()
        source = file_identity(locate_model(model) if model else _shipped())
        self.card, self._stage = _load(source, self.backend, self.device, precision)

    def repair(self, llr: SoftBits, interleaver: Any = None) -> SoftBits:
        """Repair (frames, n) or (n,) soft bits; a few hundred to a frame, or more, work best.

        They are in the order of the channel, unless `interleaver` says how they were sent; the
        result is in the order given. Signs, erasures and ±inf stay as they are, and NaN becomes
        an erasure, with one warning.
        """
        frames, single = as_soft("llr", llr)
        if 0 in frames.shape:
            repaired = zeros(frames, tuple(frames.shape))
        else:
            repaired = self._run(frames, channel_order(interleaver, frames.shape[1]))
        return like(repaired[0] if single else repaired, frames)

    def _run(self, llr: Array, order: Interleaver | None) -> Array:
        """Repair checked frames."""
        self._watch.look(llr)
        if self.backend == "torch":
            return self._run_network(to_tensor(llr, self.device), order)
        llr, out = to_numpy(llr), np.empty(llr.shape, np.float32)
        orders = (order.permutation, order.inverse) if order else None
        grain = max(1, GRAIN // llr.shape[1])
        found = over_frames(
            lambda part: self._stage(llr[part], out[part], orders), len(llr), self.threads, grain
        )
        if any(found):
            self._watch.nan()
        return out

    def _run_network(self, llr: Array, order: Interleaver | None) -> Array:
        with exclusive(self.device), plain_torch(), torch_threads(self.threads):
            if self.device == "cpu" and llr.isnan().any():  # Looking would stall a GPU.
                self._watch.nan()
            repaired = self._stage(order.interleave(llr) if order else llr)
            return order.deinterleave(repaired) if order else repaired


@cache
def _shipped() -> Path:
    return locate_model("hybrid").absolute()


@lru_cache(maxsize=8)
def _load(source: FileIdentity, backend: str, device: str, precision: str) -> tuple[ModelCard, Any]:
    """The card, and the kernel or the network, which stages for frames of any length share."""
    card, weights = load_model("hybrid", None, source.path)
    sizes = sizes_of(card, weights)
    if backend == "vector":
        return card, RepairKernel(sizes, weights)
    require("torch", f"the repair network in {precision} with backend={backend!r}")
    from neuralfec.neural.hybrid.network import RepairNetwork

    with exclusive(device), plain_torch():
        network = RepairNetwork.from_model(card, weights).requires_grad_(False)
        return card, network.to(device, torch_type(precision))
