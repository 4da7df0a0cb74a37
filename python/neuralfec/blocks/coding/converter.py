"""What the encoder and the decoder share that work on streams with no frames."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from neuralfec.blocks.runtime.pdu import PACKET_LEN, Pmt
from neuralfec.blocks.runtime.stream import StreamBlock
from neuralfec.blocks.runtime.tags import Tag, rescaled
from neuralfec.codes import ConvolutionalCode
from neuralfec.errors import ConfigError


def continuous_code(code: object) -> ConvolutionalCode:
    """Check a block's ``code`` argument."""
    if not isinstance(code, ConvolutionalCode) or not code.continuous:
        raise ConfigError(
            f"code={code!r} has frames; use a convolutional code with termination='continuous'"
        )
    return code


class Converter(StreamBlock):
    """A stream block that moves each tag to its input offset times ``_ratio``.

    Length tags are scaled so that packets which met still meet.
    """

    _ratio = Fraction(1)
    _length_key: Pmt

    def _packet_place(self, offset: int) -> int:
        """Where the packet begins that began at this offset of the input."""
        return int(offset * self._ratio)

    def _moved(self, tag: Tag) -> Tag:
        tag = tag.at(self._taken + tag.offset)
        if tag.named(self._length_key) or tag.named(PACKET_LEN):
            return rescaled(tag, self._packet_place)
        return tag.at(int(tag.offset * self._ratio))

    def _reset(self) -> None:
        super()._reset()
        self._taken = self._made = 0
        self._early: list[Tag] = []  # Tags whose output item does not exist yet.

    def _note(self, count: int, tags: list[Tag]) -> None:
        """Record that ``count`` more items were taken, of those that have these tags."""
        self._early += [self._moved(tag) for tag in tags if tag.offset < count]
        self._early.sort(key=lambda tag: tag.offset)
        self._taken += count

    def _put(self, items: np.ndarray) -> None:
        start, self._made = self._made, self._made + len(items)
        due = [tag.at(max(0, tag.offset - start)) for tag in self._early if tag.offset < self._made]
        if len(items):
            self._early = self._early[len(due) :]
            self._emit([items], due)
