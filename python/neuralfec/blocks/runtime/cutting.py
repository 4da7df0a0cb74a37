"""Find the frames in a stream: by their length, by length tags, or by tags at their starts."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pmt

from neuralfec.blocks.runtime.pdu import Pmt, to_setting
from neuralfec.blocks.runtime.tags import Tag, shifted, tags_to_meta
from neuralfec.errors import NeuralFecError
from neuralfec.options import integer

#: The longest frame, in items, that a length tag may announce.
MAX_FRAME = 1 << 25


class Output(NamedTuple):
    """A batch's result: (frames, length, ...) for each output, and metadata for each frame.

    ``kept`` has False for each frame that is not to be delivered.
    """

    arrays: Sequence[np.ndarray]
    notes: Mapping[str, Any] = {}
    kept: np.ndarray | None = None

    def rows(self, rows: slice) -> Output:
        """The result for some of the frames."""
        notes = {key: values[rows] for key, values in self.notes.items()}
        kept = None if self.kept is None else self.kept[rows]
        return Output([array[rows] for array in self.arrays], notes, kept)


@dataclass(frozen=True, eq=False)
class Job:
    """What a block does with frames of ``length`` items.

    ``run`` takes a (frames, length, ...) array for each input. It returns the Output, or a
    function that waits for it if the work goes on elsewhere, as it does on a GPU.
    """

    length: int
    run: Callable[..., Output | Callable[[], Output]]


@dataclass
class Frames:
    """Consecutive frames of one job, with their tags or, for a PDU, its metadata."""

    job: Job
    arrays: Sequence[np.ndarray]
    tags: list[Tag] = field(default_factory=list)
    meta: Pmt = pmt.PMT_NIL

    def __len__(self) -> int:
        return len(self.arrays[0])


class Cutter:
    """Cuts frames off the front of ``items``.

    ``job_for(meta, length)`` gives a frame's job from the tags on its first item.

    Attributes:
        frames: What has been cut.
        used: The items cut or skipped.
        needed: The items that the next frame takes, as far as is known.
        doubled: Whether a frame had the same length tag twice.
    """

    def __init__(
        self, items: list[np.ndarray], tags: list[Tag], job_for: Callable[[Pmt, int | None], Job]
    ) -> None:
        self.frames: list[Frames] = []
        self.used = 0
        self.needed = 1
        self.doubled = False
        self._items, self._size = items, len(items[0])
        self._tags, self._offsets = tags, [tag.offset for tag in tags]
        self._job_for = job_for

    def cut_fixed(self, settings: Sequence[Pmt], budget: int) -> None:
        """Cut about ``budget`` items. A frame with a tag in ``settings`` gets its own job."""
        marks = [tag.offset for tag in self._tags if any(map(tag.named, settings))]
        while self.used < min(self._size, budget):
            following = bisect_left(marks, self.used)
            mark = marks[following] if following < len(marks) else self._size
            meta = self._meta() if mark == self.used else pmt.PMT_NIL
            job = self._job_for(meta, None)
            whole = (self._size - self.used) // job.length
            if not whole:
                self.needed = job.length
                return
            wanted = -(-(min(mark, budget) - self.used) // job.length)
            self._cut(job, min(whole, max(1, wanted)))

    def cut_tagged(self, key: Pmt, budget: int, drop: Callable[[object], None], lost: bool) -> bool:
        """Cut about ``budget`` items into frames that start at a ``key`` tag with their length.

        Items that belong to no good frame are skipped, and ``drop`` is told once for each run of
        them. ``lost`` and the result say whether such a run is under way.
        """
        lengths: dict[int, list[Pmt]] = {}
        for tag in self._tags:
            if tag.named(key):
                lengths.setdefault(tag.offset, []).append(tag.value)
        starts = [*lengths, self._size]
        while self.used < min(self._size, budget):
            following = starts[bisect_left(starts, self.used + 1)]
            if self.used in lengths:
                try:
                    if not self._cut_packet(str(key), lengths[self.used], following):
                        return False
                    lost = False
                    continue
                except NeuralFecError as error:
                    drop(error)
            elif not lost:
                drop(f"no {key} tag where a frame should start")
            self.used, lost = following, True
        return lost

    def cut_marked(self, key: Pmt, budget: int, drop: Callable[[object], None]) -> None:
        """Cut about ``budget`` items into frames, one from each ``key`` tag on.

        Frames may overlap, so that a false alarm does not cost the true frame beside it.
        """
        starts = [*dict.fromkeys(tag.offset for tag in self._tags if tag.named(key)), self._size]
        self.used = starts[0]
        for following in starts[1:]:
            try:
                job = self._job_for(self._meta(), None)
            except NeuralFecError as error:
                drop(error)
            else:
                if self.used + job.length > self._size:
                    self.needed = job.length
                    return
                self._cut(job, 1, following)
            self.used = following
            if self.used >= budget:
                return

    def _cut_packet(self, key: str, values: list[Pmt], following: int) -> bool:
        """Cut one tagged frame, or return False if it is not complete yet."""
        length, *others = (integer(key, to_setting(key, value), 1, MAX_FRAME) for value in values)
        if set(others) - {length}:
            raise NeuralFecError(
                f"one item has {len(values)} {key} tags, which disagree: {[length, *others]}. "
                "Put a Tag Gate before the block that adds the second"
            )
        self.doubled |= bool(others)
        room = following - self.used
        if length > room and following < self._size:
            raise NeuralFecError(f"{key} is {length}, but the next frame starts after {room} items")
        job = self._job_for(self._meta(), length)
        if length > room:
            self.needed = length
            return False
        self._cut(job, 1)
        return True

    def _between(self, start: int, end: int) -> list[Tag]:
        return self._tags[bisect_left(self._offsets, start) : bisect_left(self._offsets, end)]

    def _meta(self) -> Pmt:
        return tags_to_meta(self._between(self.used, self.used + 1))

    def _cut(self, job: Job, count: int, tags_until: int | None = None) -> None:
        start, end = self.used, self.used + count * job.length
        arrays = [a[start:end].reshape(count, job.length, *a.shape[1:]) for a in self._items]
        tags = self._between(start, min(end, tags_until or end))
        self.frames.append(Frames(job, arrays, shifted(tags, -start)))
        self.used = end
