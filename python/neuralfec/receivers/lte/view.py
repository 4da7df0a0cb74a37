"""Some subframes of a cell over its whole bandwidth, with the channel on every element."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from neuralfec.link.backend import power
from neuralfec.link.detectors.base import Detector
from neuralfec.link.estimators.base import Estimator, estimated
from neuralfec.link.estimators.lmmse.statistics import TINY
from neuralfec.link.grids.sequences import qpsk
from neuralfec.link.layout import Layout, Places
from neuralfec.link.records import Observation
from neuralfec.receivers.lte import pilots
from neuralfec.receivers.lte.equaliser import Elements, Soft, equalise
from neuralfec.receivers.lte.estimator import Channel, estimate
from neuralfec.receivers.lte.interference import filtered
from neuralfec.receivers.lte.ofdm import subcarriers
from neuralfec.receivers.lte.pilots import Symbols
from neuralfec.receivers.lte.standard.carrier import SPACING, Carrier
from neuralfec.receivers.lte.standard.diversity import precode
from neuralfec.receivers.lte.standard.timing import USEFUL, prefixes


class Sent(NamedTuple):
    """The bits of one channel, scrambled."""

    places: np.ndarray
    bits: np.ndarray


class Neighbour(NamedTuple):
    """A cell whose symbols arrive with those of the one that is read."""

    carrier: Carrier
    lead: int
    """Its number of a symbol, less that cell's."""
    stronger: bool
    decoded: Sequence[Sent]
    """What else it is known to have sent, at places that count from that cell's symbol 0."""


class View(NamedTuple):
    """Elements and their channel, whitened over the antennas."""

    carrier: Carrier
    symbols: Symbols
    channel: np.ndarray
    """complex64 (antennas, ports, symbols, width)."""
    sinr: float
    rough: bool = False
    """The channel has one row for all symbols, and the noise is taken to be even."""

    def soft(self, parts: list[tuple[int, np.ndarray]], detector: Detector | None = None) -> Soft:
        """Equalise places of subframes, whose symbols must be here from their first on."""
        rows = self.symbols.rows(np.array([at for at, _ in parts]) * self.carrier.symbols).tolist()
        places = [row * self.carrier.width + own for row, (_, own) in zip(rows, parts, strict=True)]
        elements = Elements.at(self.symbols.values, self.channel, np.concatenate(places))
        noise = 1 / self.sinr if self.rough else None
        return equalise(elements, self.carrier.ports, detector=detector, noise=noise)


