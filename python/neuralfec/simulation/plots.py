"""Error-rate plots."""

from __future__ import annotations

import io
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from neuralfec.errors import require
from neuralfec.options import choice
from neuralfec.outputs import write_atomically
from neuralfec.simulation.results import Curve, Result

_METRICS = {"ber": "Bit error rate", "fer": "Frame error rate"}
_MARKERS = "osD^vPX*<>h"
# Labels and titles are the user's text: a $ in one is a dollar sign, whatever matplotlibrc says.
_LITERAL = {"parse_math": False, "usetex": False}


def image_format(path: str | os.PathLike[str]) -> str:
    """Return the format that `path` asks for, having checked that it can be drawn."""
    require("matplotlib", "a plot")
    suffix = Path(path).suffix.lstrip(".") or "png"
    return choice("the plot's file type", suffix, ("png", "svg", "pdf", "jpg", "jpeg", "eps"))


def plot(
    curves: Result | Iterable[Curve],
    path: str | os.PathLike[str] | None = None,
    *,
    metric: str = "ber",
    title: str | None = None,
    axes: Any = None,
) -> Any:
    """Draw the "ber" or "fer" against Eb/N0 with 95 % intervals, and return the figure.

    Draws on a new figure, or on the Matplotlib `axes` given, and saves to `path` if there is
    one. A point with no errors has no place on a logarithmic axis and is left out.
    """
    metric = choice("metric", metric, _METRICS)
    if axes is None:
        figures = require("matplotlib.figure", "a plot")
        axes = figures.Figure(figsize=(7, 4.6), layout="constrained").subplots()
    if isinstance(curves, Result):
        title, curves = curves.title if title is None else title, curves.curves
    curves = list(curves)
    handles = [_draw(axes, curve, metric, index) for index, curve in enumerate(curves)]
    _dress(axes, curves, metric)
    axes.set_title(title or "", fontsize="medium", **_LITERAL)
    # The labels go in afterwards, because a legend drops those that start with an underscore.
    legend = axes.legend(handles, ["-"] * len(handles), fontsize="small")
    for text, curve in zip(legend.get_texts(), curves, strict=True):
        clean = not any(point.frame_errors for point in curve.points)
        text.set(text=curve.label + " (no errors)" * clean, **_LITERAL)
    legend.set_in_layout(False)
    if path is not None:
        image = io.BytesIO()
        axes.figure.savefig(image, format=image_format(path), dpi=130)
        write_atomically(path, image.getvalue())
    return axes.figure


def _draw(axes: Any, curve: Curve, metric: str, index: int) -> Any:
    rows = [
        (point.ebn0_db, getattr(point, metric), *getattr(point, f"{metric}_interval"))
        for point in curve.points
        if getattr(point, metric)
    ]
    ebn0, rate, low, high = np.array(rows, dtype=float).reshape(-1, 4).T
    marker = _MARKERS[index % len(_MARKERS)]
    [line] = axes.plot(ebn0, rate, marker=marker, markersize=5, markerfacecolor="none")
    axes.vlines(ebn0, low, high, color=line.get_color(), linewidth=1)
    return line


def _dress(axes: Any, curves: list[Curve], metric: str) -> None:
    points = [point for curve in curves for point in curve.points]
    if not any(getattr(point, metric) for point in points):
        ebn0 = [point.ebn0_db for point in points] or [0]
        axes.set(xlim=(min(ebn0) - 1, max(ebn0) + 1), ylim=(1e-6, 1))
    axes.set(yscale="log", xlabel="Eb/N0 (dB)", ylabel=_METRICS[metric])
    axes.grid(which="major", alpha=0.4)
    axes.grid(which="minor", alpha=0.12)
