"""What every block shares: failure handling, logging, and batches of messages."""

from __future__ import annotations

import functools
import inspect
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
from gnuradio import gr

from neuralfec.blocks.runtime.agreement import check_agreement
from neuralfec.blocks.runtime.failure import stop_flowgraph_of
from neuralfec.blocks.runtime.messages import MessageBlock
from neuralfec.blocks.runtime.preview import previewing
from neuralfec.blocks.runtime.rehearsal import announcing_compilation, on_copies
from neuralfec.blocks.runtime.relock import watch_locks
from neuralfec.blocks.runtime.threads import ThreadState, reuse_large_arrays
from neuralfec.blocks.runtime.wiring import Wiring, flowgraphs_with, note_owner
from neuralfec.errors import ConfigError, NeuralFecError

_Arguments = ParamSpec("_Arguments")
_Self = TypeVar("_Self", bound="Block")

#: Drops logged one by one; later ones are logged once in a thousand.
_LOGGED_DROPS = 100


def keep_alive(block: object, *inner: Block) -> None:
    """Make the flowgraph that is connecting ``block`` hold a reference to it.

    GNU Radio holds none, and crashes once Python has collected a block that it runs. The
    ``inner`` blocks of a hierarchical block learn of the flowgraph too.
    """
    frame = inspect.currentframe()
    for _ in range(5):  # Only the calls between connect() and here.
        frame = frame.f_back if frame else None
        owner = frame.f_locals.get("self") if frame else None
        if isinstance(owner, gr.hier_block2) and owner is not block:
            vars(owner).setdefault("_neuralfec_blocks", {})[id(block)] = block
            for ours in [block] if isinstance(block, Block) else inner:
                note_owner(ours, owner)
                ours._watched = isinstance(owner, gr.top_block)
                if ours._watched:
                    watch_locks(owner, ours)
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


class Block(MessageBlock):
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
        super().__init__(f"neuralfec_{name}", inputs, outputs)
        self.dropped = 0
        self._working = threading.RLock()
        self._thread = ThreadState()

    def _warm_up(self) -> None:
        """Hook: run every kernel that the stream may need, and publish nothing.

        It works on copies of the block's attributes, and what it logs is not shown.
        """

    def _settings_changed(self) -> None:
        """Hook: forget what was derived from the old settings."""

    def _reset(self) -> None:
        """Hook: forget partial frames. Runs at each start, since GNU Radio empties its buffers."""

    def start(self) -> bool:
        """Called by the scheduler before the first item or message."""
        self._running = True
        self._thread.retain()
        reuse_large_arrays()
        self.error = None
        self._ends_seen *= self._locking
        with self._guard():
            for top in () if self._watched else flowgraphs_with(self.alias()):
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
        """The flowgraph will be locked. No stream leads from our blocks to a ``first`` one."""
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
                self.__dict__.update(before)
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
