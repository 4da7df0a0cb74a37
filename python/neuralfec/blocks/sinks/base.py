"""A block whose inputs advance separately, so that one can lose frames or lag."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from neuralfec.blocks.runtime.stream import StreamBlock
from neuralfec.blocks.runtime.tags import Tag, tag_key
from neuralfec.blocks.runtime.wiring import Wiring
from neuralfec.blocks.sinks.queue import FrameQueue
from neuralfec.options import choice

#: The items that one input may be ahead of the others before it is made to wait.
MOST_HELD = 1 << 24


class Joiner(StreamBlock):
    """Collects each input's frames in a `FrameQueue`, and calls ``_join`` when any has grown.

    The scheduler ends a block once an input that has ended is empty, so the last item read stays
    in each buffer. The block ends when the input that it waits for does.

    Args:
        lengths: the items in a frame on each input, if ``framing`` is "stream" and not "tagged".
    """

    _has_kernels = False
    _most_held = MOST_HELD
    _resumed = False

    def __init__(
        self, name: str, ports: tuple[Any, Any], lengths: Sequence[int], framing: str, tag: str
    ) -> None:
        self._framing = choice("framing", framing, ("stream", "tagged"))
        super().__init__(name, *ports)
        self._length_key = tag_key("length_tag", tag)
        self._lengths = [length if self._framing == "stream" else None for length in lengths]
        self._queues: list[FrameQueue] = []
        self._seen: list[int] = []
        self._look = True

    def _join(self) -> None:
        """Hook: use the frames that have partners, and release them."""
        raise NotImplementedError

    def _awaited(self) -> int:
        """Hook: the input without which nothing more can be joined."""
        raise NotImplementedError

    def _reset(self) -> None:
        super()._reset()
        ports = zip(self.in_sig(), self._lengths, strict=True)
        self._queues = [FrameQueue(*port, self._length_key, self._drop) for port in ports]
        self._seen = [0] * len(self._queues)
        self._zero: list[int] = []
        self._resumed = False

    def _before_lock(self, wiring: Wiring, first: bool) -> None:
        """It reads on until the flowgraph stands still, so its queues hold all that was written."""
        with self._working:
            super()._before_lock(wiring, first)
            self._fed_by = None if first else wiring.upstream(self.alias())

    def _in_flight(self) -> tuple[int, object]:
        items, progress = super()._in_flight()
        return items, (progress, *self._seen)

    def _resume(self) -> bool:
        self._seen, self._zero, self._look = [0] * len(self._queues), [], True
        self._resumed = super()._resume()
        return self._resumed

    def stop(self) -> bool:
        """Called by the scheduler after the last item."""
        if self._resumed and not self._seen[0] and self.detail().done():
            self._warn("ends early, since its first input had already ended at unlock()")
        return super().stop()

    def _idle(self) -> bool:
        return False

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Wait for the awaited input, but look at all of them whenever any wakes the block."""
        needed = [0] * ninputs
        if not (self._look or self._pieces or self.error is not None):
            port = self._awaited()
            needed[port] = min(self._seen[port], 1) + 1
            # The scheduler sleeps after its smallest offer, so the next call follows a wake.
            self._look = noutput_items <= self.gateway.output_multiple()
        return needed

    def _read(self, inputs: list[np.ndarray]) -> bool:
        self._zero = self._zero or [
            self.gateway.nitems_read(port) - self._queues[port].received
            for port in range(len(inputs))
        ]
        before = sum(self._seen)
        for port, offered in enumerate(inputs):
            items, known = offered[: self._most_held], min(self._seen[port], 1)
            wanted = self._queues[port].held < self._most_held or port == self._awaited()
            if wanted and len(items) > known:
                found = self.gateway.get_tags_in_window(port, known, len(items))
                tags = [Tag(t.offset - self._zero[port], t.key, t.value) for t in found]
                self._queues[port].add(items[known:], tags)
                self._seen[port] += len(items) - known
                self.gateway.consume(port, len(items) - 1)
        self._look = sum(self._seen) > before
        self._join()
        return True
