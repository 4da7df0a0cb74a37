"""Have the scheduler's buffers sized for large batches, and see how full they are."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from neuralfec.blocks.runtime.base import Block
from neuralfec.blocks.runtime.pdu import view_of

#: A call costs as much as copying a few hundred kilobytes, so it should carry many times that.
_LEAST_ITEMS, _MOST_ITEMS, _BYTES = 1 << 12, 1 << 19, 1 << 22


class BufferedBlock(Block):
    """The part of `StreamBlock` that deals with the scheduler's buffers.

    It asks for buffers that allow large batches, and never waits to fill one. ``batch_bytes``
    asks for more than the usual at its inputs.
    """

    def __init__(self, name: str, inputs: Any, outputs: Any, batch_bytes: int) -> None:
        super().__init__(name, inputs, outputs)
        self._roomiest = 0  # The most room for output that the scheduler has offered at once.
        self._buffer_items: list[int] = []  # The size of each output's buffer.
        self._limits: list[tuple[int, ...]] = []  # Those that the user has set.
        self._input_types, self._output_types = tuple(self.in_sig()), tuple(self.out_sig())
        self._batch_items = _batch_items(self._input_types, batch_bytes)
        for port, _ in enumerate(self._output_types):
            self.set_min_output_buffer(port, 2 * _batch_items(self._output_types))
        self._request_input_buffers()

    def _request_input_buffers(self) -> None:
        """The scheduler sizes the buffers upstream by this block's claimed decimation."""
        self.set_relative_rate(1, self._batch_items)

    def set_max_output_buffer(self, *arguments: int) -> None:
        """As for any block: a size for all outputs, or a port and a size."""
        self._limits.append(arguments)
        self.gateway.set_max_output_buffer(*arguments)

    def _note_buffers(self) -> None:
        """Early releases make a buffer's size its limit, and the next run gets a small one."""
        self._buffer_items = _buffer_sizes(self) if self.detail() else []
        for port, _ in enumerate(self._buffer_items):
            self.gateway.set_max_output_buffer(port, -1)
        for arguments in self._limits:
            self.gateway.set_max_output_buffer(*arguments)

    def start(self) -> bool:
        """Called by the scheduler once the buffers exist."""
        self.set_relative_rate(1, 1)
        self._roomiest = 0
        self._note_buffers()
        return super().start()

    def stop(self) -> bool:
        """Called by the scheduler after the last item."""
        self._request_input_buffers()
        self.set_output_multiple(1)
        return super().stop()

    def handle_general_work(
        self, room: int, counts: list[int], inputs: list[object], outputs: list[object]
    ) -> int:
        """As the base class does it, without defining a Python class for each port and call."""
        if room > self._roomiest and outputs:
            # Before it waits for input, the scheduler halves its offer down to this multiple and
            # asks `forecast` each time. The block still writes any number of items.
            self._roomiest = room
            self.gateway.set_output_multiple(max(1, room // 4))
        ports = zip(inputs, self._input_types, counts, strict=False)
        return self.general_work(
            [view_of(*port) for port in ports],
            [view_of(*port, room) for port in zip(outputs, self._output_types, strict=False)],
        )


def _batch_items(item_types: Sequence[np.dtype], least_bytes: int = 0) -> int:
    """The items in a full batch on these ports: a power of two."""
    widest = max((item_type.itemsize for item_type in item_types), default=1)
    items = max(min(_BYTES // widest, _MOST_ITEMS), least_bytes // widest, _LEAST_ITEMS)
    return 1 << (items.bit_length() - 1)


def _levels(detail: Any) -> list[float]:
    """The share of each output's buffer that is in use. An empty one counts one item."""
    detail.start_perf_counters()  # Python can see a buffer's level in no other way.
    detail.stop_perf_counters(0, 0)
    return [detail.pc_output_buffers_full(port) for port in range(detail.noutputs())]


def _buffer_sizes(block: Any) -> list[int]:
    """The items that each output's buffer holds, or fewer, if asked before any is written."""
    return [
        max(round(1 / level) if level else 0, block.min_output_buffer(port))
        if (limit := block.max_output_buffer(port)) <= 0
        else limit
        for port, level in enumerate(_levels(block.detail()))
    ]


def unread_output(block: Any, sizes: Sequence[int]) -> int:
    """The items that a block has written and that its slowest reader has not taken."""
    ports = zip(_levels(block.detail()), sizes, strict=False)
    return max([0, *(round(level * size) - 1 for level, size in ports)])
