"""Demodulated symbols, and what their reference signals show of the channel."""

import functools
from typing import NamedTuple

import numpy as np

from neuralfec.receivers.lte.history import History
from neuralfec.receivers.lte.ofdm import SUBFRAME, Span, Timing, demodulate
from neuralfec.receivers.lte.standard import reference_signals
from neuralfec.receivers.lte.standard.carrier import Carrier


class Symbols(NamedTuple):
    """Some of a cell's OFDM symbols."""

    numbers: np.ndarray
    """Rising, and counted from the start of a frame."""
    values: np.ndarray
    """complex64 (antennas, symbols, width)."""

    @classmethod
    def of(cls, span: Span, timing: Timing, numbers: np.ndarray, width: int) -> "Symbols":
        """Those of `numbers` that the span holds."""
        numbers = timing.within(span, numbers)
        if not len(numbers):
            return cls(numbers, np.zeros((len(span.samples), 0, width), np.complex64))
        return cls(numbers, demodulate(span, timing, timing.of_symbols(numbers), width))

    @classmethod
    def wide(
        cls, history: History, timing: Timing, numbers: np.ndarray, width: int, gain: float
    ) -> "Symbols":
        """The same from the samples at their full rate, times `gain`."""
        first, last = timing.of_symbols(numbers[[0, -1]]).tolist()
        span = history.span(first - 0.1 * SUBFRAME, last + 0.1 * SUBFRAME)
        symbols = cls.of(
            span, timing._replace(frequency=timing.frequency + history.offset), numbers, width
        )
        symbols.values[...] *= np.float32(gain)
        return symbols

    def rows(self, numbers: np.ndarray) -> np.ndarray:
        """The rows of symbols that are here."""
        return np.searchsorted(self.numbers, numbers)

    def holds(self, numbers: np.ndarray) -> bool:
        """Whether all of these are here."""
        rows = self.rows(numbers)
        return rows.max() < len(self.numbers) and (self.numbers[rows] == numbers).all()


class Table(NamedTuple):
    """A cell's reference signals in each symbol of a frame."""

    first: np.ndarray
    """(4, symbols): each port's first subcarrier, or -1 where it has none."""
    values: np.ndarray
    """complex64 (symbols, 2 · prb)."""


class Pilots(NamedTuple):
    """Least-squares estimates of ports 0 and 1, or of 2 and 3, which share their symbols."""

    numbers: np.ndarray
    first: np.ndarray
    """(ports, symbols)."""
    values: np.ndarray
    """complex64 (antennas, ports, symbols, 2 · prb)."""


def table(carrier: Carrier) -> Table:
    """For all four ports."""
    return _table(carrier.pci, carrier.extended_prefix, carrier.prb)


@functools.lru_cache(maxsize=64)
def _table(pci: int, extended_prefix: bool, prb: int) -> Table:
    carrier = Carrier(pci, extended_prefix=extended_prefix, ports=4, prb=prb)
    first = np.full((4, 10 * carrier.symbols), -1)
    values = np.zeros((first.shape[1], 2 * prb), np.complex64)
    half = carrier.symbols // 2
    for row in reference_signals.pilots(carrier, 0):
        first[row.port, row.symbol :: carrier.symbols] = row.first
    for number in np.flatnonzero(first.max(0) >= 0).tolist():
        slot, symbol = divmod(number, half)
        values[number] = reference_signals.sequences(pci, extended_prefix, slot, symbol, prb)
    return Table(first, values)


def symbols_of(carrier: Carrier, first: int, end: int) -> np.ndarray:
    """The numbers of all symbols of the subframes from `first` to before `end`."""
    return np.arange(first * carrier.symbols, end * carrier.symbols)


def with_pilots(carrier: Carrier, numbers: np.ndarray) -> np.ndarray:
    """Those of the symbols in which the carrier's ports may send reference signals."""
    first = table(carrier).first[: carrier.ports]
    return numbers[first.max(0)[numbers % first.shape[1]] >= 0]


def certain(carrier: Carrier, numbers: np.ndarray) -> np.ndarray:
    """Those with reference signals, whatever the cell gives to the uplink or to multicast."""
    subframe, symbol = np.divmod(numbers, carrier.symbols)
    side = subframe % 5 == (1 if carrier.tdd else 4)
    sure = (subframe % 5 == 0) | side & ((symbol < 2) | (not carrier.tdd))
    return with_pilots(carrier, numbers[sure])


def pilots_of(carrier: Carrier, symbols: Symbols, numbers: np.ndarray) -> list[Pilots]:
    """Those in the symbols `numbers`: for one or two pairs of ports."""
    known, found = table(carrier), []
    antennas, _, width = symbols.values.shape
    combs = symbols.values.reshape(antennas, -1, width // 6, 6).swapaxes(2, 3)
    for port in range(0, carrier.ports, 2):
        own = numbers[known.first[port, numbers % len(known.values)] >= 0]
        in_frame = own % len(known.values)
        first = known.first[port : min(port + 2, carrier.ports), in_frame]
        heard = combs[:, symbols.rows(own), first]
        found.append(Pilots(own, first, heard * known.values[in_frame].conj()))
    return found


def sent(carrier: Carrier, numbers: np.ndarray) -> np.ndarray:
    """(ports, symbols, width): the reference signals in these symbols, and 0 elsewhere."""
    known = table(carrier)
    in_frame = numbers % len(known.values)
    grid = np.zeros((carrier.ports, len(numbers), 2 * carrier.prb, 6), np.complex64)
    first = known.first[: carrier.ports, in_frame]
    port, row = np.nonzero(first >= 0)
    grid[port, row, :, first[port, row]] = known.values[in_frame[row]]
    return grid.reshape(carrier.ports, len(numbers), -1)
