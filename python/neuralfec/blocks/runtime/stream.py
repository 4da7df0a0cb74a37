"""A stream block whose frames may be of any size, whatever the scheduler's buffers hold."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gnuradio import gr

from neuralfec.blocks.runtime.base import Block
from neuralfec.blocks.runtime.pdu import view_of
from neuralfec.blocks.runtime.tags import Tag, shifted

_WORK_DONE = -1
_MAX_OUTPUT_BYTES = 1 << 20


@dataclass
class _Piece:
    """Output that waits for room: an array for each port, and tags in order of offset."""

    arrays: Sequence[np.ndarray]
    tags: list[Tag]
    sent: int = 0
    tags_sent: int = 0


class StreamBlock(Block):
    """A block that holds back input until it has enough, and output until there is room.

    A subclass implements ``_take`` and calls ``_emit``. All inputs advance together, and so do
    all outputs. Tags are read from input 0, written to output 0, and never moved by the
    scheduler. Everything emitted is delivered before the block finishes.

    ``batch_bytes`` is the size of the batches that the block asks its buffers to allow.
    """

    def __init__(
        self, name: str, inputs: Any = (), outputs: Any = (), batch_bytes: int = 1 << 18
    ) -> None:
        super().__init__(name, inputs, outputs)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._needed = 1
        self._pieces: deque[_Piece] = deque()
        self._held: list[list[np.ndarray]] = []
        self._held_tags: list[Tag] = []
        self._held_count = 0
        self._left = 0  # Items seen, and left in the scheduler's buffer.
        self._widest = 0  # The most items that the scheduler has offered at once.
        self._batch_items = _items_in(batch_bytes, self.in_sig())
        room = 2 * _items_in(min(batch_bytes, _MAX_OUTPUT_BYTES), self.out_sig())
        for port, _ in enumerate(self.out_sig()):
            self.set_min_output_buffer(port, room)
        self._request_input_buffers()

    def _take(self, items: list[np.ndarray], tags: list[Tag]) -> int:
        """Hook: process the start of ``items`` and return how many items were used.

        ``items`` has one array for each input, all of one length of at least ``self._needed``,
        and valid only during the call. The unused items and their tags come again. Set
        ``self._needed`` to the least number worth a call; if nothing is used, it must grow
        beyond what was given.
        """
        raise NotImplementedError

    def _busy(self) -> bool:
        """Hook: whether the block has output to make without further input."""
        return False

    def _continue(self) -> None:
        """Hook: make that output. Called while ``_busy()`` and input is short."""

    def _emit(self, arrays: Sequence[np.ndarray], tags: Sequence[Tag] = ()) -> None:
        """Queue one array for each output (not views of the input), with tags on them."""
        if len(arrays[0]):
            self._pieces.append(_Piece(arrays, sorted(tags, key=lambda tag: tag.offset)))

    def _reset(self) -> None:
        if list(self.in_sig()):
            self._pieces.clear()
        elif self._pieces:  # Fed by messages, which outlive a restart: nothing need be lost.
            self._pieces[0].sent = self._pieces[0].tags_sent = 0
        self._held, self._held_tags = [], []
        self._needed, self._held_count, self._left = 1, 0, 0

    def _request_input_buffers(self) -> None:
        """The scheduler sizes the buffers upstream by this block's claimed decimation."""
        self.set_relative_rate(1, self._batch_items)

    def start(self) -> bool:
        """Called by the scheduler once the buffers exist."""
        self.set_relative_rate(1, 1)
        self._widest = 0
        return super().start()

    def stop(self) -> bool:
        """Called by the scheduler after the last item."""
        self._request_input_buffers()
        partial = self._held_count + self._left
        if 0 < partial < self._needed and self.error is None:
            self._log("info", f"stopped {partial} items into a frame of {self._needed}")
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Ask for no input while output is pending, or the scheduler would end the block."""
        if self._pieces or self.error is not None or self._busy():
            return [0] * ninputs
        return [max(0, min(self._needed - self._held_count, self._left + 1))] * ninputs

    def handle_general_work(
        self, room: int, counts: list[int], inputs: list[object], outputs: list[object]
    ) -> int:
        """As the base class does it, without defining a Python class for each port and call."""
        ports = zip(inputs, self.in_sig(), counts, strict=False)
        return self.general_work(
            [view_of(*port) for port in ports],
            [view_of(*port, room) for port in zip(outputs, self.out_sig(), strict=False)],
        )

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        """Called by the scheduler to move items."""
        if self.error is None:
            try:
                with self._working:
                    if not self._pieces and not (input_items and self._read(input_items)):
                        self._continue()
                    return self._write(output_items)
            except Exception as error:
                self._fail(error)
        return _WORK_DONE

    def _read(self, inputs: list[np.ndarray]) -> bool:
        """Offer the input to ``_take``, if there is enough of it."""
        count, held = min(map(len, inputs)), self._held_count
        self._widest = max(self._widest, count)
        self._left = count
        enough = held + count >= self._needed
        if not enough and not held and 2 * self._needed <= self._widest:
            return False  # The frame fits the buffer, so it can complete there with no copy.
        items = [array[:count] for array in inputs]
        tags = self._held_tags + self._input_tags(count)
        if not enough:
            self._hold(items, tags)
            return False
        if held:
            items = [np.concatenate(parts) for parts in zip(*self._held, items, strict=True)]
        used = self._take(items, tags)
        self._held = [[array[used:held] for array in items]] if used < held else []
        self._held_tags = shifted((t for t in self._held_tags if t.offset >= used), -used)
        self._held_count = max(0, held - used)
        self._consume(max(0, used - held))
        return True

    def _input_tags(self, count: int) -> list[Tag]:
        gateway = self.gateway
        found = gateway.get_tags_in_window(0, 0, count)
        first = gateway.nitems_read(0) - self._held_count
        return [Tag(tag.offset - first, tag.key, tag.value, tag.srcid) for tag in found]

    def _hold(self, items: list[np.ndarray], tags: list[Tag]) -> None:
        if count := len(items[0]):
            self._held.append([array.copy() for array in items])
            self._held_tags = tags
            self._held_count += count
            self._consume(count)

    def _consume(self, count: int) -> None:
        self._left -= count
        self.gateway.consume_each(count)

    def _write(self, outputs: list[np.ndarray]) -> int:
        """Move queued output into the scheduler's buffers."""
        if not outputs:
            self._pieces.clear()
            return 0
        room, written = len(outputs[0]), 0
        while self._pieces and written < room:
            piece = self._pieces[0]
            count = min(room - written, len(piece.arrays[0]) - piece.sent)
            for output, array in zip(outputs, piece.arrays, strict=False):
                output[written : written + count] = array[piece.sent : piece.sent + count]
            if piece.tags:
                self._write_tags(piece, written, count)
            piece.sent += count
            written += count
            if piece.sent == len(piece.arrays[0]):
                self._pieces.popleft()
        return written

    def _write_tags(self, piece: _Piece, position: int, count: int) -> None:
        first = self.gateway.nitems_written(0) + position - piece.sent
        while piece.tags_sent < len(piece.tags):
            tag = piece.tags[piece.tags_sent]
            if tag.offset >= piece.sent + count:
                break
            piece.tags_sent += 1
            self.gateway.add_item_tag(0, first + tag.offset, tag.key, tag.value, tag.source)


def _items_in(size: int, signature: Any) -> int:
    """A power of two of items, so that the widest port takes about ``size`` bytes."""
    widest = max((dtype.itemsize for dtype in signature), default=1)
    return max(4096, 1 << (max(1, size // widest).bit_length() - 1))
