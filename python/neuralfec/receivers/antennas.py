"""Bring the channels of a capture into step, for one receiver of any standard."""

from typing import Any

import numpy as np

from neuralfec.arrays import Samples
from neuralfec.captures.clock import Mark
from neuralfec.captures.recording import PIECE, warn
from neuralfec.receivers.copying import joined


class Antennas:
    """One receiver for all channels, which are its antennas. The first gives the marks."""

    def __init__(self, receiver: Any) -> None:
        self.receivers, self.statistics = [receiver], receiver.statistics
        self._held = [np.empty(0, np.complex64)] * receiver.antennas
        self._marks: list[tuple[int, Mark]] = []  # each with its place in what is held
        self._warned = False

    def push(self, channel: int, samples: Samples, mark: Mark | None) -> list[Any]:
        """Take samples of one antenna, and receive as far as all have come."""
        if channel == 0 and mark is not None:
            self._marks.append((len(self._held[0]), mark))
        held = self._held[channel]
        self._held[channel] = np.concatenate([held, samples]) if len(held) else np.asarray(samples)
        lengths = [*map(len, self._held)]
        return self._receive(max(min(lengths), max(lengths) - 2 * PIECE))

    def flush(self, channel: int) -> list[Any]:
        """End the input of all antennas."""
        return self._receive(max(map(len, self._held))) + self.receivers[channel].flush()

    def _receive(self, count: int) -> list[Any]:
        if not count:
            return []
        if min(map(len, self._held)) < count and not self._warned:
            self._warned = True
            warn("the antennas' recordings differ in length; one that has ended is taken as silent")
        rows = [held[:count] for held in self._held]
        x = joined([rows, [np.zeros(count - len(row), np.complex64) for row in rows]])
        marks: list[tuple[int, Mark | None]] = [
            (0, None),
            *(m for m in self._marks if m[0] < count),
        ]
        self._held = [held[count:] for held in self._held]
        self._marks = [(max(at - count, 0), mark) for at, mark in self._marks if at >= count]
        ends = [at for at, _ in marks[1:]] + [count]
        return [
            packet
            for (first, mark), end in zip(marks, ends, strict=True)
            for packet in self.receivers[0].push(x[:, first:end], mark)
        ]
