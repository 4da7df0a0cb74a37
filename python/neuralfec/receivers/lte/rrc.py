"""Read SIB1, and the type of other system information: TS 36.331 in unaligned PER."""

from dataclasses import dataclass
from typing import NamedTuple

_PERIODS_MS = (80, 160, 320, 640, 1280, 2560, 5120)
_WINDOWS_MS = (1, 2, 5, 10, 15, 20, 40)
_SIB_TYPES = (*range(2, 22), 24, 25, 26, None, *range(27, 33))  # the one without a number is 26a
_LAST_SHORT_BAND = 64


class Plmn(NamedTuple):
    """A network. Its codes are text, since "01" and "001" differ."""

    mcc: str
    mnc: str
    reserved: bool = False
    """The cell is reserved for this operator's own use."""

    def __str__(self) -> str:
        return f"{self.mcc}-{self.mnc}"


class Schedule(NamedTuple):
    """A system information message that the cell sends."""

    period_ms: int
    sibs: tuple[int | None, ...]
    """The types of its blocks, None for one that is not known. The first message has SIB2."""


@dataclass(frozen=True, kw_only=True)
class Sib1:
    """The fields of SystemInformationBlockType1 that name a cell and place its broadcasts."""

    plmns: tuple[Plmn, ...]
    tracking_area: int
    cell_id: int
    """28 bits."""
    barred: bool
    band: int
    schedule: tuple[Schedule, ...]
    """Message n has the window that begins n · `window_ms` into each of its periods."""
    window_ms: int
    tdd_config: int | None
    """The uplink-downlink configuration, 0 to 6."""
    special_subframe: int | None
    """Its configuration, 0 to 8."""
    value_tag: int
    """Changes when other system information does."""

    @property
    def enb(self) -> int:
        """The base station, by the usual division of `cell_id` into 20 and 8 bits."""
        return self.cell_id >> 8

    @property
    def sector(self) -> int:
        """The rest of `cell_id`."""
        return self.cell_id & 0xFF


class _MalformedError(Exception):
    """The bits end early, or hold a value that the syntax does not allow."""


class _Bits:
    """Reads from the most significant bit on."""

    def __init__(self, data: bytes) -> None:
        self._value, self._left = int.from_bytes(data, "big"), 8 * len(data)

    def take(self, count: int) -> int:
        if count > self._left:
            raise _MalformedError
        self._left -= count
        return self._value >> self._left & (1 << count) - 1

    def flags(self, count: int) -> list[int]:
        return [self.take(1) for _ in range(count)]

    def between(self, low: int, high: int) -> int:
        value = low + self.take((high - low).bit_length())
        if value > high:
            raise _MalformedError
        return value

    def among(self, values: tuple[int, ...]) -> int:
        return values[self.between(0, len(values) - 1)]

    def digits(self, count: int) -> str:
        return "".join(str(self.between(0, 9)) for _ in range(count))

    def sib_type(self, first: int, last: int) -> int | None:
        """An index into the types from `first` to `last`, or into those that were added later."""
        if not self.take(1):
            return self.between(first, last)
        if self.take(1):
            raise _MalformedError
        index = _SIB_TYPES.index(last) + 1 + self.take(6)
        return _SIB_TYPES[index] if index < len(_SIB_TYPES) else None


def read_sib1(payload: bytes) -> Sib1 | None:
    """The fields of a BCCH-DL-SCH message, or None if it is not a well-formed SIB1."""
    bits = _Bits(payload)
    try:
        return _sib1(bits) if bits.flags(2) == [0, 1] else None
    except _MalformedError:
        return None


def first_sib_type(payload: bytes) -> int | None:
    """The type of the first block in a BCCH-DL-SCH message, 1 for SIB1; None if it is not known."""
    bits = _Bits(payload)
    try:
        if bits.take(1):
            return None
        if bits.take(1):
            return 1
        if bits.take(1):
            return None
        bits.take(1 + 5)  # whether it is extended, and its count of blocks
        return bits.sib_type(2, 11)
    except _MalformedError:
        return None


def _sib1(bits: _Bits) -> Sib1:
    has_power, has_tdd, extended, has_group = bits.flags(4)
    plmns = _plmns(bits)
    tracking_area, cell_id, barred = bits.take(16), bits.take(28), not bits.take(1)
    bits.take(2 + 27 * has_group)  # reselection, and the closed subscriber group
    has_offset = bits.take(1)
    bits.between(-70, -22)  # the least level to camp on
    bits.take(3 * has_offset + 6 * has_power)
    band = bits.between(1, _LAST_SHORT_BAND)
    schedule = tuple(_schedule(bits, first=not n) for n in range(bits.between(1, 32)))
    tdd_config, special = (bits.between(0, 6), bits.between(0, 8)) if has_tdd else (None, None)
    window_ms, value_tag = bits.among(_WINDOWS_MS), bits.take(5)
    if extended and band == _LAST_SHORT_BAND:
        band = _long_band(bits) or band
    return Sib1(
        plmns=plmns,
        tracking_area=tracking_area,
        cell_id=cell_id,
        barred=barred,
        band=band,
        schedule=schedule,
        window_ms=window_ms,
        tdd_config=tdd_config,
        special_subframe=special,
        value_tag=value_tag,
    )


def _plmns(bits: _Bits) -> tuple[Plmn, ...]:
    """A network without a country code has that of the one before it."""
    plmns, mcc = [], ""
    for _ in range(bits.between(1, 6)):
        mcc = bits.digits(3) if bits.take(1) else mcc
        if not mcc:
            raise _MalformedError
        plmns.append(Plmn(mcc, bits.digits(bits.between(2, 3)), not bits.take(1)))
    return tuple(plmns)


def _schedule(bits: _Bits, first: bool) -> Schedule:
    period_ms = bits.among(_PERIODS_MS)
    listed = [bits.sib_type(3, 18) for _ in range(bits.between(0, 31))]
    return Schedule(period_ms, (2,) * first + tuple(listed))


def _long_band(bits: _Bits) -> int | None:
    """freqBandIndicator-v9e0, which lies inside the late extension's string of octets."""
    if not bits.flags(2)[0]:
        return None
    bits.take(15 if bits.take(1) else 7)  # the string's length
    has_bands, extended = bits.flags(2)
    bits.take(6 * bits.between(1, 8) if has_bands else 0)
    return bits.between(_LAST_SHORT_BAND + 1, 256) if extended and bits.flags(3)[0] else None
