"""The bit interleaver and its inverse."""

from __future__ import annotations

from collections.abc import Mapping

from neuralfec.blocks.runtime import formats
from neuralfec.blocks.runtime.cutting import Job, Output
from neuralfec.blocks.runtime.frames import FrameBlock
from neuralfec.blocks.runtime.pdu import Setting
from neuralfec.codes.interleaver import make_interleaver
from neuralfec.options import choice

_ITEMS = ("bits", "float", "int8", "complex")


class Interleaver(FrameBlock):
    """Reorders the items of each frame.

    Args:
        length: the items in a frame of a fixed-length stream; other frames have their own.
        kind: "random" (from `seed`), "block" (rows of `columns`), "wifi" (each OFDM symbol of
            48 subcarriers with `bits_per_symbol`, or 52 with ``columns=13``) or "none".
        item_type: "bits", "float", "int8" or "complex"; by default bits for the interleaver and
            float for its inverse.
    """

    _inverse = False

    def __init__(
        self,
        length: int,
        kind: str = "random",
        *,
        seed: int = 0,
        columns: int | None = None,
        bits_per_symbol: int = 1,
        item_type: str | None = None,
        framing: str = "stream",
        length_tag: str = "packet_len",
    ) -> None:
        name, usual = ("deinterleaver", "float") if self._inverse else ("interleaver", "bits")
        port = [formats.ITEM_TYPES[choice("item_type", item_type or usual, _ITEMS)]]
        super().__init__(name, (port, port), framing, length_tag)
        self._make = lambda size: make_interleaver(
            kind, size or length, seed=seed, columns=columns, bits_per_symbol=bits_per_symbol
        )
        self._prepare()

    def _make_job(self, settings: Mapping[str, Setting], length: int | None) -> Job:
        order = self._make(length)
        reorder = order.deinterleave if self._inverse else order.interleave
        return Job(order.length, lambda items: Output([reorder(items)]))


class Deinterleaver(Interleaver):
    """Undoes an `Interleaver` that has the same arguments."""

    _inverse = True
