"""The receiving end of LTE's hybrid ARQ."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from neuralfec.blocks.coding.engine import Engine, Ports
from neuralfec.blocks.coding.variants import CODE_SETTINGS, vary
from neuralfec.blocks.runtime import formats
from neuralfec.blocks.runtime.base import Block, live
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
from neuralfec.blocks.runtime.recent import Recent
from neuralfec.blocks.runtime.rehearsal import announcing_compilation
from neuralfec.codes import HarqBuffer, TransportBlock
from neuralfec.decoding import Decoder
from neuralfec.errors import ConfigError, InputError, NeuralFecError
from neuralfec.options import choice, flag, integer

FEEDBACK_PORT = "feedback"
MAX_PROCESSES = 64
#: That many failures for each process are more than HARQ is meant to have.
_MOST_TRANSMISSIONS = 8
_OF_THE_CODE = (*CODE_SETTINGS, "base_graph")
_SETTINGS = ("harq_process", "new_data", "ndi", "sequence", "transmission", *_OF_THE_CODE)

Shape = tuple[tuple[str, Setting], ...]


def transport_code(code: object) -> TransportBlock:
    """Check a HARQ block's ``code`` argument."""
    if not isinstance(code, TransportBlock) or not code.has_crcs:
        raise ConfigError(
            f"code={code!r} has no CRC to ask again by; "
            "use an LteTransportBlock or an NrTransportBlock"
        )
    return code


def shape_of(code: TransportBlock) -> Shape:
    """The arguments that all transmissions of one block share."""
    return tuple((key, getattr(code, key)) for key in ("k", *code.harq_arguments))


@dataclass
class _Process:
    buffer: HarqBuffer = field(default_factory=HarqBuffer)
    k: int = 0
    shape: Shape = ()
    ndi: Setting | None = None
    sequence: Setting | None = None
    transmissions: int = 0
    delivered: bool = False

    def continued_by(self, settings: Mapping[str, Setting]) -> bool:
        """Whether a transmission repeats this block.

        The indicator is the same again after a block that was missed altogether, so the size and
        a `HarqSender`'s count are compared too.
        """
        ndi = settings.get("ndi")
        if flag("new_data", settings.get("new_data", ndi is None)) or not self.transmissions:
            return False
        if "transmission" in settings and settings.get("sequence") != self.sequence:
            return False
        return ndi is None or (ndi == self.ndi and settings.get("k", self.k) == self.k)


class HarqReceiver(Block):
    """Combines and decodes the transmissions of LTE or NR transport blocks, which arrive as PDUs.

    A PDU holds one transmission's soft bits. Its metadata may give ``harq_process`` (default 0),
    ``rv``, ``k``, ``bits_per_symbol`` and ``base_graph``. It starts a new block if ``new_data`` is
    true, if ``ndi`` differs from the process's last or comes with another ``k``, or if it has
    neither.

    A block that passes its CRC goes out once on "pdus". Each transmission is answered on
    "feedback" with its own metadata, ``ack`` and ``transmissions``. The block keeps at most one
    soft buffer for each process.

    Args:
        decoder, input_type, bit_order, int8_step, **options: as for `Decoder`.
        output_type: "bits" or "packed".
    """

    _not_copied = ("_engine", "_decoders")

    def __init__(
        self,
        code: TransportBlock,
        decoder: str = "auto",
        *,
        processes: int = 8,
        input_type: str = "float",
        output_type: str = "bits",
        bit_order: str = "msb",
        int8_step: float = 1.0,
        **options: Any,
    ) -> None:
        super().__init__("harq_receiver")
        self.code = transport_code(code)
        count = integer("processes", processes, 1, MAX_PROCESSES)
        self._processes = [_Process() for _ in range(count)]
        output_type = choice("output_type", output_type, formats.BIT_TYPES)
        self._ports = Ports.checked(input_type, int8_step, output_type, bit_order)
        sums = replace(
            self._ports, input_type="float", step=1.0, persistent=_MOST_TRANSMISSIONS * count
        )
        self._engine = Engine(decoder, options, sums, self._warn)
        self._settings_changed()
        self._message_input(PDU_PORT, self._on_pdus)
        self._publish = self._message_output(PDU_PORT)
        self._answer = self._message_output(FEEDBACK_PORT)

    @live
    def set_code(self, code: TransportBlock) -> None:
        """Change the code that gives a transmission what its metadata leaves out."""
        self.code = transport_code(code)

    def set_decoder(
        self, decoder: str = "auto", options: Mapping[str, Any] | None = None, **more: Any
    ) -> None:
        """Change the decoder and all its options, as `Decoder.set_decoder` does."""
        with self._keeping_old_settings():
            engine = self._engine.changed(decoder, {**(options or {}), **more})
            with announcing_compilation(type(self).__name__):
                engine.warm_up(self.code, unmatched=True)
            with self._between_frames():
                self._engine = engine

    def _warm_up(self) -> None:
        self._engine.warm_up(self.code, self._inboxes[PDU_PORT].pace, unmatched=True)
        HarqBuffer().add(self.code, np.ones((1, self.code.n), np.float32))

    def _settings_changed(self) -> None:
        self._codes: Recent[Any] = Recent(lambda code: code.n)
        self._decoders: Recent[Decoder] = Recent(lambda decoder: decoder.code.n)
        self._decoder_for(shape_of(self.code))

    def _decoder_for(self, shape: Shape) -> Decoder:
        return self._decoders.get(
            shape, lambda: self._engine.build(vary(self.code, dict(shape)).unmatched())
        )

    def _on_pdus(self, messages: list[Pmt]) -> None:
        """Decode the waiting transmissions together, up to the second one of any process."""
        batch: dict[int, Pmt] = {}
        for message in messages:
            try:
                meta, soft = read_pdu(message, formats.ITEM_TYPES[self._ports.input_type])
                settings = read_settings(meta, _SETTINGS)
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
        process = self._processes[index]
        if not process.continued_by(settings):
            process = _Process(ndi=settings.get("ndi"), sequence=settings.get("sequence"))
        wanted = {key: settings[key] for key in _OF_THE_CODE if key in settings}
        wanted = {"k": self.code.k, **dict(process.shape), "n": len(soft), **wanted}
        code = self._codes.get(tuple(wanted.items()), lambda: vary(self.code, wanted))
        if code.n != len(soft):
            raise InputError(f"the PDU has {len(soft)} items, but its metadata gives n={code.n}")
        if process.k not in (0, code.k):
            raise InputError(f"k={code.k} repeats a block of k={process.k}; set new_data")
        self._decoder_for(shape_of(code))
        self._engine.watch.see(soft)
        if not process.delivered:
            process.buffer.add(code, soft[None] * np.float32(self._ports.step))
        process.k, process.shape = code.k, shape_of(code)
        process.transmissions += 1
        self._processes[index] = process

    def _decode(self, batch: Mapping[int, Pmt]) -> None:
        decoded: dict[int, tuple[Output, int]] = {}
        undecided = {i: self._processes[i] for i in batch if not self._processes[i].delivered}
        for shape in {process.shape for process in undecided.values()}:
            alike = {i: p.buffer.soft for i, p in undecided.items() if p.shape == shape}
            result = self._engine.run(
                self._decoder_for(shape), np.concatenate(list(alike.values()))
            )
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
