"""Build a block only to check its arguments, as Companion does after every edit."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PREVIEWING = ContextVar("previewing", default=False)


def previewing() -> bool:
    """Whether the block being built will never run: it must compile nothing and write no file."""
    return _PREVIEWING.get()


@contextmanager
def preview() -> Iterator[None]:
    """Blocks built inside this context are `previewing`."""
    token = _PREVIEWING.set(True)
    try:
        yield
    finally:
        _PREVIEWING.reset(token)
