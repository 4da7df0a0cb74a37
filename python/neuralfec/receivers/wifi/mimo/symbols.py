"""The data symbols of packets in one mode, from samples on several antennas to soft bits."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from neuralfec.arrays import Samples, SoftBits
from neuralfec.kernels.ofdm.antennas import Pilots, follow_pilots, whiten
from neuralfec.kernels.ofdm.channel import BACK_OFF
from neuralfec.kernels.ofdm.layout import SIZE
from neuralfec.link import Constellation, detect_soft
from neuralfec.receivers.wifi.mimo import moving, space_time
from neuralfec.receivers.wifi.mimo.preamble import Sightings, listen, product, train
from neuralfec.receivers.wifi.mimo.tones import Tones, tones
from neuralfec.receivers.wifi.modes import Header
from neuralfec.receivers.wifi.signal import MAX_DURATION

_BURST = 3  # times the noise
_REACHES = (100, 100, 20, 12)  # in subcarriers, for each round against bursts
_constellation = functools.cache(Constellation)


@functools.cache
def _pilot_table(on: Tones, chains: int) -> np.ndarray:
    return on.pilot_values(chains, 3 if on.ht else 1, MAX_DURATION // SIZE).astype(np.float32)


class Symbols:
    """Whitened spectra, one packet's after another's, and the channel of each packet.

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
        self._filters, self.coloured = noise.filters, noise.coloured
        ends = np.cumsum(counts)
        self._rows = [*map(slice, (ends - counts).tolist(), ends.tolist())]
        self._owners = owners = np.arange(len(headers)).repeat(counts)
        numbers = np.arange(ends[-1]) - (ends - counts)[owners]
        self._pilots = _pilot_table(on, mode.chains)[numbers]
        bodies = (firsts + guards)[owners] + numbers * (SIZE + guards)[owners]
        self._times = bodies - self.training.time
        self._windows = bodies + self.training.moves[owners] - BACK_OFF
        self._spectra = self._steadied()

    def _whitened(self, rows: slice, moves: np.ndarray | int = 0) -> Samples:
        """The spectra of windows that are moved, as if they were not."""
        owners, on = self._owners[rows], self._on
        last = self.seen.x.shape[1] // on.oversampling - SIZE - self.seen.starts[owners]
        moves = np.minimum(moves, last - self._windows[rows])
        spectra = self.seen.spectra(on, owners, self._windows[rows] + moves)
        if (moved := np.flatnonzero(moves)).size:
            spectra[moved] *= on.delayed(moves[moved]).T[:, :, None]
        whiten(spectra, owners, self._filters)
        return spectra

    def _steadied(self) -> Samples:
        """Without the oscillators' phase, and with windows that follow a drifting clock."""
        on, spectra, expected = self._on, self._whitened(slice(None)), self._expected(slice(None))
        seen, worth = _matched(spectra[:, on.pilots], expected), _matched(expected, expected).real
        worth, places = worth.copy(), on.carriers[on.pilots]
        for rows in self._rows:
            pilots = Pilots(seen[rows], worth[rows], places, self._times[rows])
            drift = follow_pilots(spectra[rows], on.carriers, pilots)
            if 1 < abs(drift * pilots.times[-1]) < SIZE:
                spectra[rows] = self._whitened(rows, np.rint(drift * pilots.times).astype(int))
                seen[rows] = _matched(spectra[rows, on.pilots], expected[rows])
                follow_pilots(spectra[rows], on.carriers, pilots)
        return spectra

    def _expected(self, rows: slice) -> Samples:
        """(symbols, pilots, rx) as the channel should deliver them."""
        channels = self.training.channel[:, self._on.pilots][self._owners[rows]]
        return np.einsum("spat,spt->spa", channels, self._pilots[rows].astype(np.complex64))

    def soft(self, packets: Sequence[int], detector: str) -> list[SoftBits]:
        """(symbols, coded bits) for each of some packets, which must have the same mode."""
        mode, data = self.headers[packets[0]].mode, self._on.data
        counts = np.array([self._rows[i].stop - self._rows[i].start for i in packets])
        parts = [self._spectra[self._rows[i]] for i in packets]
        received = (self._spectra if len(parts) == len(self._rows) else np.concatenate(parts)).take(
            data, 1
        )
        channel = self.training.channel[packets].take(data, 1)
        noise, vectors = 1 + mode.chains * self.training.error[packets, None], counts
        if mode.stbc:
            received, vectors = space_time.paired_samples(received), counts // 2
            channel = space_time.paired_channel(channel, mode.stbc)
        channel, noise = channel.repeat(vectors, 0), noise.repeat(vectors, 0)
        soft = detect_soft(received, channel, noise, _constellation(mode.modulation), detector)
        return np.split(
            space_time.unpaired(soft, mode) if mode.stbc else soft, counts.cumsum()[:-1]
        )

    def on_the_move(self, packet: int) -> Iterator[SoftBits]:
        """A packet's soft bits for each Doppler spread, if its pilots show the channel moving."""
        rows, on, modulation = self._rows[packet], self._on, self.headers[packet].mode.modulation
        pilots = self._pilots[rows]
        if not moving.has_moved(self._spectra[rows, on.pilots] * pilots):
            return
        spectra, first = self._whitened(rows), self.training.channel[packet, ..., 0]
        for doppler in moving.DOPPLERS:
            channel = moving.followed(spectra, pilots[..., 0], first, on, modulation, doppler)
            observed = spectra[:, on.data], channel[:, on.data, :, None]
            yield detect_soft(*observed, 1.0, _constellation(modulation))

    def under_bursts(self, packet: int, soft: SoftBits) -> Iterator[SoftBits]:
        """Soft bits against interference that the preamble did not show, if `soft` leaves any.

        Each symbol gets a covariance of its own: that of what the decisions leave, and at first
        that of all that was received. It needs a spare antenna.
        """
        rows, on, mode = self._rows[packet], self._on, self.headers[packet].mode
        channel, points = self.training.channel[packet, on.data], _constellation(mode.modulation)

        def left(spectra: Samples, soft: SoftBits) -> Samples:
            decided = points.map((soft > 0).view(np.uint8)).reshape(len(soft), -1, mode.streams, 1)
            return spectra[:, on.data] - product(channel, decided)[..., 0]

        if np.mean(np.abs(left(self._spectra[rows], soft)) ** 2, axis=(1, 2)).max() < _BURST:
            return
        raw, expected = self._whitened(rows), self._expected(rows)
        rest, identity = raw[:, on.data], np.eye(raw.shape[2])
        for reach in _REACHES:
            covariance = _local_covariance(rest, on, reach)
            weights = np.linalg.solve(covariance[:, on.pilots] + identity, expected[..., None])[
                ..., 0
            ]
            seen, worth = _matched(raw[:, on.pilots], weights), _matched(expected, weights).real
            spectra = raw.copy()
            pilots = Pilots(seen, worth.copy(), on.carriers[on.pilots], self._times[rows])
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
