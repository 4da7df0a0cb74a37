"""What every block shares: failure handling, logging, and batches of messages."""

from __future__ import annotations

import functools
import inspect
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import pmt
from gnuradio import gr

from neuralfec.blocks.runtime.agreement import check_agreement
from neuralfec.blocks.runtime.failure import _flowgraphs_with, stop_flowgraph_of
from neuralfec.blocks.runtime.inbox import WAKE, Inbox
from neuralfec.blocks.runtime.pdu import Pmt
from neuralfec.blocks.runtime.preview import previewing
from neuralfec.blocks.runtime.rehearsal import announcing_compilation, on_copies
from neuralfec.blocks.runtime.relock import watch_locks
from neuralfec.blocks.runtime.threads import ThreadState, reuse_large_arrays
from neuralfec.blocks.runtime.wiring import Wiring, note_owner
from neuralfec.errors import ConfigError, NeuralFecError

_Arguments = ParamSpec("_Arguments")
_Self = TypeVar("_Self", bound="Block")

_SYSTEM = pmt.intern("system")
_DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))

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
            if isinstance(block, Block):
                note_owner(block, owner)
                block._watched = isinstance(owner, gr.top_block)
                if block._watched:
                    watch_locks(owner, block)
            return


def live(
    setter: Callable[Concatenate[_Self, _Arguments], None],
) -> Callable[Concatenate[_Self, _Arguments], None]:
    """Make a block's setter safe to call from any thread: it takes effect at the next frame.

    If it refuses its value, that is logged and every attribute keeps its old value. Called from
    the block's constructor, it raises as usual.
    """

    @functools.wraps(setter)
    def change(block: _Self, /, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> None:
        with block._keeping_old_settings(), block._between_frames():
            setter(block, *args, **kwargs)

    return change


def _then_rehearsing(owner: type[Block], construct: Callable[..., None]) -> Callable[..., None]:
    """The constructor of ``owner``, which ends with a rehearsal unless a subclass goes on."""

    @functools.wraps(construct)
    def build(block: Block, *args: Any, **kwargs: Any) -> None:
        if type(block) is not owner or previewing():
            construct(block, *args, **kwargs)
            return
        with announcing_compilation(owner.__name__) if owner._has_kernels else nullcontext():
            construct(block, *args, **kwargs)
            block._rehearse()
        block._built = True

    return build


class Block(gr.basic_block):
    """A block that never hangs its flowgraph.

    An exception in a subclass's hook is logged, kept in ``error``, and stops the flowgraph.
    ``inputs`` and ``outputs`` list the item type of each stream port. `_warm_up` runs when the
    constructor has ended, and `live` makes a setter safe while the flowgraph runs.

    Attributes:
        error: The exception that stopped the block in its latest run, or None.
        dropped: How many malformed frames or messages the block has dropped.
    """

    #: Whether building the block may compile. Without kernels it does not load Numba.
    _has_kernels = True
    #: Attributes that `_warm_up` uses as they are, where it gets copies of the others.
    _not_copied: tuple[str, ...] = ()
    _built = _rehearsing = _running = _watched = _locking = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.__init__ = _then_rehearsing(cls, cls.__init__)  # type: ignore[method-assign]

    def __init__(self, name: str, inputs: Any = (), outputs: Any = ()) -> None:
        super().__init__(name=f"neuralfec_{name}", in_sig=inputs, out_sig=outputs)
        self.error: Exception | None = None
        self.dropped = 0
        self._inboxes: dict[str, Inbox] = {}
        self._ends_seen = 0
        self._working = threading.RLock()
        self._thread = ThreadState()
        self.set_msg_handler(_SYSTEM, self._on_system)

    def _warm_up(self) -> None:
        """Hook: run every kernel that the stream may need, and publish nothing.

        It works on copies of the block's attributes, and what it logs is not shown.
        """

    def _settings_changed(self) -> None:
        """Hook: forget what was derived from the old settings."""

    def _reset(self) -> None:
        """Hook: forget partial frames. Runs at each start, since GNU Radio empties its buffers."""

    def _idle(self) -> bool:
        """Hook: whether the block may finish, now that a block that sends to it has."""
        return True

    def start(self) -> bool:
        """Called by the scheduler before the first item or message."""
        self._running = True
        self._thread.retain()
        reuse_large_arrays()
        self.error = None
        self._ends_seen *= self._locking
        with self._guard():
            for top in () if self._watched else _flowgraphs_with(self.alias()):
                watch_locks(top, self)  # The block is inside a hierarchical one.
            if not (self._locking and self._resume()):
                self._reset()
                check_agreement(self)
        if self._unhandled() or self._ends_seen:
            self._wake()
        return True

    def stop(self) -> bool:
        """Called by the scheduler after the last item or message."""
        for inbox in self._inboxes.values():
            if inbox.backlog:
                inbox.collect()
        if (left := self._unhandled()) and not self._locking:
            self._warn(f"stopped with {left} messages not handled; they wait for the next start")
        self._running = False
        self._thread.release()
        return True

    def _before_lock(self, wiring: Wiring, first: bool) -> None:
        """The flowgraph is about to be locked. No stream leads from our blocks to a ``first`` one."""
        self._locking = True

    def _in_flight(self) -> tuple[int, object]:
        """The items that a restart would lose, and something that changes as the block works."""
        return 0, None

    def _resume(self) -> bool:
        """Go on after ``unlock()`` as if nothing had happened, if that is possible."""
        return False

    def _after_unlock(self) -> None:
        self._locking = False

    def to_basic_block(self) -> Any:
        """Called when the block is connected."""
        keep_alive(self)
        return super().to_basic_block()

    def _rehearse(self) -> None:
        """Run `_warm_up`. A bad setting is raised; any other fault is left to the stream."""
        if type(self)._warm_up is Block._warm_up:
            return
        shared = ("gateway", "msg_handlers", "_inboxes", *self._not_copied)
        with on_copies(self, shared), np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            self._rehearsing = True
            try:
                self._warm_up()
            except Exception as error:
                if isinstance(error, ConfigError):
                    raise

    @contextmanager
    def _keeping_old_settings(self) -> Iterator[None]:
        """Once the block is built, log a refused value instead of raising into the GUI."""
        try:
            yield
        except NeuralFecError as error:
            if not self._built:
                raise
            self._log("error", f"{error}. The block keeps its old setting.")

    @contextmanager
    def _between_frames(self) -> Iterator[None]:
        """Hold the stream while attributes change, and bind the old ones again on an error."""
        with self._working:
            before = dict(vars(self))
            try:
                yield
                if self._built:
                    self._settings_changed()
            except Exception:
                vars(self).update(before)
                raise

    def _log(self, level: str, text: str) -> None:
        """Write to GNU Radio's log at level "info", "warn" or "error"."""
        if not self._rehearsing:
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
            with self._working:
                yield
        except Exception as error:
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        self.error = error
        expected = isinstance(error, NeuralFecError)
        text = str(error) if expected else traceback.format_exc().rstrip()
        self._log("error", f"stopping the flowgraph: {text}")
        stop_flowgraph_of(self.alias(), lambda: self.error is not None)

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
