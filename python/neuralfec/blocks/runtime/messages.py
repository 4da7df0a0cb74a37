"""A block's message ports: batches, backlogs and the notice that a sender has ended."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any

import pmt
from gnuradio import gr

from neuralfec.blocks.runtime.inbox import WAKE, Inbox
from neuralfec.blocks.runtime.pdu import Pmt

_SYSTEM = pmt.intern("system")
_DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))


class MessageBlock(gr.basic_block):
    """The part of `Block` that handles messages. It finishes only when none is left."""

    def __init__(self, name: str, inputs: Any, outputs: Any) -> None:
        super().__init__(name=name, in_sig=inputs, out_sig=outputs)
        self.error: Exception | None = None
        self._inboxes: dict[str, Inbox] = {}
        self._ends_seen = 0
        self.set_msg_handler(_SYSTEM, self._on_system)

    def _guard(self) -> AbstractContextManager[None]:
        """Hook: the context in which handlers run. It sets ``error`` if one fails."""
        raise NotImplementedError

    def _idle(self) -> bool:
        """Hook: whether the block may finish, now that a block that sends to it has."""
        return True

    def _message_input(self, name: str, handler: Callable[[list[Pmt]], None]) -> None:
        """Add a message port. ``handler`` gets the waiting messages, a batch at a time."""
        inbox = self._inboxes[name] = Inbox(self.gateway, pmt.intern(name), handler)

        def on_message(first: Pmt) -> None:
            behind = bool(inbox.backlog)
            inbox.collect(first)
            if not behind:
                self._serve(inbox)
            if inbox.backlog and not self.gateway.nmsgs(_SYSTEM):
                self._wake()
            self._finish_if_idle()

        on_message.__name__ = f"_on_message_{name}"  # The scheduler finds handlers by name.
        setattr(self, on_message.__name__, on_message)
        self.message_port_register_in(inbox.port)
        self.set_msg_handler(inbox.port, on_message)

    def _message_output(self, name: str) -> Callable[[Pmt], None]:
        """Add a message port and return the function that publishes on it."""
        port, gateway = pmt.intern(name), self.gateway
        gateway.message_port_register_out(port)
        return lambda message: gateway.message_port_pub(port, message)

    def _waiting(self, port: Pmt) -> Sequence[Pmt]:
        """Take the next batch of a port's messages out of turn."""
        inbox = self._inboxes[str(port)]
        inbox.collect()
        return inbox.take()[0]

    def _unhandled(self) -> int:
        """How many messages the block has taken from the scheduler and not handled yet."""
        return sum(len(inbox.backlog) for inbox in self._inboxes.values())

    def _wake(self, port: Pmt = _SYSTEM) -> None:
        self.gateway._post(port, WAKE)

    def _serve(self, inbox: Inbox) -> None:
        if self.error is None:
            with self._guard():
                inbox.serve()
        if self.error is not None:
            inbox.backlog.clear()

    def _on_system(self, message: Pmt) -> None:
        """Work on a backlog. The scheduler may deliver an end notice before earlier messages.

        A wake-up goes from here to another port and back, so that the scheduler gets a turn.
        """
        ended = pmt.is_pair(message) and pmt.equal(pmt.car(message), pmt.car(_DONE))
        if not ended and not pmt.eq(message, WAKE):
            self.system_handler(message)
            return
        self._ends_seen += ended
        for inbox in self._inboxes.values():
            inbox.collect()
            self._serve(inbox)
            if inbox.backlog:
                self._wake(inbox.port)
        self._finish_if_idle()

    def _finish_if_idle(self) -> None:
        if self.error is not None or (self._ends_seen and not self._unhandled() and self._idle()):
            self.system_handler(_DONE)
