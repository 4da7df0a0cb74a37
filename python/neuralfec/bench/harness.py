"""Time contenders side by side.

A suite is a module of this package with a one-line `TITLE` and a function `contenders()` that
yields a `Contender` for each row. The yardstick, gr-fec's Viterbi decoder, is timed along with
every suite. All take turns for several rounds and keep their best, so that a change in the
machine's load or clock falls on all alike.
"""

import importlib
import math
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from neuralfec.errors import MissingDependencyError

YARDSTICK = "gr-fec cc_decoder"

_SAMPLE_SECONDS = 0.02
_MOST_ROUNDS = 1000


@dataclass(frozen=True)
class Contender:
    """One thing to time."""

    name: str

    run: Callable[[], Any]
    """Does the work once. Its first call is not timed."""

    bits: int
    """The data bits in one run."""

    errors: Callable[[Any], tuple[int, int]] | None = None
    """From what `run` returned: the frames in error, and all frames."""

    targets: Mapping[str, float] = field(default_factory=dict)
    """The least speed to reach, as a multiple of that of each named contender."""

    wall_clock: bool = False
    """Time by the clock, for several cores or a GPU. Otherwise the CPU time of all threads."""


@dataclass(frozen=True)
class Absent:
    """A contender that this machine cannot run."""

    name: str
    reason: str


@dataclass(frozen=True)
class Row:
    """What was measured of one contender."""

    name: str
    mbit_per_s: float
    frame_errors: int | None
    frames: int | None
    targets: Mapping[str, float]


@dataclass(frozen=True)
class Report:
    """What was measured of one suite."""

    suite: str
    title: str
    rows: list[Row]
    absent: list[Absent]

    def ratio(self, name: str, peer: str) -> float | None:
        """The speed of one row over that of another, if both were measured."""
        speeds = {row.name: row.mbit_per_s for row in self.rows}
        return speeds[name] / speeds[peer] if name in speeds and peer in speeds else None


def where_installed(name: str, make: Callable[..., Contender], *args: Any) -> Contender | Absent:
    """Return `make(name, *args)`, or an `Absent` if that raises `MissingDependencyError`."""
    try:
        return make(name, *args)
    except MissingDependencyError as error:
        return Absent(name, str(error))


def run_suite(suite: str, yardstick: Contender | Absent, seconds: float) -> Report:
    """Measure a suite, spending about `seconds` on each contender."""
    module = importlib.import_module(f"neuralfec.bench.{suite}")
    return compare(suite, module.TITLE, [*module.contenders(), yardstick], seconds)


def compare(suite: str, title: str, entries: list[Contender | Absent], seconds: float) -> Report:
    """Measure those of `entries` that can run here."""
    rows = measure([entry for entry in entries if isinstance(entry, Contender)], seconds)
    return Report(suite, title, rows, [entry for entry in entries if isinstance(entry, Absent)])


def measure(contenders: Iterable[Contender], seconds: float) -> list[Row]:
    """Time the contenders in turns, and count the errors of each."""
    timers = [_Timer(contender) for contender in contenders]
    for turn in range(1, _MOST_ROUNDS + 1):
        allowed = min(seconds, turn * _SAMPLE_SECONDS)
        for timer in timers:
            if timer.spent < allowed or turn == 1:
                timer.sample()
        if allowed == seconds:
            break
    return [timer.row() for timer in timers]


class _Timer:
    def __init__(self, contender: Contender) -> None:
        self._contender = contender
        self._clock = time.perf_counter if contender.wall_clock else time.process_time
        result = contender.run()
        self._errors = contender.errors(result) if contender.errors else (None, None)
        self._best = math.inf
        self.spent = 0.0

    def sample(self) -> None:
        start, runs, elapsed = self._clock(), 0, 0.0
        while elapsed < _SAMPLE_SECONDS:
            self._contender.run()
            runs, elapsed = runs + 1, self._clock() - start
        self._best = min(self._best, elapsed / runs)
        self.spent += elapsed

    def row(self) -> Row:
        contender = self._contender
        speed = contender.bits / self._best / 1e6
        frame_errors, frames = self._errors
        return Row(contender.name, speed, frame_errors, frames, dict(contender.targets))
