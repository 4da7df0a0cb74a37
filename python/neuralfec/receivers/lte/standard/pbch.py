"""The broadcast channel and its MIB (TS 36.211, 6.6; TS 36.212, 5.3.1; TS 36.331, 6.2.2)."""

import functools

import numpy as np

from neuralfec.codes.convolutional.lte_tail_biting import LteTailBitingCode
from neuralfec.codes.gold import gold
from neuralfec.receivers.lte.standard import reference_signals
from neuralfec.receivers.lte.standard.carrier import BANDWIDTHS, Carrier
from neuralfec.receivers.lte.standard.fields import from_bits, to_bits, with_crc
from neuralfec.receivers.lte.standard.tables import frozen

MASKS = {n: frozen(to_bits([(mask, 16)])) for n, mask in {1: 0, 2: 0xFFFF, 4: 0x5555}.items()}
"""What the CRC is XORed with, for each number of ports."""
SYMBOLS = 4
"""It takes so many from the start of the second slot of subframe 0."""
_WIDTHS = (3, 1, 2, 8, 10)


def places(pci: int, extended_prefix: bool) -> np.ndarray:
    """(240,) or (216,), in the (symbols, 72) grid of subframe 0."""
    return _places(pci % 3, extended_prefix)


@functools.lru_cache(maxsize=6)
def _places(sector: int, extended_prefix: bool) -> np.ndarray:
    carrier = Carrier(sector, extended_prefix=extended_prefix, ports=4)
    first = carrier.symbols // 2
    free = ~reference_signals.taken(carrier)[first : first + SYMBOLS]
    return frozen(np.flatnonzero(free) + first * carrier.width)


def _length(extended_prefix: bool) -> int:
    return 1728 if extended_prefix else 1920


@functools.lru_cache(maxsize=128)
def scrambling(pci: int, extended_prefix: bool) -> np.ndarray:
    """(4, bits a frame) uint8, for each frame number modulo 4."""
    return frozen(gold(pci, _length(extended_prefix)).reshape(4, -1))


@functools.lru_cache(maxsize=2)
def code(extended_prefix: bool) -> LteTailBitingCode:
    """The code of a MIB with its CRC, over four frames."""
    return LteTailBitingCode(40, _length(extended_prefix))


def encode(bits: np.ndarray, ports: int, extended_prefix: bool) -> np.ndarray:
    """(4, bits a frame) from the 24 bits of a MIB, before scrambling."""
    return code(extended_prefix).encode(with_crc(bits, MASKS[ports])).reshape(4, -1)


def pack_mib(carrier: Carrier, frame: int, spare: int = 0) -> np.ndarray:
    """The 24 bits that are sent in `frame`."""
    bandwidth = list(BANDWIDTHS).index(carrier.prb)
    values = bandwidth, int(carrier.phich_extended), carrier.phich_resource, frame // 4, spare
    return to_bits(zip(values, _WIDTHS, strict=True))


def unpack_mib(bits: np.ndarray, carrier: Carrier, ports: int) -> tuple[Carrier, int] | None:
    """`carrier` completed, and the first of the MIB's four frames; None for no real bandwidth."""
    bandwidth, extended, resource, frame, _ = from_bits(bits, _WIDTHS)
    if bandwidth >= len(BANDWIDTHS):
        return None
    prb = list(BANDWIDTHS)[bandwidth]
    whole = carrier._replace(
        ports=ports, prb=prb, phich_extended=bool(extended), phich_resource=resource
    )
    return whole, 4 * frame
