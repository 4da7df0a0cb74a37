"""A GPU that computes on the CPU, counts what crosses its bus, and refuses what a real one does."""

import contextlib
import os
import threading
import time
from unittest import mock

import pytest
import torch
from torch.overrides import TorchFunctionMode

from neuralfec import device_tables, devices
from neuralfec.kernels.device import checked, tables
from neuralfec.neural import base
from neuralfec.neural.hybrid import repair

if not torch.cuda.is_available():
    os.environ["TRITON_INTERPRET"] = "1"  # Triton reads it when it is first imported.

READS = {"item", "tolist", "nonzero", "equal", "allclose"}
READS |= {"__bool__", "__int__", "__float__", "__index__"}
INDEXING = {"__getitem__", "__setitem__"}
FROM_HOST = {"tensor", "as_tensor", "asarray", "new_tensor"}
UNTOUCHED = {"device", "_parse_to", "untyped_storage", "_has_compatible_shallow_copy_type"}


def _tensors(value):
    if isinstance(value, torch.Tensor):
        return [value]
    return [x for item in value for x in _tensors(item)] if isinstance(value, list | tuple) else []


def _is_there(x):
    return isinstance(x, torch.Tensor) and hasattr(x.untyped_storage(), "on_gpu")


def _put(result):
    for x in _tensors(result):
        x.untyped_storage().on_gpu = True
    return result


class StandIn:
    """`uploads` and `reads` count the transfers for which a host would wait."""

    def __init__(self, kind):
        self.kind, self.device = kind, torch.device(kind, 0)
        self.uploads = self.reads = self.operations = 0
        self._inside = threading.Lock()

    @contextlib.contextmanager
    def counting(self):
        self.uploads = self.reads = self.operations = 0
        yield self

    def call(self, function, args, kwargs):
        name = getattr(function, "__name__", "")
        if name in UNTOUCHED:
            return function(*args, **kwargs)
        if name == "__get__":
            return self._attribute(function, args[0])
        tensors = _tensors([args, list(kwargs.values())])
        there = [x for x in tensors if _is_there(x)]
        target = self._target(name, args, kwargs)
        if not there and target != self.kind:
            return function(*args, **kwargs)
        with self._entered():
            if target or name in FROM_HOST:
                return self._move(name, function, args, kwargs, target or self.kind)
            self._check(name, args, [x for x in tensors if x.ndim and not _is_there(x)])
            return self._allowed(_put(function(*args, **kwargs)))

    def _attribute(self, getter, x):
        name, value = getter.__self__.__name__, getter(x)
        if not _is_there(x):
            return value
        own = {"device": self.device, f"is_{self.kind}": True, "is_cpu": False}
        return own.get(name, value)

    def _target(self, name, args, kwargs):
        named = kwargs.get("device", "cpu" if name == "cpu" else None)
        for value in args[1:2] if name == "to" else ():
            if isinstance(value, torch.Tensor):
                return self.kind if _is_there(value) else "cpu"
            named = value if isinstance(value, str | torch.device) else named
        return named and torch.device(named).type

    def _move(self, name, function, args, kwargs, target):
        moves = name in ("to", "cpu", *FROM_HOST)
        source = args[name == "new_tensor"] if moves else None
        args = ["cpu" if isinstance(x, str | torch.device) else x for x in args]
        result = function(*args, **(kwargs | {"device": "cpu"} if "device" in kwargs else kwargs))
        if target != self.kind:
            self.reads += moves
            return result.clone()
        if moves and not _is_there(source):
            self.uploads += 1
            result = result.clone()
        return self._allowed(_put(result))

    def _check(self, name, args, on_host):
        if name in ("numpy", "__array__"):
            raise TypeError(f"can't convert a {self.kind} tensor to numpy")
        if name in INDEXING and _is_there(args[0]):
            index = args[1] if isinstance(args[1], tuple) else args[1:2]
            self.uploads += len(on_host) + sum(isinstance(i, list) or _is_numpy(i) for i in index)
            self.reads += any(x.dtype == torch.bool for x in _tensors(index))
        elif on_host and name != "__set__":
            raise RuntimeError(f"{name} mixes tensors of the CPU and of {self.kind}")
        self.reads += name in READS

    def _allowed(self, result):
        double = torch.float64, torch.complex128
        if self.kind == "mps" and any(x.dtype in double for x in _tensors(result)):
            raise TypeError("the MPS framework doesn't support float64")
        return result

    @contextlib.contextmanager
    def _entered(self):
        self.operations += 1
        if self.kind != "mps":
            yield
            return
        assert self._inside.acquire(blocking=False), "two threads are inside MPS"
        try:
            if threading.current_thread() is not threading.main_thread():
                time.sleep(1e-6)  # Let any other thread in.
            yield
        finally:
            self._inside.release()


def _is_numpy(x):
    return hasattr(x, "__array_interface__") and x.ndim > 0


class _Mode(TorchFunctionMode):
    def __init__(self, gpu):
        super().__init__()
        self.gpu = gpu

    def __torch_function__(self, function, types, args=(), kwargs=None):
        return self.gpu.call(function, args, kwargs or {})


class HostGenerator(torch.Generator):
    def __new__(cls, device=None):
        return super().__new__(cls)


def forget_devices():
    """Drop all that the package has learnt of devices, or has put on them."""
    for cached in (devices._best_device, devices.card_fault, tables.tables, repair._load):
        cached.cache_clear()
    for kept in (device_tables.TABLES, checked.FAULTS, checked._PASSED, base._NETWORKS):
        kept.clear()


def _interpreted():
    """Triton's interpreter, which must see the tensors as they are."""
    ops = pytest.importorskip("neuralfec.kernels.device.triton_ops")
    launch = ops._launch

    def plainly(*arguments, **constants):
        with torch._C.DisableTorchFunction():
            launch(*arguments, **constants)

    return mock.patch.object(ops, "_launch", plainly)


@contextlib.contextmanager
def stand_in_gpu(kind="cuda", triton=False, capability=(8, 9)):
    """Inside, and in threads started there, the device `kind` exists and "auto" finds it."""
    if torch.cuda.is_available() or torch.backends.mps.is_available():
        pytest.skip("a stand-in would share its name with the real GPU")
    gpu, run = StandIn(kind), threading.Thread.run

    def run_with_gpu(thread):
        with _Mode(gpu):
            run(thread)

    answers = {
        "torch.cuda.is_available": kind == "cuda",
        "torch.backends.mps.is_available": kind == "mps",
        "torch.cuda.device_count": int(kind == "cuda"),
        "torch.cuda.get_device_capability": capability,
        "torch.cuda.get_device_name": "Stand-in",
        "torch.cuda.get_arch_list": ["sm_75", "sm_80", "sm_86", "sm_90"],
        "torch.cuda._lazy_init": None,
        "torch.backends.cudnn.is_acceptable": False,
        "neuralfec.devices._may_have_gpu": True,
        "neuralfec.classical.backend.has_triton": triton,
    }
    with contextlib.ExitStack() as stack:
        if triton:
            stack.enter_context(_interpreted())
        for name, answer in answers.items():
            stack.enter_context(mock.patch(name, lambda *_, answer=answer: answer))
        stack.enter_context(mock.patch("torch.Generator", HostGenerator))
        stack.enter_context(mock.patch("threading.Thread.run", run_with_gpu))
        forget_devices()
        stack.callback(forget_devices)
        stack.enter_context(_Mode(gpu))
        yield gpu
