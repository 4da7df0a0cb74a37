"""The tables that follow from a layout."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from neuralfec.arrays import Array, to_tensor
from neuralfec.errors import ConfigError
from neuralfec.link.layout import Layout

TAPER = 2
"""Delays on the grid to one that the band resolves. A Hann taper mixes those this far apart."""
QUIET = 12
"""Delays on the grid, beyond those of the channel, at which the noise can be seen alone."""
_EARLY = 0.25
"""Paths may come this share of the prefix early, since the timing follows the strongest."""
_SPARSE = 0.25
"""A symbol with less than this share of the most pilots is left out: it only tracks phase."""
_DOPPLER_STEP = 1.4
_LEAST_TURN = 0.01
"""The slowest fading that is told from none, in turns a frame."""
_MOST_TURNS = 8.0
_LEAST_COMPONENT = 1e-5
_SAMPLES_AN_ANTENNA = 12
"""Pilot elements that go into a covariance of the interference."""


class Lattice(NamedTuple):
    """Resource elements as a dense array (instants, carriers, elements that share both)."""

    element: Array
    """The number of the element in each cell, or any where there is none."""
    present: Array
    """float32: 1 where a cell has an element."""
    cell: Array
    """For each element, instant · carriers + carrier."""
    paths: Array
    """complex64 (delays, carriers): exp(-2πi f δ)."""
    shapes: Array
    """float32 (Doppler spreads, instants, components): ψ."""


class Plan(NamedTuple):
    """All tables. They are NumPy arrays, or tensors on one device."""

    pilots: Lattice
    data: Lattice
    sent: Array
    """complex64 (instants, carriers, tx, elements)."""
    analysis: Array
    """complex64 (delays + 2 TAPER, carriers): from pilots to delays, with room for the taper."""
    energy: Array
    """float32 (instants, tx): Σ |pilot|²."""
    gram: Array
    """complex64 (delays, delays): how alike two delays look on the pilots."""
    watched: Array
    """The instants from which the Doppler spread is read."""
    watchers: Array
    """float32 (tx,): 1 for the antennas that have pilots at all of those."""
    axes: Array
    """float32 (Doppler spreads, watched, watched): each spread's principal axes, as rows."""
    spreads: Array
    """float32 (Doppler spreads, watched): the variance along each."""
    windows: Array
    """complex64 (windows, carriers): weights that average the pilots' residuals over a band."""
    window: Array
    """For each data vector, the window that is nearest."""
    samples: float
    """How many pilot elements a window is worth."""
    exact: bool
    """Whether the pilots' normal equations fall apart into antennas and components."""
    in_order: bool
    """Whether the pilots, as they are received, already form their lattice."""
    crowded: bool
    """Whether sharpening the powers would take one antenna's leak for another's paths."""


def _lattice(
    carrier: np.ndarray, time: np.ndarray, delays: np.ndarray, shapes: Any
) -> tuple[Lattice, np.ndarray]:
    """Also return the carriers. `shapes` gives ψ at any instants."""
    (carriers, column), (instants, row) = (
        np.unique(x, return_inverse=True) for x in (carrier, time)
    )
    cell = row * len(carriers) + column
    order = np.argsort(cell, kind="stable")
    depth = np.empty_like(cell)
    depth[order] = np.arange(len(cell)) - np.searchsorted(cell[order], cell[order])
    element = np.full((len(instants), len(carriers), depth.max() + 1), -1)
    element[row, column, depth] = np.arange(len(cell))
    paths = np.exp(-2j * np.pi * np.outer(delays, carriers)).astype(np.complex64)
    present = (element >= 0).astype(np.float32)
    return Lattice(element.clip(0), present, cell, paths, shapes(instants)), carriers


def _usable_groups(layout: Layout) -> np.ndarray:
    """Return the groups on which the antennas can be told apart, at instants that have many."""
    sent = layout.sent
    gram = np.abs(sent @ sent.conj().swapaxes(1, 2))
    energy = np.trace(gram, axis1=1, axis2=2)
    usable = (gram.sum((1, 2)) < 1.001 * energy) & (energy > 0)
    _, instant = np.unique(layout.pilots.symbol.mean(1), return_inverse=True)
    totals = np.bincount(instant, energy * usable)
    groups = np.flatnonzero(usable & (totals >= _SPARSE * totals.max())[instant])
    if not np.abs(sent[groups]).sum((0, 2)).all():
        raise ConfigError("csi=lmmse needs pilots on which each antenna can be told from the rest")
    return groups


