"""Spread the frames of a batch over cores. Kernels release the GIL, so threads are enough."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import TypeVar

S = TypeVar("S")
T = TypeVar("T")

MAX_THREADS = 1024
_PIECES_A_THREAD = 8


def available_cores() -> int:
    """Return the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Return the pool of one process: a forked child inherits no threads, so it needs its own."""
    return ThreadPoolExecutor(MAX_THREADS, f"neuralfec-{process}")


def over_frames(work: Callable[[slice], T], frames: int, threads: int, grain: int) -> list[T]:
    """Call ``work`` on slices that cover ``range(frames)``; return the results in any order.

    Slices are multiples of ``grain`` frames, the least that is worth waking a thread for. Each
    thread takes the next one when it is free, so a busy core holds up little.
    """
    grains = frames // grain
    if threads == 1 or grains < 2:
        return [work(slice(None))]
    size = grain * -(-grains // (threads * _PIECES_A_THREAD))
    starts = iter(range(0, frames, size))

    def drain() -> list[T]:
        return [work(slice(start, start + size)) for start in starts]

    others = []
    with suppress(RuntimeError):  # Python starts no threads once the main one has ended.
        for _ in range(min(threads, grains) - 1):
            others.append(_pool(os.getpid()).submit(drain))
    results = drain()
    return results + [result for other in others if not other.cancel() for result in other.result()]


def map_in_threads(function: Callable[[S], T], items: Sequence[S], threads: int) -> list[T]:
    """Return ``function`` of each item, in their order. Each is worth waking a thread for."""

    def work(part: slice) -> tuple[int, list[T]]:
        return part.start or 0, [function(item) for item in items[part]]

    parts = dict(over_frames(work, len(items), threads, 1))
    return [result for start in sorted(parts) for result in parts[start]]
