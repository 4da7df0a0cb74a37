"""Choose the kernels that a classical decoder runs on."""

import importlib
import importlib.util
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from neuralfec.arrays import Array
from neuralfec.codes import Code
from neuralfec.codes.picking import read_only as read_only
from neuralfec.decoding import Decoder
from neuralfec.errors import ConfigError, require
from neuralfec.options import choice
from neuralfec.simd.threads import over_frames

BACKENDS = ("auto", "vector", "reference", "torch", "triton")
ALGORITHMS = ("max-log", "log-map")
MAX_FRAME_BYTES = 1 << 31
#: Stands for an input that is not given, for any number of frames.
NO_COLUMNS = read_only(np.empty((1 << 40, 0), np.float32))

Record = TypeVar("Record", bound=tuple[Any, ...])

_MODULES = {
    "reference": "trellis.reference",
    "torch": "device.torch_ops",
    "triton": "device.triton_ops",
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

    def __init__(self, code: Code, family: str, device: str, threads: int, backend: str) -> None:
        backend = choice("backend", backend, BACKENDS)
        on_host = backend in ("vector", "reference")
        super().__init__(
            code, "cpu" if on_host and str(device).lower() == "auto" else device, threads
        )
        if code.family != family:
            raise ConfigError(f"{type(self).__name__} needs a {family} code, not {code!r}")
        if on_host and self.device != "cpu":
            raise ConfigError(
                f"backend={backend!r} runs on the CPU, not on device={self.device!r}; "
                "allowed there: auto, torch, triton"
            )
        self.backend = _fastest(self.device) if backend == "auto" else backend
        self.takes_tensors = self.backend in ("torch", "triton")
        self.screens_nan = self.backend == "vector"
        if self.takes_tensors:
            require("torch", f"backend={self.backend!r}")
            require(self.backend, f"backend={self.backend!r}")
        if self.backend == "triton":
            self._check_triton()

    @property
    def _kernels(self) -> Any:
        """The module with `viterbi` and `bcjr` as `kernels.trellis.reference` defines them."""
        return importlib.import_module(f"neuralfec.kernels.{_MODULES[self.backend]}")

    def _with_gradients(self) -> Decoder:
        twin: Any = super()._with_gradients()
        twin.backend = "gradients"
        return twin  # type: ignore[no-any-return]

    def _check_triton(self) -> None:
        import triton

        if not self.device.startswith("cuda") and not triton.knobs.runtime.interpret:
            raise ConfigError(
                f"backend='triton' needs a CUDA device, not {self.device!r}; use backend='auto', "
                "or set TRITON_INTERPRET=1 to try it slowly on the CPU"
            )

    def _in_threads(
        self, work: Callable[[slice], bool | None], frames: int, branches: int, multiple: int = 1
    ) -> None:
        """Share out frames of so many branches each. `work` tells whether it met NaN."""
        grain = multiple * max(1, _GRAIN // (branches * multiple))
        if any(over_frames(work, frames, self.threads, grain)):
            self._warn_nan()

    def _recover(self, llr: Array) -> Array:
        """Undo the rate matching, with the warning of NaN that a vector kernel would have given."""
        if self.screens_nan and np.isnan(llr.max()):
            self._warn_nan()
        return self.code.rate_recover(llr)


def _fastest(device: str) -> str:
    if device == "cpu":
        return "vector"
    return "triton" if device.startswith("cuda") and importlib.util.find_spec("triton") else "torch"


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
