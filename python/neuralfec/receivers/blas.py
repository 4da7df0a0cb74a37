"""Keep NumPy's matrix products on one thread, while a receiver makes thousands of small ones."""

import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from neuralfec.errors import require

_LOCK = threading.Lock()
_users: list[Any] = []  # the limit, once for each who is inside


@functools.cache
def _controller() -> Any:
    return require("threadpoolctl", "the LTE receiver").ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """OpenBLAS's other threads would spin between the products, and triple the CPU time.

    The setting is the whole process's, so the last thread to leave restores it.
    """
    with _LOCK:
        _users.append(_users[0] if _users else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _LOCK:
            limit = _users.pop()
            if not _users:
                limit.restore_original_limits()
