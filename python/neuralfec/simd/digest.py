"""A digest of all that decides a kernel's machine code."""

from __future__ import annotations

import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_VERSIONED = {"numba", "llvmlite", "numpy", *sys.stdlib_module_names}
"""Packages that their version numbers describe well enough."""
_COMPILER_FILES = ("jit.py", "vector/core.py", "vector/arithmetic.py")


def digest(*things: Any) -> str:
    """Hash functions and constants, with every function and constant that they reach."""
    seen: dict[int, int] = {}
    text = "\n".join(piece for thing in things for piece in _describe(thing, (), seen))
    return hashlib.sha256(text.encode()).hexdigest()[:24]


@cache
def compiler_digest() -> str:
    """Hash what kernels depend on without naming it: the compiler's settings and the operators."""
    paths = [Path(__file__).parent / name for name in _COMPILER_FILES]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


def _describe(thing: Any, names: tuple[str, ...], seen: dict[int, int]) -> Iterator[str]:
    """`names` are the attributes that the code at hand may read, if `thing` is a module."""
    if isinstance(thing, ModuleType):
        yield thing.__name__
        if not _is_versioned(thing.__name__):
            for name in names:
                if name in vars(thing):
                    rest = tuple(other for other in names if other != name)
                    yield from _describe(vars(thing)[name], rest, seen)
    elif isinstance(thing, np.ndarray):
        yield f"{thing.dtype} {thing.shape} {hashlib.sha256(thing.tobytes()).hexdigest()}"
    elif isinstance(thing, tuple | list):
        yield f"{len(thing)} {getattr(thing, '_fields', '')}"
        for item in thing:
            yield from _describe(item, names, seen)
    elif isinstance(thing, set | frozenset):
        yield repr(sorted(map(repr, thing)))
    elif isinstance(thing, CodeType):
        yield f"{thing.co_code.hex()} {thing.co_names} {thing.co_varnames} {thing.co_freevars}"
        yield from _describe(thing.co_consts, (), seen)
    elif isinstance(thing, type):
        yield f"{thing.__module__}.{thing.__qualname__} {getattr(thing, '_fields', '')}"
        yield repr(getattr(thing, "_field_defaults", None))
    elif callable(thing):
        # Numba keeps a compiled function's source in `py_func`, and an intrinsic's in `_defn`.
        source = getattr(thing, "py_func", None) or getattr(thing, "_defn", thing)
        yield from _describe_function(source, seen)
    else:
        yield f"{type(thing).__name__} {thing!r}"


def _describe_function(function: Any, seen: dict[int, int]) -> Iterator[str]:
    module = getattr(function, "__module__", None) or ""
    if not isinstance(function, FunctionType) or _is_versioned(module):
        yield f"{module} {getattr(function, '__name__', type(function).__name__)}"
        return
    if id(function) in seen:
        yield f"function {seen[id(function)]}"
        return
    seen[id(function)] = len(seen)
    names = tuple(dict.fromkeys(_names(function.__code__)))
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    yield from _describe([function.__code__, function.__defaults__, cells, used], names, seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_versioned(module: str) -> bool:
    return module.partition(".")[0] in _VERSIONED
