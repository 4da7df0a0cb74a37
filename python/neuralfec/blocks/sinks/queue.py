"""The frames that have arrived on one port and wait for their partners on another."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pmt

from neuralfec.blocks.runtime.cutting import MAX_FRAME
from neuralfec.blocks.runtime.pdu import Pmt, to_setting
from neuralfec.blocks.runtime.tags import Tag
from neuralfec.errors import NeuralFecError
from neuralfec.options import integer


class FrameQueue:
    """Cuts a stream into frames, which are numbered from 0 and kept until `release`.

    Args:
        length: the items in each frame, or None if a tag ``key`` on its first item says.
        drop: is told of items that belong to no frame.

    Attributes:
        first, end: The number of the oldest frame kept, and of the next to be completed.
        tags: The tags of each frame that has any but the one that cuts it, by key.
        like: The queue whose lengths serve as long as this one has seen no length tag.
    """

    def __init__(
        self, item_type: Any, length: int | None, key: Pmt, drop: Callable[[object], None]
    ) -> None:
        self.first = self.end = 0
        self.tags: dict[int, dict[str, Pmt]] = {}
        self.like: FrameQueue | None = None
        self._length, self._key, self._drop = length, key, drop
        self._buffer = np.empty(0, item_type)
        self._origin = self._cut = self._size = 0  # Stream positions: buffer, cut, received.
        self._spans = np.empty((0, 2), np.int64)  # Each frame's position and length.
        self._starts: list[Tag] = []
        self._others: list[Tag] = []

    @property
    def held(self) -> int:
        """The items in memory."""
        return self._size - self._oldest()

    @property
    def received(self) -> int:
        """The items that were added in all."""
        return self._size

    def add(self, items: np.ndarray, tags: Sequence[Tag]) -> None:
        """Take in items, whose tags have positions in the whole stream."""
        if self._size + len(items) > self._origin + len(self._buffer):
            kept = self._buffer[self._oldest() - self._origin : self._size - self._origin]
            self._buffer = np.empty(2 * (len(kept) + len(items)), kept.dtype)
            self._buffer[: len(kept)], self._origin = kept, self._oldest()
        self._buffer[self._size - self._origin :][: len(items)] = items
        self._size += len(items)
        for tag in sorted(tags, key=lambda tag: tag.offset):
            if self._length is not None or not tag.named(self._key):
                self._others.append(tag)
            else:
                self._starts.append(tag)
                self.like = None
        spans = self._even_spans(self._length) if self._length else self._tagged_spans()
        if len(spans):
            self._append(np.reshape(spans, (-1, 2)))

    def lengths(self, start: int, stop: int) -> np.ndarray:
        """The items in each of those frames."""
        return self._spans[start - self.first : stop - self.first, 1]

    def frame(self, number: int) -> np.ndarray:
        """A view of one frame."""
        position, length = self._spans[number - self.first]
        return self._buffer[position - self._origin :][:length]

    def rows(self, numbers: np.ndarray, width: int) -> np.ndarray:
        """The first ``width`` items of frames that have as many: (frames, width)."""
        windows = np.lib.stride_tricks.sliding_window_view(self._buffer, width)
        return windows[self._spans[numbers - self.first, 0] - self._origin]  # type: ignore[no-any-return]

    def release(self, number: int) -> None:
        """Forget the frames before that one."""
        if number > self.first:
            self._spans, self.first = self._spans[number - self.first :], number
            self.tags = {n: tags for n, tags in self.tags.items() if n >= number}

    def _oldest(self) -> int:
        return int(self._spans[0, 0]) if len(self._spans) else self._cut

    def _even_spans(self, length: int) -> np.ndarray:
        starts = np.arange(self._cut, self._size - length + 1, length)
        return np.stack([starts, np.full_like(starts, length)], axis=1)

    def _tagged_spans(self) -> Any:
        if self.like is not None:
            lengths = self.like.lengths(self.end, self.like.end)
            ends = self._cut + lengths.cumsum()
            return np.stack([ends - lengths, lengths], axis=1)[ends <= self._size]
        spans, used, reached, key = [], 0, self._cut, str(self._key)
        for used, tag in enumerate(self._starts, 1):
            try:
                length = integer(key, to_setting(key, tag.value), 1, MAX_FRAME)
            except NeuralFecError as error:
                self._drop(error)
                continue
            if used < len(self._starts):
                length = min(length, self._starts[used].offset - tag.offset)
            elif tag.offset + length > self._size:
                used -= 1
                break
            if tag.offset > reached:
                self._drop(f"no {key} tag where a frame should start")
            spans += [(tag.offset, length)] * (length > 0)
            reached = tag.offset + length
        del self._starts[:used]
        if not spans and not self._starts and self._size > self._cut:
            self._drop(f"no {key} tag where a frame should start")
            self._cut, self._others = self._size, []
        return spans

    def _append(self, spans: np.ndarray) -> None:
        self._cut = int(spans[-1].sum())
        inside = [tag for tag in self._others if tag.offset < self._cut]
        del self._others[: len(inside)]
        places = np.searchsorted(spans[:, 0], [tag.offset for tag in inside], "right") - 1
        for tag, place in zip(inside, places.tolist(), strict=True):
            if pmt.is_symbol(tag.key):
                self.tags.setdefault(self.end + max(place, 0), {})[str(tag.key)] = tag.value
        self._spans = np.concatenate([self._spans, spans])
        self.end += len(spans)
