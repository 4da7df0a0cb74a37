"""A stream block whose frames may be of any size, whatever the scheduler's buffers hold."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gnuradio import gr

from neuralfec.blocks.runtime.buffers import BufferedBlock, unread_output
from neuralfec.blocks.runtime.tags import Tag, shifted
from neuralfec.blocks.runtime.wiring import Wiring

WORK_DONE = -1
_PAUSE_SECONDS = 0.002


@dataclass
class _Piece:
    """Output that waits for room: an array for each port, and tags in order of offset."""

    arrays: Sequence[np.ndarray]
    tags: list[Tag]
    sent: int = 0
    tags_sent: int = 0


class StreamBlock(BufferedBlock):
    """A block that holds back input until it has enough, and output until there is room.

    A subclass implements ``_take`` and calls ``_emit``. All inputs advance together, and so do
    all outputs. Tags are read from input 0, written to output 0, and never moved by the
    scheduler. Everything emitted is delivered before the block finishes.
    """

    def __init__(
        self, name: str, inputs: Any = (), outputs: Any = (), batch_bytes: int = 0
    ) -> None:
        super().__init__(name, inputs, outputs, batch_bytes)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._needed = 1
        self._pieces: deque[_Piece] = deque()
        self._held: list[list[np.ndarray]] = []
        self._held_tags: list[Tag] = []
        self._held_count = 0
        self._left = 0  # Items seen, and left in the scheduler's buffer.
        self._paused = False
        self._fed_by: set[str] | None = None  # Before a lock(), if the block can go on after it.
        self._unread: tuple[list[np.ndarray], list[Tag]] | None = None  # Copied while paused.
        self._widest = 0  # The most items that the scheduler has offered at once.

    def _take(self, items: list[np.ndarray], tags: list[Tag]) -> int:
        """Hook: process the start of ``items`` and return how many items were used.

        ``items`` has one array for each input, all of one length of at least ``self._needed``,
        and valid only during the call. The unused items and their tags come again. Set
        ``self._needed`` to the least number worth a call; if nothing is used, it must grow
        beyond what was given.
        """
        raise NotImplementedError

    def _interrupted(self, tags: list[Tag]) -> bool:
        """Hook: whether these tags let `_take` use some items, though it needed more."""
        return False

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

    def _idle(self) -> bool:
        return bool(self._input_types) or not self._pieces

    def _before_lock(self, wiring: Wiring, first: bool) -> None:
        reads_itself = type(self)._read is not StreamBlock._read
        with self._working:
            super()._before_lock(wiring, first)
            resumes = not reads_itself and (bool(self._output_types) or not first)
            self._fed_by = wiring.upstream(self.alias()) if resumes else None
            self._paused = first and resumes
        self._wake()

    def _in_flight(self) -> tuple[int, object]:
        with self._working:
            unread = unread_output(self, self._buffer_items) + (0 if self._paused else self._left)
            unread += sum(len(piece.arrays[0]) - piece.sent for piece in self._due())
            written = self.nitems_written(0) if self.detail().noutputs() else 0
            return unread, (written, self._left)

    def _due(self) -> Sequence[_Piece]:
        """The output to write. A paused source only completes the packet that it has begun."""
        if self._input_types or not self._paused:
            return self._pieces
        return [self._pieces[0]] if self._pieces and self._pieces[0].sent else []

    def _resume(self) -> bool:
        unread, self._unread, self._paused = self._unread, None, False
        if not self._input_types or self._fed_by != Wiring(self).upstream(self.alias()):
            return False
        if unread is not None and len(unread[0][0]):
            self._held.append(unread[0])
            self._held_tags += unread[1]
            self._held_count += len(unread[0][0])
        self._left = 0
        return True

    def _after_unlock(self) -> None:
        with self._working:
            super()._after_unlock()
            self._unread, self._paused = None, False
        self._wake()

    def start(self) -> bool:
        """Called by the scheduler once the buffers exist."""
        self._widest = 0
        return super().start()

    def stop(self) -> bool:
        """Called by the scheduler after the last item."""
        partial = self._held_count + self._left
        if 0 < partial < self._needed and self.error is None and not self._locking:
            self._log("info", f"stopped {partial} items into a frame of {self._needed}")
        if self._pieces and not self._input_types and not self._locking:
            self._warn(f"stopped with {len(self._pieces)} packets unsent; they wait for a start")
        return super().stop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Ask for no input while output is pending, or the scheduler would end the block."""
        pending = self._pieces or self.error is not None or self._busy()
        if pending or (self._locking and (self._paused or self._left)):
            return [0] * ninputs
        return [max(0, min(self._needed - self._held_count, self._left + 1))] * ninputs

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        """Called by the scheduler to move items."""
        if self.error is None:
            try:
                if self._paused and not self._due():
                    time.sleep(_PAUSE_SECONDS)
                with self._working:
                    if self._paused:
                        self._copy_unread(input_items)
                    elif not self._pieces and not (input_items and self._read(input_items)):
                        self._continue()
                    written = self._write(output_items)
                    if self._ends_seen and not input_items:
                        self._finish_if_idle()
                    return written
            except Exception as error:
                self._fail(error)
        return WORK_DONE

    def _copy_unread(self, inputs: list[np.ndarray]) -> None:
        count = min(map(len, inputs), default=0)
        if inputs and (self._unread is None or count > self._left):
            self._unread = [array[:count].copy() for array in inputs], self._input_tags(count)
            self._left = count

    def _read(self, inputs: list[np.ndarray]) -> bool:
        """Offer the input to ``_take``, if there is enough of it."""
        count, held = min(map(len, inputs)), self._held_count
        self._widest = max(self._widest, count)
        self._left = count
        tags = self._held_tags + self._input_tags(count)
        enough = held + count >= self._needed or self._interrupted(tags)
        if not (enough or held or self._locking) and 2 * self._needed <= self._widest:
            return False  # The frame fits the buffer, so it can complete there with no copy.
        items = [array[:count] for array in inputs]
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
        if not (found := gateway.get_tags_in_window(0, 0, count)):
            return []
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
        while self._due() and written < room:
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
