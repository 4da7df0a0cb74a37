"""The receiving end of LTE's hybrid ARQ."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from neuralfec.blocks.coding.engine import Engine
from neuralfec.blocks.coding.variants import CODE_SETTINGS, vary
from neuralfec.blocks.runtime import formats
from neuralfec.blocks.runtime.base import Block
from neuralfec.blocks.runtime.cutting import Output
from neuralfec.blocks.runtime.frames import PDU_PORT
from neuralfec.blocks.runtime.pdu import (
    Pmt,
    Setting,
    make_pdu,
    read_pdu,
    read_settings,
    with_entries,
)
from neuralfec.blocks.runtime.soft import HardBitsWatch
from neuralfec.codes import HarqBuffer, LteTransportBlock
from neuralfec.errors import ConfigError, InputError, NeuralFecError
from neuralfec.options import choice, flag, integer, number

FEEDBACK_PORT = "feedback"
MAX_PROCESSES = 64
_CACHED_CODES = 32


def transport_code(code: object) -> LteTransportBlock:
    """Check a HARQ block's ``code`` argument."""
    if not isinstance(code, LteTransportBlock):
        raise ConfigError(f"code={code!r} has no CRC to ask again by; use an LteTransportBlock")
    return code


@dataclass
class _Process:
    buffer: HarqBuffer = field(default_factory=HarqBuffer)
    k: int = 0
    ndi: Setting | None = None
    transmissions: int = 0
    delivered: bool = False


class HarqReceiver(Block):
    """Combines and decodes the transmissions of LTE transport blocks, which arrive as PDUs.

    A PDU holds one transmission's soft bits. Its metadata may give ``harq_process`` (default 0),
    ``rv``, ``k`` and ``bits_per_symbol``. It starts a new block if ``new_data`` is true, if
    ``ndi`` differs from the process's last, or if it has neither.

    A block that passes its CRC goes out once on "pdus". Each transmission is answered on
    "feedback" with its own metadata, ``ack`` and ``transmissions``. The block keeps at most one
    soft buffer for each process.

    Args:
        decoder, input_type, int8_step, **options: as for `Decoder`.
        output_type: "bits" or "packed".
    """

    def __init__(
        self,
        code: LteTransportBlock,
        decoder: str = "auto",
        *,
        processes: int = 8,
        input_type: str = "float",
        output_type: str = "bits",
        int8_step: float = 1.0,
        **options: Any,
    ) -> None:
        super().__init__("harq_receiver")
        self.code = transport_code(code)
        count = integer("processes", processes, 1, MAX_PROCESSES)
        self._processes = [_Process() for _ in range(count)]
        self._input = choice("input_type", input_type, formats.SOFT_TYPES)
        self._step = number("int8_step", int8_step, 1e-9, 1e9) if self._input == "int8" else 1.0
        output_type = choice("output_type", output_type, formats.BIT_TYPES)
        self._engine = engine = Engine(decoder, options, output_type, self._warn)
        self._hard_bits = HardBitsWatch(self._warn)
        self._code_for = lru_cache(_CACHED_CODES)(lambda items: vary(code, dict(items)))
        self._decoder_for = lru_cache(_CACHED_CODES)(
            lambda k: engine.build(code.replace(k=k, n=None).unmatched())
        )
        self._decoder_for(code.k)
        self._message_input(PDU_PORT, self._on_pdus)
        self._publish = self._message_output(PDU_PORT)
        self._answer = self._message_output(FEEDBACK_PORT)

    def _on_pdus(self, messages: list[Pmt]) -> None:
        """Decode the waiting transmissions together, up to the second one of any process."""
        batch: dict[int, Pmt] = {}
        for message in messages:
            try:
                meta, soft = read_pdu(message, formats.ITEM_TYPES[self._input])
                settings = read_settings(meta, ("harq_process", "new_data", "ndi", *CODE_SETTINGS))
                last = len(self._processes) - 1
                index = integer("harq_process", settings.pop("harq_process", 0), 0, last)
            except NeuralFecError as error:
                self._drop(error)
                continue
            if index in batch:
                self._decode(batch)
                batch = {}
            try:
                self._combine(index, settings, soft)
                batch[index] = meta
            except NeuralFecError as error:
                self._drop(error)
        self._decode(batch)

    def _combine(self, index: int, settings: Mapping[str, Setting], soft: np.ndarray) -> None:
        process, ndi = self._processes[index], settings.get("ndi")
        new = flag("new_data", settings.get("new_data", ndi is None))
        if new or not process.transmissions or (ndi is not None and ndi != process.ndi):
            process = _Process(ndi=ndi)
        wanted = {key: settings[key] for key in CODE_SETTINGS if key in settings}
        code = self._code_for(
            tuple({"k": process.k or self.code.k, "n": len(soft), **wanted}.items())
        )
        if code.n != len(soft):
            raise InputError(f"the PDU has {len(soft)} items, but its metadata gives n={code.n}")
        if process.k not in (0, code.k):
            raise InputError(f"k={code.k} repeats a block of k={process.k}; set new_data")
        self._decoder_for(code.k)
        self._hard_bits.see(soft)
        if not process.delivered:
            process.buffer.add(code, soft[None] * np.float32(self._step))
        process.k = code.k
        process.transmissions += 1
        self._processes[index] = process

    def _decode(self, batch: Mapping[int, Pmt]) -> None:
        decoded: dict[int, tuple[Output, int]] = {}
        undecided = {i: self._processes[i] for i in batch if not self._processes[i].delivered}
        for k in {process.k for process in undecided.values()}:
            alike = {i: process.buffer.soft for i, process in undecided.items() if process.k == k}
            result = self._engine.run(self._decoder_for(k), np.concatenate(list(alike.values())))
            output = result() if callable(result) else result
            decoded.update({index: (output, row) for row, index in enumerate(alike)})
        for index, meta in batch.items():
            process, notes = self._processes[index], {}
            if index in decoded:
                output, row = decoded[index]
                notes = {key: values[row] for key, values in output.notes.items()}
            meta = with_entries(
                meta, {**notes, "harq_process": index, "transmissions": process.transmissions}
            )
            if notes.get("crc_ok"):
                process.delivered = True
                process.buffer.reset()
                self._publish(make_pdu(output.arrays[0][row], meta))
            self._answer(with_entries(meta, {"ack": process.delivered}))
