"""Move batches to a CUDA device and back while it computes."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from neuralfec.arrays import Array
from neuralfec.errors import require


class Staging:
    """Runs a function of one tensor on a GPU, with one transfer each way and no waiting.

    Both transfers use pinned memory and a stream of their own, so the upload of a batch and the
    download of the one before it overlap with compute. Torch's host allocator keeps the pinned
    buffers, and reuses one only after its transfer has ended.
    """

    def __init__(self, device: str) -> None:
        self._torch = require("torch", f"device={device!r}")
        self._device = device
        self._up = self._torch.cuda.Stream(device)
        self._down = self._torch.cuda.Stream(device)

    def start(
        self, function: Callable[[Array], Array], batch: np.ndarray
    ) -> Callable[[], np.ndarray]:
        """Queue ``function(batch)`` and return a function that waits for its result."""
        torch = self._torch
        compute = torch.cuda.current_stream(self._device)
        pinned = torch.empty(batch.shape, dtype=getattr(torch, batch.dtype.name), pin_memory=True)
        pinned.numpy()[...] = batch
        with torch.cuda.stream(self._up):
            uploaded = pinned.to(self._device, non_blocking=True)
        compute.wait_stream(self._up)
        uploaded.record_stream(compute)
        result = function(uploaded).contiguous()
        self._down.wait_stream(compute)
        result.record_stream(self._down)
        fetched = torch.empty(result.shape, dtype=result.dtype, pin_memory=True)
        with torch.cuda.stream(self._down):
            fetched.copy_(result, non_blocking=True)
        arrived = self._down.record_event()

        def wait() -> np.ndarray:
            arrived.synchronize()
            return fetched.numpy()

        return wait