def rough_view(carrier: Carrier, symbols: Symbols, sinr: float) -> View:
    """One subframe of a strong cell, with its pilots averaged over time and three subcarriers."""
    parts = []
    for pair in pilots.pilots_of(carrier, symbols, pilots.with_pilots(carrier, symbols.numbers)):
        sides = (pair.first[:, None] // 3 == np.arange(2)[:, None]).astype(np.float32)
        means = (sides / sides.sum(2, keepdims=True).clip(1)) @ pair.values
        parts.append(means.swapaxes(2, 3).reshape(*means.shape[:2], 1, -1))
    comb = np.concatenate(parts, 1)
    comb[..., 1:-1] = (comb[..., :-2] + comb[..., 1:-1] + comb[..., 2:]) * np.float32(1 / 3)
    return View(carrier, symbols, comb.repeat(3, -1), sinr, rough=True)


def make_view(
    carrier: Carrier,
    symbols: Symbols,
    known: np.ndarray,
    neighbours: Sequence[Neighbour] = (),
) -> View:
    """Estimate the channel from the symbols `known`, without the neighbours' reference signals."""
    symbols = _without(neighbours, carrier, symbols, known) if neighbours else symbols
    channel = _estimate(carrier, symbols, known)
    values, response = (
        filtered(channel.whitening, x) for x in (symbols.values, channel.at(symbols.numbers))
    )
    return View(carrier, symbols._replace(values=values), response, channel.power / channel.noise)


def _estimate(carrier: Carrier, symbols: Symbols, known: np.ndarray) -> Channel:
    return estimate(carrier, pilots.pilots_of(carrier, symbols, known))


def _without(
    neighbours: Sequence[Neighbour], carrier: Carrier, symbols: Symbols, known: np.ndarray
) -> Symbols:
    """Each cell is estimated in turn on what the others leave, the strong ones twice."""
    cells = [Neighbour(carrier, 0, True, ()), *neighbours]
    strong = [n for n, each in enumerate(cells) if n and each.stronger]
    weak = [n for n, each in enumerate(cells) if not each.stronger]
    left, taken = symbols.values.copy(), np.zeros((len(cells), *symbols.values.shape), np.complex64)
    for n in (*strong, 0, *weak, *strong):
        left += taken[n]
        taken[n] = _rebuilt(cells[n], symbols._replace(values=left), known)
        left -= taken[n]
    return symbols._replace(values=left + taken[0])


def _rebuilt(cell: Neighbour, symbols: Symbols, known: np.ndarray) -> np.ndarray:
    """What is known of a cell, as it arrived in these symbols."""
    carrier, numbers = cell.carrier, symbols.numbers + cell.lead
    channel = _estimate(carrier, symbols._replace(numbers=numbers), known + cell.lead)
    response = channel.at(numbers)
    built = (response * pilots.sent(carrier, numbers)).sum(1)
    for places, bits in cell.decoded:
        symbol, column = np.divmod(places, carrier.width)
        if symbols.holds(symbol):
            rows = symbols.rows(symbol)
            own = (response[:, :, rows, column] * precode(qpsk(bits), carrier.ports)).sum(1)
            # Data have a level of their own, and another in symbols with reference signals.
            kind = pilots.table(carrier).first.max(0)[symbol % carrier.symbols] >= 0
            match = (symbols.values[:, rows, column] * own.conj()).real.sum(0)
            levels = np.bincount(kind, match) / (np.bincount(kind, power(own).sum(0)) + TINY)
            built[:, rows, column] += own * levels.clip(0, 3)[kind.astype(int)]
    return built


@functools.lru_cache(maxsize=16)
def _layout(carrier: Carrier) -> Layout:
    """A subframe in the link's terms. Every element counts as data, and every pilot is 1."""
    sent = pilots.sent(carrier, np.arange(carrier.symbols)) != 0
    port, symbol, column = np.nonzero(sent)
    tones, prefix = subcarriers(carrier.width), int(prefixes(carrier.extended_prefix)[1])
    rows, columns = np.divmod(np.arange(sent[0].size), carrier.width)
    data = Places(tones[columns], rows, USEFUL, SPACING, prefix, (int(tones[0]), int(tones[-1])))
    ones = (port[:, None] == np.arange(carrier.ports)).astype(np.complex64)[..., None]
    return Layout(data, data.moved(tones[column, None], symbol[:, None]), ones, False, len(sent[0]))


def with_estimator(view: View, subframe: int, estimator: Estimator) -> View:
    """One whole subframe of a view, with the channel as one of the link's estimators finds it."""
    carrier = view.carrier
    numbers = pilots.symbols_of(carrier, subframe, subframe + 1)
    rows = view.symbols.rows(numbers)
    values, sent = view.symbols.values[:, rows], pilots.sent(carrier, numbers)
    port, symbol, column = np.nonzero(sent)
    heard = values[:, symbol, column] * sent[port, symbol, column].conj()
    scale = np.float32(math.sqrt(float(power(heard).mean()) + TINY))
    observation = Observation(
        np.ascontiguousarray(values.reshape(len(values), -1).T[None]) / scale,
        np.ascontiguousarray(heard.T[None, ..., None]) / scale,
        _layout(carrier),
        np.full((1, 1), 1 / (1 + view.sinr), np.float32),
    )
    found = estimated(estimator, observation).channel[0] * scale
    channel = found.transpose(1, 2, 0).reshape(len(values), carrier.ports, *values.shape[1:])
    return View(carrier, Symbols(numbers, values), channel, view.sinr)
