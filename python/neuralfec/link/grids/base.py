"""A grid of any size, with the antennas' pilots side by side."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from neuralfec.errors import ConfigError
from neuralfec.link.grids.sequences import gold_qpsk
from neuralfec.link.layout import MAX_ANTENNAS, Layout, Places
from neuralfec.options import integer, listed, number

MAX_SUBCARRIERS = 32768
MAX_SYMBOLS = 4096


class Slot(NamedTuple):
    """One slot of a grid. A column is an index into `Grid.used`."""

    data: np.ndarray
    """bool (symbols, columns): the elements that carry data."""
    column: np.ndarray
    """int (groups, slots): where the pilots lie."""
    symbol: np.ndarray
    """int (groups, slots)."""
    sent: np.ndarray
    """complex (groups, tx, slots). The rows of a group are orthogonal, or zero."""


class Grid:
    """OFDM symbols with data and pilots. A subclass with another pattern implements `slot`.

    Args:
        subcarriers: the size of the transform.
        symbols: OFDM symbols in a slot.
        guard: empty subcarriers at the lower and the upper edge; one number serves both.
        dc: empty subcarriers at the centre: 0 or an odd number.
        prefix: samples of cyclic prefix; by default a sixteenth of `subcarriers`.
        spacing: between subcarriers, in Hz.
        pilot_symbols: the symbols of a slot that have pilots.
        pilot_step: in those, every so-manieth subcarrier is a pilot, and the rest carry data.
            The antennas take the pilots in turn, each with the energy of a whole vector.
    """

    max_streams = MAX_ANTENNAS

    def __init__(
        self,
        subcarriers: int = 64,
        symbols: int = 14,
        guard: Sequence[int] | int | str = 0,
        dc: int = 0,
        prefix: int | None = None,
        spacing: float = 15e3,
        pilot_symbols: Sequence[int] | int | str = 0,
        pilot_step: int = 1,
    ) -> None:
        self.subcarriers = size = integer("subcarriers", subcarriers, 2, MAX_SUBCARRIERS)
        self.symbols = integer("symbols", symbols, 1, MAX_SYMBOLS)
        edges = listed("guard", guard, integer, 0, size)
        if len(edges) not in (1, 2):
            raise ConfigError(
                f"guard={guard!r} is not allowed; give one number, or lower and upper"
            )
        self.guard, self.dc = (edges[0], edges[-1]), integer("dc", dc, 0, size)
        if self.dc and self.dc % 2 == 0:
            raise ConfigError(f"dc={dc} is not allowed; it is 0 or an odd number")
        self.prefix = integer("prefix", size // 16 if prefix is None else prefix, 0, size)
        self.spacing = number("spacing", spacing, 1e-3, 1e9)
        chosen = listed("pilot_symbols", pilot_symbols, integer, 0, self.symbols - 1)
        self.pilot_symbols = tuple(sorted(set(chosen)))
        self.pilot_step = integer("pilot_step", pilot_step, 1, size)
        if not self.pilot_symbols:
            raise ConfigError("pilot_symbols is empty; give at least one symbol")
        if not len(self.used):
            raise ConfigError(f"guard={guard} and dc={dc} leave none of {size} subcarriers")
        names = "subcarriers symbols guard dc prefix spacing pilot_symbols pilot_step"
        self.arguments: dict[str, Any] = {name: getattr(self, name) for name in names.split()}

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        given = ", ".join(f"{name}={value}" for name, value in self.arguments.items())
        return f"{type(self).__name__}({given})"

    @cached_property
    def _key(self) -> str:
        """A subclass may keep settings of its own."""
        return repr(sorted(item for item in vars(self).items() if item[0] != "used"))

    @cached_property
    def used(self) -> np.ndarray:
        """The subcarriers that are not empty, rising, and signed about the centre."""
        every = np.arange(self.guard[0], self.subcarriers - self.guard[1]) - self.subcarriers // 2
        return every[2 * abs(every) >= self.dc]

    @property
    def sample_rate(self) -> float:
        """Samples a second."""
        return self.subcarriers * self.spacing

    def slot(self, tx: int, index: int) -> Slot:
        """Return slot number `index` of a frame from `tx` antennas."""
        columns = np.arange(0, len(self.used), self.pilot_step)
        if len(columns) < tx:
            raise ConfigError(f"{self} has {len(columns)} pilots a symbol; {tx} antennas need {tx}")
        symbol, turn = np.meshgrid(self.pilot_symbols, np.arange(len(columns)), indexing="ij")
        values = math.sqrt(tx) * gold_qpsk(index + 1, turn.size)
        return self._lone_pilots(tx, columns[turn], symbol, turn % tx, values)

    def _lone_pilots(self, tx: int, column: Any, symbol: Any, antenna: Any, values: Any) -> Slot:
        """Return a slot in which one antenna sends each pilot. Those beyond `tx` stay silent."""
        column, symbol, antenna, values = map(np.ravel, (column, symbol, antenna, values))
        data = np.ones((self.symbols, len(self.used)), bool)
        data[symbol, column] = False
        sent, on = values[:, None] * (antenna[:, None] == np.arange(tx)), antenna < tx
        return Slot(data, column[on, None], symbol[on, None], sent[on, :, None])

    def vectors(self, tx: int) -> int:
        """Return the symbol vectors that fill one slot."""
        if not 1 <= tx <= self.max_streams:
            raise ConfigError(f"{self} has pilots for 1 to {self.max_streams} antennas, not {tx}")
        count = int(_slot(self, tx, 0).data.sum())
        if not count:
            raise ConfigError(f"{self} has only pilots; give more symbols or a larger pilot_step")
        return count

    def layout(self, tx: int, vectors: int) -> Layout:
        """Lay out a frame. It fills the data elements in order, of as many slots as it needs."""
        return _layout(self, tx, integer("vectors", vectors, 1))

    def places(self, carrier: np.ndarray, symbol: np.ndarray) -> Places:
        """Return these signed subcarriers and symbols as places of this grid."""
        band = int(self.used[0]), int(self.used[-1])
        return Places(carrier, symbol, self.subcarriers, self.spacing, self.prefix, band)


@lru_cache(maxsize=256)
def _slot(grid: Grid, tx: int, index: int) -> Slot:
    return grid.slot(tx, index)


@lru_cache(maxsize=32)
def _layout(grid: Grid, tx: int, vectors: int) -> Layout:
    slots = [_slot(grid, tx, index) for index in range(-(-vectors // grid.vectors(tx)))]
    symbol, column = np.nonzero(np.concatenate([slot.data for slot in slots]))
    data, length = grid.places(grid.used[column[:vectors]], symbol[:vectors]), len(slots[0].data)
    pilots = grid.places(
        grid.used[np.concatenate([slot.column for slot in slots])],
        np.concatenate([slot.symbol + index * length for index, slot in enumerate(slots)]),
    )
    sent = np.concatenate([slot.sent for slot in slots]).astype(np.complex64)
    return Layout(data, pilots, sent, symbols=len(slots) * length)
