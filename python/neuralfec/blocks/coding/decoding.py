"""The decoder block, for every decoder in the registry."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from neuralfec.blocks.coding.base import CodeBlock
from neuralfec.blocks.coding.checks import DataCrc
from neuralfec.blocks.coding.engine import Engine, Ports
from neuralfec.blocks.coding.variants import code_of_length, has_crc, vary
from neuralfec.blocks.runtime import formats
from neuralfec.blocks.runtime.agreement import Signal
from neuralfec.blocks.runtime.cutting import Job
from neuralfec.blocks.runtime.pdu import Setting
from neuralfec.blocks.runtime.rehearsal import announcing_compilation
from neuralfec.codes import Code
from neuralfec.errors import ConfigError, InputError
from neuralfec.options import flag

#: A fast decoder needs batches this large to make the scheduler's cost for a call small.
_BATCH_ITEMS = 1 << 21
#: The most soft bits that a modem is suspected of having added to a frame.
_TRAILER = 128


class Decoder(CodeBlock):
    """Decodes frames of n soft bits (positive means 1) to k bits, undoing rate matching.

    A tagged frame or PDU may have any length that the code allows; k, n, rate and rv in a frame's
    tags or metadata change the code for that frame. Where there is a CRC, hard output carries
    ``crc_ok``, and a transport block ``block_crc_ok`` as well.

    Args:
        decoder: a name from ``neuralfec.decoder_names(code)``, or "auto" for the classical one.
        framing: "stream", "tagged", "pdu", or "marked": n soft bits from each ``start_tag`` on.
        input_type: "float" or "int8".
        output_type: "bits" (one a byte), "packed" or "soft".
        bit_order: "msb" or "lsb", the first bit of a byte. The stock OFDM modem has "lsb", and so
            has gr-fec's async decoder with its default rev_pack.
        int8_step: the log-likelihood ratio that an int8 value of 1 stands for.
        fixed_length: decode the first n soft bits of a tagged frame or PDU, and ignore the rest.
        crc: a CRC at the end of the data, which stays there: "crc32" (as the stock CRC32 blocks
            append it), "crc32-be", "ccitt", or LTE's "24a", "24b", "16" or "8".
        drop_failed: deliver only the frames that pass their CRCs.
        **options: for the decoder, such as ``device``, ``threads`` or ``iterations``.
    """

    _name = "decoder"
    _for_continuous = "ContinuousDecoder"

    def __init__(
        self,
        code: Code,
        decoder: str = "auto",
        *,
        framing: str = "stream",
        input_type: str = "float",
        output_type: str = "bits",
        bit_order: str = "msb",
        int8_step: float = 1.0,
        length_tag: str = "packet_len",
        start_tag: str = "frame_start",
        fixed_length: bool = False,
        crc: str | None = None,
        drop_failed: bool = False,
        **options: Any,
    ) -> None:
        ports = Ports.checked(input_type, int8_step, output_type, bit_order)
        check, drop_failed = DataCrc.named(crc, ports.bit_order), flag("drop_failed", drop_failed)
        types = [formats.ITEM_TYPES[ports.input_type]], [formats.ITEM_TYPES[ports.output_type]]
        batch_bytes = _BATCH_ITEMS * (1 if ports.input_type == "int8" else 4)
        super().__init__(self._name, types, framing, length_tag, batch_bytes, start_tag)
        self._fixed = flag("fixed_length", fixed_length) or self._framing in ("stream", "marked")
        ports = replace(ports, crc=check, drop_failed=drop_failed)
        self._engine = Engine(decoder, options, ports, self._warn)
        self.code = self._checked(code)
        self._prepare()

    @property
    def bits(self) -> int:
        """The data bits decoded so far."""
        return self._engine.work.bits

    @property
    def seconds(self) -> float:
        """The time spent decoding them: CPU time with ``threads=1``, else time by the clock."""
        return self._engine.work.seconds

    @property
    def failed(self) -> int:
        """The frames that have failed a CRC, whether they were delivered or not."""
        return self._engine.work.failed

    def set_decoder(
        self, decoder: str = "auto", options: Mapping[str, Any] | None = None, **more: Any
    ) -> None:
        """Change the decoder and all its options at the next frame.

        The old one goes on meanwhile, and stays if the new one is refused; the log says why.
        """
        with self._keeping_old_settings():
            engine = self._engine.changed(decoder, {**(options or {}), **more})
            with announcing_compilation(type(self).__name__):
                engine.warm_up(self.code, self._pace)
            with self._between_frames():
                self._engine = engine

    def _checked(self, code: object) -> Code:
        code, ports = super()._checked(code), self._engine.ports
        if ports.crc is not None and self._fixed:
            ports.crc.require(code.k)
        if ports.drop_failed and ports.crc is None and not has_crc(code):
            raise ConfigError(
                f"drop_failed=True needs a CRC, and {code!r} has none; name the one that the data "
                "carries, such as crc='crc32'"
            )
        return code

    def _pass_on(self, signal: Signal) -> Signal:
        self._refuse_twice(signal, "undone", "Decoder")
        self._expect_frames(signal, self.code.n)
        if signal.whole and signal.interleavers:
            left = signal.interleavers[-1]
            raise ConfigError(
                f"{left.author} before this block has {left.words}, which no Deinterleaver undoes"
            )
        return Signal()

    def _try_out(self, code: Code) -> None:
        self._engine.warm_up(code, self._pace)

    def _job_of(self, code: Code, settings: Mapping[str, Setting], length: int | None) -> Job:
        engine, usual = self._engine, vary(code, settings)
        decoder = engine.build(usual if self._fixed else code_of_length(code, settings, length))
        n = decoder.code.n
        if self._fixed and (length or n) < n:
            raise InputError(f"the frame has {length} items, and the fixed length is {n}")
        suspect = 0 < n - usual.n <= _TRAILER and "k" not in settings
        shorter = engine.build(usual) if suspect else None
        return Job(
            (self._fixed and length) or n, lambda soft: engine.run(decoder, soft[:, :n], shorter)
        )
