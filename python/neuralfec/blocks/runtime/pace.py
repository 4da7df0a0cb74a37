"""Size batches by time, so that a slow block emits as it goes and can be stopped."""

from __future__ import annotations

#: Seconds that a batch should take, and above which the next one is made smaller. Between the
#: two a batch keeps its size: a kernel with a frame in each lane takes as long for fewer frames.
_AIM, _LIMIT = 0.15, 0.35
_FIRST = 1 << 15


class Pace:
    """Learns a block's speed from the batches that it has done.

    Attributes:
        items: How many items the next batch should hold; it holds at least one frame.
    """

    def __init__(self) -> None:
        self.items = _FIRST

    def note(self, items: int, seconds: float) -> None:
        """Take account of a batch of ``items`` that took ``seconds``."""
        if seconds > _LIMIT or _affordable(items, seconds) > self.items:
            self.items = _affordable(items, seconds)

    def assume(self, items: int, seconds: float) -> None:
        """Begin with no more than a made-up batch allows. Real frames can be slower."""
        self.items = min(_FIRST, _affordable(items, seconds))


def _affordable(items: int, seconds: float) -> int:
    return max(1, int(items * _AIM / max(seconds, 1e-6)))
