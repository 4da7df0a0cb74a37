"""Blocks with the ports and the behaviour of gr-fec's FEC Async Encoder and Decoder."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from neuralfec.blocks.coding.decoding import Decoder
from neuralfec.blocks.coding.encoding import Encoder
from neuralfec.blocks.coding.variants import MAX_K, code_of_length, vary
from neuralfec.blocks.runtime import formats
from neuralfec.blocks.runtime.cutting import Job, Output
from neuralfec.blocks.runtime.pdu import Setting
from neuralfec.codes import Code
from neuralfec.errors import InputError, NeuralFecError
from neuralfec.options import flag, integer

#: The families whose frame is as long as the packet. Any other has blocks of its own k.
_ANY_LENGTH = ("convolutional", "transport")


def _order(name: str, reverse: object) -> str:
    return "lsb" if flag(name, reverse) else "msb"


def _check_size(bits: int, mtu: int) -> None:
    if bits > 8 * mtu:
        raise InputError(f"the packet has {bits} bits, which is more than mtu={mtu} bytes")


class AsyncEncoder(Encoder):
    """Encodes each PDU on port ``in`` to one on port ``out``, with its metadata unchanged.

    A convolutional code or a transport block takes the length of the packet. With other codes, a
    packet that is a multiple of k is that many blocks. A packet above the MTU is dropped.

    Args:
        packed: bytes in and out, in place of bits. As in gr-fec, coded bits that do not fill the
            last byte are not sent.
        rev_unpack, rev_pack: the lowest bit of a byte comes first, at the input and the output.
        mtu: the most bytes in a packet.
    """

    _name = "async_encoder"
    _pdu_ports = ("in", "out")
    _settings = ()

    def __init__(
        self,
        code: Code,
        packed: bool = False,
        rev_unpack: bool = True,
        rev_pack: bool = True,
        mtu: int = 1500,
    ) -> None:
        form = "packed" if flag("packed", packed) else "bits"
        self._sent_order = _order("rev_pack", rev_pack)
        self._mtu = integer("mtu", mtu, 1, MAX_K // 8)
        order = _order("rev_unpack", rev_unpack)
        super().__init__(code, framing="pdu", input_type=form, output_type=form, bit_order=order)

    def _job_of(self, code: Code, settings: Mapping[str, Setting], length: int | None) -> Job:
        size = code.k if length is None else formats.bits_in(length, self._input)
        if length is not None:
            _check_size(size, self._mtu)
        if code.family in _ANY_LENGTH or size % code.k:
            code = vary(code, {"k": size})
        sent = size // code.k * code.n
        sent -= sent % formats.bits_in(1, self._output)

        def run(items: np.ndarray) -> Output:
            blocks = formats.from_port(items, self._input, size, self._order).reshape(-1, code.k)
            coded = code.encode(blocks).reshape(len(items), -1)[:, :sent]
            return Output([formats.to_port(coded, self._output, self._sent_order)])

        return Job(formats.items_for(size, self._input), run)


class AsyncDecoder(Decoder):
    """Decodes each PDU of soft bits on port ``in`` to one on port ``out``.

    The metadata passes through. Unpacked output adds ``iterations``, which is -1 for a decoder
    that has none, and a code with a CRC adds ``crc_ok``. The soft bits need no scaling.

    Args:
        packed: bytes out, in place of bits. The input may then lack the coded bits that a packed
            encoder does not send, or have up to 7 more.
        rev_pack: the lowest bit of a byte comes first.
        mtu: the most bytes in a decoded packet.
        decoder, **options: as for `Decoder`.
    """

    _name = "async_decoder"
    _pdu_ports = ("in", "out")
    _settings = ()

    def __init__(
        self,
        code: Code,
        packed: bool = False,
        rev_pack: bool = True,
        mtu: int = 1500,
        decoder: str = "auto",
        **options: Any,
    ) -> None:
        self._form = "packed" if flag("packed", packed) else "bits"
        self._mtu = integer("mtu", mtu, 1, MAX_K // 8)
        order = _order("rev_pack", rev_pack)
        super().__init__(code, decoder, framing="pdu", bit_order=order, **options)
        self._engine.ports = replace(self._engine.ports, iterations=self._form == "bits")

    def _job_of(self, code: Code, settings: Mapping[str, Setting], length: int | None) -> Job:
        count = 1
        if length is not None:
            code, count = self._layout(code, length)
            _check_size(count * code.k, self._mtu)
        engine, decoder, whole = self._engine, self._engine.build(code), count * code.n

        def run(soft: np.ndarray) -> Output:
            erased = np.zeros((len(soft), max(0, whole - soft.shape[1])), soft.dtype)
            blocks = np.concatenate([soft[:, :whole], erased], axis=1).reshape(-1, code.n)
            result = engine.run(decoder, blocks)
            return self._as_packets(result() if callable(result) else result, len(soft))

        return Job(length or whole, run)

    def _layout(self, code: Code, length: int) -> tuple[Code, int]:
        """The code and the number of its blocks in a packet of ``length`` soft bits."""
        slack = 7 if self._form == "packed" else 0
        count = round(length / code.n)
        if code.family not in _ANY_LENGTH and count and abs(length - count * code.n) <= slack:
            return code, count
        for change in sorted(range(-slack, slack + 1), key=abs) if slack else ():
            with suppress(NeuralFecError):
                if (found := code_of_length(code, {}, length + change)).k % 8 == 0:
                    return found, 1
        return code_of_length(code, {}, length), 1

    def _as_packets(self, blocks: Output, packets: int) -> Output:
        bits = blocks.arrays[0].reshape(packets, -1)
        bits = bits[:, : bits.shape[1] - bits.shape[1] % formats.bits_in(1, self._form)]
        notes = {}
        if "crc_ok" in blocks.notes:
            notes["crc_ok"] = blocks.notes["crc_ok"].reshape(packets, -1).all(1)
        if self._form == "bits":
            used = blocks.notes.get("iterations", np.full(packets, -1))
            notes["iterations"] = used.reshape(packets, -1).max(1).astype(float)
        kept = None if blocks.kept is None else notes["crc_ok"]
        return Output(
            [formats.to_port(bits, self._form, self._engine.ports.bit_order)], notes, kept
        )
