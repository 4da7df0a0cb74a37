"""Carry an encoder's change of code along with its frames.

Frames of the old code are still on their way when a slider moves, so a block further on must
change at the same frame as the encoder, and not at the same moment.
"""

from __future__ import annotations

import secrets
import threading
from typing import NamedTuple

import pmt

from neuralfec.blocks.runtime.pdu import Pmt
from neuralfec.codes import Code

#: The tag, or the key in a PDU's metadata, on the first frame of another code.
CHANGE_KEY = pmt.intern("code_change")
_REMEMBERED = 256


class CodeChange(NamedTuple):
    """The frames before this one were encoded with ``old``, and those from here on with ``new``."""

    old: Code
    new: Code


_changes: dict[int, CodeChange] = {}
_lock = threading.Lock()


def mark(change: CodeChange) -> Pmt:
    """A value for `CHANGE_KEY`. It means nothing to another process."""
    number = secrets.randbits(31)
    with _lock:
        _changes[number] = change
        if len(_changes) > _REMEMBERED:
            del _changes[next(iter(_changes))]
    return pmt.from_long(number)


def marked(value: Pmt) -> CodeChange | None:
    """The change that `mark` gave this value to."""
    return _changes.get(pmt.to_long(value)) if pmt.is_integer(value) else None
