"""The graph of an LDPC code as its decoders walk it, and what their kernels share. No Numba."""

from __future__ import annotations

from collections import Counter
from functools import cached_property
from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Array
from neuralfec.codes.ldpc.base import ParityCheckCode
from neuralfec.codes.ldpc.checks import Checks, Entry, flattened, runs_of

SATURATION = 4.3
"""A log-likelihood ratio x carries about min(|x| / SATURATION, 1) bits of information."""
LARGEST_INPUT, LARGEST_MESSAGE = 30.0, 40.0
"""The limits of the float kernels, as log-likelihood ratios."""
LEAST_INFORMATION = 0.25
"""No frame is scaled down until its finite soft bits hold less than this each."""


def needed_information(rate: Array, count: Array) -> Array:
    """The mean information at which `count` soft bits begin to decode, at a rate of up to 0.9.

    Min-sum scales a frame until it holds this much. That leaves true log-likelihood ratios as they
    are in just those frames whose fate is open, whatever the channel.
    """
    return 0.98 - 0.98 * (1 - rate) ** (1.47 + 3 / count**0.5)


class Rule(NamedTuple):
    """The size of a check's messages, from its three smallest inputs a ≤ b ≤ c.

    With x ⊞ y = x - min(max(margin - max(y - x, 0), 0), 2 x) / 4, the weakest node gets
    weight · (b ⊞ c) - offset by its own three values, and all others the same of a ⊞ (b ⊞ c).
    No size is below 0. Plain min-sum has margins of 0.
    """

    weight: Array
    offset: Array
    margin: Array
    weakest_weight: Array
    weakest_offset: Array
    weakest_margin: Array


class Kind(NamedTuple):
    """What a rule may know of a row."""

    degree: int
    leaf: bool  #: whether its last column is in no other row
    unsent: int  #: how many of its columns the standard never sends


class Schedule(NamedTuple):
    """How a decoder iterates."""

    iterations: int
    early_stop: bool
    flooding: bool = False


class Beliefs(NamedTuple):
    """What a kernel finds. Values times `unit` are soft bits; those not asked for are empty."""

    bits: Array  #: (frames, k)
    posterior: Array  #: (frames, nodes)
    channel: Array  #: (frames, nodes) what came in, with the prior
    messages: Array  #: (frames, edges) from the checks
    unit: Array  #: (frames,)
    ok: Array  #: (frames,) whether all checks hold, and no data bit is undecided
    iterations: Array  #: (frames,)


class Layers:
    """The rows that can tell something, and the columns that they need.

    A column of filler is left out. So is a row with a column of its own of which nothing was
    received: all its messages to other columns are 0. Where only some of that column was
    received, the checks without a soft bit in it count as met.

    Args:
        received: which bits of the mother word may have a soft bit; by default those sent.
        sort: light rows go first, and those with two columns that are never sent go last.

    Attributes:
        checks: the rows in the order of decoding. Its bits are called nodes.
        bits: for each node, its place in the mother word.
        data, known: the nodes of the data bits, and those that are always 0.
        kinds, kind_of: the kinds of row, and each row's index among them.
        sent: runs from every `stride`-th soft bit to the nodes.
    """

    def __init__(
        self, code: ParityCheckCode, received: np.ndarray | None = None, sort: bool = False
    ) -> None:
        z, length = code.checks.z, code.mother_length

        def columns_of(bits: np.ndarray) -> set[int]:
            return set(np.flatnonzero(np.bincount(bits // z)).tolist())

        filler = set(np.flatnonzero(np.bincount(code.known_zeros // z) == z).tolist())
        heard = columns_of(code.selection if received is None else received)
        heard |= columns_of(code.data_positions) | columns_of(code.known_zeros)
        rows = _useful_rows(code, filler, heard)
        needed = columns_of(code.selection if received is None else received) - filler
        needed |= columns_of(code.data_positions) | {c for row, _ in rows for c, _ in row}
        number = {column: i for i, column in enumerate(sorted(needed))}
        if sort:
            rows.sort(key=lambda row: (row[1].unsent > 1, row[1].degree))
        rows = _in_stages(rows) if z == 1 else rows
        renamed = tuple(tuple((number[c], shift) for c, shift in row) for row, _ in rows)
        self.checks = Checks(renamed, len(number), z)
        self.kinds = sorted({kind for _, kind in rows})
        self.kind_of = np.array([self.kinds.index(kind) for _, kind in rows], np.uint32)
        self.bits = (np.array(list(number))[:, None] * z + np.arange(z)).ravel()
        node = np.full(length, -1)
        node[self.bits] = np.arange(len(self.bits))
        self.data, known = node[code.data_positions], node[code.known_zeros]
        self.known = known[known >= 0]
        self.stride = code.interleaved_rows
        order = np.arange(code.n).reshape(-1, self.stride).T.ravel()
        targets = node[code.selection[order]]
        self.sent = runs_of(order[targets >= 0], targets[targets >= 0], self.stride)

    @cached_property
    def starts(self) -> np.ndarray:
        """Where each row's entries start among all, and the last ends."""
        return flattened(self.checks.rows)[0]

    @cached_property
    def leaves(self) -> np.ndarray:
        """Whether each row ends in a column of its own."""
        return np.array([self.kinds[kind].leaf for kind in self.kind_of], np.bool_)

    @cached_property
    def edges(self) -> np.ndarray:
        """(entries, z) the node at each edge, in the order of the messages."""
        return self.checks.bits_of([entry for row in self.checks.rows for entry in row])


_Row = tuple[list[Entry], Kind]


def _useful_rows(code: ParityCheckCode, filler: set[int], heard: set[int]) -> list[_Row]:
    degrees = Counter(column for row in code.checks.rows for column, _ in row)
    rows = []
    for whole in code.checks.rows:
        row = sorted((e for e in whole if e[0] not in filler), key=lambda e: degrees[e[0]] == 1)
        if row and all(degrees[column] > 1 or column in heard for column, _ in row):
            unsent = sum(column < code.unsent_columns for column, _ in row)
            rows.append((row, Kind(len(row), len(row) > 1 == degrees[row[-1][0]], unsent)))
    return rows


def _in_stages(rows: list[_Row]) -> list[_Row]:
    """Put rows together that are alike and share no column, so that they can run side by side."""
    taken: dict[tuple[Kind, int], int] = {}  # the stages that hold a column, as bits
    stages = []
    for row, kind in rows:
        busy = 0
        for column, _ in row:
            busy |= taken.get((kind, column), 0)
        stages.append((~busy & busy + 1, kind))
        for column, _ in row:
            taken[kind, column] = taken.get((kind, column), 0) | stages[-1][0]
    return [rows[i] for i in sorted(range(len(rows)), key=stages.__getitem__)]
