"""From the soft bits of a DATA field to the bytes of its PSDU."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from neuralfec import registry
from neuralfec.arrays import Bits, SoftBits
from neuralfec.codes.convolutional.wifi import WifiCode, scrambler_sequence
from neuralfec.codes.interleaver import Interleaver, make_interleaver
from neuralfec.decoding import Decoder
from neuralfec.errors import InputError
from neuralfec.kernels.ofdm.soft import in_code_order
from neuralfec.receivers.options import decoder_settings
from neuralfec.receivers.wifi.modes import LEGACY, SERVICE_BITS, TAIL_BITS, Mode

_KEPT_DECODERS = 256

# The scrambler's output in bytes also has period 127, and holds every phase of the bit sequence.
_SEQUENCE = np.packbits(
    scrambler_sequence(state=127, length=8 * (1 << 16) + 2048), bitorder="little"
)
_PHASE = np.zeros(128, np.intp)
_PHASE[_SEQUENCE[:127] & 127] = np.arange(127)


def descramble(bits: Bits) -> list[bytes]:
    """The PSDU of each row of scrambled SERVICE and PSDU bits, whose first 7 give the state."""
    packed = np.packbits(bits, axis=1, bitorder="little")
    skip, length = SERVICE_BITS // 8, packed.shape[1]
    return [
        (row[skip:] ^ _SEQUENCE[phase + skip : phase + length]).tobytes()
        for row, phase in zip(packed, _PHASE[packed[:, 0] & 127].tolist(), strict=True)
    ]


def packet_interleaver(mode: Mode, length: int) -> Interleaver:
    """The interleaver over the first `length` coded bits of a DATA field."""
    return make_interleaver("wifi", length, columns=mode.columns, bits_per_symbol=mode.bits)


def _rounded_up(length: int) -> int:
    """The next length with four significant bits, which is at most an eighth more."""
    step = 1 << max(length.bit_length() - 4, 0)
    return length + -length % step


class PayloadDecoder:
    """Decodes DATA fields of any mode and length with the decoder `name` and its `options`.

    Building a decoder takes longer than running it, so a few lengths serve all: the tail leaves
    the encoder in state 0, and a frame can be continued with zeros as sure as its surest bit.
    A decoder that looks at the order of the soft bits on the air gets each frame as it is.
    """

    def __init__(self, name: str, options: Mapping[str, Any] | None = None, /, **more: Any) -> None:
        known = registry.decoder_options(name, WifiCode(SERVICE_BITS))
        self._name, self._options = name, decoder_settings(name, known, options, more, "802.11")
        self._wants_order = "interleaver" in known
        self._decoder = functools.lru_cache(_KEPT_DECODERS)(self._build)
        first = self._decoder_for(LEGACY[6], 14)  # a bad option is refused now, not at a packet
        #: How many threads may decode at once. Only Viterbi is known to allow more than one.
        self.threads = min(first.threads, 2) if name == "viterbi" and first.device == "cpu" else 1

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._name, self._options)

    def _decoder_for(self, mode: Mode, length: int) -> Decoder:
        if self._wants_order:
            return self._decoder(mode.code_rate, length, mode)
        return self._decoder(mode.code_rate, _rounded_up(length), None)

    def _build(self, rate: str, length: int, mode: Mode | None) -> Decoder:
        code = WifiCode(SERVICE_BITS + 8 * length, rate)
        order = {"interleaver": packet_interleaver(mode, code.n)} if mode else {}
        return registry.decoder(self._name, code, **self._options, **order)

    def decode(self, soft: SoftBits, mode: Mode, length: int) -> Bits:
        """(packets, symbols, coded bits) soft bits in channel order to scrambled bits.

        They are SERVICE and a PSDU of `length` bytes. The padding behind the tail is unused.
        """
        decoder = self._decoder_for(mode, length)
        llr, _ = _in_code_order(soft, mode, length, decoder.code.n)
        return decoder.decode(llr)[:, : SERVICE_BITS + 8 * length]

    def extrinsics(self, soft: SoftBits, mode: Mode, length: int) -> SoftBits:
        """What the code says of each soft bit, in the shape of `soft`; 0 of the padding."""
        decoder = self._decoder_for(mode, length)
        llr, sent = _in_code_order(soft, mode, length, decoder.code.n)
        found: SoftBits = decoder.decode_full(llr, want=("extrinsic",)).extrinsic
        extrinsic = np.zeros_like(soft)
        extrinsic.reshape(len(soft), -1)[:, :sent] = found[:, :sent]
        return extrinsic.take(mode.permutation, axis=2)


def _in_code_order(soft: SoftBits, mode: Mode, length: int, n: int) -> tuple[SoftBits, int]:
    """Frames of `n` soft bits, and how many of those were sent."""
    sent = -(-(SERVICE_BITS + 8 * length + TAIL_BITS) * mode.coded_bits // mode.data_bits)
    if soft[0].size < sent:
        raise InputError(f"a DATA field of {length} bytes has {sent} soft bits, not {soft[0].size}")
    return in_code_order(np.ascontiguousarray(soft, np.float32), mode.inverse, sent, n), sent
