"""Kernels that only work on the arrays that they are given."""

import numba

from neuralfec.simd.cache import KernelCache
from neuralfec.simd.jit import Kernel, target


def leaf(function: Kernel) -> Kernel:
    """As `kernel`, for one that neither allocates an array nor returns one.

    It counts no references, which for records of many arrays takes longer than the work. Unlike
    an `inline` function it is compiled once, however many kernels call it.
    """
    compiled = numba.njit(function, nogil=True, error_model="numpy", _nrt=False)  # type: ignore[call-overload]
    compiled._cache = KernelCache(function, target())
    return compiled  # type: ignore[no-any-return]
