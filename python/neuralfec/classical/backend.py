"""Choose the kernels that a classical decoder runs on."""

import importlib
import importlib.util
import math
import sys
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

import numpy as np

from neuralfec.arrays import Array
from neuralfec.arrays import read_only as read_only
from neuralfec.codes import Code
from neuralfec.decoding import Decoder
from neuralfec.devices import is_auto
from neuralfec.errors import ConfigError, require
from neuralfec.options import choice
from neuralfec.simd.threads import over_frames

BACKENDS = ("auto", "vector", "reference", "torch", "triton")
ALGORITHMS = ("max-log", "log-map")
MAX_FRAME_BYTES = 1 << 31
#: The fewest frames from the host that device="auto" sends to a GPU. It walks all frames at once,
#: but a step takes it a few hundred (Triton) or a few thousand (torch) times as long as it takes
#: the vector kernels for one frame. These are estimates; `neuralfec doctor --gpu` measures.
GPU_FRAMES = {"triton": 256, "torch": 4096}
#: Stands for an input that is not given, for any number of frames.
NO_COLUMNS = read_only(np.empty(0, np.float32).reshape(1 << 40, 0))  # Old NumPy would allocate.

Record = TypeVar("Record", bound=tuple[Any, ...])
Self = TypeVar("Self", bound="KernelDecoder")

_ALL = slice(None)
_ON_HOST = ("vector", "reference")
_MODULES = {
    "reference": "trellis.reference",
    "torch": "device.torch_ops",
    "triton": "device.checked",
    "gradients": "device.gradients",
}
#: Branches of the trellis that are worth waking a thread for: about 0.1 ms of the fastest kernel.
_GRAIN = 1 << 22


class KernelDecoder(Decoder):
    """A decoder with a choice of back end.

    Args:
        backend: "vector" (SIMD) or "reference" (plain float64) on the CPU, "torch" on any device,
            or "triton" on CUDA. "auto" takes the fastest that the device has.
        threads: the most cores that one call uses; 0 means all. Results do not depend on it.
    """

    backends: ClassVar[tuple[str, ...]] = ("auto", "vector", "reference", "torch")
    """Those that the subclass has."""

    def __init__(self, code: Code, family: str, device: str, threads: int, backend: str) -> None:
        backend = choice("backend", backend, self.backends)
        on_host = backend in _ON_HOST
        super().__init__(code, "cpu" if on_host and is_auto(device) else device, threads)
        if code.family != family:
            raise ConfigError(f"{type(self).__name__} needs a {family} code, not {code!r}")
        if on_host and self.device != "cpu":
            allowed = ", ".join(name for name in self.backends if name not in _ON_HOST)
            raise ConfigError(
                f"backend={backend!r} runs on the CPU, not on device={self.device!r}; "
                f"allowed there: {allowed}"
            )
        self._use(self._fastest() if backend == "auto" else backend)
        # A user's subclass may hold things on the GPU that a twin for the CPU would not know of.
        ours = type(self).__module__.startswith("neuralfec.")
        self._by_size = ours and backend == "auto" and is_auto(device) and self.device != "cpu"

    @property
    def backend(self) -> str:
        """The back end on `device`. "triton" becomes "torch" if it is found not to work."""
        if self._backend == "triton" and self._kernels.fault_of(self.device):
            return "torch"
        return self._backend

    @property
    def _kernels(self) -> Any:
        """The module with `viterbi` and `bcjr` as `kernels.trellis.reference` defines them."""
        return importlib.import_module(f"neuralfec.kernels.{_MODULES[self._backend]}")

    def _fastest(self) -> str:
        if self.device == "cpu":
            return next(name for name in _ON_HOST if name in self.backends)
        fused = "triton" in self.backends and self.device.startswith("cuda") and has_triton()
        return "triton" if fused else "torch"

    def _use(self, backend: str) -> None:
        self._backend = backend
        self.takes_tensors, self.screens_nan = backend not in _ON_HOST, backend == "vector"
        if self.takes_tensors:
            require("torch", f"backend={backend!r}")
        if backend == "triton":
            self._check_triton()

    def _check_triton(self) -> None:
        if not has_triton():
            require("triton", "backend='triton'")
        self._kernels.check_version(self.device)
        if self.device.startswith("cuda") or self.backend != "triton":
            return
        if not importlib.import_module("triton").knobs.runtime.interpret:
            raise ConfigError(
                f"backend='triton' needs a CUDA device, not {self.device!r}; use backend='auto', "
                "or set TRITON_INTERPRET=1 to try it slowly on the CPU"
            )

    def _gpu_frames(self) -> float:
        # A stream is walked from end to end, and a search for the ends waits for the GPU.
        if self.code.continuous or getattr(self.code, "termination", None) == "tail-biting":
            return math.inf
        return GPU_FRAMES[self.backend]

    def _make_cpu_twin(self: Self) -> Self:
        twin = super()._make_cpu_twin()
        twin._use(twin._fastest())
        return twin

    def _with_gradients(self: Self) -> Self:
        twin = super()._with_gradients()
        twin._backend = "gradients"
        return twin

    def _in_threads(
        self, work: Callable[[slice], bool | None], frames: int, branches: int, multiple: int = 1
    ) -> None:
        """Share out frames of so many branches each. `work` tells whether it met NaN."""
        if frames == 1:
            found_nan = work(_ALL)
        else:
            grain = multiple * max(1, _GRAIN // (branches * multiple))
            found_nan = any(over_frames(work, frames, self.threads, grain))
        if found_nan:
            self._warn_nan()

    def _recover(self, llr: Array) -> Array:
        """Undo the rate matching, with the warning of NaN that a vector kernel would have given."""
        if self.screens_nan and np.isnan(llr.max()):
            self._warn_nan()
        return self.code.rate_recover(llr)


def has_triton() -> bool:
    """Whether Triton is installed. Its first use tells whether it works."""
    return bool(sys.modules.get("triton") or importlib.util.find_spec("triton"))


def rows_of(record: Record, part: slice) -> Record:
    """A record of arrays, with only some of its frames."""
    return record if part.start is None else type(record)(*[x[part] for x in record])


def contiguous(x: Array) -> Array:
    """`x` with its rows one after the other in memory."""
    return np.ascontiguousarray(x) if isinstance(x, np.ndarray) else x.contiguous()


def check_frame_memory(code: Code, size: int, remedy: str) -> None:
    """Refuse a code of which one frame needs more than `MAX_FRAME_BYTES` to decode."""
    if size > MAX_FRAME_BYTES:
        raise ConfigError(
            f"k={code.k} needs {size / 2**30:.1f} GiB for one frame of this trellis, and the "
            f"limit is {MAX_FRAME_BYTES >> 30} GiB; {remedy}"
        )
