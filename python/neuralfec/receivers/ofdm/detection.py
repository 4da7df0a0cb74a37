"""Find packets by their two sync words."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from neuralfec.receivers.ofdm.format import SYNC_SYMBOLS, OfdmFormat

#: Evidence is −log of the chance that noise does as well. Each of the two tests needs the first
#: figure, and together they need the second.
_EACH, _BOTH = 6.0, 24.0
#: The channel's mean delay is put at this share of the cyclic prefix.
_MEAN_DELAY = 0.4


class Detections(NamedTuple):
    """For each packet: where its first FFT window begins, and its offset in carriers."""

    starts: np.ndarray
    offsets: np.ndarray


def margin(form: OfdmFormat) -> int:
    """The samples that `detect` needs on either side of the places that it searches."""
    return 3 * form.symbol_len


def _evidence(product: np.ndarray, powers: np.ndarray, pairs: int) -> np.ndarray:
    share = np.abs(product) ** 2 / np.maximum(powers, 1e-300)
    return (1 - pairs) * np.log1p(-np.minimum(share, 0.9999))


def _moving_sum(values: np.ndarray, size: int) -> np.ndarray:
    """Sums of ``size`` values. A cumulative sum would lose a weak packet behind a strong one."""
    count, taken = len(values) - size + 1, 0
    total = np.zeros(count, values.dtype)
    for bit in range(size.bit_length()):
        if size >> bit & 1:
            total += values[taken : taken + count]
            taken += 1 << bit
        values = values[: -(1 << bit)] + values[1 << bit :]
    return total


def _repetitions(
    samples: np.ndarray, form: OfdmFormat
) -> tuple[Detections, np.ndarray, np.ndarray]:
    """Schmidl and Cox's test, taken over the prefix too, which turns its plateau into a peak.

    Returns the peaks, their evidence, and that a symbol away, which is as high for a tone.
    """
    half, reach = form.fft_len // 2, form.symbol_len // 2
    pairs = half + form.cp_len
    product = _moving_sum(samples[half:] * samples[:-half].conj(), pairs)
    power = _moving_sum(samples.real**2 + samples.imag**2, pairs)
    evidence = _evidence(product, ((power[half:] + power[:-half]) / 2) ** 2, pairs)
    first = margin(form)
    peaks = first + np.flatnonzero(evidence[first : len(samples) - first] > _EACH)
    peaks = peaks[
        (evidence[peaks] > evidence[peaks - 1]) & (evidence[peaks] >= evidence[peaks + 1])
    ]
    peaks = peaks[evidence[peaks[:, None] + np.arange(-reach, reach + 1)].argmax(1) == reach]
    offsets = np.angle(product[peaks] * form.repetition) / np.pi
    around = np.minimum(evidence[peaks - form.symbol_len], evidence[peaks + form.symbol_len])
    return Detections(peaks + form.cp_len // 2, offsets), evidence[peaks], around


def _agreement(spectra: np.ndarray, form: OfdmFormat) -> np.ndarray:
    """The evidence that both sync words came through one channel."""
    shared = form.sync[0] != 0
    heard = spectra[:, :, shared] / form.sync[:, shared]
    sizes = np.abs(heard) + 1e-150  # They are limited, or one tone would be agreement enough.
    heard /= np.maximum(sizes, 1.5 * np.median(sizes, axis=2, keepdims=True))
    powers = (np.abs(heard) ** 2).sum(2).prod(1)
    return _evidence((heard[:, 1] * heard[:, 0].conj()).sum(1), powers, int(shared.sum()))


def _mean_delay(spectra: np.ndarray, form: OfdmFormat) -> np.ndarray:
    """In samples, from the slope of the channel's phase."""
    channel = np.zeros((len(spectra), form.fft_len), complex)
    channel[:, form.carriers] = spectra[:, 1] / form.sync[1]
    slope = np.angle((channel * np.roll(channel, -1, 1).conj()).sum(1))
    return slope * form.fft_len / (2 * np.pi)


def detect(samples: np.ndarray, form: OfdmFormat, max_offset: int) -> Detections:
    """The packets that begin in ``samples``, but for a `margin` at each end."""
    (starts, fine), evidence, around = _repetitions(samples, form)
    whole = 2 * np.arange(-(max_offset // 2), max_offset // 2 + 1)
    agreement = np.array(
        [_agreement(form.spectra(samples, starts, fine + n, SYNC_SYMBOLS), form) for n in whole]
    )
    best = agreement.max(0)  # For a packet, it is about half of the other evidence.
    found = (best > np.clip(evidence / 4, _EACH, _BOTH)) & (evidence - around + best > _BOTH)
    starts, offsets = starts[found], (fine + whole[agreement.argmax(0)])[found]
    delays = _mean_delay(form.spectra(samples, starts, offsets, SYNC_SYMBOLS), form)
    return Detections(starts + np.rint(delays - _MEAN_DELAY * form.cp_len).astype(int), offsets)
