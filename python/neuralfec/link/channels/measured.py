"""Replay of responses that a user has measured."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from neuralfec.arrays import Samples
from neuralfec.errors import ConfigError
from neuralfec.link.channels.base import Channel
from neuralfec.link.channels.response_files import axis_names, read_responses
from neuralfec.link.grids import Grid
from neuralfec.link.layout import MAX_ANTENNAS, Places
from neuralfec.link.randomness import uniform
from neuralfec.options import integer, listed, number, set_fields

_WIFI_REPORTS = {
    30: np.r_[-28:0:2, -1:28:2, 28],
    52: np.r_[-26:0, 1:27],
    56: np.r_[-28:0, 1:29],
    114: np.r_[-58:-1, 2:59],
}
"""The subcarriers that a Wi-Fi card means when it reports so many."""


@dataclass(frozen=True)
class MeasuredChannel(Channel):
    """Each frame meets one packet of a file, chosen at random. The file has unit mean power.

    Between the file's subcarriers the response is interpolated.

    Args:
        file: .npy, .npz or .mat.
        axes: the array's, in order, from packets, symbols, subcarriers, rx and tx. Those that it
            lacks are left out. A frame goes round the symbols.
        variable: the array's name, if the file has several.
        carriers: the number of each subcarrier, rising. By default they are evenly spaced; 30, 52,
            56 and 114 are taken for those that Wi-Fi cards report.
        spacing: Hz from one such number to the next; the grid then lies at the file's centre. By
            default the file's band is stretched over the grid's.
        tx, rx: how many of the file's antennas to use; by default all.
    """

    default_grid = "wifi"

    file: str
    axes: str | Sequence[str] = "packets,subcarriers,rx,tx"
    variable: str | None = None
    carriers: Sequence[float] | None = None
    spacing: float | None = None
    tx: int | None = None  # type: ignore[assignment]
    rx: int | None = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if not isinstance(self.file, str | os.PathLike):
            raise ConfigError(f"file is a {type(self.file).__name__}; give a file's path")
        set_fields(self, file=os.fspath(self.file), axes=",".join(axis_names(self.axes)))
        *_, count, rx, tx = self._responses.shape
        for name, size in (("rx", rx), ("tx", tx)):
            wanted = size if getattr(self, name) is None else getattr(self, name)
            what = f"{name} (the file has {size}, if axes={self.axes})"
            set_fields(self, **{name: integer(what, wanted, 1, min(size, MAX_ANTENNAS))})
        if self.spacing is not None:
            set_fields(self, spacing=number("spacing", self.spacing, 1e-3, 1e9))
        if self.carriers is not None:
            carriers = listed("carriers", self.carriers, number, -1e12, 1e12)
            if len(carriers) != count or (np.diff(carriers) <= 0).any():
                raise ConfigError(f"carriers must be {count} rising numbers, as the file has")
            set_fields(self, carriers=carriers)

    @cached_property
    def _responses(self) -> np.ndarray:
        return read_responses(self.file, axis_names(self.axes), self.variable)

    @cached_property
    def _known(self) -> np.ndarray:
        """The file's subcarriers, about its centre."""
        count = self._responses.shape[2]
        known = np.array(self.carriers or _WIFI_REPORTS.get(count, range(count)), float)
        return known - (known[0] + known[-1]) / 2

    def check(self, grid: Grid) -> None:
        width = np.ptp(grid.used) * grid.spacing
        if self.spacing and width > (np.ptp(self._known) + 1) * self.spacing:
            raise ConfigError(
                f"with spacing={self.spacing:g} the file covers "
                f"{np.ptp(self._known) * self.spacing:g} Hz, but the grid takes {width:g}; use a "
                "narrower grid, or leave spacing out to stretch the band"
            )

    def response(self, frames: int, places: Places, rng: np.random.Generator) -> Samples:
        packets, symbols, count, _, _ = self._responses.shape
        draws = (uniform((frames,), rng).astype(float) * packets).astype(int)
        chosen = self._responses[draws, :, :, : self.rx, : self.tx]
        carriers, column = np.unique(places.carrier, return_inverse=True)
        if count > 1:
            chosen = _between(chosen, self._known, self._positions(carriers, places))
            chosen *= _taper(carriers, places)[:, None, None]
        rows = chosen.reshape(frames, symbols * chosen.shape[2], *chosen.shape[3:])
        return rows.take(places.symbol % symbols * chosen.shape[2] + column * (count > 1), 1)

    def _positions(self, carriers: np.ndarray, places: Places) -> np.ndarray:
        low, high = places.band or (0, places.carriers - 1)
        stretch = np.ptp(self._known) / max(high - low, 1)
        scale = places.spacing / self.spacing if self.spacing else stretch
        return (carriers - (low + high) / 2) * scale


def _taper(carriers: np.ndarray, places: Places) -> np.ndarray:
    """Fade out over the guard bands, where a step would ring in the time domain."""
    low, high = places.band or (0, places.carriers - 1)
    beyond = np.maximum(low - carriers, carriers - high).clip(0)
    return np.cos(np.pi * beyond / (places.carriers - high + low)).astype(np.float32) ** 2


def _between(responses: np.ndarray, known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Interpolate axis 2 linearly, along the turn that each packet's mean delay gives it."""
    steps = np.diff(known)
    usual = np.isclose(steps, np.sort(steps)[len(steps) // 2])
    turns = (responses[:, :, 1:] * responses[:, :, :-1].conj())[:, :, usual].sum((1, 2, 3, 4))
    slope = np.angle(turns)[:, None] / steps[usual][0]
    high = np.searchsorted(known, wanted).clip(1, len(known) - 1)
    share, found = ((wanted - known[high - 1]) / steps[high - 1]).clip(0, 1), 0
    for near, weight in ((high - 1, 1 - share), (high, share)):
        factor = (weight * np.exp(1j * slope * (wanted - known[near]))).astype(np.complex64)
        found = found + responses[:, :, near] * factor[:, None, :, None, None]
    return np.asarray(found)
