"""The setting `grid` of a link."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from neuralfec.link.grids.base import Grid
from neuralfec.link.grids.standards import NrGrid
from neuralfec.link.parts import spelt
from neuralfec.registry.link import GRIDS


def spelt_grid(value: Any) -> Any:
    """Bring the setting to one spelling. A mapping without a name describes a `Grid`."""
    if value is None or isinstance(value, Grid):
        return value
    if isinstance(value, str) and value.lower() in ("", "none"):
        return None
    return spelt(GRIDS, {"name": "custom", **value} if isinstance(value, Mapping) else value)


def grid_for(setting: Any, default: str | None, tx: int) -> Grid | None:
    """Build the grid that is set, or else `default`, or one that has pilots for `tx` antennas."""
    if setting is not None or default is None:
        return None if setting is None else GRIDS.build(setting)
    grids = GRIDS.build(default), NrGrid(), Grid(512, 14, 112, 0, 36, 30e3, (2, 11))
    return next(grid for grid in grids if tx <= grid.max_streams)


def grid_data(value: Any) -> Any:
    """Return the setting as plain data, unless it is an object of a user's class."""
    if not isinstance(value, Grid):
        return dict(value) if isinstance(value, Mapping) else value
    name = GRIDS.name_of(value)
    return (
        value if name is None or name in GRIDS.plugged_in() else {"name": name, **value.arguments}
    )
