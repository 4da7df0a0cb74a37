"""Pair each received frame with the one that was sent, though frames are lost or doubled."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import pmt

from neuralfec.blocks.runtime import formats
from neuralfec.blocks.sinks.queue import FrameQueue

#: Tags that number frames. Where both inputs carry one, it decides.
NUMBERING = ("sequence", "packet_num")
#: How far back, and usually ahead, a frame's partner is looked for.
NEAR = 32
#: Frames are told apart by this many bits at their start; fewer could agree by chance.
_LEAST_BITS, _MOST_BITS = 32, 512
_BATCH_ITEMS = 1 << 19
_ONES = np.array([byte.bit_count() for byte in range(256)], np.uint8)


def _ones(rows: np.ndarray, form: str, bits: int) -> np.ndarray:
    """How many of the first ``bits`` bits of each row are set."""
    if form != "packed" or bits % 8:
        rows = np.packbits(formats.from_port(rows, form, bits), axis=1)
    return np.asarray(_ONES.take(rows).sum(axis=1, dtype=np.int64))


class Compared(NamedTuple):
    """Consecutive received frames from number ``first`` on, and the frames ``lost`` before them."""

    first: int
    lost: int
    errors: np.ndarray
    bits: int


class Aligner:
    """Compares a queue of received frames with one of sent frames, which others may share.

    A frame with more than a quarter of its bits wrong is looked for among the other sent frames,
    and paired with one that it matches far beyond chance.

    Attributes:
        position: The number of the next sent frame.
    """

    def __init__(self, sent: FrameQueue, received: FrameQueue, form: str, bits: int | None) -> None:
        self.position = 0
        self.sent, self.received = sent, received
        self._form, self._bits = form, bits
        self._next = self._misses = self._reached = 0
        received.like = sent

    def compare(self) -> Compared | None:
        """The next frames that have partners. The tags of earlier ones are forgotten."""
        self.received.release(self._next)
        if self.received.like is not None and self._bits is None:
            self.received.add(np.empty(0, np.uint8), [])
        if self._next == self.received.end or self.position == self.sent.end:
            return None
        errors, bits = self._errors()
        count = len(errors)
        for index in self._doubtful(errors, bits):
            partner = self._partner(self._next + index, self.position + index)
            if partner == self.position + index:
                continue
            count = index
            if index == 0:
                self.position = partner
                errors, bits = self._errors(most=1)
                count = 1
            break
        compared = Compared(self._next, max(0, self.position - self._reached), errors[:count], bits)
        self._next, self.position = self._next + count, self.position + count
        self._reached = max(self._reached, self.position)
        return compared

    def skip(self, position: int) -> None:
        """Give up the sent frames before that one; the next comparison reports them as lost."""
        self.position = max(self.position, position)

    def _errors(self, most: int = _BATCH_ITEMS) -> tuple[np.ndarray, int]:
        """Bit errors in the next pairs of one length. Bits that a frame lacks are errors."""
        length = len(self.sent.frame(self.position))
        bits = self._bits or formats.bits_in(length, self._form)
        count = min(self.received.end - self._next, self.sent.end - self.position)
        count = min(count, most, _BATCH_ITEMS // length + 1)
        given = self.received.lengths(self._next, self._next + count)
        alike = (given == length) & (
            self.sent.lengths(self.position, self.position + count) == length
        )
        steps = np.arange(max(1, count if alike.all() else int(alike.argmin())))
        width = min(length, int(given[0]))
        wrong = self.sent.rows(self.position + steps, width)
        wrong ^= self.received.rows(self._next + steps, width)
        shared = min(bits, formats.bits_in(width, self._form))
        return _ones(wrong, self._form, shared) + bits - shared, bits

    def _doubtful(self, errors: np.ndarray, bits: int) -> list[int]:
        doubtful = (4 * errors > bits) & (bits >= _LEAST_BITS)
        doubtful[0] |= len(self.received.frame(self._next)) != len(self.sent.frame(self.position))
        if not doubtful[-1]:
            self._misses = 0
        if self.received.tags and self.sent.tags:
            for index in range(len(errors)):
                same = self._same_number(self._next + index, self.position + index)
                doubtful[index] = doubtful[index] if same is None else not same
        return np.flatnonzero(doubtful).tolist()  # type: ignore[no-any-return]

    def _same_number(self, received: int, sent: int) -> bool | None:
        ours, theirs = self.received.tags.get(received, {}), self.sent.tags.get(sent, {})
        key = next((key for key in NUMBERING if key in ours and key in theirs), None)
        return None if key is None else bool(pmt.equal(ours[key], theirs[key]))

    def _partner(self, received: int, expected: int) -> int:
        """The sent frame that a received one belongs to; the expected one if none is found."""
        self._misses += 1
        far = self._misses & (self._misses - 1) == 0 or self._misses % 256 == 0
        start = max(self.sent.first, expected - NEAR)
        stop = self.sent.end if far else min(self.sent.end, expected + NEAR)
        found = None
        if self._same_number(received, expected) is not None:
            numbers = (*range(expected, stop), *range(expected - 1, start - 1, -1))
            found = next((n for n in numbers if self._same_number(received, n)), None)
        if found is None:
            found = self._look_alike(self.received.frame(received), expected, start, stop)
        if found != expected:
            self._misses = 0
        return found

    def _look_alike(self, frame: np.ndarray, expected: int, start: int, stop: int) -> int:
        numbers = start + np.flatnonzero(self.sent.lengths(start, stop) == len(frame))
        width = min(len(frame), formats.items_for(_MOST_BITS, self._form))
        head = formats.from_port(frame[:width], self._form)[: self._bits]
        # A decoder that has nothing to go on gives zeros, which say nothing of their origin.
        if not len(numbers) or len(head) < _LEAST_BITS or not 0.05 < head.mean() < 0.95:
            return expected
        wrong = self.sent.rows(numbers, width) ^ frame[:width]
        distance = _ones(wrong, self._form, len(head))
        limit = max(0.0, len(head) / 2 - 3.5 * math.sqrt(len(head)))  # Seven deviations.
        limit = min([limit, *(distance[numbers == expected] / 2 - 0.5)])
        if distance.min() > limit:
            return expected
        best = numbers[distance == distance.min()]
        ahead = best[best > expected]
        return int(ahead[0] if len(ahead) else best[-1])
