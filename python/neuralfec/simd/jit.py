"""Compile kernels with Numba, free of the GIL and cached on disk."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from numba.core.registry import cpu_target

from neuralfec.simd.cache import KernelCache
from neuralfec.simd.digest import digest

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

    It may be a closure over plain data (numbers, tuples, records, dtypes) and over compiled
    functions, which are then constant in the machine code.
    """
    _name_variant(function)
    compiled: Any = numba.njit(function, nogil=True, error_model="numpy")
    compiled._cache = KernelCache(function, target())
    return compiled  # type: ignore[no-any-return]


def inline(function: Kernel) -> Kernel:
    """Compile ``function`` into the kernels that call it. It may take and return vectors.

    It counts no references, so it can neither allocate an array nor return one.
    """
    _name_variant(function)
    compiled: Kernel = numba.njit(  # type: ignore[call-overload]
        function,
        forceinline=True,
        error_model="numpy",
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        _nrt=False,
    )
    return compiled


def _name_variant(function: Kernel) -> None:
    """Give each variant of a closure a symbol of its own, or the linker could mix them up."""
    if function.__closure__:
        constants = [cell.cell_contents for cell in function.__closure__]
        function.__qualname__ = f"{function.__name__}_{digest(constants)}"
