"""Read the headers of packets on several antennas."""

import numpy as np

from neuralfec.kernels.ofdm.layout import GUARD, LONG_TRAINING_AT
from neuralfec.receivers.wifi.headers import (
    CONVINCING_DB,
    HT_SIGNAL_END,
    Found,
    HeaderReader,
    Reading,
)
from neuralfec.receivers.wifi.mimo.echoes import without_echoes
from neuralfec.receivers.wifi.mimo.preamble import LEGACY_BODIES, Sightings, listen, product, train
from neuralfec.receivers.wifi.mimo.tones import tones

_CLEAR_DB = 15
_BURIED_DB = 4  # inside a clear packet, a weaker preamble is made of that packet's data
_FITTED_DB = 1.5  # what a filter seems to gain on the samples that it was fitted to

Sighting = tuple[Found, Reading]


def read_headers(
    seen: Sightings, reader: HeaderReader, busy_until: np.ndarray, threads: int
) -> list[Sighting]:
    """Read the headers. Only those that are not plainly clear get the antennas' whole power.

    `busy_until` has, for each, the end of the clear packets known to begin before it.
    """
    readings = reader.read_combined(*seen, threads)
    found = map(Found, seen.starts.tolist(), seen.turns.tolist(), [r.snr_db for r in readings])
    read = list(zip(found, readings, strict=True))
    clear = np.array([is_clear(reading) for reading in readings])
    ends = np.maximum.accumulate(clear * (seen.starts + [r.duration for r in readings]))
    inside = seen.starts + LONG_TRAINING_AT < np.maximum(ends, busy_until)
    buried = inside & [reading.snr_db < _BURIED_DB for reading in readings]
    if unclear := np.flatnonzero(~clear & ~buried).tolist():
        for i, sighting in zip(unclear, _against_noise(seen.some(unclear), reader), strict=True):
            read[i] = sighting
    return read


def _against_noise(seen: Sightings, reader: HeaderReader) -> list[Sighting]:
    """Combine the antennas against noise and interference.

    A weak preamble may be made of interference, and is doubtful.
    """
    turns, readings, coloured = _combined(seen, reader)
    again = [i for i, reading in enumerate(readings) if coloured[i] or not settled(reading)]
    if again and len(seen.x) > 1:
        others = _combined(without_echoes(seen.some(again), [HT_SIGNAL_END] * len(again)), reader)
        for i, turn, other, _ in zip(again, *others, strict=True):
            if merit(other) - _FITTED_DB > merit(readings[i]):
                turns[i], readings[i] = turn, other
    return [
        (Found(start, turn, r.snr_db, mixed and r.snr_db < CONVINCING_DB), r)
        for start, turn, r, mixed in zip(
            seen.starts.tolist(), turns, readings, coloured, strict=True
        )
    ]


def _combined(
    seen: Sightings, reader: HeaderReader
) -> tuple[list[float], list[Reading], list[bool]]:
    """The carrier offsets, the headers, and whether the antennas share an interferer."""
    on, count = tones(False, False), len(seen.starts)
    seen, noise = listen(seen, on, 2)
    training = train(seen, noise, on, 1, np.full(count, GUARD), np.ones(count, bool))
    rows = seen.rows(on, LEGACY_BODIES[2:] + training.moves[:, None]).transpose(0, 3, 1, 2)
    matched = product(training.channel.conj().swapaxes(2, 3), noise.filters)
    values = product(matched, rows)[:, :, 0].swapaxes(1, 2)
    common = np.sum(values[..., on.pilots] * on.pilot_values(1, 0, 3)[..., 0], axis=2)
    # At a low SNR the training knows the phase better than four pilots do.
    common = common.cumsum(1) / 4 + common + 20
    values = values[..., on.data] * np.exp(-1j * np.angle(common))[..., None]
    weights = np.sum(np.abs(training.channel[:, on.data]) ** 2, axis=(2, 3))
    readings = reader.parse(values.astype(np.complex64), weights)
    return seen.turns.tolist(), readings, (noise.coloured | noise.shared).tolist()


def is_clear(reading: Reading) -> bool:
    """Whether a packet stands well above all else."""
    return reading.header is not None and reading.snr_db >= _CLEAR_DB


def settled(reading: Reading) -> bool:
    """Whether a reading needs no second opinion."""
    return reading.header is not None and reading.snr_db >= CONVINCING_DB


def merit(reading: Reading) -> float:
    """One damaged SIGNAL in four passes its checks, so passing counts only for so much."""
    return reading.snr_db + 4 * (reading.header is not None)
