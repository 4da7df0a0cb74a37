"""A line of ``neuralfec doctor``."""

from typing import Literal, NamedTuple

Level = Literal["ok", "note", "problem"]


class Finding(NamedTuple):
    """The result of one check. A "note" is a missing feature; a "problem" is a fault."""

    level: Level
    text: str
    remedy: str = ""
