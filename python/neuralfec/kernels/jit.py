"""Compile kernels with Numba, free of the GIL and cached on disk.

Numba's own cache notices a change only in the file that holds a function, and lets the
variants of one function (closures, CPUs) share an index that two processes can corrupt. Here
every variant gets a file name of its own, from a digest of all that decides its machine code.
"""

from __future__ import annotations

import hashlib
import inspect
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.registry import cpu_target

Kernel = Callable[..., Any]


@cache
def target() -> tuple[str, str, str]:
    """Return the triple, CPU name and CPU features that Numba compiles for."""
    triple, name, features = cpu_target.target_context.codegen().magic_tuple()
    return triple, name, features


def register_bytes() -> int:
    """Return the size of the widest integer vector register: 64, 32 or 16 (SSE, NEON)."""
    features = target()[2].split(",")
    if "+avx512bw" in features:
        return 64
    return 32 if "+avx2" in features else 16


def kernel(function: Kernel) -> Kernel:
    """Compile ``function`` at its first call, or load it from the disk cache.

    It may be a closure over plain data (numbers, tuples, dtypes), which is then constant in
    the machine code, but not over other compiled functions: those must be globals.
    """
    function.__qualname__ = f"{function.__name__}_{_digest(function)}"
    compiled: Any = numba.njit(function, nogil=True, error_model="numpy")
    with suppress(RuntimeError):  # No directory is writable: compile in every process.
        compiled._cache = _TolerantCache(function)
    return compiled  # type: ignore[no-any-return]


def inline(function: Kernel) -> Kernel:
    """Compile ``function`` into the kernels that call it. It may take and return vectors.

    It counts no references, so it can neither allocate an array nor return one.
    """
    compiled: Kernel = numba.njit(  # type: ignore[call-overload]
        function,
        forceinline=True,
        error_model="numpy",
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        _nrt=False,
    )
    return compiled


class _TolerantCache(FunctionCache):
    """A cache for which a damaged file or a full disk only costs a compilation."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            found = super().load_overload(sig, target_context)
        except (OSError, EOFError, pickle.UnpicklingError):
            with suppress(OSError):
                self.flush()
            return None
        # Two processes that save different signatures at once can mix up their files.
        return found if found is not None and found.signature.args == tuple(sig) else None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


def _digest(function: Kernel) -> str:
    constants = [cell.cell_contents for cell in function.__closure__ or ()]
    files = {__file__, *_source_files(function, set()), *_vector_files()}
    text = repr((constants, sorted(map(_file_digest, files)), target()))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _source_files(function: Kernel, seen: set[Kernel]) -> set[str]:
    """Return the files of ``function`` and of every compiled function that it calls."""
    seen.add(function)
    files = {inspect.getfile(function)}
    for name in function.__code__.co_names:
        callee = getattr(function.__globals__.get(name), "py_func", None)
        if callee is not None and callee not in seen:
            files |= _source_files(callee, seen)
    return files


@cache
def _vector_files() -> list[str]:
    return [str(path) for path in Path(__file__).with_name("vector").glob("*.py")]


@cache
def _file_digest(path: str) -> str:
    try:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()
    except OSError:
        return path
