"""Put the tags and the metadata of frames on what a block has made of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pmt

from neuralfec.blocks.runtime.cutting import Frames, Output
from neuralfec.blocks.runtime.pdu import PACKET_LEN, Pmt
from neuralfec.blocks.runtime.tags import Tag, make_tags, rescaled


class Delivery(NamedTuple):
    """What goes out on a block's stream ports."""

    arrays: list[np.ndarray]
    tags: list[Tag]


def on_stream(frames: Frames, output: Output, framing: str, length_key: Pmt) -> Delivery:
    """The output as flat arrays. Each tag keeps its relative place, and length tags are true."""
    length = output.arrays[0].shape[1]
    tags = _moved(frames, length, [pmt.intern(key) for key in output.notes], framing, length_key)
    for index in range(len(frames) if output.notes else 0):
        tags += make_tags(index * length, {k: v[index] for k, v in output.notes.items()})
    arrays = output.arrays
    if output.kept is not None and not output.kept.all():
        arrays = [array[output.kept] for array in arrays]
        gone = np.cumsum(~output.kept) * length
        rows = [(tag, tag.offset // length) for tag in tags]
        tags = [tag.at(tag.offset - int(gone[row])) for tag, row in rows if output.kept[row]]
    return Delivery([array.reshape(-1, *array.shape[2:]) for array in arrays], tags)


def _moved(
    frames: Frames, length: int, replaced: Sequence[Pmt], framing: str, length_key: Pmt
) -> list[Tag]:
    before, moved = frames.job.length, []
    if framing != "stream":  # One frame, which has one length tag.
        replaced = [*replaced, length_key]
        moved.append(Tag(0, length_key, pmt.from_long(length), _source_of(frames, length_key)))

    def place(offset: int) -> int:
        return offset * length // before

    for tag in frames.tags:
        if tag.offset % before == 0 and any(map(tag.named, replaced)):
            continue
        states_length = tag.named(length_key) or tag.named(PACKET_LEN)
        moved.append(rescaled(tag, place) if states_length else tag.at(place(tag.offset)))
    return moved


def _source_of(frames: Frames, key: Pmt) -> Pmt:
    return next((tag.source for tag in frames.tags if tag.named(key)), pmt.PMT_F)
