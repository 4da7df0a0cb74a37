"""CUDA tensors with shapes and no data, to catch stray CPU tensors on a machine with no GPU."""

import contextlib
from unittest import mock

import pytest
import torch
from torch._subclasses.fake_tensor import FakeTensor, FakeTensorMode
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves

from support.stand_in_gpu import HostGenerator

CPU, CUDA = torch.device("cpu"), torch.device("cuda:0")

# These select the tensor's device before they dispatch, which a CPU build of torch cannot do.
GUARDED = {"__getitem__", "__setitem__", "__invert__", "contiguous", "copy_"}
UPLOADS = {"as_tensor", "tensor"}

# One for all tests, because a tensor that was cached under one mode is refused by another.
_MODE = FakeTensorMode()


class _WithoutDriver(TorchFunctionMode):
    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs, name = kwargs or {}, getattr(function, "__name__", "")
        if name in UPLOADS and str(kwargs.get("device")).startswith("cuda"):
            if isinstance(args[0], torch.Tensor):
                return args[0].to(CUDA, kwargs.get("dtype"))
            host = function(*args, **{**kwargs, "device": CPU})
            return torch.empty(host.shape, dtype=host.dtype, device=CUDA)
        tensors = [x for x in tree_leaves((args, kwargs)) if isinstance(x, torch.Tensor)]
        on_gpu = [x for x in tensors if x.device.type == "cuda"]
        if name not in GUARDED or not on_gpu:
            return function(*args, **kwargs)
        strays = [x for x in tensors if x.device.type != "cuda" and x.ndim]
        assert not strays, f"{name} mixes CPU and CUDA tensors"
        for tensor in on_gpu:
            tensor.fake_device = CPU
        result = function(*args, **kwargs)
        for tensor in (*on_gpu, result):
            if isinstance(tensor, FakeTensor):
                tensor.fake_device = CUDA
        return result


@contextlib.contextmanager
def fake_cuda():
    """Inside, device="cuda" exists. Mixing it with the CPU raises, and so does reading a value."""
    if torch.cuda.is_available():
        pytest.skip("tables that are cached for each device would mix real and fake tensors")
    with _MODE:
        torch.zeros(1) + 1  # torch finishes importing itself before any of it is patched
        with (
            mock.patch("torch.cuda.is_available", return_value=True),
            mock.patch("torch.cuda.device_count", return_value=1),
            mock.patch("torch.cuda._lazy_init"),
            mock.patch("torch._subclasses.fake_tensor.init_gpu_context", create=True),
            mock.patch("torch.Generator", HostGenerator),
            _WithoutDriver(),
        ):
            yield CUDA
