"""Time the same work on the CPU and on a GPU, at batches that grow while there is time."""

import itertools
import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_GROWTH = 8
#: A call is repeated unless it is long: its first run may choose a plan for the batch's shape.
_LONG, _REPEATS = 0.2, 3
#: A call that takes so long on the CPU is bound by its frames, and more of them are not timed.
_STEADY = 0.1

Work = Callable[[int], Callable[[], object]]
"""Prepares a call on so many frames."""


class Rung(NamedTuple):
    """The seconds that one batch takes."""

    frames: int
    cpu: float
    gpu: float


def race(on_cpu: Work, on_gpu: Work, most: int, seconds: float) -> list[Rung]:
    """Time batches of 1 up to `most` frames, for about `seconds`."""
    rungs: list[Rung] = []
    frames, end = 1, time.perf_counter() + seconds
    while True:
        last = rungs[-1] if rungs else None
        steady = last and last.frames > 1 and last.cpu > _STEADY
        cpu = last.cpu * frames / last.frames if last and steady else _seconds(on_cpu(frames))
        rungs.append(Rung(frames, cpu, _seconds(on_gpu(frames))))
        # A GPU's time is flat until the batch fills it, and then grows with the frames.
        gpu = rungs[-1].gpu
        expected = gpu * (min(_GROWTH, 2 * gpu / last.gpu) if last else 1)
        if frames >= most or time.perf_counter() + expected > end:
            return rungs
        frames = min(frames * _GROWTH, most)


def break_even(rungs: list[Rung]) -> int | None:
    """The batch from which the GPU stays ahead, between those that were timed."""
    if rungs[-1].gpu > rungs[-1].cpu:
        return None
    for later, earlier in itertools.pairwise(reversed(rungs)):
        if earlier.gpu > earlier.cpu:
            leads = [earlier.cpu - earlier.gpu, later.cpu - later.gpu]
            return math.ceil(np.interp(0, leads, [earlier.frames, later.frames]))
    return rungs[0].frames


def verdict(rungs: list[Rung]) -> str:
    """The best speed-up, and the break-even batch."""
    best, even = max(rungs, key=lambda rung: rung.cpu / rung.gpu), break_even(rungs)
    batch = f"break-even batch {even}" if even else f"no break-even batch up to {rungs[-1].frames}"
    return f"speed-up {best.cpu / best.gpu:.3g}x at batch {best.frames}, {batch}"


def _seconds(call: Callable[[], object]) -> float:
    best = math.inf
    for _ in range(_REPEATS):
        start = time.perf_counter()
        call()
        best = min(best, time.perf_counter() - start)
        if best > _LONG:
            break
    return best
