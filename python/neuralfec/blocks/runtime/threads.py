"""Make the scheduler's calls into Python cheap."""

from __future__ import annotations

import ctypes
import functools
import threading

import numpy as np

#: Just under the largest block of memory that glibc will learn to keep for reuse.
_LARGE_BYTES = 31 << 20

_retain = ctypes.PYFUNCTYPE(ctypes.c_int)(("PyGILState_Ensure", ctypes.pythonapi))
_release = ctypes.PYFUNCTYPE(None, ctypes.c_int)(("PyGILState_Release", ctypes.pythonapi))


class ThreadState:
    """Keeps Python's state for a block's thread from `start` to `stop`.

    Otherwise every call from the scheduler creates that state, maps memory for its frames, and
    destroys both, which costs several times more than the call.
    """

    def __init__(self) -> None:
        self._held: tuple[int, int] | None = None

    def retain(self) -> None:
        """Keep the calling thread's state."""
        if self._held is None or self._held[0] != threading.get_ident():
            self._held = threading.get_ident(), _retain()

    def release(self) -> None:
        """Let it go when the present call from the scheduler returns."""
        if self._held is not None and self._held[0] == threading.get_ident():
            _release(self._held[1])
            self._held = None


@functools.cache
def reuse_large_arrays() -> None:
    """Free one large array, after which glibc reuses a batch's memory instead of unmapping it."""
    np.empty(_LARGE_BYTES, np.uint8)
