"""Compile a block's kernels while it is built, so that its stream never waits for them."""

from __future__ import annotations

import copy
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from gnuradio import gr

from neuralfec.blocks.runtime.pace import Pace
from neuralfec.errors import InputError

#: Frames in the rehearsed batch: more than any kernel has lanes. Long frames make do with fewer.
_BATCH, _BATCH_ITEMS = 65, 1 << 19
#: So do slow blocks, to keep that batch within these seconds.
_BATCH_SECONDS = 0.25


@contextmanager
def announcing_compilation(name: str) -> Iterator[None]:
    """Log one line if this thread compiles a kernel; loading one from the cache is silent."""
    from numba.core import event

    unannounced = {threading.get_ident()}

    class Announcer(event.Listener):
        def on_start(self, _: Any) -> None:
            if threading.get_ident() in unannounced:
                unannounced.clear()
                gr.logger(name).info("compiling kernels for this CPU; later runs load them")

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):  # type: ignore[no-untyped-call]
        yield


@contextmanager
def on_copies(block: object, shared: Sequence[str]) -> Iterator[None]:
    """Let ``block`` work on copies of its attributes, so that seeds and counts stay as they are.

    The attributes in ``shared``, and those that cannot be copied, are only bound again afterwards.
    """
    attributes = vars(block)
    kept = dict(attributes)
    copied = {id(block): block}
    for name in kept.keys() - shared:
        with suppress(Exception):
            attributes[name] = copy.deepcopy(kept[name], copied)
    try:
        yield
    finally:
        attributes.clear()
        attributes.update(kept)


def rehearse(
    run: Callable[..., object], item_types: Sequence[Any], length: int, pace: Pace | None = None
) -> None:
    """Call ``run`` with a (frames, length) array for each port, in every way that picks a kernel.

    These are a lone frame and many, with and without values that fit no integer, and an array
    that cannot be written. ``pace`` learns how long a batch takes.
    """

    def timed(ports: Sequence[np.ndarray], frames: int) -> float:
        began = time.perf_counter()
        with suppress(InputError), np.errstate(all="ignore"):
            if callable(result := run(*(port[:frames] for port in ports))):
                result()
        return time.perf_counter() - began

    many = min(_BATCH, max(2, _BATCH_ITEMS // length))
    ports = [_ordinary(np.dtype(item_type), many, length) for item_type in item_types]
    timed(ports, 1)
    timed([np.broadcast_to(port, port.shape) for port in ports], 1)
    many = min(many, max(2, int(_BATCH_SECONDS / (timed(ports, 1) + 1e-9))))
    if any(port.dtype.kind in "fc" for port in ports):
        rare = [_with_extremes(port) for port in ports]
        timed(rare, 1)
        timed(rare, many)
    seconds = timed(ports, many)
    if pace is not None:
        pace.assume(many * length, seconds)


def _ordinary(item_type: np.dtype, frames: int, length: int) -> np.ndarray:
    """Zeros where bits are due, positive reals, which serve as variances too, and noise."""
    shape, kind = (frames, length, *item_type.shape), item_type.base
    if kind == np.uint8:
        return np.zeros(shape, kind)
    draws = np.random.default_rng(0).random((2, *shape), np.float32)
    if kind.kind == "c":
        return (draws[0] - 0.5 + 1j * (draws[1] - 0.5)).astype(kind)
    return (2 + 4 * draws[0]).astype(kind)


def _with_extremes(frames: np.ndarray) -> np.ndarray:
    """A copy in which the first frame has an infinite value, and the second a huge one."""
    frames = frames.copy()
    if frames.dtype.kind in "fc":
        frames[0, 0], frames[1, 0] = np.inf, 1e30
    return frames
