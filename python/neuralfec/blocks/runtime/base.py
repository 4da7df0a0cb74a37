"""What every block shares: failure handling, logging, and batches of messages."""

from __future__ import annotations

import inspect
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pmt
from gnuradio import gr

from neuralfec.blocks.runtime.failure import stop_flowgraph_of
from neuralfec.blocks.runtime.pdu import Pmt
from neuralfec.errors import NeuralFecError

_SYSTEM = pmt.intern("system")
_DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))

#: Messages handled in one batch at most, which bounds the memory that a backlog can take.
_MAX_MESSAGES = 1024
#: Drops logged one by one; later ones are logged once in a thousand.
_LOGGED_DROPS = 100


def keep_alive(block: object) -> None:
    """Make the flowgraph that is connecting ``block`` hold a reference to it.

    GNU Radio holds none, and crashes once Python has collected a block that it runs.
    """
    frame = inspect.currentframe()
    for _ in range(5):  # Only the calls between connect() and here.
        frame = frame.f_back if frame else None
        owner = frame.f_locals.get("self") if frame else None
        if isinstance(owner, gr.hier_block2) and owner is not block:
            vars(owner).setdefault("_neuralfec_blocks", {})[id(block)] = block
            return


class Block(gr.basic_block):
    """A block that never hangs its flowgraph.

    An exception in a subclass's hook is logged, kept in ``error``, and stops the flowgraph.
    ``inputs`` and ``outputs`` list the item type of each stream port.

    Attributes:
        error: The exception that stopped the block in its latest run, or None.
        dropped: How many malformed frames or messages the block has dropped.
    """

    def __init__(self, name: str, inputs: Any = (), outputs: Any = ()) -> None:
        super().__init__(name=f"neuralfec_{name}", in_sig=inputs, out_sig=outputs)
        self.error: Exception | None = None
        self.dropped = 0
        self._handlers: list[tuple[Pmt, Callable[[list[Pmt]], None]]] = []
        self._ends_seen = 0
        self.set_msg_handler(_SYSTEM, self._on_system)

    def _reset(self) -> None:
        """Hook: forget partial frames. Runs at each start, since GNU Radio empties its buffers."""

    def _idle(self) -> bool:
        """Hook: whether the block may finish, now that a block that sends to it has."""
        return True

    def start(self) -> bool:
        """Called by the scheduler before the first item or message."""
        self.error = None
        self._ends_seen = 0
        with self._guard():
            self._reset()
        return True

    def to_basic_block(self) -> Any:
        """Called when the block is connected."""
        keep_alive(self)
        return super().to_basic_block()

    def _log(self, level: str, text: str) -> None:
        """Write to GNU Radio's log at level "info", "warn" or "error"."""
        getattr(gr.logger(self.alias()), level)(text)

    def _warn(self, text: str) -> None:
        self._log("warn", text)

    def _drop(self, reason: object) -> None:
        """Count a malformed frame or message and log why it is dropped."""
        self.dropped += 1
        if self.dropped <= _LOGGED_DROPS or self.dropped % 1000 == 0:
            self._warn(f"dropped a frame ({self.dropped} so far): {reason}")

    @contextmanager
    def _guard(self) -> Iterator[None]:
        """Turn any exception into a logged message and a stopped flowgraph."""
        try:
            yield
        except Exception as error:
            self.error = error
            expected = isinstance(error, NeuralFecError)
            text = str(error) if expected else traceback.format_exc().rstrip()
            self._log("error", f"stopping the flowgraph: {text}")
            stop_flowgraph_of(self.alias(), lambda: self.error is not None)

    def _message_input(self, name: str, handler: Callable[[list[Pmt]], None]) -> None:
        """Add a message port. ``handler`` gets a list of all the messages that are waiting."""
        port = pmt.intern(name)

        def on_message(first: Pmt) -> None:
            self._handle(handler, [first, *self._waiting(port)])
            self._finish_if_idle()

        on_message.__name__ = f"_on_message_{name}"  # The scheduler finds handlers by name.
        setattr(self, on_message.__name__, on_message)
        self._handlers.append((port, handler))
        self.message_port_register_in(port)
        self.set_msg_handler(port, on_message)

    def _message_output(self, name: str) -> Callable[[Pmt], None]:
        """Add a message port and return the function that publishes on it."""
        port, gateway = pmt.intern(name), self.gateway
        gateway.message_port_register_out(port)
        return lambda message: gateway.message_port_pub(port, message)

    def _waiting(self, port: Pmt) -> Sequence[Pmt]:
        count = min(self.nmsgs(port), _MAX_MESSAGES)
        return [self.gateway.delete_head_nowait(port) for _ in range(count)]

    def _handle(self, handler: Callable[[list[Pmt]], None], messages: list[Pmt]) -> None:
        if self.error is None:
            with self._guard():
                handler(messages)

    def _on_system(self, message: Pmt) -> None:
        """Handle what was sent before an end notice; the scheduler may deliver the notice first."""
        if not pmt.equal(pmt.car(message), pmt.car(_DONE)):
            self.system_handler(message)
            return
        for port, handler in self._handlers:
            while messages := self._waiting(port):
                self._handle(handler, list(messages))
        self._ends_seen += 1
        self._finish_if_idle()

    def _finish_if_idle(self) -> None:
        if self.error is not None or (self._ends_seen > 0 and self._idle()):
            self.system_handler(_DONE)
