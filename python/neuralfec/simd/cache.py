"""Keep kernels' machine code on disk.

Numba's own cache notices a change only in the file that holds a function, shares an index that
two processes can corrupt, and runs whatever bytes it finds. Here an entry is one file, named by
a digest of all that decides its machine code, written in one step and checked before it is used.
"""

from __future__ import annotations

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from neuralfec.simd.digest import compiler_digest, digest

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")


class KernelCache(NullCache):
    """The entries of one kernel. A damaged file or a full disk only costs a compilation."""

    def __init__(self, function: Callable[..., Any], target: tuple[str, ...]) -> None:
        self._function, self._target = function, target

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return the compiled kernel for the argument types `sig`, or None."""
        for path in self._paths(sig):
            with suppress(OSError, ImportError):  # An entry may name a module that has gone.
                content = path.read_bytes()
                checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if checksum == _checksum(path, payload):
                    target_context.refresh()
                    return CompileResult._rebuild(target_context, *pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        """Store a compiled kernel in the first folder that takes it."""
        if cres.library.has_dynamic_globals:  # It holds addresses of this process.
            return
        payload = serialize.dumps(cres._reduce())
        for path in self._paths(sig):
            partial = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                partial.write_bytes(_checksum(path, payload) + payload)
                partial.replace(path)
                return
            except OSError:
                with suppress(OSError):
                    partial.unlink()

    @cached_property
    def _code_digest(self) -> str:
        """Taken at the first call, when all that the kernel names has been defined."""
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        settings = [str(getattr(numba.config, name, None)) for name in _SETTINGS]
        names = self._function.__module__, self._function.__qualname__
        return digest(self._function, names, self._target, versions, settings, compiler_digest())

    def _paths(self, sig: Any) -> Iterator[Path]:
        key = digest(self._code_digest, [_layout(kind) for kind in sig])
        name = f"{self._function.__name__}-{key}.nbc"
        chosen = getattr(numba.config, "CACHE_DIR", "")
        if chosen:
            yield Path(chosen, "neuralfec", name)
        if not chosen or (os.path.exists(chosen) and not os.access(chosen, os.W_OK)):
            source = Path(self._function.__code__.co_filename)
            if source.is_file():
                yield source.parent / "__pycache__" / name
            home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
            yield Path(home, "numba", "neuralfec", name)


def _checksum(path: Path, payload: bytes) -> bytes:
    """It covers the name too, so that an entry under another's name is not run."""
    return hashlib.sha256(path.name.encode() + payload).digest()


def _layout(kind: Any) -> tuple[Any, ...]:
    """A Numba type, with what its name leaves out: a record's class and field names."""
    members = [_layout(member) for member in getattr(kind, "types", ())]
    return str(kind), getattr(kind, "instance_class", None), members
