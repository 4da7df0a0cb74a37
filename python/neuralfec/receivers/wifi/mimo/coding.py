"""Between the bits of a DATA field and the coded bits of its symbols, for every 802.11n mode."""

import functools

import numpy as np

from neuralfec import registry
from neuralfec.arrays import Bits, SoftBits
from neuralfec.codes.convolutional.wifi import WifiCode, scrambler_sequence
from neuralfec.codes.ldpc.wifi import WifiLdpcPpdu
from neuralfec.decoding import Decoder
from neuralfec.receivers.wifi.modes import SERVICE_BITS, TAIL_BITS, Header, Mode
from neuralfec.receivers.wifi.payload import PayloadDecoder, descramble

_KEPT = 256  # codes and decoders
_ITERATIONS = 30


class _InCodeOrder(Mode):
    @functools.cached_property
    def permutation(self) -> np.ndarray:
        return np.arange(self.coded_bits)


_in_code_order = functools.cache(_InCodeOrder)


@functools.lru_cache(_KEPT)
def _ldpc_code(mode: Mode, length: int) -> WifiLdpcPpdu:
    return WifiLdpcPpdu(SERVICE_BITS + 8 * length, mode.code_rate, mode.coded_bits, mode.stbc > 0)


def _ldpc_decoder(mode: Mode, length: int) -> Decoder:
    code = _ldpc_code(mode, length)
    return registry.decoder("ldpc", code, iterations=_ITERATIONS, device="cpu", threads=1)


def encode(psdu: bytes, header: Header, scrambler: int) -> Bits:
    """Scramble and encode: (symbols, coded bits), before the stream parser and the interleaver."""
    mode, end = header.mode, SERVICE_BITS + 8 * len(psdu)
    bits = np.zeros(end if mode.ldpc else header.symbols * mode.data_bits, np.uint8)
    bits[SERVICE_BITS:end] = np.unpackbits(np.frombuffer(psdu, np.uint8), bitorder="little")
    bits ^= scrambler_sequence(scrambler, len(bits))
    if mode.ldpc:
        return _ldpc_code(mode, len(psdu)).encode(bits).reshape(header.symbols, -1)
    bits[end : end + TAIL_BITS * mode.encoders] = 0
    shares = bits.reshape(-1, mode.encoders).T
    coded = WifiCode(shares.shape[1], mode.code_rate, "truncated").encode(shares)
    return np.hstack([*coded.reshape(mode.encoders, header.symbols, -1)])


@functools.cache
def _bcjr() -> PayloadDecoder:
    return PayloadDecoder("bcjr", device="cpu", threads=1)


class FieldDecoder:
    """Decodes LDPC with "ldpc", and the convolutional code with `payload`."""

    def __init__(self, payload: PayloadDecoder) -> None:
        self._payload, self._ldpc = payload, functools.lru_cache(_KEPT)(_ldpc_decoder)
        self.threads = payload.threads

    def __reduce__(self) -> tuple[type, tuple[PayloadDecoder]]:
        return type(self), (self._payload,)

    def decode(self, soft: SoftBits, mode: Mode, length: int) -> Bits:
        """As `PayloadDecoder.decode`."""
        if mode.ldpc:
            return self._ldpc(mode, length).decode(mode.deinterleave(soft))
        if mode.encoders == 1:
            return self._payload.decode(soft, mode, length)
        packets, symbols, _ = soft.shape
        shares = mode.deinterleave(soft).reshape(packets, symbols, 2, -1).swapaxes(1, 2)
        bits = self._share(shares.reshape(2 * packets, 1, -1), mode, SERVICE_BITS // 2 + 4 * length)
        return bits.reshape(packets, 2, -1).swapaxes(1, 2).reshape(packets, -1)

    def read(self, soft: SoftBits, mode: Mode, length: int) -> tuple[Bits, list[bytes]]:
        """As `PayloadDecoder.read`."""
        if not mode.ldpc and mode.encoders == 1:
            return self._payload.read(soft, mode, length)
        bits = self.decode(soft, mode, length)
        return bits, descramble(bits)

    def extrinsics(self, soft: SoftBits, mode: Mode, length: int) -> SoftBits:
        """As `PayloadDecoder.extrinsics`. With two encoders they are all 0."""
        if mode.encoders > 1:
            return np.zeros_like(soft)
        if not mode.ldpc:
            return _bcjr().extrinsics(soft, mode, length)
        decoded = self._ldpc(mode, length).decode_full(mode.deinterleave(soft), want=("extrinsic",))
        found: SoftBits = decoded.extrinsic
        return found.reshape(soft.shape).take(mode.permutation, axis=2)

    def _share(self, soft: SoftBits, mode: Mode, count: int) -> Bits:
        """One encoder's `count` bits, which sure zeros behind their tail bring to whole bytes."""
        sent = -(-(count + TAIL_BITS) * mode.coded_bits // mode.data_bits)
        padded = np.empty((len(soft), 1, sent + SERVICE_BITS), np.float32)
        padded[..., :sent] = soft[..., :sent]
        padded[..., sent:] = -np.abs(soft).max(axis=2, keepdims=True)
        ordered = _in_code_order(mode.modulation, mode.code_rate, mode.mcs)
        return self._payload.decode(padded, ordered, -(-(count - SERVICE_BITS) // 8))[:, :count]
