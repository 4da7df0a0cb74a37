"""A message port on which a block can still publish when its stream has ended."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pmt

from neuralfec.blocks.runtime.pdu import Pmt


class LastWords:
    """Adds the output port ``name`` to a block that has stream inputs.

    A Python block learns of the end of its input only in ``stop``. By then the scheduler has
    told the port's subscribers to finish, and they would miss what is published. So between
    messages the subscribers are taken off the port, and `ending` tells them itself.
    """

    def __init__(self, block: Any, name: str) -> None:
        self._gateway, self._port = block.gateway, pmt.intern(name)
        self._gateway.message_port_register_out(self._port)
        self._subscribers: list[Pmt] = []

    def begin(self) -> None:
        """Call when the block starts."""
        listed = self._gateway.message_subscribers(self._port)
        found = [pmt.nth(i, listed) for i in range(pmt.length(listed))]
        for subscriber in found:
            self._gateway.message_port_unsub(self._port, subscriber)
        self._subscribers += found

    def publish(self, messages: Sequence[Pmt]) -> None:
        """Send messages, from the block's own thread."""
        if messages:
            running = bool(self._subscribers)
            self._subscribe()
            for message in messages:
                self._gateway.message_port_pub(self._port, message)
            if running:
                self.begin()

    @contextmanager
    def ending(self) -> Iterator[bool]:
        """Enter in ``stop``. Gives whether the input has ended; if not, the flowgraph may go on."""
        ended = bool(self._gateway.detail().done())
        self._subscribe()
        try:
            yield ended
        finally:
            if ended:
                self._gateway.notify_msg_neighbors()

    def _subscribe(self) -> None:
        while self._subscribers:
            self._gateway.message_port_sub(self._port, self._subscribers.pop())
