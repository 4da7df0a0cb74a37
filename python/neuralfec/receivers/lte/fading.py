"""How a channel may change over time: a ladder of Doppler spreads, each with its principal axes."""

import functools
from typing import NamedTuple

import numpy as np

from neuralfec.receivers.lte.ofdm import SUBFRAME

_DOPPLERS = (2.0, 7.0, 20.0, 50.0, 110.0, 240.0, 500.0, 900.0)  # Hz
_LONGEST = 2048  # symbols between any two


class Axes(NamedTuple):
    """The principal axes of a channel of power 1 at some symbols."""

    variances: np.ndarray
    rows: np.ndarray
    """(axes, symbols). Noise of variance 1 / trust becomes white along them."""


@functools.lru_cache(maxsize=2)
def correlations(symbols: int) -> np.ndarray:
    """(rungs, distances in symbols), for a flat Doppler spectrum."""
    lags = np.arange(_LONGEST) * (SUBFRAME / symbols)
    return np.sinc(2 * np.outer(_DOPPLERS, lags)).astype(np.float32)


def rungs(numbers: np.ndarray, symbols: int) -> list[int]:
    """The Doppler spreads that these symbols can tell apart."""
    seconds = (numbers[-1] - numbers[0] + 1) * SUBFRAME / symbols
    return [rung for rung, hertz in enumerate(_DOPPLERS) if hertz * seconds > 0.03] or [0]


def axes(numbers: np.ndarray, symbols: int, rung: int, trust: np.ndarray | None) -> Axes:
    """At the symbols `numbers`, of which there are `symbols` in a subframe."""
    even = _axes((numbers - numbers[0]).astype(np.int32).tobytes(), symbols, rung)
    if trust is None:
        return even
    shapes = even.rows * np.sqrt(even.variances)[:, None]
    variances, mixing = _principal((shapes * trust) @ shapes.T)
    return Axes(variances, mixing @ (shapes * trust) / np.sqrt(variances)[:, None])


@functools.lru_cache(maxsize=512)
def _axes(numbers: bytes, symbols: int, rung: int) -> Axes:
    at = np.frombuffer(numbers, np.int32)
    return _principal(correlations(symbols)[rung][np.abs(at[:, None] - at)])


def _principal(covariance: np.ndarray) -> Axes:
    values, vectors = np.linalg.eigh(covariance)
    kept = values > 1e-4 * values[-1]
    return Axes(values[kept], np.ascontiguousarray(vectors[:, kept].T))
