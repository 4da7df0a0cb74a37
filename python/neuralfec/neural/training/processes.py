"""Data-parallel training under `torchrun`. A lone process is a group of one."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import torch
import torch.distributed as distributed

from neuralfec.devices import resolve_device


@dataclass(frozen=True)
class Processes:
    """This process's place among those that train together. Rank 0 writes the files."""

    rank: int
    count: int
    device: str

    def share(self, frames: int) -> int:
        """This process's part of a batch."""
        return -(-frames // self.count)

    def average(self, tensors: Sequence[torch.Tensor]) -> None:
        """Replace each tensor by its mean over the processes, in one exchange."""
        if self.count == 1:
            return
        flat = torch.cat([tensor.reshape(-1).float() for tensor in tensors])
        distributed.all_reduce(flat)
        parts = (flat / self.count).split([tensor.numel() for tensor in tensors])
        for tensor, part in zip(tensors, parts, strict=True):
            tensor.copy_(part.view_as(tensor))

    def from_first(self, value: object) -> object:
        """The value that rank 0 has."""
        box = [value]
        if self.count > 1:
            distributed.broadcast_object_list(box)
        return box[0]


@contextmanager
def join_processes(device: str) -> Iterator[Processes]:
    """Join the group that `torchrun` set up, if it did, with one GPU to a process."""
    device = resolve_device(device)
    count = int(os.environ.get("WORLD_SIZE", "1"))
    if count == 1:
        yield Processes(0, 1, device)
        return
    on_gpu = device.startswith("cuda")
    if on_gpu:
        device = resolve_device(f"cuda:{os.environ.get('LOCAL_RANK', '0')}")
        torch.cuda.set_device(device)
    distributed.init_process_group("nccl" if on_gpu else "gloo")
    try:
        yield Processes(distributed.get_rank(), count, device)
    finally:
        # Gloo's threads need the GIL to free their last tensors, and an older torch holds it while
        # it waits for them.
        time.sleep(0.2)
        distributed.destroy_process_group()
