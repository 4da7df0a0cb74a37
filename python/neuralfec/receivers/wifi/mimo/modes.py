"""The 802.11n modes that use several streams, 40 MHz, space-time coding or LDPC."""

import functools
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from neuralfec.codes.convolutional.wifi import interleaver
from neuralfec.codes.ldpc.wifi import ppdu_layout
from neuralfec.receivers.wifi.modes import HT, SERVICE_BITS, TAIL_BITS, Mode

MAX_STREAMS = 4
LAST_MCS = MAX_STREAMS * len(HT) - 1
_ONE_ENCODER = 1200  # data bits in a symbol at 300 Mb/s
_ROTATIONS = (0, 2, 1, 3)  # of each stream's interleaver


@dataclass(frozen=True, eq=False)
class MimoMode(Mode):
    """A symbol's bits are sent by subcarrier, and on each subcarrier by stream."""

    plain = False

    def __reduce__(self) -> tuple[object, tuple[object, ...]]:
        return ht_mode, (self.mcs, self.wide, self.stbc, self.ldpc)

    @functools.cached_property
    def coded_bits(self) -> int:
        return (108 if self.wide else 52) * self.bits * self.streams

    @property
    def encoders(self) -> int:
        return 1 if self.ldpc or self.data_bits <= _ONE_ENCODER else 2

    def symbols(self, length: int) -> int:
        bits, step = SERVICE_BITS + 8 * length, 2 if self.stbc else 1
        if self.ldpc:
            return _ldpc_symbols(bits, self.code_rate, self.coded_bits, step)
        return step * -(-(bits + TAIL_BITS * self.encoders) // (step * self.data_bits))

    @functools.cached_property
    def permutation(self) -> np.ndarray:
        """The stream parser and the interleavers. The encoders' bits follow one another."""
        size, run = self.coded_bits // self.streams, max(self.bits // 2, 1)
        turns = np.arange(self.coded_bits).reshape(self.encoders, -1, self.streams, run)
        parsed = turns.transpose(2, 1, 0, 3).reshape(self.streams, size)
        if not self.ldpc:
            columns, rotation = (18, 29) if self.wide else (13, 11)
            order = interleaver(size, self.bits, columns)
            shifts = [-turn * rotation * self.bits for turn in _ROTATIONS[: self.streams]]
            parsed = np.array([*map(np.roll, parsed[:, order], shifts)])
        return parsed.reshape(self.streams, -1, self.bits).swapaxes(0, 1).ravel()


@functools.lru_cache(4096)
def _ldpc_symbols(bits: int, rate: str, coded_bits: int, step: int) -> int:
    return ppdu_layout(bits, Fraction(rate), coded_bits, step).symbols


def most_stbc(streams: int) -> int:
    """How many of so many spatial streams can be space-time coded."""
    return min(streams, MAX_STREAMS - streams)


@functools.cache
def ht_mode(mcs: int, wide: bool, stbc: int, ldpc: bool) -> Mode:
    """The one object for these fields of HT-SIG."""
    more, index = divmod(mcs, len(HT))
    base = HT[index]
    if not (more or wide or stbc or ldpc):
        return base
    return MimoMode(base.modulation, base.code_rate, mcs, more + 1, wide, stbc, ldpc)


def lacking(mode: Mode, antennas: int, wide: bool) -> str | None:
    """The feature for which a receiver has too few antennas or too narrow a band, if any."""
    if mode.wide and not wide:
        return "40 MHz"
    return "several spatial streams" if mode.streams > antennas else None
