"""A bounded store of what a block has built for each kind of frame."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

_Kept = TypeVar("_Kept")

#: A job's tables grow with its frame, so both the jobs and the sum of their lengths are bounded.
_MOST_JOBS, _MOST_ITEMS = 256, 1 << 20


class Recent(Generic[_Kept]):
    """Keeps what was built for the latest kinds of frame. ``size`` gives a frame's length."""

    def __init__(self, size: Callable[[_Kept], int]) -> None:
        self._kept: OrderedDict[Hashable, _Kept] = OrderedDict()
        self._size, self._items = size, 0

    def __len__(self) -> int:
        return len(self._kept)

    def get(self, key: Hashable, build: Callable[[], _Kept]) -> _Kept:
        """What is kept under ``key``, or else what ``build`` returns."""
        if key in self._kept:
            self._kept.move_to_end(key)
            return self._kept[key]
        built = self._kept[key] = build()
        self._items += self._size(built)
        while len(self._kept) > (8 if self._items > _MOST_ITEMS else _MOST_JOBS):
            self._items -= self._size(self._kept.popitem(last=False)[1])
        return built
