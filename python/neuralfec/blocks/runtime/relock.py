"""Lose nothing when a flowgraph is locked and unlocked.

``lock()`` stops every block without notice, and ``unlock()`` empties the stream buffers. So a
flowgraph that holds one of ours gets a ``lock`` that first lets those buffers drain. Our first
block on each path stops taking input and copies what waits for it; the others work on until
nothing is left; and after ``unlock()`` all go on where they were.
"""

from __future__ import annotations

import time
import weakref
from typing import Any

from gnuradio import gr

from neuralfec.blocks.runtime.wiring import Wiring

_POLL_SECONDS = 0.005
#: A filter leaves up to this many items unread for good, and they are not waited for long.
_RESIDUE = 64
#: The seconds without progress after which a residue or more is given up, and the most in all.
_PATIENCE, _LONGEST = (0.1, 3.0), 30.0
_STREAM_PORTS = tuple(map(str, range(16)))


def watch_locks(top: gr.top_block, block: object) -> None:
    """Have ``block`` told before ``top`` is locked."""
    locks = vars(top).setdefault("_neuralfec_locks", _Locks(top))
    vars(top).update(lock=locks.lock, unlock=locks.unlock)
    locks.blocks.add(block)


def unread_output(block: Any) -> int:
    """The items that a block has written and that its slowest reader has not taken."""
    detail, unread = block.detail(), 0
    detail.start_perf_counters()  # Python can see a buffer's level in no other way.
    detail.stop_perf_counters(0, 0)
    for port in range(detail.noutputs()):
        size = block.max_output_buffer(port)
        unread = max(unread, round(detail.pc_output_buffers_full(port) * size) - 1)
    return unread


class _Locks:
    """Stands in for a flowgraph's ``lock`` and ``unlock``, which may be nested."""

    def __init__(self, top: gr.top_block) -> None:
        self.blocks: weakref.WeakSet[Any] = weakref.WeakSet()
        self._top = weakref.ref(top)
        self._depth = 0
        self._told: list[Any] = []

    def lock(self) -> None:
        """Stop the flowgraph so that it can be changed, once its buffers have drained."""
        started = [] if self._depth else [b for b in self.blocks if b.detail() is not None]
        if running := [block for block in started if block._running]:
            self._told, wiring = running, Wiring(running[0])
            for block in running:
                block._before_lock(wiring, first=not _fed_by_ours(wiring, block.alias()))
            _drain([block for block in started if block in running or block.detail().done()])
        self._depth += 1
        self._original("lock")

    def unlock(self) -> None:
        """Let the flowgraph go on."""
        self._depth = max(0, self._depth - 1)
        try:
            self._original("unlock")
        finally:
            while self._told and not self._depth:
                self._told.pop()._after_unlock()

    def _original(self, name: str) -> None:
        top: Any = self._top()
        if hasattr(type(top), name):
            getattr(type(top), name)(top)
        else:
            getattr(top._impl, name)()


def _fed_by_ours(wiring: Wiring, node: str) -> bool:
    sources = wiring.sources(node, *_STREAM_PORTS)
    return any(source in wiring.ours or _fed_by_ours(wiring, source) for source in sources)


def _drain(blocks: list[Any]) -> None:
    """Wait until no block has anything in flight, or nothing moves any more."""
    began = moved = time.monotonic()
    before = None
    while blocks:
        state = [block._in_flight() for block in blocks]
        left, now = max(items for items, _ in state), time.monotonic()
        if state != before:
            before, moved = state, now
        elif not left and now > moved + 4 * _POLL_SECONDS:
            return
        if now > min(moved + _PATIENCE[left > _RESIDUE], began + _LONGEST):
            for block, (items, _) in zip(blocks, state, strict=True):
                if items > _RESIDUE:
                    block._warn(f"lock() discards up to {items} items that nothing has read")
            return
        time.sleep(_POLL_SECONDS)
