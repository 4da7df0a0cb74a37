"""The grids of 802.11n, LTE and NR. Every symbol of a grid has the same prefix."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from neuralfec.errors import ConfigError
from neuralfec.link.grids.base import MAX_SYMBOLS, Grid, Slot
from neuralfec.link.grids.sequences import (
    gold_qpsk,
    long_training,
    lte_pilot_shift,
    lte_pilot_symbols,
    lte_pilot_values,
)
from neuralfec.link.layout import pilot_matrix
from neuralfec.options import flag, integer, number

_LTE_SIZES = {
    1.4: (6, 128),
    3: (15, 256),
    5: (25, 512),
    10: (50, 1024),
    15: (75, 1536),
    20: (100, 2048),
}
"""For each bandwidth in MHz: the resource blocks, and the size of the transform."""
_NR_SPACINGS = (15, 30, 60, 120, 240)
_NR_OCCUPANCY = 0.85


def _one_of(name: str, value: Any, allowed: Sequence[float], unit: float) -> float:
    """Return the member of `allowed` that `value` is, in Hz or in `unit`s."""
    given = number(name, value)
    for option in allowed:
        if math.isclose(given, option) or math.isclose(given, option * unit):
            return option
    listing = ", ".join(f"{option:g}e{round(math.log10(unit))}" for option in allowed)
    raise ConfigError(f"{name}={value} is not allowed; in Hz it is one of {listing}")


class WifiGrid(Grid):
    """802.11n. A slot is a packet: the long training field, and then the data symbols.

    The four or six pilot subcarriers of the data symbols repeat the training field.

    Args:
        bandwidth: 20e6 or 40e6.
        data_symbols: OFDM symbols of data after each training field.
        short_prefix: 400 ns in place of 800.
    """

    max_streams = 8

    def __init__(
        self, bandwidth: float = 20e6, data_symbols: int = 24, short_prefix: bool = False
    ) -> None:
        megahertz = _one_of("bandwidth", bandwidth, (20, 40), 1e6)
        self.wide, short = megahertz == 40, flag("short_prefix", short_prefix)
        size, guard, dc = (128, (6, 5), 3) if self.wide else (64, (4, 3), 1)
        count = integer("data_symbols", data_symbols, 1, MAX_SYMBOLS)
        super().__init__(size, count, guard, dc, size // (8 if short else 4), 312.5e3)
        self.arguments = {
            "bandwidth": megahertz * 1e6,
            "data_symbols": count,
            "short_prefix": short,
        }

    def slot(self, tx: int, index: int) -> Slot:
        matrix = pilot_matrix(tx)
        run, columns = matrix.shape[1], np.arange(len(self.used))
        tracking = columns[np.isin(abs(self.used), (11, 25, 53) if self.wide else (7, 21))]
        data = np.ones((run + self.symbols, len(columns)), bool)
        data[:run] = data[:, tracking] = False
        runs = [columns, *[tracking] * (self.symbols // run)]
        column = np.concatenate(runs)
        start = np.repeat(run * np.arange(len(runs)), [len(part) for part in runs])
        sent = long_training(self.wide)[column, None, None] * matrix
        return Slot(data, column[:, None].repeat(run, 1), start[:, None] + np.arange(run), sent)


class LteGrid(Grid):
    """An LTE downlink subframe, with the cell-specific reference signals of 1, 2 or 4 ports.

    Args:
        bandwidth: 1.4e6, 3e6, 5e6, 10e6, 15e6 or 20e6; by default 5e6.
        resource_blocks: 6, 15, 25, 50, 75 or 100, in place of `bandwidth`.
        cell: the physical cell identity, which shifts and scrambles the pilots.
    """

    max_streams = 4

    def __init__(
        self, bandwidth: float | None = None, resource_blocks: int | None = None, cell: int = 0
    ) -> None:
        megahertz = _lte_bandwidth(bandwidth, resource_blocks)
        self.resource_blocks, size = _LTE_SIZES[megahertz]
        self.cell, edge = integer("cell", cell, 0, 503), size // 2 - 6 * self.resource_blocks
        super().__init__(size, 14, (edge, edge - 1), 1, size * 9 // 128, 15e3, (0, 4, 7, 11))
        self.arguments = {"bandwidth": megahertz * 1e6, "cell": self.cell}

    def slot(self, tx: int, index: int) -> Slot:
        blocks, parts = self.resource_blocks, []
        steps = 6 * np.arange(2 * blocks)
        for half, port in itertools.product(range(2), range(tx + (tx == 3))):
            for symbol in lte_pilot_symbols(port):
                values = lte_pilot_values(self.cell, False, 2 * (index % 10) + half, symbol, blocks)
                place = steps + lte_pilot_shift(self.cell, port, half, symbol), 7 * half + symbol
                parts.append(np.broadcast_arrays(*place, port, values))
        return self._lone_pilots(tx, *zip(*parts, strict=True))


def _lte_bandwidth(bandwidth: Any, blocks: Any) -> float:
    widths = {count: width for width, (count, _) in _LTE_SIZES.items()}
    asked = None if bandwidth is None else _one_of("bandwidth", bandwidth, list(_LTE_SIZES), 1e6)
    if blocks is None:
        return asked or 5
    found = widths.get(integer("resource_blocks", blocks))
    if found is None:
        raise ConfigError(f"resource_blocks={blocks} is not allowed; LTE has {list(widths)}")
    if asked not in (None, found):
        raise ConfigError(f"resource_blocks={blocks} is {found} MHz, not bandwidth={bandwidth}")
    return found


class NrGrid(Grid):
    """An NR slot with DM-RS of type 1. Its symbols carry no data, so it is 3 dB stronger.

    Five to eight antennas need double symbols: each of `pilot_symbols`, and the next.

    Args:
        resource_blocks: 1 to 275, of 12 subcarriers each.
        spacing: 15e3, 30e3, 60e3, 120e3 or 240e3.
        pilot_symbols: where the DM-RS lie.
        symbols: OFDM symbols in a slot.
        cell: the identity that scrambles the DM-RS.
    """

    max_streams = 8

    def __init__(
        self,
        resource_blocks: int = 24,
        spacing: float = 30e3,
        pilot_symbols: Sequence[int] | int | str = (2, 11),
        symbols: int = 14,
        cell: int = 0,
    ) -> None:
        self.resource_blocks = integer("resource_blocks", resource_blocks, 1, 275)
        self.cell, width = integer("cell", cell, 0, 65535), 12 * self.resource_blocks
        size = max(128, 1 << math.ceil(math.log2(width / _NR_OCCUPANCY)))
        spacing = 1e3 * _one_of("spacing", spacing, _NR_SPACINGS, 1e3)
        symbols, edge = integer("symbols", symbols, 2, 14), (size - width) // 2
        super().__init__(size, symbols, edge, 0, size * 9 // 128, spacing, pilot_symbols)
        names = ("resource_blocks", "spacing", "pilot_symbols", "symbols", "cell")
        self.arguments = {name: getattr(self, name) for name in names}

    def slot(self, tx: int, index: int) -> Slot:
        starts, depth = np.array(self.pilot_symbols), 1 + (tx > 4)
        if np.diff([*starts, self.symbols]).min() < depth:
            raise ConfigError(
                f"pilot_symbols={self.pilot_symbols} leaves no room for the double symbols of "
                f"{tx} antennas; the symbol after each must be free"
            )
        # The axes: pilot symbol, pair of pilots, comb; and in a group, symbol and subcarrier.
        sizes = len(starts), 3 * self.resource_blocks, 1 + (tx > 2), depth, 2
        start, pair, comb, late, high = np.indices(sizes).reshape(5, -1, 2 * depth)
        symbol, port = starts[start] + late, np.arange(tx)[:, None]
        data = np.ones((self.symbols, len(self.used)), bool)
        data[symbol] = False
        values = np.zeros((self.symbols, len(self.used) // 2), np.complex64)
        for row in np.unique(symbol).tolist():
            values[row] = gold_qpsk(self._seed(index, row), values.shape[1])
        cover = (-1) ** (port % 2 * high[:, None] + port // 4 * late[:, None])
        sent = values[symbol, 2 * pair + high][:, None] * cover * (port // 2 % 2 == comb[:, None])
        return Slot(data, 4 * pair + 2 * high + comb, symbol, math.sqrt(2) * sent)

    def _seed(self, index: int, symbol: int) -> int:
        count = 14 * (index % round(self.spacing / 1500)) + symbol + 1
        return ((count * (2 * self.cell + 1) << 17) + 2 * self.cell) % 2**31
