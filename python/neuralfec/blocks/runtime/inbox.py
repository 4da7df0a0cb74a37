"""The messages that wait at one port of a block."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable
from typing import Any

import pmt

from neuralfec.blocks.runtime.pace import Pace
from neuralfec.blocks.runtime.pdu import Pmt

#: What a block posts to itself, to be called again once the scheduler has looked for a stop.
WAKE = pmt.intern("neuralfec_wake")
#: Messages handled in one batch at most, which bounds the memory that a batch can take.
_MAX_MESSAGES = 1024


class Inbox:
    """Takes a port's messages from the scheduler, and hands them on a batch at a time.

    The scheduler empties a port's queue before it looks for a stop, so a backlog waits here.
    """

    def __init__(self, gateway: Any, port: Pmt, handler: Callable[[list[Pmt]], None]) -> None:
        self.port = port
        self.backlog: deque[Pmt] = deque()
        self.pace = Pace()
        self._gateway, self._handler = gateway, handler

    def collect(self, *first: Pmt) -> None:
        """Add ``first``, and then all that the scheduler has queued, to the backlog."""
        gateway = self._gateway
        queued = [gateway.delete_head_nowait(self.port) for _ in range(gateway.nmsgs(self.port))]
        self.backlog.extend(m for m in (*first, *queued) if not pmt.eq(m, WAKE))

    def take(self) -> tuple[list[Pmt], int]:
        """Remove one batch from the backlog, and count the items in it."""
        batch: list[Pmt] = []
        items = 0
        while self.backlog and items < self.pace.items and len(batch) < _MAX_MESSAGES:
            batch.append(self.backlog.popleft())
            items += _items_in(batch[-1])
        return batch, items

    def serve(self) -> None:
        """Hand one batch to the handler."""
        began = time.perf_counter()
        batch, items = self.take()
        if batch:
            self._handler(batch)
            self.pace.note(items, time.perf_counter() - began)


def _items_in(message: Pmt) -> int:
    payload = pmt.cdr(message) if pmt.is_pair(message) else message
    return max(1, pmt.length(payload)) if pmt.is_uniform_vector(payload) else 1
