"""What an OFDM packet looks like: two sync words, a header, and the payload."""

from __future__ import annotations

import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from neuralfec.errors import ConfigError
from neuralfec.options import integer

SYNC_SYMBOLS = 2


def _sets(name: str, given: Any, kind: type) -> list[np.ndarray]:
    """A list for each OFDM symbol in turn, as gr-digital takes them; one list serves for all."""
    arrays: list[np.ndarray]
    try:
        sets = [given] if len(given) and np.ndim(given[0]) == 0 else given
        arrays = [np.array(each).astype(kind, casting="same_kind") for each in sets if len(each)]
    except (TypeError, ValueError, KeyError):
        arrays = [np.array(np.nan)]
    if not all(array.ndim == 1 and np.isfinite(array).all() for array in arrays):
        raise ConfigError(f"{name}={reprlib.repr(given)} must be lists of {kind.__name__} values")
    return arrays


def carrier_numbers(name: str, given: Any, fft_len: int | None = None) -> np.ndarray:
    """Check a list of carriers. With ``fft_len``, those from its half upwards become negative."""
    sets = _sets(name, given, int)
    if any(not np.array_equal(each, sets[0]) for each in sets):
        raise ConfigError(f"{name}={reprlib.repr(given)} must be the same in every OFDM symbol")
    numbers = sets[0] if sets else np.empty(0, int)
    if fft_len is not None:
        if ((numbers < -fft_len // 2) | (numbers >= fft_len)).any():
            raise ConfigError(f"{name}={reprlib.repr(given)} does not fit fft_len={fft_len}")
        numbers = (numbers + fft_len // 2) % fft_len - fft_len // 2
    if len(set(numbers.tolist())) < len(numbers):
        raise ConfigError(f"{name}={reprlib.repr(given)} must name each carrier once")
    return numbers


class OfdmFormat:
    """The settings of gr-digital's ``ofdm_tx``, under its names.

    Attributes:
        carriers: the numbers of the data carriers, then of the pilots; 0 is the centre.
        data: how many of them carry data.
        pilots: (pattern's length, pilots), from the first symbol after the sync words.
        sync: (2, carriers), the sync words.
    """

    def __init__(
        self,
        fft_len: int,
        cp_len: int,
        occupied_carriers: Sequence[Any],
        pilot_carriers: Sequence[Any],
        pilot_symbols: Sequence[Any],
        sync_word1: Sequence[complex],
        sync_word2: Sequence[complex],
        header_symbols: int = 1,
    ) -> None:
        self.fft_len = integer("fft_len", fft_len, 32, 2048)
        if self.fft_len % 2:
            raise ConfigError(f"fft_len={fft_len} must be even")
        self.cp_len = integer("cp_len", cp_len, 1, self.fft_len // 2)
        self.symbol_len = self.fft_len + self.cp_len
        self.header_symbols = integer("header_symbols", header_symbols, 0, 64)
        data = carrier_numbers("occupied_carriers", occupied_carriers, self.fft_len)
        pilots = carrier_numbers("pilot_carriers", pilot_carriers, self.fft_len)
        if len(data) < 16 or np.isin(pilots, data).any():
            raise ConfigError(
                f"occupied_carriers={reprlib.repr(occupied_carriers)} must be 16 carriers or more, "
                "none of them a pilot"
            )
        self.carriers, self.data = np.concatenate([data, pilots]), len(data)
        pattern = _sets("pilot_symbols", pilot_symbols, complex) if len(pilots) else [np.empty(0)]
        if {len(symbols) for symbols in pattern} != {len(pilots)}:
            raise ConfigError(
                f"pilot_symbols={reprlib.repr(pilot_symbols)} must be lists of {len(pilots)} "
                "symbols, one for each of pilot_carriers"
            )
        self.pilots = np.array(pattern)
        self.sync = np.array(
            [self._word("sync_word1", sync_word1), self._word("sync_word2", sync_word2)]
        )
        parities = set((self.carriers[self.sync[0] != 0] % 2).tolist())
        if len(parities) != 1 or not self.sync[1].all():
            raise ConfigError(
                "sync_word1 must be 0 on every other carrier, and sync_word2 on none that is used"
            )
        #: The second half of the first sync word over its first half.
        self.repetition = (-1) ** parities.pop()

    def _word(self, name: str, given: Sequence[complex]) -> np.ndarray:
        words = _sets(name, given, complex)
        if [len(word) for word in words] != [self.fft_len]:
            raise ConfigError(
                f"{name}={reprlib.repr(given)} must have fft_len={self.fft_len} values"
            )
        return words[0][self.carriers + self.fft_len // 2]

    def spectra(
        self, samples: np.ndarray, starts: np.ndarray, offsets: np.ndarray, symbols: int
    ) -> np.ndarray:
        """(packets, symbols, carriers), from each packet's first window and frequency offset."""
        within, begins = np.arange(self.fft_len), self.symbol_len * np.arange(symbols)[:, None]
        turn = -2j * np.pi / self.fft_len * offsets[:, None, None]
        windows = samples[starts[:, None, None] + (begins + within)] * np.exp(turn * within)
        return np.fft.fft(windows)[..., self.carriers] * np.exp(turn * begins)

    def sounded(self, spectra: np.ndarray) -> np.ndarray:
        """The least-squares channel, (packets, carriers), from the two sync words."""
        return (spectra[:, :SYNC_SYMBOLS] * self.sync.conj()).sum(1) / (abs(self.sync) ** 2).sum(0)
