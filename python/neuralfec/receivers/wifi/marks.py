"""What is remembered of recent packets, by where they start."""

import bisect
from operator import itemgetter
from typing import Generic, TypeVar

from neuralfec.receivers.wifi.headers import SAME_PACKET

_POSITION = itemgetter(0)
_Value = TypeVar("_Value")


class Marks(Generic[_Value]):
    """Values at recent positions, which are found again from nearby."""

    def __init__(self) -> None:
        self._marks: list[tuple[int, _Value]] = []

    def add(self, *marks: tuple[int, _Value]) -> None:
        """Remember (position, value) pairs."""
        for mark in marks:
            bisect.insort(self._marks, mark, key=_POSITION)

    def near(self, position: int) -> _Value | None:
        """The value of the packet that starts about here."""
        at = bisect.bisect_left(self._marks, position - SAME_PACKET, key=_POSITION)
        found = at < len(self._marks) and self._marks[at][0] <= position + SAME_PACKET
        return self._marks[at][1] if found else None

    def forget(self, position: int) -> None:
        """Drop those before a position."""
        del self._marks[: bisect.bisect_left(self._marks, position, key=_POSITION)]
