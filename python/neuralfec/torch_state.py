"""Run torch in a known state, whatever settings another library or a fork has left it in."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any


class _Process:
    """The settings that all threads share. They are put back when the last user leaves."""

    def __init__(self) -> None:
        self.has_no_pool = False
        self._lock, self._users, self._undo = threading.Lock(), 0, ExitStack()

    def after_fork(self) -> None:
        """A child that asks for the OpenMP threads of its parent waits for them for ever."""
        self.has_no_pool = "torch" in sys.modules
        self._lock = threading.Lock()

    @contextmanager
    def plain(self, torch: Any) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._set(torch.get_default_dtype(), torch.float32, torch.set_default_dtype)
                if torch.are_deterministic_algorithms_enabled():
                    # On a GPU that mode refuses the index of a median, which nothing here reads.
                    self._set(
                        torch.is_deterministic_algorithms_warn_only_enabled(),
                        True,
                        lambda only: torch.use_deterministic_algorithms(True, warn_only=only),
                    )
                self._full_precision(torch)
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._undo.close()

    def _full_precision(self, torch: Any) -> None:
        if not hasattr(torch.backends, "fp32_precision"):
            found = torch.get_float32_matmul_precision()
            self._set(found, "highest", torch.set_float32_matmul_precision)
            return
        cpu = torch.backends.mkldnn
        for part in (cpu.matmul, cpu.conv, cpu.rnn, torch.backends.cuda.matmul):
            if part.fp32_precision not in ("none", "ieee"):
                self._undo.callback(setattr, part, "fp32_precision", part.fp32_precision)
                part.fp32_precision = "ieee"

    def _set(self, found: Any, wanted: Any, change: Callable[[Any], Any]) -> None:
        if found != wanted:
            change(wanted)
            self._undo.callback(change, found)


_PROCESS = _Process()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_PROCESS.after_fork)


@contextmanager
def plain_torch(gradients: bool = False) -> Iterator[None]:
    """No autocast, new tensors in full float32 on the CPU, and by default no gradients.

    It is also a decorator.
    """
    import torch

    with ExitStack() as stack:
        stack.enter_context(_PROCESS.plain(torch))
        stack.enter_context(torch.inference_mode(False))
        stack.enter_context(torch.set_grad_enabled(gradients))
        stack.enter_context(torch_threads(None))
        if torch.empty(0).device.type != "cpu":
            stack.enter_context(torch.device("cpu"))
        stack.enter_context(torch.autocast("cpu", enabled=False))
        if torch.is_autocast_enabled():
            stack.enter_context(torch.autocast("cuda", enabled=False))
        yield


@contextmanager
def torch_threads(count: int | None) -> Iterator[None]:
    """Run torch's CPU operations on `count` threads, or as many as before; after a fork, on one."""
    import torch

    before = torch.get_num_threads()
    wanted = 1 if _PROCESS.has_no_pool else count or before
    if wanted != before:
        torch.set_num_threads(wanted)
    try:
        yield
    finally:
        if wanted != before:
            torch.set_num_threads(before)
