"""Read the SIGNAL and HT-SIG fields of packets whose preambles have been found."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from neuralfec import registry
from neuralfec.arrays import Bits, Samples
from neuralfec.codes.convolutional.wifi import WifiCode
from neuralfec.decoding import Decoder
from neuralfec.kernels.ofdm.demod import Field, equalise
from neuralfec.kernels.ofdm.layout import GUARD, SIGNAL_AT, SIZE, SYMBOL, pilot_values
from neuralfec.receivers.wifi import signal
from neuralfec.receivers.wifi.modes import LEGACY, Header
from neuralfec.simd.threads import map_in_threads

SIGNAL_END = SIGNAL_AT + SIZE
HT_SIGNAL_END = SIGNAL_END + 2 * SYMBOL
SAME_PACKET = 48  # preambles closer than this are one
CONVINCING_DB = 8  # a weaker preamble may be a piece of something else

_FIELD = Field(0, SIGNAL_AT, GUARD, 1)
_PILOTS = pilot_values(False, 0, 3)
_BASE = LEGACY[6]
_WORTH_A_THREAD = 64  # packets
_HOPELESS = 10  # errors in SIGNAL
_REPEATED = 0.3  # correlation with SIGNAL from which the next symbol is decoded to compare them


class Found(NamedTuple):
    """A preamble."""

    start: int  # in samples at 20 MS/s
    turn: float  # carrier offset in radians a sample
    snr_db: float = 0.0
    doubtful: bool = False  # only a good FCS will show that it is a packet
    level_db: float = 0.0
    channel_state: bytes = b""


class Reading(NamedTuple):
    """`header` is a Header, the name of a feature that we lack, or None if it is damaged."""

    header: Header | str | None
    snr_db: float
    extent: int
    """Samples of the packet on which the reading rests."""
    duration: int
    """Samples for which SIGNAL claims the channel."""
    errors: int = 0
    """How many of SIGNAL's 48 coded bits the decoder has corrected."""


def is_credible(reading: Reading) -> bool:
    """Whether a preamble is strong, or with 3 dB of doubt could carry the rate that it names."""
    if not isinstance(reading.header, Header):
        return False
    mode, capacity = reading.header.mode, math.log2(1 + 2 * 10 ** (reading.snr_db / 10))
    enough = capacity * mode.coded_bits > 1.2 * mode.bits * mode.data_bits
    return reading.snr_db >= CONVINCING_DB or (enough and reading.errors < _HOPELESS)


class HeaderReader:
    """Decodes headers with Viterbi, from hard decisions if `hard`."""

    def __init__(self, hard: bool) -> None:
        self._hard = hard
        self._legacy, self._ht = (
            registry.decoder("viterbi", WifiCode(bits), device="cpu", threads=1)
            for bits in (signal.SIGNAL_BITS, signal.HT_SIGNAL_BITS)
        )

    def __reduce__(self) -> tuple[type, tuple[bool]]:
        return type(self), (self._hard,)

    def read(self, x: Samples, starts: np.ndarray, turns: np.ndarray) -> list[Reading]:
        """Read the packets at `starts` in `x`, with carrier offsets of `turns` radians a sample."""
        # The later symbols may not have arrived, and must have no say in SIGNAL or in the SNR.
        values, weights = equalise(x, starts, turns, _FIELD, _PILOTS[:1])
        return self._parse(
            values, weights, lambda i: equalise(x, starts[i], turns[i], _FIELD, _PILOTS).values
        )

    def read_combined(
        self, x: Samples, starts: np.ndarray, turns: np.ndarray, threads: int
    ) -> list[Reading]:
        """`read` for samples (antennas, n), which are combined as if their noise were unrelated."""
        threads = threads if len(starts) >= _WORTH_A_THREAD else 1
        each = map_in_threads(
            lambda row: equalise(row, starts, turns, _FIELD, _PILOTS), [*x], threads
        )
        values, weights = zip(*each, strict=True)
        return self.parse(np.sum(values, 0), np.sum(weights, 0))

    def parse(self, values: np.ndarray, weights: np.ndarray) -> list[Reading]:
        """Read SIGNAL and the two symbols behind it, equalised as by `equalise`."""
        return self._parse(values, weights, values.__getitem__)

    def _parse(
        self, values: np.ndarray, weights: np.ndarray, whole: Callable[[list[int]], np.ndarray]
    ) -> list[Reading]:
        """`values` need hold only SIGNAL: `whole` gives all three symbols of some packets."""
        snr = (10 * np.log10(weights.mean(axis=1) * (52 / SIZE) + 1e-10)).tolist()
        soft = values[:, :1].real
        bits = self._bits(self._legacy, soft)
        errors = (self._legacy.code.encode(bits) != (_BASE.deinterleave(soft) > 0)).sum(axis=1)
        legacy = [signal.parse_signal(word) for word in _as_words(bits)]
        readings = [
            Reading(header, level, SIGNAL_END, header.duration if header else 0, count)
            for header, level, count in zip(legacy, snr, errors.tolist(), strict=True)
        ]
        slow = [i for i, header in enumerate(legacy) if header and header.mode is _BASE]
        if slow:
            values = whole(slow)
            later = values[:, 1:]
            turned = (np.abs(later.imag).sum(axis=2) > np.abs(later.real).sum(axis=2)).tolist()
            for i, word, axes in zip(slow, self._words(self._ht, later.imag), turned, strict=True):
                header = _after_signal(legacy[i], word, *axes)
                readings[i] = Reading(header, snr[i], HT_SIGNAL_END, *readings[i][3:])
            for i in np.compress(self._repeats(values[:, :2].real), slow).tolist():
                if (first := legacy[i]) and readings[i].header is first:
                    name = "802.11ax" if first.length % 3 else "802.11be"
                    readings[i] = readings[i]._replace(header=name)
        return readings

    def _repeats(self, soft: np.ndarray) -> np.ndarray:
        """Whether the second symbol repeats SIGNAL, as it does from 802.11ax on."""
        signs = np.sign(soft[:, 0])
        alike = (signs * soft[:, 1]).sum(axis=1) > _REPEATED * np.abs(soft[:, 1]).sum(axis=1)
        if alike.any():
            words = self._words(self._legacy, soft[alike].reshape(-1, 1, soft.shape[2]))
            alike[alike] = np.equal(words[::2], words[1::2])
        return alike

    def _words(self, decoder: Decoder, soft: np.ndarray) -> list[int]:
        return _as_words(self._bits(decoder, soft))

    def _bits(self, decoder: Decoder, soft: np.ndarray) -> Bits:
        return decoder.decode(_BASE.deinterleave(np.sign(soft) if self._hard else soft))


def _as_words(bits: Bits) -> list[int]:
    return (bits @ (1 << np.arange(bits.shape[1], dtype=np.int64))).tolist()  # type: ignore[no-any-return]


def _after_signal(
    legacy: Header | None, word: int, first_turned: bool, second_turned: bool
) -> Header | str | None:
    """Newer formats announce 6 Mb/s, then turn one or both of the next symbols by 90 degrees."""
    if not (first_turned or second_turned):
        return legacy
    ht = signal.parse_ht_signal(word)
    if ht is not None or (first_turned and second_turned):
        return ht
    return "802.11ac" if second_turned else legacy
