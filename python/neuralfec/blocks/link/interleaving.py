"""The bit interleaver and its inverse."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from neuralfec.blocks.link.base import LinkBlock, checked_link
from neuralfec.blocks.runtime import formats
from neuralfec.blocks.runtime.agreement import Fact, Signal, agree
from neuralfec.blocks.runtime.cutting import Job, Output
from neuralfec.blocks.runtime.pdu import Setting
from neuralfec.codes import interleaver
from neuralfec.errors import ConfigError
from neuralfec.link import Link
from neuralfec.options import choice

_ITEMS = ("bits", "float", "int8", "complex")
#: A length at which different interleavers give different orders.
TELLING_LENGTH = 2496


class Interleaver(LinkBlock):
    """Reorders the items of each frame.

    Args:
        length: the items in a frame of a fixed-length stream; other frames have their own.
        kind: "random" (from `seed`), "block" (rows of `columns`), "wifi" (each OFDM symbol of
            48 subcarriers with `bits_per_symbol`, or 52 with ``columns=13``) or "none".
        link: a `Link`, in place of `kind`, `seed`, `columns` and `bits_per_symbol`.
        item_type: "bits", "float", "int8" or "complex"; by default bits for the interleaver and
            float for its inverse.
    """

    _inverse = False

    def __init__(
        self,
        length: int,
        kind: str = "random",
        *,
        link: Link | None = None,
        seed: int = 0,
        columns: int | None = None,
        bits_per_symbol: int = 1,
        item_type: str | None = None,
        framing: str = "stream",
        length_tag: str = "packet_len",
    ) -> None:
        name, usual = ("deinterleaver", "float") if self._inverse else ("interleaver", "bits")
        item_type = choice("item_type", item_type or usual, _ITEMS)
        port = [formats.ITEM_TYPES[item_type]]
        super().__init__(name, (port, port), framing, length_tag)
        typed = {"seed": seed, "columns": columns, "bits_per_symbol": bits_per_symbol}
        self.link = checked_link(link, Interleaver, kind=kind, **typed)
        if self.link:
            kind = str(self.link.interleaver)
            typed["bits_per_symbol"] = self.link.constellation.bits_per_symbol
        self._kind, self._options = choice("kind", kind, interleaver.KINDS), typed
        self._of_symbols = item_type == "complex"
        self.set_length(length)
        self._prepare()

    def _order(self, length: int | None) -> interleaver.Interleaver:
        size = length or self._frame_bits
        return interleaver.make_interleaver(self._kind, size, **self._options)  # type: ignore[arg-type]

    def _make_job(self, settings: Mapping[str, Setting], length: int | None) -> Job:
        order = self._order(length)
        reorder = order.deinterleave if self._inverse else order.interleave
        return Job(order.length, lambda items: Output([reorder(items)]))

    def _pass_on(self, signal: Signal) -> Signal:
        if self._kind == "none":
            return signal
        if self._of_symbols:
            return replace(signal, interleavers=(), whole=False)
        words, pending = self._words(), signal.interleavers
        telling = self._order(max(TELLING_LENGTH, self._options["columns"] or 0)).permutation
        size = self._frame_bits if self._framing == "stream" else None
        if not self._inverse:
            fact = Fact((telling.tobytes(), size), words, self.alias())
            return replace(signal, interleavers=(*pending, fact))
        if pending:
            other = pending[-1].value[1]  # type: ignore[index]
            agree(pending[-1], (telling.tobytes(), other and (size or other)), words)
            return replace(signal, interleavers=pending[:-1])
        if signal.whole:
            raise ConfigError(f"this block undoes {words}, but the chain before it has none")
        return signal

    def _words(self) -> str:
        used = {"random": ("seed",), "block": ("columns",)}.get(
            self._kind, ("columns", "bits_per_symbol")
        )
        told = [f"{name}={self._options[name]}" for name in used]
        told += [f"length={self._frame_bits}"] * (self._framing == "stream")
        return f"a {self._kind} interleaver ({', '.join(told)})"


class Deinterleaver(Interleaver):
    """Undoes an `Interleaver` that has the same arguments."""

    _inverse = True
