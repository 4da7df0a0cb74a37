"""The decoder block, for every decoder in the registry."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from neuralfec.blocks.coding.engine import Engine
from neuralfec.blocks.coding.variants import CODE_SETTINGS, code_of_length, framed_code
from neuralfec.blocks.runtime import formats
from neuralfec.blocks.runtime.cutting import Job, Output
from neuralfec.blocks.runtime.frames import FrameBlock
from neuralfec.blocks.runtime.pdu import Setting
from neuralfec.blocks.runtime.soft import HardBitsWatch
from neuralfec.codes import Code
from neuralfec.options import choice, number

#: A fast decoder needs batches this large to make the scheduler's cost for a call small.
_BATCH_ITEMS = 1 << 21


class Decoder(FrameBlock):
    """Decodes frames of n soft bits (positive means 1) to k bits, undoing rate matching.

    A tagged frame or PDU may have any length that the code allows; k, n, rate and rv in a frame's
    tags or metadata change the code for that frame. Where the code has a CRC, hard output carries
    ``crc_ok``, and a transport block ``block_crc_ok`` as well.

    Args:
        decoder: a name from ``neuralfec.decoder_names(code)``, or "auto" for the classical one.
        framing: "stream", "tagged" or "pdu".
        input_type: "float" or "int8".
        output_type: "bits" (one a byte), "packed" or "soft".
        int8_step: the log-likelihood ratio that an int8 value of 1 stands for.
        **options: for the decoder, such as ``device``, ``threads`` or ``iterations``.
    """

    _settings = CODE_SETTINGS

    def __init__(
        self,
        code: Code,
        decoder: str = "auto",
        *,
        framing: str = "stream",
        input_type: str = "float",
        output_type: str = "bits",
        int8_step: float = 1.0,
        length_tag: str = "packet_len",
        **options: Any,
    ) -> None:
        input_type = choice("input_type", input_type, formats.SOFT_TYPES)
        output_type = choice("output_type", output_type, formats.DECODED_TYPES)
        ports = [formats.ITEM_TYPES[input_type]], [formats.ITEM_TYPES[output_type]]
        batch_bytes = _BATCH_ITEMS * np.dtype(ports[0][0]).itemsize
        super().__init__("decoder", ports, framing, length_tag, batch_bytes)
        self.code = framed_code(code, "ContinuousDecoder")
        self._step = number("int8_step", int8_step, 1e-9, 1e9) if input_type == "int8" else 1.0
        self._engine = Engine(decoder, options, output_type, self._warn)
        self._hard_bits = HardBitsWatch(self._warn)
        self._prepare()

    @property
    def bits(self) -> int:
        """The data bits decoded so far."""
        return self._engine.bits

    @property
    def seconds(self) -> float:
        """The time spent decoding them: CPU time with ``threads=1``, else time by the clock."""
        return self._engine.seconds

    def _make_job(self, settings: Mapping[str, Setting], length: int | None) -> Job:
        decoder = self._engine.build(code_of_length(self.code, settings, length))

        def run(soft: np.ndarray) -> Output | Callable[[], Output]:
            self._hard_bits.see(soft)
            return self._engine.run(decoder, soft, self._step)

        return Job(decoder.code.n, run)
