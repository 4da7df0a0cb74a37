"""Lose nothing when a flowgraph is locked and unlocked.

``lock()`` stops every block without notice, and ``unlock()`` empties the stream buffers. So a
flowgraph that holds one of ours gets a ``lock`` that first lets those buffers drain. Our first
block on each path stops taking input and copies what waits for it; the others work on until
nothing is left; and after ``unlock()`` all go on where they were.
"""

from __future__ import annotations

import threading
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
_PATIENCE_AT_THE_END = 1.0
_STREAM_PORTS = tuple(map(str, range(16)))
#: For each block, the locks of the flowgraph that it joined last.
_WATCHERS: weakref.WeakKeyDictionary[Any, weakref.ref[_Locks]] = weakref.WeakKeyDictionary()


def watch_locks(top: gr.top_block, block: object) -> None:
    """Have ``block`` told before ``top`` is locked."""
    if "_neuralfec_locks" not in vars(top):
        locks = vars(top)["_neuralfec_locks"] = _Locks(top)
        # A program may use these names for something else, such as a mutex or a variable.
        if all(_is_method(top, name) for name in ("lock", "unlock")):
            vars(top).update(lock=locks.lock, unlock=locks.unlock)
    if (earlier := _WATCHERS.get(block, lambda: None)()) is not None:
        earlier.blocks.discard(block)
    _WATCHERS[block] = weakref.ref(vars(top)["_neuralfec_locks"])
    vars(top)["_neuralfec_locks"].blocks.add(block)


def _is_method(top: gr.top_block, name: str) -> bool:
    """Later releases copy the methods of their C++ object to the instance."""
    if name in vars(top):
        return getattr(vars(top)[name], "__self__", None) is top._impl
    return callable(getattr(type(top), name, len))


class _Locks:
    """Stands in for a flowgraph's ``lock`` and ``unlock``, which may be nested."""

    def __init__(self, top: gr.top_block) -> None:
        self.blocks: weakref.WeakSet[Any] = weakref.WeakSet()
        self._top = weakref.ref(top)
        self._depth = 0
        self._one_at_a_time = threading.RLock()
        self._told: list[Any] = []

    def lock(self) -> None:
        """Stop the flowgraph so that it can be changed, once its buffers have drained."""
        with self._one_at_a_time:
            try:
                if not self._depth:
                    self._prepare()
                self._original("lock")
                self._depth += 1
            finally:
                self._release()  # If Ctrl-C has cut the wait short.

    def unlock(self) -> None:
        """Let the flowgraph go on."""
        with self._one_at_a_time:
            self._depth = max(0, self._depth - 1)
            try:
                self._original("unlock")
            finally:
                self._release()

    def _prepare(self) -> None:
        started = [block for block in list(self.blocks) if block.detail() is not None]
        running = [block for block in started if block._running]
        # One that has ended may have output on its way, and must end again after the restart.
        ended = [block for block in started if not block._running and block.detail().done()]
        self._told = running + ended
        for block in ended:
            block._locking = True
        if running:
            wiring = Wiring(running[0])
            for block in running:
                block._before_lock(wiring, first=not _fed_by_ours(wiring, block.alias()))
        _drain(self._told, over=not running)

    def _release(self) -> None:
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


def _drain(blocks: list[Any], over: bool) -> None:
    """Wait until no block has anything in flight, or until waiting cannot bring that about.

    If all have ended, so that the run may be ``over``, output that nothing reads is no loss.
    """
    began = moved = time.monotonic()
    before, most = None, 0
    while blocks:
        state = [block._in_flight() for block in blocks]
        counts, now = [items for items, _ in state], time.monotonic()
        left, most = max(counts), max(most, sum(counts))
        if state != before:
            before, moved = state, now
        elif not left and now > moved + 4 * _POLL_SECONDS:
            return
        # Behind a throttle, the pace so far shows whether the rest can pass in time.
        if over and now > moved + _PATIENCE_AT_THE_END:
            return
        waited, passed = now - began, most - sum(counts)
        too_slow = waited > _PATIENCE[1] and passed * _LONGEST < most * waited
        if now > moved + _PATIENCE[left > _RESIDUE] or waited > _LONGEST or too_slow:
            for block, items in zip(blocks, counts, strict=True):
                if items > _RESIDUE:
                    block._warn(f"lock() discards up to {items} items that nothing has read")
            return
        time.sleep(_POLL_SECONDS)
