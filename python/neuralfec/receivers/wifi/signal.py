"""The SIGNAL and HT-SIG fields. Each is held as an integer whose lowest bit is sent first."""

import functools

from neuralfec.kernels.ofdm.layout import SIGNAL_AT, SIZE, SYMBOL
from neuralfec.receivers.wifi.mimo.modes import LAST_MCS, ht_mode, most_stbc
from neuralfec.receivers.wifi.modes import HT, LEGACY, Header

SIGNAL_BITS = 18  # without the tail
HT_SIGNAL_BITS = 42
MAX_LEGACY_LENGTH = 4095
MAX_DURATION = Header(LEGACY[6], MAX_LEGACY_LENGTH).duration  # all that SIGNAL can announce

_RATE_FIELDS = dict(zip(LEGACY.values(), (11, 15, 10, 14, 9, 13, 8, 12), strict=True))
_MODES = {field: mode for mode, field in _RATE_FIELDS.items()}
_SMOOTHING, _NOT_SOUNDING, _RESERVED, _AGGREGATION, _STBC, _LDPC, _SHORT_GI, _EXTENSION, _CRC = (
    24, 25, 26, 27, 28, 30, 31, 32, 34,
)  # fmt: skip


def crc8(word: int, bits: int) -> int:
    """The CRC x⁸ + x² + x + 1 of HT-SIG and of A-MPDU delimiters, over the low `bits` of `word`."""
    register = 0xFF
    for i in range(bits):
        register = register >> 1 ^ (0xE0 if (register ^ word >> i) & 1 else 0)
    return register ^ 0xFF


def build_signal(header: Header) -> int:
    """SIGNAL. For an HT packet it announces as many bytes at 6 Mb/s as last equally long."""
    if header.mode.ht:
        symbols = -(-(header.duration - SIGNAL_AT - SIZE) // SYMBOL)
        header = Header(LEGACY[6], 3 * symbols - 3)
    word = _RATE_FIELDS[header.mode] | header.length << 5
    return word | (word.bit_count() & 1) << 17


def build_ht_signal(header: Header) -> int:
    mode = header.mode
    word = (mode.mcs or 0) | header.length << 8 | 1 << _NOT_SOUNDING | 1 << _RESERVED
    word |= mode.wide << 7 | mode.stbc << _STBC | mode.ldpc << _LDPC
    word |= header.smoothing << _SMOOTHING | header.aggregated << _AGGREGATION
    word |= header.short_gi << _SHORT_GI
    return word | crc8(word, _CRC) << _CRC


@functools.lru_cache(maxsize=1024)
def parse_signal(word: int) -> Header | None:
    """The header of a legacy packet, or None if the field is damaged."""
    length = word >> 5 & MAX_LEGACY_LENGTH
    if word.bit_count() & 1 or word & 15 not in _MODES or length == 0:
        return None
    return Header(_MODES[word & 15], length)


@functools.lru_cache(maxsize=4096)
def parse_ht_signal(word: int) -> Header | str | None:
    """The header of an HT packet; or the name of a feature that we lack; or None if damaged."""
    if crc8(word, _CRC) != word >> _CRC:
        return None
    mcs, length = word & 127, word >> 8 & 0xFFFF
    stbc = word >> _STBC & 3
    for present, feature in (
        (mcs > LAST_MCS, f"MCS above {LAST_MCS}"),
        (length == 0, "sounding without data"),
    ):
        if present:
            return feature
    if stbc > most_stbc(mcs // len(HT) + 1):
        return None
    header = Header(
        ht_mode(mcs, bool(word >> 7 & 1), stbc, bool(word >> _LDPC & 1)),
        length,
        short_gi=bool(word >> _SHORT_GI & 1),
        aggregated=bool(word >> _AGGREGATION & 1),
        smoothing=bool(word >> _SMOOTHING & 1),
        extra_training=(0, 1, 2, 4)[word >> _EXTENSION & 3],
    )
    return header if header.duration <= MAX_DURATION else None
