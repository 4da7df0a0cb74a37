"""A SIMD vector type for Numba kernels, over LLVM's portable ``<lanes x element>``.

LLVM maps a vector of any length onto the registers of the CPU at hand, so one source serves
AVX-512, AVX2, SSE and NEON. Vectors exist only inside compiled code.

``+ - * / & | ^ << >>``, unary ``-``, ``abs`` and the comparisons work lane by lane. A scalar
operand is converted to the element type and repeated. Integers wrap. Comparisons give masks.
An argument called ``lanes`` is a compile-time integer, or a vector whose length is copied.
"""

from neuralfec.simd.vector.arithmetic import convert, fma, maximum, minimum, select, sqrt, view
from neuralfec.simd.vector.lanes import (
    concatenate,
    count,
    each_of,
    evens,
    high,
    interleave,
    is_float,
    lane,
    largest,
    low,
    odds,
    permute,
    splat,
    total,
    unpack,
    width,
)
from neuralfec.simd.vector.memory import gather, load, prefetch, registers, store, store_mask
from neuralfec.simd.vector.permutes import follow, permute_by
from neuralfec.simd.vector.strided import load_every, store_every, store_pairs

__all__ = [
    "concatenate",
    "convert",
    "count",
    "each_of",
    "evens",
    "fma",
    "follow",
    "gather",
    "high",
    "interleave",
    "is_float",
    "lane",
    "largest",
    "load",
    "load_every",
    "low",
    "maximum",
    "minimum",
    "odds",
    "permute",
    "permute_by",
    "prefetch",
    "registers",
    "select",
    "splat",
    "sqrt",
    "store",
    "store_every",
    "store_mask",
    "store_pairs",
    "total",
    "unpack",
    "view",
    "width",
]
