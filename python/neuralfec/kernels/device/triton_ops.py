"""Viterbi and BCJR through the fused Triton kernels. ``reference`` is the contract.

They run on a CUDA device, or on the CPU if TRITON_INTERPRET=1 was set before Triton was imported.
"""

from __future__ import annotations

from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

import torch
import triton
from torch import Tensor

from neuralfec.kernels.contract import Extrinsics, Paths
from neuralfec.kernels.device import torch_ops, triton_kernels
from neuralfec.kernels.device.tables import tables

if TYPE_CHECKING:
    from neuralfec.codes.convolutional.trellis import Trellis

#: A larger trellis would not stay in registers, and goes to the torch operations.
MAX_STATES = 1024
_WARP = 32
_METRICS_PER_WARP = 256
_INTERPRETED_ROWS = 64


def viterbi(llr: Tensor, trellis: Trellis, start: Tensor, end: Tensor) -> Paths:
    """Find the most likely path of each frame, between int32 (frames,) start and end states."""
    if trellis.states > MAX_STATES:
        return torch_ops.viterbi(llr, trellis, start, end)
    frames, steps, _ = llr.shape
    bits = llr.new_empty((frames, steps), dtype=torch.uint8)
    paths = bits, llr.new_empty(frames, dtype=torch.int32), llr.new_empty((frames, trellis.states))
    choices = llr.new_empty((frames, steps, triton.cdiv(trellis.states, 32)), dtype=torch.int32)
    ends = start.int().contiguous(), end.int().contiguous()
    arguments = llr.contiguous(), ends, tuple(tables(trellis, llr.device)), choices, paths
    _launch(triton_kernels.viterbi, llr, trellis, *arguments, frames, steps)
    return Paths(*paths)


def bcjr(
    llr: Tensor, prior: Tensor, trellis: Trellis, ends: tuple[int, int], exact: bool
) -> Tensor:
    """Return the extrinsic soft value of each input bit, float32 (frames, steps)."""
    if trellis.states > MAX_STATES:
        return torch_ops.bcjr(llr, prior, trellis, ends, exact)
    return _bcjr(llr, prior, trellis, ends, exact, coded=False).inputs


def bcjr_coded(
    llr: Tensor, prior: Tensor, trellis: Trellis, ends: tuple[int, int], exact: bool
) -> Extrinsics:
    """Return what ``bcjr`` does, and the same for each output bit."""
    if trellis.states > MAX_STATES:
        return torch_ops.bcjr_coded(llr, prior, trellis, ends, exact)
    return _bcjr(llr, prior, trellis, ends, exact, coded=True)


def _bcjr(
    llr: Tensor, prior: Tensor, trellis: Trellis, ends: tuple[int, int], exact: bool, coded: bool
) -> Extrinsics:
    frames, steps, _ = llr.shape
    alphas = llr.new_empty((frames, steps, trellis.states))
    out = llr.new_empty((frames, steps)), llr.new_empty(llr.shape if coded else (1,))
    inputs = llr.contiguous(), prior.contiguous()
    arguments = inputs, tuple(tables(trellis, llr.device)), alphas, out, frames, steps
    _launch(
        triton_kernels.bcjr, llr, trellis, *arguments, *map(int, ends), EXACT=exact, CODED=coded
    )
    return Extrinsics(*out)


def _launch(kernel: Any, llr: Tensor, trellis: Trellis, *arguments: Any, **constants: Any) -> None:
    """Give each frame as few warps as will do: within one, states change places by shuffles."""
    states = trellis.states
    rows = max(1, _WARP // states)
    if triton.knobs.runtime.interpret:  # It takes as long over one frame as over many.
        rows = triton.next_power_of_2(min(len(llr), _INTERPRETED_ROWS))
    with torch.cuda.device(llr.device) if llr.is_cuda else nullcontext():
        kernel[(triton.cdiv(len(llr), rows),)](
            *arguments,
            FRAMES=rows,
            STATES=states,
            OUTPUTS=trellis.outputs,
            num_warps=max(1, states // _METRICS_PER_WARP),
            enable_fp_fusion=True,
            **constants,
        )
