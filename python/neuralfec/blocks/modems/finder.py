"""What the blocks share that find frames in a stream."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from neuralfec.blocks.runtime.frames import FRAMINGS, PDU_PORT
from neuralfec.blocks.runtime.pdu import make_pdu
from neuralfec.blocks.runtime.stream import StreamBlock
from neuralfec.blocks.runtime.tags import Tag, make_tags, shifted, tag_key, tags_to_meta
from neuralfec.options import choice

#: The most items that are taken at once, which bounds the memory and the time of one call.
_MOST_ITEMS = 1 << 18


class FrameFinder(StreamBlock):
    """Complex items in; frames of symbols out, on a stream, a tagged stream or as PDUs.

    A subclass implements ``_find`` and calls ``_give``.

    Attributes:
        frames: How many it has given.
    """

    def __init__(self, name: str, framing: str, length_tag: str) -> None:
        framing = choice("framing", framing, FRAMINGS)
        length_key = tag_key("length_tag", length_tag)
        super().__init__(name, [np.complex64], [] if framing == "pdu" else [np.complex64])
        self._framing, self._length_tag = framing, length_tag
        self._length_key = length_key
        self._taken = self.frames = 0
        self._tags: list[Tag] = []  # By their place in the whole stream.
        if framing == "pdu":
            self._publish = self._message_output(PDU_PORT)

    def _find(self, items: np.ndarray) -> int:
        """Hook: take the next items; return the oldest place at which a frame may yet begin."""
        raise NotImplementedError

    def _hint(self) -> str:
        """Hook: what to check if no frame is found."""
        raise NotImplementedError

    def _reset(self) -> None:
        super()._reset()
        self._taken, self.frames, self._tags = 0, 0, []

    def stop(self) -> bool:
        """Called by the scheduler after the last item."""
        if self._taken and not self.frames and self.error is None:
            self._log("info", f"found no frame in {self._taken} items; {self._hint()}")
        return super().stop()

    def _take(self, items: list[np.ndarray], tags: list[Tag]) -> int:
        piece = items[0][:_MOST_ITEMS]
        kept = (tag for tag in tags if tag.offset < len(piece) and not tag.named(self._length_key))
        self._tags += shifted(kept, self._taken)
        self._taken += len(piece)
        oldest = self._find(piece)
        self._tags = [tag for tag in self._tags if tag.offset >= oldest]
        return len(piece)

    def _frame_tags(self, first: int, start: int, end: int, length: int) -> list[Tag]:
        """Take out the tags of a frame whose payload lies from ``start`` to ``end``."""
        inside = [tag for tag in self._tags if first <= tag.offset < end]
        self._tags = [tag for tag in self._tags if tag.offset >= end]
        return [tag.at(max(tag.offset - start, 0) * length // (end - start)) for tag in inside]

    def _give(
        self,
        frames: np.ndarray,
        starts: np.ndarray,
        span: tuple[int, int],
        notes: Mapping[str, Any],
    ) -> None:
        """Give frames that took ``span`` items of the input, before and from their ``starts``.

        ``notes`` has metadata for each, which a plain stream goes without, since tags are slow.
        """
        self.frames += len(frames)
        length, tags = frames.shape[1], []
        for index in range(len(frames) if self._tags or self._framing != "stream" else 0):
            start = int(starts[index])
            own = self._frame_tags(start - span[0], start, start + span[1], length)
            entries = {key: values[index] for key, values in notes.items()}
            if self._framing == "pdu":
                self._publish(make_pdu(frames[index], tags_to_meta(own), **entries))
                continue
            if self._framing == "tagged":
                own += make_tags(0, {self._length_tag: length, **entries})
            tags += shifted(own, index * length)
        if self._framing != "pdu":
            self._emit([frames.reshape(-1)], tags)
