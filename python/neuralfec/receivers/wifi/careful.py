"""The careful equaliser, for the header and the DATA field of packets in cleaned samples.

It serves packets with one space-time stream in 20 MHz. Each antenna is equalised alone, and the
results are weighted by their noise.
"""

import functools
from collections.abc import Sequence

import numpy as np

from neuralfec.arrays import SoftBits
from neuralfec.kernels.ofdm import layout
from neuralfec.kernels.ofdm.decisions import Axis
from neuralfec.kernels.ofdm.observe import Observed, Rows, observe
from neuralfec.kernels.ofdm.restore import Restored, restore
from neuralfec.kernels.ofdm.soft import demap_in_steps
from neuralfec.link import Constellation
from neuralfec.receivers.wifi.excision import Stretch
from neuralfec.receivers.wifi.headers import Found, HeaderReader, Reading
from neuralfec.receivers.wifi.modes import Header, Mode
from neuralfec.receivers.wifi.soft import alphabet_of

_FIRST_ROUNDS, _ROUNDS = 1, 3


@functools.cache
def axis_of(modulation: str) -> Axis:
    """The levels of a modulation."""
    points = Constellation(modulation).points
    axes = 1 if len(points) == 2 else 2
    bits = (len(points).bit_length() - 1) // axes
    return Axis(points.real[:: 1 << bits * (axes - 1)].astype(np.float32), bits, axes)


@functools.lru_cache(maxsize=256)
def _rows(ht: bool, first: int, guard: int, symbols: int, number: int) -> Rows:
    """For `symbols` from the body at `first`, which is the packet's symbol `number`."""
    legacy = layout.LONG_TRAINING_AT
    training = [layout.HT_TRAINING_AT] if ht else [legacy, legacy + layout.SIZE]
    bodies = np.concatenate([training, first + (layout.SIZE + guard) * np.arange(symbols)])
    pilots = np.pad(layout.pilot_values(ht, number, symbols), ((len(training), 0), (0, 0)))
    return Rows(int(ht), guard, len(training), bodies.astype(np.int64), pilots)


@functools.cache
def _reader() -> HeaderReader:
    return HeaderReader(hard=False)


def _observed(stretch: Stretch, batch: Sequence[Found], rows: Rows) -> list[Observed]:
    starts = np.array([found.start - stretch.origin for found in batch], np.int64)
    turns = np.array([found.turn for found in batch])
    return [observe(excised, starts, turns, rows) for excised in stretch.antennas]


def _restored(
    seen: list[Observed], rows: Rows, axis: Axis, prior: np.ndarray, rounds: int
) -> Restored:
    each: list[Restored] = [restore(antenna, rows, axis, prior, rounds) for antenna in seen]
    if len(each) == 1:
        return each[0]
    variance = 1 / np.sum([1 / one.variance for one in each], 0)
    return Restored(np.sum([one.points / one.variance for one in each], 0) * variance, variance)


def _no_prior(packets: int, rows: Rows) -> np.ndarray:
    return np.empty((packets, len(rows.bodies), 0), np.float32)


def read_headers(stretch: Stretch, batch: Sequence[Found]) -> list[tuple[Found, Reading]]:
    """The symbols behind SIGNAL may have any constellation, so the densest is assumed."""
    rows = _rows(False, layout.SIGNAL_AT, layout.GUARD, 3, 0)
    seen = _observed(stretch, batch, rows)
    points, variance = _restored(seen, rows, axis_of("64qam"), _no_prior(len(batch), rows), 0)
    readings = _reader().parse(points / variance, (1 / variance).mean(axis=1))
    return list(zip(batch, readings, strict=True))


def serves(mode: Mode) -> bool:
    """Whether `DataField` can equalise packets of this mode."""
    return mode.chains == 1 and not mode.wide


class DataField:
    """The DATA fields of packets with one header."""

    def __init__(self, stretch: Stretch, header: Header, batch: Sequence[Found]) -> None:
        mode = self._mode = header.mode
        first, number = header.data_at + header.guard, 3 if mode.ht else 1
        self._rows = _rows(mode.ht, first, header.guard, header.symbols, number)
        self._seen = _observed(stretch, batch, self._rows)
        self._axis = axis_of(mode.modulation)
        prior = _no_prior(len(batch), self._rows)
        self._first = _restored(self._seen, self._rows, self._axis, prior, _FIRST_ROUNDS)

    def soft_bits(self) -> SoftBits:
        """(packets, symbols, coded bits) in channel order, without help from the code."""
        return self._demapped(self._first)

    def soft_bits_again(self, packet: int, extrinsic: SoftBits) -> SoftBits:
        """One packet, given a decoder's (symbols, coded bits) extrinsics in channel order."""
        mode, symbols = self._mode, len(extrinsic)
        prior = np.zeros((1, symbols, mode.bits * layout.SIZE), np.float32)
        prior[0][:, _places(mode)] = extrinsic
        seen = [Observed(*(field[packet : packet + 1] for field in one)) for one in self._seen]
        # A better prior may find a burst elsewhere.
        seen = [one._replace(kept=one.kept.copy()) for one in seen]
        return self._demapped(_restored(seen, self._rows, self._axis, prior, _ROUNDS))

    def promise(self, packet: int) -> float:
        """What the subcarriers could carry, over the packet's data rate."""
        capacity = np.minimum(np.log2(1 + 1 / self._first.variance[packet]), self._mode.bits)
        return float(capacity.sum(axis=1).mean()) / self._mode.data_bits

    def _demapped(self, restored: Restored) -> SoftBits:
        points, variance = restored.points.ravel(), restored.variance.ravel()
        soft: SoftBits = demap_in_steps(points, variance, alphabet_of(self._mode.modulation))
        return soft.reshape(*restored.points.shape[:2], -1)


@functools.cache
def _places(mode: Mode) -> np.ndarray:
    """Of a symbol's coded bits, in an array of (bits a subcarrier, 64)."""
    carriers = np.flatnonzero(layout.IS_DATA[int(mode.ht)])
    return (carriers[:, None] + layout.SIZE * np.arange(mode.bits)).ravel()
