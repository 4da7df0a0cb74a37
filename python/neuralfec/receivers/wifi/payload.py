"""From the soft bits of a DATA field to the bytes of its PSDU."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from neuralfec import registry
from neuralfec.arrays import Bits, SoftBits
from neuralfec.classical.viterbi import ViterbiDecoder
from neuralfec.codes.convolutional.wifi import WifiCode, scrambler_sequence
from neuralfec.codes.interleaver import Interleaver, make_interleaver
from neuralfec.decoding import Decoder
from neuralfec.errors import InputError
from neuralfec.kernels.ofdm.fields import Coding, Scrambler, read_fields, unscrambled
from neuralfec.kernels.ofdm.soft import in_code_order
from neuralfec.kernels.trellis.survivors import in_lanes
from neuralfec.receivers.options import decoder_settings
from neuralfec.receivers.wifi.modes import LEGACY, SERVICE_BITS, TAIL_BITS, Mode

_KEPT_DECODERS = 256
_FEW = 4  # packets; the decoder takes more of them side by side
_TRELLIS, _ = in_lanes(WifiCode(SERVICE_BITS).trellis)

# The scrambler's output in bytes also has period 127, and holds every phase of the bit sequence.
_SEQUENCE = np.packbits(
    scrambler_sequence(state=127, length=8 * (1 << 16) + 2048), bitorder="little"
)
_PHASE = np.zeros(128, np.intp)
_PHASE[_SEQUENCE[:127] & 127] = np.arange(127)
_SCRAMBLER = Scrambler(_SEQUENCE, _PHASE)


def descramble(bits: Bits) -> list[bytes]:
    """The PSDU of each row of scrambled SERVICE and PSDU bits, whose first 7 give the state."""
    return _psdus(unscrambled(np.ascontiguousarray(bits, np.uint8), _SCRAMBLER))


def _psdus(rows: np.ndarray) -> list[bytes]:
    data, size = rows.tobytes(), rows.shape[1]
    return [data[at + SERVICE_BITS // 8 : at + size] for at in range(0, len(data), size)]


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
        usual = type(first) is ViterbiDecoder and first.backend == "vector" and not first.traceback
        self._few = _FEW if usual else 0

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

    def read(self, soft: SoftBits, mode: Mode, length: int) -> tuple[Bits, list[bytes]]:
        """The bits that `decode` gives, and each packet's PSDU."""
        if len(soft) < self._few and soft[0].size >= (coding := _coding(mode, length)).sent:
            soft = np.ascontiguousarray(soft, np.float32)
            taken, bits, rows = read_fields(soft, coding, _TRELLIS, _SCRAMBLER)
            if taken:
                return bits, _psdus(rows)
        bits = self.decode(soft, mode, length)
        return bits, descramble(bits)

    def extrinsics(self, soft: SoftBits, mode: Mode, length: int) -> SoftBits:
        """What the code says of each soft bit, in the shape of `soft`; 0 of the padding."""
        decoder = self._decoder_for(mode, length)
        llr, sent = _in_code_order(soft, mode, length, decoder.code.n)
        found: SoftBits = decoder.decode_full(llr, want=("extrinsic",)).extrinsic
        extrinsic = np.zeros_like(soft)
        extrinsic.reshape(len(soft), -1)[:, :sent] = found[:, :sent]
        return extrinsic.take(mode.permutation, axis=2)


def _sent(mode: Mode, length: int) -> int:
    """The coded bits of a DATA field, up to the end of its tail."""
    return -(-(SERVICE_BITS + 8 * length + TAIL_BITS) * mode.coded_bits // mode.data_bits)


@functools.cache
def _selection(rate: str, length: int) -> np.ndarray:
    """That of any shorter field is the start of it."""
    return np.array(WifiCode(SERVICE_BITS + 8 * length, rate).selection, np.int32)


def _coding(mode: Mode, length: int) -> Coding:
    whole, rate = _rounded_up(length), mode.code_rate
    n, steps = _sent(mode, whole), SERVICE_BITS + 8 * whole + TAIL_BITS
    selection = _selection(rate, 1 << whole.bit_length())[: n if n < 2 * steps else 0]
    return Coding(mode.inverse, _sent(mode, length), n, selection, steps, SERVICE_BITS + 8 * length)


def _in_code_order(soft: SoftBits, mode: Mode, length: int, n: int) -> tuple[SoftBits, int]:
    """Frames of `n` soft bits, and how many of those were sent."""
    sent = _sent(mode, length)
    if soft[0].size < sent:
        raise InputError(f"a DATA field of {length} bytes has {sent} soft bits, not {soft[0].size}")
    return in_code_order(np.ascontiguousarray(soft, np.float32), mode.inverse, sent, n), sent
