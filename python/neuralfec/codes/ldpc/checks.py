"""A sparse parity-check matrix of circulant blocks."""

from __future__ import annotations

import itertools
import reprlib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from neuralfec.errors import ConfigError

MAX_BITS = 1 << 20
"""The longest codeword."""
MAX_ONES = 1 << 23

Entry = tuple[int, int]
"""A column and a shift."""


class Checks(NamedTuple):
    """Check i of a row holds bit column · z + (i + shift) mod z, for each entry of that row.

    A matrix without such a structure has z = 1.
    """

    rows: tuple[tuple[Entry, ...], ...]
    columns: int
    z: int

    @classmethod
    def of(cls, rows: Iterable[Iterable[Entry]], columns: int, z: int = 1) -> Checks:
        """Sort each row, reduce its shifts, and leave out the empty ones."""
        ordered = (tuple(sorted((int(c), int(shift) % z) for c, shift in row)) for row in rows)
        checks = cls(tuple(row for row in ordered if row), columns, z)
        ones = z * sum(map(len, checks.rows))
        if not (0 < checks.length <= MAX_BITS and 0 < ones <= MAX_ONES):
            raise ConfigError(
                f"the matrix has {checks.length} columns and {ones} ones; "
                f"allowed are 1 to {MAX_BITS} and 1 to {MAX_ONES}"
            )
        return checks

    @classmethod
    def from_text(cls, text: str) -> Checks:
        """The inverse of `text`."""
        try:
            columns, z, body = text.split("/")
            rows = parse_rows(body)
            sound = int(z) > 0 and all(
                len(dict(row)) == len(row) and 0 <= column < int(columns)
                for row in rows
                for column, _ in row
            )
        except (ValueError, AttributeError):
            sound = False
        if not sound:
            raise ConfigError(f"checks={reprlib.repr(text)} is not the text that spec() gives")
        return cls.of(rows, int(columns), int(z))

    def text(self) -> str:
        """As "columns/z/rows", with the rows as `parse_rows` reads them."""
        rows = (" ".join(f"{c}:{s}" if s else str(c) for c, s in row) for row in self.rows)
        return f"{self.columns}/{self.z}/{';'.join(rows)}"

    @property
    def length(self) -> int:
        """The bits of a codeword."""
        return self.columns * self.z

    def expanded(self) -> Checks:
        """The same matrix with z = 1."""
        z = self.z
        rows = ([(c * z + (i + s) % z, 0) for c, s in row] for row in self.rows for i in range(z))
        return self if z == 1 else Checks.of(rows, self.length)

    def bits_of(self, entries: Sequence[Entry]) -> np.ndarray:
        """(entries, z) the bit that each of a row's checks holds through each entry."""
        columns, shifts = np.array(entries, np.int64).reshape(-1, 2).T
        return columns[:, None] * self.z + (shifts[:, None] + np.arange(self.z)) % self.z

    def dense(self) -> np.ndarray:
        """H, as (checks, length) uint8."""
        matrix = np.zeros((len(self.rows), self.z, self.length), np.uint8)
        for block, row in zip(matrix, self.rows, strict=True):
            block[np.arange(self.z), self.bits_of(row)] = 1
        return matrix.reshape(-1, self.length)


def parse_rows(text: str, choice: int = 0) -> list[list[Entry]]:
    """Read rows such as "0:7 3; 1:2,5 4". `choice` picks among the shifts of an entry."""

    def entry(word: str) -> Entry:
        column, _, shifts = word.partition(":")
        return int(column), int(shifts.split(",")[choice]) if shifts else 0

    return [[entry(word) for word in row.split()] for row in text.split(";") if row.strip()]


def flattened(rows: Sequence[Sequence[Entry]]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where each row starts and the last ends; and the column and the shift of each entry."""
    entries = np.array(list(itertools.chain.from_iterable(rows)), np.int64).reshape(-1, 2)
    return np.cumsum([0, *map(len, rows)]), entries[:, 0], entries[:, 1]


def runs_of(sources: np.ndarray, targets: np.ndarray, stride: int = 1) -> np.ndarray:
    """(runs, 3) uint32: the first source, the first target and the length of each even stretch."""
    breaks = (np.diff(sources, prepend=0) != stride) | (np.diff(targets, prepend=-2) != 1)
    first = np.flatnonzero(breaks)
    lengths = np.diff(first, append=len(sources))
    return np.stack([sources[first], targets[first], lengths], 1).astype(np.uint32)
