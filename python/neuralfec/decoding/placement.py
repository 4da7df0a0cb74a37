"""Where a decoder's call runs, and how its frames get there and back."""

import copy
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from neuralfec.arrays import (
    Array,
    as_soft,
    is_tensor,
    like,
    namespace,
    on_gpu,
    to_numpy,
    to_tensor,
)
from neuralfec.codes import Code
from neuralfec.decoding.record import Decoded, erase_nan, is_array
from neuralfec.decoding.watch import InputWatch
from neuralfec.devices import exclusive, resolve_device
from neuralfec.errors import InputError
from neuralfec.torch_state import plain_torch

Method = Callable[..., Decoded]
Self = TypeVar("Self", bound="Placed")


class Placed:
    """The half of `Decoder` that knows of devices."""

    takes_tensors = False
    """Whether the subclass wants a tensor on `device` in place of a NumPy array."""

    screens_nan = False
    """Whether the subclass treats NaN as an erasure itself, and calls `_warn_nan`."""

    has_gradients = False
    """Whether soft outputs keep the gradients of tensors that require them."""

    _by_size = False
    """Whether "auto" found a GPU, and small calls go to the copy that `_make_cpu_twin` makes."""

    _twin: Any = None

    _recording = False
    """Whether this is the copy that `_with_gradients` makes."""

    def __init__(self, code: Code, device: str) -> None:
        self.code, self.device = code, resolve_device(device)
        self._watch = InputWatch()
        # Tests vouch for these, whose whole call may take a few microseconds.
        self._unchecked = type(self).__module__.startswith("neuralfec.classical.")

    def device_for(self, frames: int) -> str:
        """Where so many frames are decoded if they come from the host."""
        return self.device if self.takes_tensors and not self._too_few(frames) else "cpu"

    def _too_few(self, frames: int) -> bool:
        return self._by_size and frames < self._gpu_frames()

    def _gpu_frames(self) -> float:
        """The fewest frames that are worth sending to the GPU."""
        return 0

    def _make_cpu_twin(self: Self) -> Self:
        """Return a copy that runs on the CPU. A subclass replaces what it holds on the GPU."""
        twin = copy.copy(self)
        twin.device, twin.takes_tensors, twin._by_size = "cpu", False, False
        return twin

    @property
    def _cpu_twin(self) -> Any:
        if self._by_size and self._twin is None:
            self._twin = self._make_cpu_twin()
        return self._twin if self._by_size else self

    def _with_gradients(self: Self) -> Self:
        """Return a copy that works on tensors, and lets torch record what it does."""
        twin = copy.copy(self)
        twin._recording = twin.takes_tensors = True
        twin.screens_nan = twin._by_size = False
        return twin

    def _sized_for(self: Self, llr: Any) -> Self:
        if not self._by_size or on_gpu(llr):
            return self
        frames = len(as_soft("llr", llr, self.code.n)[0])
        return self._cpu_twin if self._too_few(frames) else self

    def _worker_for(self: Self, llr: Any, *others: Any) -> Self:
        """This decoder, or the copy of it that suits the call's inputs."""
        worker = self._sized_for(llr)
        wanted = [x for x in (llr, *others) if is_tensor(x) and x.requires_grad]
        if not (wanted and self.has_gradients and namespace(wanted[0]).is_grad_enabled()):
            return worker
        return self if self._recording else worker._with_gradients()

    def _adopt(self, stage: Self) -> Self:
        """Make `stage` a part of this decoder, so that they give each warning once between them."""
        stage._share(self._watch)
        return stage

    def _share(self, watch: InputWatch) -> None:
        self._watch = watch
        self._twin = None

    def _warn_nan(self) -> None:
        self._watch.nan()

    def _run(self, method: Method, llr: Array, **rows: Any) -> Decoded:
        """Run `method` on checked frames, and on the `rows` that go with them."""
        if not self.takes_tensors and not is_tensor(llr):
            return self._run_alone(method, llr, rows)
        with exclusive(llr.device if on_gpu(llr) else self.device), exclusive(self.device):
            return self._run_alone(method, llr, rows)

    def _run_alone(self, method: Method, llr: Array, rows: dict[str, Any]) -> Decoded:
        frames, single = as_soft("llr", llr, self.code.n)
        for name, value in rows.items():
            if is_array(value) and value.shape[:1] != frames.shape[:1]:
                raise InputError(
                    f"{name} has shape {tuple(value.shape)}; expected a row for each of the "
                    f"{len(frames)} frames of llr"
                )
        if len(frames) == 0:  # An erased frame shows which fields there are, and their shapes.
            erased = like(np.zeros((1, self.code.n), np.float32), frames)
            return self._run(method, erased).map(lambda x: x[:0])
        if self.takes_tensors:
            decoded = self._run_on_device(method, frames, rows)
        else:
            rows = {name: to_numpy(x) if is_tensor(x) else x for name, x in rows.items()}
            decoded = method(self._screen(to_numpy(frames)), **rows)
            if self._unchecked and isinstance(frames, np.ndarray):
                return decoded.map(lambda x: x[0]) if single else decoded
        return decoded.map(lambda x: self._beside(x[0] if single else x, frames))

    def _beside(self, result: Array, frames: Array) -> Array:
        """A result, as the kind of array that came in."""
        if is_tensor(result) and not self._recording:
            result = result.detach()
        if is_tensor(frames):
            return to_tensor(result, frames.device)
        if self._recording:  # The gradients of a prior need tensors too.
            return to_tensor(result, "cpu")
        return to_numpy(result)

    def _run_on_device(self, method: Method, frames: Array, rows: dict[str, Any]) -> Decoded:
        """Run `method` on the device, halving the batch for as long as it does not fit."""

        def each(change: Callable[[Array], Array]) -> dict[str, Any]:
            return {name: change(x) if is_array(x) else x for name, x in rows.items()}

        try:
            with plain_torch(self._recording):
                moved = each(lambda x: to_tensor(x, self.device))
                return method(to_tensor(self._screen(frames), self.device), **moved)
        except RuntimeError as error:
            # The rows of a continuous code are one stream, which a cut would restart.
            whole = len(frames) == 1 or self.code.continuous
            if whole or "out of memory" not in str(error):
                raise
        half = len(frames) // 2
        first = self._run_on_device(method, frames[:half], each(lambda x: x[:half]))
        second = self._run_on_device(method, frames[half:], each(lambda x: x[half:]))
        return Decoded.stack([first, second])

    def _screen(self, frames: Array) -> Array:
        """Replace NaN by 0. On a GPU that is done unseen, since looking would stall the device."""
        self._watch.look(frames)
        if self.screens_nan:
            return frames
        if not on_gpu(frames):
            if not namespace(frames).isnan(frames.max()):
                return frames
            self._warn_nan()
        return erase_nan(frames)
