"""What the blocks that compare received bits with sent ones share."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

from neuralfec.blocks.runtime import formats
from neuralfec.blocks.runtime.cutting import MAX_FRAME
from neuralfec.blocks.runtime.wiring import Wiring
from neuralfec.blocks.sinks.alignment import NEAR, Aligner, Compared
from neuralfec.blocks.sinks.base import MOST_HELD, Joiner
from neuralfec.options import choice, integer

#: Seconds of silence after which frames that hold up their own source count as lost.
_PATIENCE = 2.0


class Comparer(Joiner):
    """Compares the sent bits, on input 0, with the received bits on each further input."""

    def __init__(
        self,
        name: str,
        receivers: int,
        outputs: Any,
        *,
        length: int,
        item_type: str,
        framing: str,
        length_tag: str,
    ) -> None:
        self._form = choice("item_type", item_type, formats.BIT_TYPES)
        self._bits = integer("length", length, 1, MAX_FRAME)
        lengths = [formats.items_for(self._bits, self._form)] * (receivers + 1)
        super().__init__(name, ([np.uint8] * len(lengths), outputs), lengths, framing, length_tag)
        self._aligners: list[Aligner] = []

    def _count(self, receiver: int, compared: Compared) -> None:
        """Hook: take the errors of some frames."""
        raise NotImplementedError

    def _reset(self) -> None:
        super()._reset()
        sent, *others = self._queues
        bits = self._bits if self._framing == "stream" else None
        self._aligners = [Aligner(sent, received, self._form, bits) for received in others]
        self._heard = time.monotonic()

    def _awaited(self) -> int:
        positions = [aligner.position for aligner in self._aligners]
        return 0 if min(positions) == self._queues[0].end else 1 + positions.index(min(positions))

    def _join(self) -> None:
        sent = self._queues[0]
        for receiver, aligner in enumerate(self._aligners):
            while compared := aligner.compare():
                self._count(receiver, compared)
                self._heard = time.monotonic()
        if sent.held >= self._most_held and time.monotonic() > self._heard + _PATIENCE:
            self._give_up()
        sent.release(min(aligner.position for aligner in self._aligners) - NEAR)

    def _give_up(self) -> None:
        """A receiver that loses everything must not stop the source that would feed it more."""
        wiring, port, sent = Wiring(self), self._awaited(), self._queues[0]
        self._heard = time.monotonic()
        if self._most_held < MOST_HELD:
            self._most_held, self._look = min(4 * self._most_held, MOST_HELD), True
        elif port and wiring.upstream(self.alias(), "0") & wiring.upstream(self.alias(), str(port)):
            self._aligners[port - 1].skip((sent.first + sent.end) // 2)
            self._look = True
