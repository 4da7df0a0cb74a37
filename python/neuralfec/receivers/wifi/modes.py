"""The modulation and coding of each 802.11 rate, and the size of a packet sent at it."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import ClassVar, NamedTuple

import numpy as np

from neuralfec.arrays import SoftBits
from neuralfec.captures.units import Range
from neuralfec.codes.convolutional.wifi import interleaver
from neuralfec.errors import ConfigError
from neuralfec.kernels.ofdm.layout import GUARD, HT_TRAINING_AT, SIGNAL_AT, SIZE, SYMBOL
from neuralfec.options import number

SAMPLE_RATE = 20e6
SAMPLE_RATES = Range(SAMPLE_RATE * (1 - 1e-4), 2e9)  # a radio may report 19999999.9
FREQUENCIES = Range(700e6, 7.2e9)
BANDWIDTHS = (5e6, 10e6, 20e6, 40e6)
SERVICE_BITS = 16
TAIL_BITS = 6

_BITS = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6}


def checked_bandwidth(value: object) -> float:
    """`value` as the width of a channel in Hz."""
    if (width := number("bandwidth", value)) not in BANDWIDTHS:
        raise ConfigError(f"bandwidth={width:.10g} is not allowed; allowed: 5e6, 10e6, 20e6, 40e6")
    return width


def sample_rates(bandwidth: float) -> Range:
    """The sample rates that hold a channel."""
    return SAMPLE_RATES._replace(low=SAMPLE_RATES.low * bandwidth / SAMPLE_RATE)


def checked_rate(value: object, bandwidth: float = SAMPLE_RATE) -> float:
    """`value` as a sample rate that holds the channel."""
    rate, (low, high) = number("sample_rate", value), sample_rates(bandwidth)
    if not low <= rate <= high:
        narrower = [width for width in BANDWIDTHS if sample_rates(width).low <= rate < low]
        raise ConfigError(
            f"sample_rate={rate:.10g} is out of range; a {bandwidth / 1e6:g} MHz channel needs "
            f"from {bandwidth / 1e6:g}e6 to 2e9 samples a second"
            + "".join(f", and bandwidth={width / 1e6:g}e6 would fit" for width in narrower[-1:])
        )
    return rate


@dataclass(frozen=True, eq=False)
class Mode:
    """A legacy rate, or an HT modulation and coding scheme if it has an `mcs`."""

    modulation: str
    code_rate: str
    mcs: int | None = None
    streams: int = 1
    wide: bool = False
    stbc: int = 0
    ldpc: bool = False

    plain: ClassVar[bool] = True
    """One stream of the convolutional code in 20 MHz. `mimo.modes` has the others."""

    def __reduce__(self) -> tuple[object, tuple[object, ...]]:
        """Modes are compared by identity, so a copy must be the original."""
        return _plain_mode, (self.modulation, self.code_rate, self.mcs)

    @property
    def chains(self) -> int:
        """Space-time streams."""
        return self.streams + self.stbc

    @property
    def encoders(self) -> int:
        """Convolutional encoders, which take the data bits in turn."""
        return 1

    def symbols(self, length: int) -> int:
        """OFDM symbols that a PSDU of `length` bytes takes."""
        return -(-(SERVICE_BITS + 8 * length + TAIL_BITS) // self.data_bits)

    @cached_property
    def ht(self) -> bool:
        return self.mcs is not None

    @cached_property
    def bits(self) -> int:
        """Coded bits on a subcarrier."""
        return _BITS[self.modulation]

    @cached_property
    def coded_bits(self) -> int:
        """Coded bits in an OFDM symbol."""
        return (52 if self.ht else 48) * self.bits

    @cached_property
    def data_bits(self) -> int:
        """Data bits in an OFDM symbol."""
        return int(self.coded_bits * Fraction(self.code_rate))

    @property
    def columns(self) -> int:
        """Columns of the interleaver."""
        return 13 if self.ht else 16

    @cached_property
    def permutation(self) -> np.ndarray:
        """The interleaver of one symbol: ``sent = coded[permutation]``."""
        return interleaver(self.coded_bits, self.bits, self.columns)

    @cached_property
    def inverse(self) -> np.ndarray:
        """The reverse: ``coded = sent[inverse]``."""
        return np.argsort(self.permutation).astype(np.uintp)

    def deinterleave(self, soft: SoftBits) -> SoftBits:
        """(packets, symbols, coded_bits) in channel order to (packets, bits) in code order."""
        return soft.take(self.inverse.view(np.intp), axis=2, mode="wrap").reshape(len(soft), -1)


LEGACY = {
    6: Mode("bpsk", "1/2"),
    9: Mode("bpsk", "3/4"),
    12: Mode("qpsk", "1/2"),
    18: Mode("qpsk", "3/4"),
    24: Mode("16qam", "1/2"),
    36: Mode("16qam", "3/4"),
    48: Mode("64qam", "2/3"),
    54: Mode("64qam", "3/4"),
}
HT = (
    *(
        Mode(LEGACY[rate].modulation, LEGACY[rate].code_rate, mcs)
        for mcs, rate in enumerate((6, 12, 18, 24, 36, 48, 54))
    ),
    Mode("64qam", "5/6", 7),
)


def _plain_mode(modulation: str, code_rate: str, mcs: int | None) -> Mode:
    modes = LEGACY.values() if mcs is None else HT
    return next(m for m in modes if (m.modulation, m.code_rate) == (modulation, code_rate))


class Header(NamedTuple):
    """What the SIGNAL fields say of a packet. `length` is in bytes; positions are in samples."""

    mode: Mode
    length: int
    short_gi: bool = False
    aggregated: bool = False
    smoothing: bool = True
    extra_training: int = 0

    @property
    def guard(self) -> int:
        return GUARD // 2 if self.short_gi else GUARD

    @property
    def symbols(self) -> int:
        return self.mode.symbols(self.length)

    @property
    def data_at(self) -> int:
        """Where the guard of the first data symbol begins."""
        more = (0, 1, 3, 3)[self.mode.chains - 1] + self.extra_training
        last = HT_TRAINING_AT + SYMBOL * more if self.mode.ht else SIGNAL_AT
        return last + SIZE

    @property
    def duration(self) -> int:
        return _duration(self)

    @property
    def rate_mbps(self) -> float:
        """The data rate, to one decimal as it is usually quoted."""
        return self.rate_at(SAMPLE_RATE)

    def rate_at(self, clock: float) -> float:
        """The same where `clock` of the samples that positions count pass in a second."""
        rate = self.mode.data_bits * clock / 1e6 / (SIZE + self.guard)
        return round(rate, 1) if self.mode.ht else rate


@lru_cache(maxsize=1024)
def _duration(header: Header) -> int:
    return header.data_at + header.symbols * (SIZE + header.guard)
