"""The sending end of LTE's hybrid ARQ."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pmt

from neuralfec.arrays import as_bits
from neuralfec.blocks.coding.harq_receiver import (
    FEEDBACK_PORT,
    MAX_PROCESSES,
    shape_of,
    transport_code,
)
from neuralfec.blocks.coding.variants import CODE_SETTINGS, vary
from neuralfec.blocks.runtime import formats
from neuralfec.blocks.runtime.base import Block, live
from neuralfec.blocks.runtime.frames import PDU_PORT
from neuralfec.blocks.runtime.pdu import Pmt, Setting, make_pdu, read_pdu, read_settings
from neuralfec.blocks.runtime.recent import Recent
from neuralfec.codes import Code, TransportBlock
from neuralfec.errors import ConfigError, InputError, NeuralFecError
from neuralfec.options import choice, flag, integer, number

#: Bytes that may wait for a free process. Each block counts as at least `_LEAST_COST`.
_MAX_WAITING = 1 << 27
_LEAST_COST = 1024
_TICK = pmt.intern("neuralfec_tick")


@dataclass
class _Message:
    bits: np.ndarray
    meta: Pmt
    settings: dict[str, Setting]
    sequence: int
    transmissions: int = 0
    deadline: float = 0.0

    @property
    def cost(self) -> int:
        return max(self.bits.size, _LEAST_COST)


class HarqSender(Block):
    """Encodes PDUs as LTE or NR transport blocks, and repeats each until it is acknowledged.

    Each block waits for a free process. Its transmissions carry ``harq_process``, ``new_data``,
    ``ndi``, ``rv``, ``k``, ``transmission`` and ``sequence``, which numbers the blocks from 0;
    those of NR also ``base_graph``.
    "feedback" takes a dictionary with ``harq_process`` and ``ack``. When its source ends, the
    sender finishes only after its last block has been acknowledged or given up.

    Args:
        rvs: the redundancy version of each transmission; after the last, the block is given up.
        timeout: the seconds without an answer that count as a NACK.
        input_type: "bits" or "packed".
        bit_order: "msb" or "lsb", the first bit of a packed byte.

    Attributes:
        transmissions, acknowledged, abandoned: Counts so far.
    """

    def __init__(
        self,
        code: TransportBlock,
        *,
        processes: int = 8,
        rvs: Sequence[int] = (0, 2, 3, 1),
        timeout: float = 30.0,
        input_type: str = "bits",
        bit_order: str = "msb",
    ) -> None:
        super().__init__("harq_sender")
        self.code = transport_code(code)
        self.transmissions = self.acknowledged = self.abandoned = 0
        if not isinstance(rvs, Sequence | np.ndarray) or not len(rvs):
            raise ConfigError(f"rvs={rvs!r} must list at least one rv, such as (0, 2, 3, 1)")
        self._rvs = [integer("rvs", rv, 0, 3) for rv in rvs]
        self._timeout = number("timeout", timeout, 1e-3, 1e6)
        self._input = choice("input_type", input_type, formats.BIT_TYPES)
        self._order = choice("bit_order", bit_order, formats.BIT_ORDERS)
        self._ndi = [0] * integer("processes", processes, 1, MAX_PROCESSES)
        self._active: dict[int, _Message] = {}
        self._queue: deque[_Message] = deque()
        self._queued = self._accepted = 0
        self._answered = False
        self._settings_changed()
        self._stopped = threading.Event()
        self._message_input(PDU_PORT, self._on_pdus)
        self._message_input(FEEDBACK_PORT, self._on_feedback)
        self._publish = self._message_output(PDU_PORT)

    @live
    def set_code(self, code: TransportBlock) -> None:
        """Change the code, and with it the rate, from the next transmission on."""
        self.code = transport_code(code)

    def _warm_up(self) -> None:
        for frames in (1, 2):
            self.code.encode(np.zeros((frames, self.code.k), np.uint8))

    def _settings_changed(self) -> None:
        self._codes: Recent[Code] = Recent(lambda code: code.n)

    def _code_for(self, settings: Mapping[str, Setting], rv: int) -> Code:
        wanted = {**settings, "rv": rv}
        return self._codes.get(tuple(wanted.items()), lambda: vary(self.code, wanted))

    def start(self) -> bool:
        """Called by the scheduler before the first message."""
        self._stopped = threading.Event()
        threading.Thread(target=self._tick, args=(self._stopped,), daemon=True).start()
        closed_loop = self._answered and self._ends_seen > 0 and self._idle()
        started = super().start()
        if closed_loop and self.nmsgs(pmt.intern("system")):
            # The receiver's end notice from the last run came after this block had finished.
            self.gateway.delete_head_nowait(pmt.intern("system"))
        return started

    def stop(self) -> bool:
        """Called by the scheduler after the last message."""
        self._stopped.set()
        if left := len(self._active) + len(self._queue):
            self._warn(f"stopped with {left} blocks not acknowledged; they wait for the next start")
        return super().stop()

    def _tick(self, stopped: threading.Event) -> None:
        while not stopped.wait(self._timeout / 4):
            self.gateway.to_basic_block()._post(pmt.intern(FEEDBACK_PORT), _TICK)

    def _idle(self) -> bool:
        return not self._active and not self._queue

    def _on_pdus(self, messages: list[Pmt]) -> None:
        for pdu in messages:
            try:
                self._accept(pdu)
            except NeuralFecError as error:
                self._drop(error)
            self._fill_processes()

    def _accept(self, pdu: Pmt) -> None:
        meta, items = read_pdu(pdu, np.uint8)
        bits, _ = as_bits("the PDU", formats.from_port(items, self._input, None, self._order))
        settings = {**read_settings(meta, CODE_SETTINGS), "k": bits.size}
        for rv in set(self._rvs):
            self._code_for(settings, rv)
        message = _Message(bits, meta, settings, self._accepted)
        if self._queued + message.cost > _MAX_WAITING:
            raise InputError(f"{len(self._queue)} blocks are waiting already; slow the source down")
        self._queue.append(message)
        self._queued += message.cost
        self._accepted += 1

    def _fill_processes(self) -> None:
        for index in range(len(self._ndi)):
            if self._queue and index not in self._active:
                self._active[index] = self._queue.popleft()
                self._queued -= self._active[index].cost
                self._ndi[index] ^= 1
                self._send(index)

    def _send(self, index: int) -> None:
        message = self._active[index]
        rv = self._rvs[message.transmissions]
        code: Any = self._code_for(message.settings, rv)
        coded = code.encode(message.bits)
        message.settings.update(shape_of(code))
        message.transmissions += 1
        message.deadline = time.monotonic() + self._timeout
        self.transmissions += 1
        entries = {
            "harq_process": index,
            "new_data": message.transmissions == 1,
            "ndi": self._ndi[index],
            "rv": rv,
            **dict(shape_of(code)),
            "transmission": message.transmissions,
            "sequence": message.sequence,
        }
        self._publish(make_pdu(coded, message.meta, **entries))

    def _on_feedback(self, messages: list[Pmt]) -> None:
        for answer in messages:
            try:
                if not pmt.eq(answer, _TICK):
                    self._read_answer(answer)
            except NeuralFecError as error:
                self._drop(error)
        for index, message in list(self._active.items()):
            if time.monotonic() > message.deadline:
                self._repeat(index)
        self._fill_processes()

    def _read_answer(self, answer: Pmt) -> None:
        if not pmt.is_dict(answer) and pmt.is_pair(answer):
            answer = pmt.car(answer)
        keys = ("harq_process", "ack", "sequence", "transmission")
        fields = read_settings(answer, keys) if pmt.is_dict(answer) else {}
        if "ack" not in fields:
            raise InputError("feedback must be a dictionary with ack and harq_process")
        index = integer("harq_process", fields.get("harq_process", 0), 0, len(self._ndi) - 1)
        message, self._answered = self._active.get(index), True
        if message is None or fields.get("sequence", message.sequence) != message.sequence:
            return  # A late answer about a block that has left.
        if flag("ack", fields["ack"]):
            self.acknowledged += 1
            del self._active[index]
        elif fields.get("transmission", message.transmissions) == message.transmissions:
            self._repeat(index)

    def _repeat(self, index: int) -> None:
        if self._active[index].transmissions < len(self._rvs):
            self._send(index)
            return
        self.abandoned += 1
        sequence = self._active.pop(index).sequence
        self._warn(f"gave up block {sequence} after {len(self._rvs)} transmissions")
