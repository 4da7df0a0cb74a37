"""Labelled point sets that are not square QAM: PSK, GNU Radio's constellations, and any other."""

from __future__ import annotations

import reprlib
from typing import Any, TypeAlias

import numpy as np

from neuralfec.errors import ConfigError

MAX_POINTS = 4096

Points: TypeAlias = tuple[tuple[float, float], ...]
"""The real and the imaginary part for each label: plain data, which a result file can hold."""


def psk_points(order: int) -> np.ndarray:
    """Return complex64 points on the unit circle whose neighbours differ in one bit."""
    steps = np.arange(order)
    points = np.empty(order, np.complex64)
    points[steps ^ (steps >> 1)] = np.exp(2j * np.pi * steps / order)
    return points


def labelled_points(given: Any) -> Points:
    """Read complex points, pairs of their parts, or an object of gr-digital; scale to energy 1."""
    points = _of_gnuradio(given) if callable(getattr(given, "points", None)) else _of_data(given)
    count = len(points)
    if count & (count - 1) or not 2 <= count <= MAX_POINTS:
        raise ConfigError(
            f"modulation has {count} points; it needs a power of two of them, 2 to {MAX_POINTS}"
        )
    if not np.isfinite(points).all() or len(np.unique(points)) < count:
        raise ConfigError("modulation needs points that are finite and all different")
    energy = np.mean(np.abs(points) ** 2)
    if abs(energy - 1) > 1e-6:  # Points that have been scaled once stay as they are.
        points = points / np.sqrt(energy)
    return tuple((point.real, point.imag) for point in points.astype(np.complex64).tolist())


def _of_gnuradio(constellation: Any) -> np.ndarray:
    """The points as gr-digital's modulators choose them, before any differential coding."""
    if constellation.dimensionality() != 1:
        raise ConfigError(
            f"modulation has {constellation.dimensionality()} complex dimensions; 1 is allowed"
        )
    points = np.array(constellation.points(), complex)
    return points[constellation.pre_diff_code()] if constellation.apply_pre_diff_code() else points


def _of_data(given: Any) -> np.ndarray:
    try:
        values = np.array(given, complex)
    except (TypeError, ValueError):
        values = np.zeros((0, 0))
    if values.ndim == 2 and values.shape[1] == 2 and not values.imag.any():
        return values @ [1, 1j]
    if values.ndim != 1:
        raise ConfigError(
            f"modulation={reprlib.repr(given)} is not a name, a constellation of gr-digital, or "
            "a list of complex points"
        )
    return values
