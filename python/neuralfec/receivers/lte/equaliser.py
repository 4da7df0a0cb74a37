"""From resource elements to soft bits, on the link's detectors."""

import math
from typing import NamedTuple

import numpy as np

from neuralfec.link.backend import power
from neuralfec.link.constellation import Constellation
from neuralfec.link.detectors.base import Detector, soft_output
from neuralfec.link.detectors.linear import MmseDetector
from neuralfec.link.estimators.lmmse.statistics import TINY
from neuralfec.link.records import Estimate

QPSK = Constellation("qpsk", "lte")
_MMSE = MmseDetector()
_LEAST_NOISE = 0.15
"""Of an element's power: the data's own level is unknown, so that less cannot be measured."""


class Elements(NamedTuple):
    """Resource elements in the order in which they are sent."""

    values: np.ndarray
    """complex64 (antennas, n)."""
    channel: np.ndarray
    """complex64 (antennas, ports, n)."""
    row: np.ndarray
    """A number for each one's OFDM symbol."""
    column: np.ndarray

    @classmethod
    def at(cls, values: np.ndarray, channel: np.ndarray, places: np.ndarray) -> "Elements":
        """From `values`, (antennas, symbols, width), and a `channel` with those rows or one."""
        heard, response = values.reshape(len(values), -1), channel.reshape(*channel.shape[:2], -1)
        row, column = np.divmod(places, values.shape[2])
        at = places if channel.shape[2] > 1 else column
        return cls(heard.take(places, 1), response.take(at, 2), row, column)


class Soft(NamedTuple):
    """Equalised QPSK."""

    bits: np.ndarray
    """float32 (2 n,), still scrambled."""
    symbols: np.ndarray


def equalise(
    elements: Elements,
    ports: int,
    compiled: bool = True,
    detector: Detector | None = None,
    noise: float | None = None,
) -> Soft:
    """Undo the diversity of `ports`. `detector` gives the soft bits in place of MMSE.

    `noise` is over the mean signal. By default it is measured for each element.
    """
    values, channel = elements.values, _sending(elements.channel, ports)
    if noise is None:
        scale = _noise(elements, power(channel).sum(1)) ** np.float32(-0.5)
    else:
        signal = np.vdot(channel, channel).real / values.size
        scale = np.full((1, 1), (noise * signal + TINY) ** -0.5, np.float32)
    values, channel = values * scale, channel * scale[:, None]
    if ports > 1:
        # The pair (a, b) arrives as h₀a - h₁b* and as h₀b + h₁a*: linear in (a, b*).
        (early, late), (first, second) = _pairs(values), _pairs(channel)
        values = np.concatenate([early, late.conj()])
        signs = np.array([1, -1], np.float32)[:, None]
        channel = np.concatenate([first * signs, second[:, ::-1].conj()])
    received, estimate = values.T[None], Estimate(channel.transpose(2, 0, 1)[None], *_UNIT)
    symbols, variance = (_MMSE.equalise if compiled else _MMSE.reference)(received, estimate)
    if detector is None:
        bits = (symbols * (np.float32(-2 * math.sqrt(2)) / variance)).ravel().view(np.float32)
    else:
        bits = soft_output(detector, received, estimate, QPSK).ravel().copy()
    symbols = symbols.ravel()
    if ports > 1:
        bits[3::4] *= -1
        symbols[1::2] = symbols[1::2].conj()
    return Soft(bits, symbols)


_UNIT = np.zeros((1, 1), np.float32), np.ones((1, 1), np.float32)


def descrambled(bits: np.ndarray, scrambling: np.ndarray) -> np.ndarray:
    """Soft bits with the sign changed where the scrambling has a 1."""
    return np.where(scrambling, -bits, bits)


def agreement(soft: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """The correlation of soft bits with a word, along the last axis, in its deviation in noise."""
    return (soft * (2 * bits.astype(np.float32) - 1)).sum(-1) / np.sqrt((soft**2).sum(-1) + TINY)


def _pairs(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return values[..., ::2], values[..., 1::2]


def _sending(channel: np.ndarray, ports: int) -> np.ndarray:
    """(antennas, 1 or 2, n): the channels of the ports that send each element, scaled."""
    if ports == 1:
        return channel[:, :1]
    if ports == 4:
        later = np.arange(channel.shape[2]) % 4 >= 2
        channel = np.where(later, channel[:, 1::2], channel[:, ::2])
    return channel[:, :2] * np.float32(math.sqrt(0.5))


def _noise(elements: Elements, signal: np.ndarray) -> np.ndarray:
    """(antennas, n), from the power of the elements beyond that of the signal.

    A neighbour's traffic comes in resource blocks, and its reference signals on every third
    subcarrier of a symbol. Either class of elements has a factor of its own, as has a subcarrier,
    for a radio's spurs.
    """
    heard = power(elements.values)
    mean = heard.mean(1, keepdims=True)
    total = signal + np.maximum(mean - signal.mean(1, keepdims=True), _LEAST_NOISE * mean) + TINY
    row, column = elements.row, elements.column
    for classes in (3 * row + column % 3, column // 12, column):
        total = total * _factors((heard / total).mean(0), classes)
    return np.maximum(total - signal, _LEAST_NOISE * total)


def _factors(ratios: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """The mean ratio of each element's class, drawn towards 1 as far as chance explains it."""
    counts = np.bincount(classes)
    means = np.bincount(classes, ratios) / counts.clip(1)
    used = counts > 0
    inside = float(np.mean((ratios / (means[classes] + TINY) - 1) ** 2))
    chance = max(inside * len(ratios) / max(len(ratios) - used.sum(), 1), 0.3) / counts.clip(1)
    between = max(float(np.mean(((means - 1) ** 2 - chance)[used])), 0) if inside else 0
    return (1 + (means - 1) * (between / (between + chance))).astype(np.float32)[classes]
