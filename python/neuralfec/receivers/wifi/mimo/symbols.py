"""The data symbols of packets in one mode, from samples on several antennas to soft bits."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from neuralfec.arrays import Samples, SoftBits
from neuralfec.kernels.ofdm.antennas import Pilots, follow_pilots
from neuralfec.kernels.ofdm.channel import BACK_OFF
from neuralfec.kernels.ofdm.layout import SIZE
from neuralfec.kernels.ofdm.separation import Separation, separated
from neuralfec.kernels.ofdm.streams import Fields, steadied, whitened
from neuralfec.link import Constellation, detect, detect_soft
from neuralfec.receivers.wifi.mimo import moving, space_time
from neuralfec.receivers.wifi.mimo.preamble import Sightings, listen, product, train
from neuralfec.receivers.wifi.mimo.tones import Tones, tones
from neuralfec.receivers.wifi.modes import Header
from neuralfec.receivers.wifi.signal import MAX_DURATION
from neuralfec.receivers.wifi.soft import alphabet_of

_BURST = 3  # times the noise
_REACHES = (100, 100, 20, 12)  # in subcarriers, for each round against bursts
_constellation = functools.cache(Constellation)


@functools.cache
def _pilot_table(on: Tones, chains: int) -> np.ndarray:
    return on.pilot_values(chains, 3 if on.ht else 1, MAX_DURATION // SIZE).astype(np.float32)


class Symbols:
    """The noise and the channel of some packets, and on request the soft bits of each.

    The packets share their subcarriers and their number of space-time streams. Unless `careful`,
    the channel is estimated by least squares, and the noise from the long training field alone.
    """

    def __init__(self, seen: Sightings, headers: Sequence[Header], careful: bool = True) -> None:
        mode, self.headers = headers[0].mode, headers
        self._on = on = tones(mode.ht, mode.wide)
        self.size = on.size
        self.seen, noise = listen(seen, on, (5 if mode.ht else 3) if careful else 2, careful)
        facts = [(h.symbols, h.guard, h.data_at, careful and h.smoothing) for h in headers]
        counts, guards, firsts, smooth = np.array(facts).T
        self.training = train(self.seen, noise, on, mode.chains, guards, smooth > 0)
        self.coloured, bounds = noise.coloured, np.r_[0, np.cumsum(counts)]
        owners = np.arange(len(headers)).repeat(counts)
        numbers = np.arange(len(owners)) - bounds[owners]
        bodies = (firsts + guards)[owners] + numbers * (SIZE + guards)[owners]
        self._fields = Fields(
            on.size,
            on.carriers,
            on.pilots,
            self.seen.starts,
            self.seen.turns,
            noise.filters,
            self.training.channel,
            bounds,
            bodies + self.training.moves[owners] - BACK_OFF,
            bodies - self.training.time,
            _pilot_table(on, mode.chains)[numbers],
        )
        self._noise = 1 + mode.chains * self.training.error
        self._mmse = self._separation()

    def _separation(self) -> Separation:
        """The link's MMSE detector is linear, so what it makes of each antenna alone says all."""
        channel = self.training.channel[:, self._on.data, None]
        alone = np.eye(channel.shape[3], dtype=np.complex64)
        weights, variance = detect(alone, channel, self._noise[:, None, None], "mmse")
        return Separation(self._on.data, weights, variance[:, :, 0].copy())

    def _rows(self, packet: int) -> slice:
        return slice(*self._fields.bounds[packet : packet + 2])

    def soft(self, packets: Sequence[int], detector: str) -> SoftBits:
        """(packets, symbols, coded bits) of some that have the same mode and length."""
        mode = self.headers[packets[0]].mode
        if detector != "mmse" or mode.stbc:
            return np.array([self._detected(packet, detector) for packet in packets])
        chosen, alphabet = np.array(packets, np.int64), alphabet_of(mode.modulation)
        return separated(self.seen.x, self._fields, self._mmse, chosen, alphabet)

    def _detected(self, packet: int, detector: str) -> SoftBits:
        mode, data = self.headers[packet].mode, self._on.data
        received = steadied(self.seen.x, self._fields, packet).take(data, 1)
        channel = self.training.channel[packet, data]
        if mode.stbc:
            received = space_time.paired_samples(received)
            channel = space_time.paired_channel(channel, mode.stbc)
        points = _constellation(mode.modulation)
        soft = detect_soft(received, channel, self._noise[packet], points, detector)
        return space_time.unpaired(soft, mode) if mode.stbc else soft

    def on_the_move(self, packet: int) -> Iterator[SoftBits]:
        """A packet's soft bits for each Doppler spread, if its pilots show the channel moving."""
        on, modulation = self._on, self.headers[packet].mode.modulation
        given, pilots = (self.seen.x, self._fields, packet), self._fields.sent[self._rows(packet)]
        if not moving.has_moved(steadied(*given)[:, on.pilots] * pilots):
            return
        spectra, first = whitened(*given, 0.0), self.training.channel[packet, ..., 0]
        for doppler in moving.DOPPLERS:
            channel = moving.followed(spectra, pilots[..., 0], first, on, modulation, doppler)
            observed = spectra[:, on.data], channel[:, on.data, :, None]
            yield detect_soft(*observed, 1.0, _constellation(modulation))

    def under_bursts(self, packet: int, soft: SoftBits) -> Iterator[SoftBits]:
        """Soft bits against interference that the preamble did not show, if `soft` leaves any.

        Each symbol gets a covariance of its own: that of what the decisions leave, and at first
        that of all that was received. It needs a spare antenna.
        """
        rows, on, mode = self._rows(packet), self._on, self.headers[packet].mode
        channel, points = self.training.channel[packet, on.data], _constellation(mode.modulation)

        def left(spectra: Samples, soft: SoftBits) -> Samples:
            decided = points.map((soft > 0).view(np.uint8)).reshape(len(soft), -1, mode.streams, 1)
            return spectra[:, on.data] - product(channel, decided)[..., 0]

        given, sent = (self.seen.x, self._fields, packet), self._fields.sent[rows, :, :, None]
        if np.mean(np.abs(left(steadied(*given), soft)) ** 2, axis=(1, 2)).max() < _BURST:
            return
        raw = whitened(*given, 0.0)
        expected = product(self.training.channel[packet, on.pilots], sent)[..., 0]
        rest, identity = raw[:, on.data], np.eye(raw.shape[2])
        for reach in _REACHES:
            covariance = _local_covariance(rest, on, reach)
            weights = np.linalg.solve(covariance[:, on.pilots] + identity, expected[..., None])[
                ..., 0
            ]
            seen, worth = _matched(raw[:, on.pilots], weights), _matched(expected, weights).real
            spectra = raw.copy()
            pilots = Pilots(seen, worth.copy(), on.carriers[on.pilots], self._fields.times[rows])
            follow_pilots(spectra, on.carriers, pilots)
            observed = spectra[:, on.data], channel, 1.0
            soft = detect_soft(*observed, points, covariance=covariance[:, on.data])
            rest = left(spectra, soft)
            yield soft


def _matched(received: Samples, expected: Samples) -> np.ndarray:
    return np.einsum("spa,spa->sp", received, expected.conj()).astype(complex, order="C")


def _local_covariance(rest: Samples, on: Tones, reach: float) -> Samples:
    """(symbols, carriers, rx, rx), from `rest` on the data carriers within `reach` of each."""
    weights = np.maximum(1 - np.abs(on.carriers[:, None] - on.carriers[on.data]) / reach, 0)
    weights = (weights / weights.sum(1, keepdims=True)).astype(np.float32)
    outer = np.ascontiguousarray(rest[..., None] * rest[..., None, :].conj(), np.complex64)
    means = weights @ outer.reshape(*rest.shape[:2], -1).view(np.float32)
    return means.view(np.complex64).reshape(len(rest), -1, *outer.shape[2:])
