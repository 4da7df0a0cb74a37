"""Let the decoders of one model share its weights, however many frame lengths they serve."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

T = TypeVar("T")

_DERIVED: WeakKeyDictionary[Any, dict[Any, Any]] = WeakKeyDictionary()


class FileIdentity(NamedTuple):
    """A file, and what changes when it is written again."""

    path: Path
    stamp: tuple[int, ...]


def file_identity(path: Path) -> FileIdentity:
    """The identity of a file that exists."""
    found = path.stat()
    stamp = found.st_dev, found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
    return FileIdentity(path, stamp)


def derived(module: Any, make: Callable[[Any], T]) -> T:
    """``make(module)``, made once for as long as the module lives. It must not hold the module."""
    made = _DERIVED.setdefault(module, {})
    if make not in made:
        made[make] = make(module)
    return made[make]  # type: ignore[no-any-return]
