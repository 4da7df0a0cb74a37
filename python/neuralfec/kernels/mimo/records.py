"""What the detectors' kernels and their references are both given. It loads no Numba."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

LEAST_NOISE = 2.5e-7
"""Times rx · tx, the least noise relative to the channel's power: float32 resolves no less."""
SUREST = 1e3
"""A symbol is never known more than this many times as precisely as the channel could tell it."""
LEAST_PRECISION = 0.25
"""Keeps G + diag(precision) regular whatever the channel."""
FAR = 1e30
"""The cost of a candidate that does not exist."""


class Groups(NamedTuple):
    """The bits of a symbol vector, in groups that each choose one or two real coordinates.

    A group is an axis of QAM, or else a whole symbol.
    """

    levels: np.ndarray
    """float32 (span · labels): each coordinate, for each label of a group, first bit highest."""
    places: np.ndarray
    """int32 (groups · width): where in the vector each group's bits stand."""
    dimensions: int
    """The real coordinates of a vector: tx for BPSK, else 2 tx."""
    span: int
    """The coordinates of a group."""
    width: int
    """The bits of a group."""
    rotation: np.complex64
    """The direction of a symbol's first coordinate."""


class Rounds(NamedTuple):
    """How expectation propagation refines its Gaussians: float32, for each round but the last."""

    damping: np.ndarray
    """The weight of the update."""
    floor: np.ndarray
    """The least variance of a coordinate."""


class Beam(NamedTuple):
    """The settings of a K-best search."""

    k: int
    limit: float
    """The largest soft bit where all survivors agree on the bit."""
    exchanges: np.ndarray
    """int32 pairs: a bitonic network that sorts `size` values."""
    merge: int
    """Where in `exchanges` the last stage starts, which sorts values that rise and then fall."""
    size: int
    """The least power of two that is not below k."""