def _apart_in_frequency(layout: Layout, groups: np.ndarray) -> bool:
    """Whether antennas take turns on the carriers, or have codes across them as in NR."""
    carrier, sent = layout.pilots.carrier[groups], layout.sent[groups] != 0
    coded = (np.ptp(carrier, axis=1) > 0) & (sent.any(2).sum(1) > 1)
    return bool(coded.any() or not np.isin(carrier, carrier[sent[:, 0]]).all())


def _delay_grid(layout: Layout, groups: np.ndarray, longest: float) -> tuple[np.ndarray, bool]:
    """Return delays in turns a carrier: the prefix and a quiet stretch, or all that can be told.

    Also return whether they are crowded: beyond their ends lie the paths of other antennas.
    """
    carrier, time = layout.pilots.carrier[groups], layout.pilots.symbol[groups].mean(1)
    first = np.abs(layout.sent[groups, 0]).any(1)
    own = np.sort(carrier.mean(1)[first & (time == time[first][0])])
    spacing = max(np.median(np.diff(own)), 1) if len(own) > 1 else 1
    step = 1 / (TAPER * (np.ptp(carrier) + (spacing if carrier.shape[1] == 1 else 1)))
    circle, late = round(1 / (spacing * step)), longest / layout.pilots.carriers / step
    early = round(min(_EARLY * late + 2 * TAPER, max(circle - late, 0) / 2))
    count = min(early + round(late) + 2 * TAPER + QUIET, circle)
    crowded = count + 2 * TAPER > circle and _apart_in_frequency(layout, groups)
    if crowded and count < 2 * QUIET:  # The noise is believed, so the prefix alone will do.
        early = round(_EARLY * late)
        count = min(early + max(min(round(late), circle // 2), 1) + 1, max(circle, 2))
    return step * (np.arange(count) - early), crowded


def _jakes(doppler: float, lags: np.ndarray) -> np.ndarray:
    """Return J₀(2π doppler lag), as the mean over paths that come from all sides."""
    unique, place = np.unique(np.abs(lags), return_inverse=True)
    angles = np.pi * (np.arange(64) + 0.5) / 64
    values = np.cos(2 * np.pi * doppler * np.outer(unique, np.cos(angles))).mean(1)
    return values[place].reshape(lags.shape)


def _watched(layout: Layout, groups: np.ndarray, instant: np.ndarray) -> np.ndarray:
    """Return the instants at which the first antenna has pilots, on the same carriers if it can.

    Pilots on other carriers see a slightly different channel, which would pass for fading.
    """
    used = np.where(layout.sent[groups, 0] != 0, layout.pilots.carrier[groups], np.inf)
    patterns = [set(used[instant == i].ravel()) - {np.inf} for i in range(instant.max() + 1)]
    heard = [i for i, pattern in enumerate(patterns) if pattern]
    alike = [i for i in heard if patterns[i] == patterns[heard[0]]]
    return np.array(alike if len(alike) > 1 else heard)


def _doppler_ladder(watched: np.ndarray, duration: float) -> np.ndarray:
    """Return the spreads to choose from, in turns a symbol."""
    if len(watched) == 1:
        return np.zeros(1)
    least = _LEAST_TURN / duration
    most = min(0.4 / np.diff(watched).max(), _MOST_TURNS / duration)
    steps = max(1, round(np.log(most / least) / np.log(_DOPPLER_STEP)))
    return np.append(0, np.geomspace(least, most, steps + 1))


def _components(ladder: np.ndarray, times: np.ndarray, pilots: tuple[Array, Array]) -> Any:
    """Return ψ as a function of instants. They are orthogonal on the pilots, strongest first."""
    knots = np.linspace(times.min(), times.max(), 64)
    (instants, energy), tables = pilots, []
    for doppler in ladder:
        values, vectors = np.linalg.eigh(_jakes(doppler, knots[:, None] - knots))
        keep = values > _LEAST_COMPONENT * len(knots)
        extend = vectors[:, keep] / np.sqrt(values[keep])
        seen = _jakes(doppler, instants[:, None] - knots) @ extend
        tables.append(extend @ np.linalg.eigh(seen.T * energy @ seen)[1][:, ::-1])
    most = max(table.shape[1] for table in tables)
    padded = [np.pad(table, ((0, 0), (0, most - table.shape[1]))) for table in tables]

    def shapes(at: np.ndarray) -> np.ndarray:
        each = [_jakes(d, at[:, None] - knots) @ t for d, t in zip(ladder, padded, strict=True)]
        return np.array(each, np.float32)

    return shapes


def _windows(carriers: np.ndarray, counts: np.ndarray, rx: int) -> tuple[Array, Array, float]:
    """Return triangular windows over the carriers, their centres, and what each is worth."""
    span = np.ptp(carriers) + 1
    reach = max(1.5, _SAMPLES_AN_ANTENNA * rx * span / counts.sum() / 1.5)
    centres = np.linspace(carriers[0], carriers[-1], int(np.ceil(4 * span / reach)))
    weights = (1 - np.abs(centres[:, None] - carriers) / reach).clip(1e-9)
    weights /= (weights @ counts)[:, None]
    return weights.astype(np.complex64), centres, float(1 / np.mean(weights**2 @ counts))


@lru_cache(maxsize=16)
def make_plan(layout: Layout, rx: int, longest: float) -> Plan:
    """Build the tables for paths of up to `longest` samples."""
    groups = _usable_groups(layout)
    (delays, crowded), slots = _delay_grid(layout, groups, longest), layout.sent.shape[2]
    carrier = layout.pilots.carrier[groups].ravel()
    centre, time = (carrier.min() + carrier.max()) / 2, layout.pilots.symbol[groups].mean(1)
    instants, instant = np.unique(time, return_inverse=True)
    energy = np.zeros((len(instants), layout.sent.shape[1]), np.float32)
    np.add.at(energy, instant, (np.abs(layout.sent[groups]) ** 2).sum(2))
    watched = _watched(layout, groups, instant)
    data_time = layout.data.symbol if len(watched) > 1 else np.full(len(layout.data), time[0])
    times = np.append(instants, data_time)
    ladder = _doppler_ladder(instants[watched], np.ptp(times) + 1)
    shapes = _components(ladder, times, (instants, energy.mean(1)))
    pilots, carriers = _lattice(carrier - centre, time.repeat(slots), delays, shapes)
    data, _ = _lattice(layout.data.carrier - centre, data_time, delays, shapes)
    numbers = (groups[:, None] * slots + np.arange(slots)).ravel()[pilots.element]
    sent = layout.sent.swapaxes(1, 2).reshape(-1, energy.shape[1])[numbers]
    sent = (sent * pilots.present[..., None]).swapaxes(2, 3).astype(np.complex64, order="C")
    share = (np.abs(sent) ** 2).sum((0, 2, 3)) / energy.sum()
    step = delays[1] - delays[0]
    wider = delays[0] + step * np.arange(-TAPER, len(delays) + TAPER)
    lags = instants[watched, None] - instants[watched]
    spreads, axes = np.linalg.eigh([_jakes(doppler, lags) for doppler in ladder])
    windows, centres, samples = _windows(carriers, pilots.present.sum((0, 2)), rx)
    together = bool(layout.sent[groups].any(2).all())  # Antennas that take turns are not.
    return Plan(
        pilots._replace(element=numbers),
        data,
        sent,
        np.exp(2j * np.pi * np.outer(wider, carriers)).astype(np.complex64),
        energy,
        (pilots.paths.conj() * share @ pilots.paths.T).astype(np.complex64),
        watched,
        (energy[watched] > 0).all(0).astype(np.float32),
        axes.swapaxes(1, 2).astype(np.float32),
        spreads.clip(0).astype(np.float32),
        windows,
        np.searchsorted((centres[1:] + centres[:-1]) / 2, layout.data.carrier - centre),
        samples,
        exact=together and pilots.element.shape == (1, len(groups), slots),
        in_order=np.array_equal(
            numbers, np.arange(layout.pilots.carrier.size).reshape(1, -1, slots)
        ),
        crowded=crowded,
    )


@lru_cache(maxsize=16)
def plan_on(device: Any, layout: Layout, rx: int, longest: float) -> Plan:
    """Return the plan with its tables on a torch device, where they stay."""

    def moved(value: Any) -> Any:
        if isinstance(value, tuple):
            return type(value)(*map(moved, value))
        return to_tensor(value.copy(), device) if isinstance(value, np.ndarray) else value

    return moved(make_plan(layout, rx, longest))
