"""Stream tags, with offsets counted from the start of an array."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import pmt

from neuralfec.blocks.runtime.pdu import Pmt, from_int, to_pmt, to_setting
from neuralfec.errors import ConfigError


class Tag(NamedTuple):
    """A tag on item ``offset`` of the array that it travels with."""

    offset: int
    key: Pmt
    value: Pmt
    source: Pmt = pmt.PMT_F

    def at(self, offset: int) -> Tag:
        """The same tag on another item."""
        return Tag(offset, self.key, self.value, self.source)

    def named(self, key: Pmt) -> bool:
        """Whether the tag's key is the PMT symbol ``key``."""
        return bool(pmt.eq(self.key, key))


def tag_key(argument: str, name: object) -> Pmt:
    """Check an argument that names a tag."""
    if not isinstance(name, str) or not name:
        raise ConfigError(f"{argument}={name!r} is not a name such as 'packet_len'")
    return pmt.intern(name)


def make_tags(offset: int, entries: Mapping[str, object]) -> list[Tag]:
    """One tag on item ``offset`` for each entry."""
    return [Tag(offset, pmt.intern(key), to_pmt(value)) for key, value in entries.items()]


def shifted(tags: Iterable[Tag], by: int) -> list[Tag]:
    """The tags moved ``by`` items later."""
    return [tag.at(tag.offset + by) for tag in tags]


def rescaled(tag: Tag, place: Callable[[int], int]) -> Tag:
    """A length tag on a stream in which item i has moved to ``place(i)``."""
    start = place(tag.offset)
    if not (pmt.is_integer(tag.value) or pmt.is_uint64(tag.value)):
        return tag.at(start)
    length = place(tag.offset + int(to_setting("length", tag.value))) - start
    return tag._replace(offset=start, value=from_int(min(length, sys.maxsize)))


def tags_to_meta(tags: Iterable[Tag]) -> Pmt:
    """A PMT dictionary of the tags' keys and values."""
    meta = pmt.make_dict()
    for tag in tags:
        meta = pmt.dict_add(meta, tag.key, tag.value)
    return meta


def meta_to_tags(meta: Pmt) -> list[Tag]:
    """One tag on item 0 for each entry of a PMT dictionary."""
    tags = []
    while pmt.is_pair(meta):
        entry, meta = pmt.car(meta), pmt.cdr(meta)
        if pmt.is_pair(entry):
            tags.append(Tag(0, pmt.car(entry), pmt.cdr(entry)))
    return tags
