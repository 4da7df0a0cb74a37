"""Read an option that is a list, from Python, a scenario or a command line."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

T = TypeVar("T")


def listed(name: str, value: Any, read: Callable[..., T], low: float, high: float) -> tuple[T, ...]:
    """Return a list, text such as "2,11", or one value as items that `read` has checked."""
    if isinstance(value, str):
        value = re.findall(r"[^\s,;()\[\]]+", value)
    many = isinstance(value, Iterable) and not isinstance(value, Mapping)
    return tuple(read(name, item, low, high) for item in (value if many else [value]))
