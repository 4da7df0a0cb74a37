"""Find cells by their synchronisation signals, at any frequency and clock error of a dongle."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from neuralfec.kernels.ofdm.reference import searching
from neuralfec.kernels.ofdm.reference.searching import CHOICES, HOP, SIZE
from neuralfec.link.backend import kernels, power
from neuralfec.link.estimators.lmmse.statistics import TINY
from neuralfec.receivers.lte.interference import filtered, whitening
from neuralfec.receivers.lte.lock import evidence
from neuralfec.receivers.lte.ofdm import (
    NARROW_RATE,
    NARROW_WIDTH,
    Span,
    Timing,
    demodulate,
    phasors,
    subcarriers,
)
from neuralfec.receivers.lte.standard.carrier import SPACING, Carrier
from neuralfec.receivers.lte.standard.sync_signals import pss, pss_at, sss_at, sss_table

_LENGTH, _PERIOD = 128, 9600  # of the PSS, in samples
_LANES = 16
_FREQUENCIES = (np.arange(3 * _LANES) - 23.5) * 6.6e3
_CLOCK = 135e-6
_MARGIN = 16  # samples that the drift may take a period before the first
_PEAKS = 10
_PSS_EVIDENCE, _SSS_SCORE = 9.0, 12.0
_FRAMINGS = [Carrier(0, tdd, extended) for tdd in (False, True) for extended in (False, True)]
_TONES = subcarriers(NARROW_WIDTH)[5:-5]


class Candidate(NamedTuple):
    """What may be a cell."""

    score: float
    carrier: Carrier
    timing: Timing


class _Peak(NamedTuple):
    sector: int
    frequency: float
    stretch: float
    times: np.ndarray
    """When each PSS's prefix ends."""


def search(span: Span, repeats: int, compiled: bool, near: float | None = None) -> list[Candidate]:
    """The likeliest cells in up to `repeats` half frames, best first.

    With `near`, the search is within some kHz of that frequency, and nine times as fast.
    """
    span = span._replace(samples=filtered(whitening(span.samples), span.samples))
    found: dict[int, Candidate] = {}
    for peak in _peaks(span, repeats, compiled, near):
        for each in _identify(span, peak):
            found[each.carrier.pci] = max(each, found.get(each.carrier.pci, each))
    return sorted(found.values(), reverse=True)


def _templates(sectors: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """(groups, 16, SIZE), for a correlation of power 1 in white noise of power 1."""
    spectra = np.zeros((3, _LENGTH), np.complex64)
    spectra[:, _TONES] = [pss(sector) for sector in range(3)]
    words = np.fft.ifft(spectra) * (_LENGTH / len(_TONES)) ** 0.5 / SIZE * _LENGTH**0.5
    turned = words[sectors] * phasors(np.outer(frequencies, np.arange(_LENGTH) / NARROW_RATE))
    return np.fft.fft(turned, SIZE).conj().astype(np.complex64).reshape(-1, _LANES, SIZE)


@functools.lru_cache(maxsize=8)
def _bank(near: int | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sector and the frequency of each template, and those. `near` is in kHz."""
    if near is None:
        sectors, frequencies = np.arange(3).repeat(len(_FREQUENCIES)), np.tile(_FREQUENCIES, 3)
    else:
        steps, sectors = np.divmod(np.arange(_LANES), 3)
        frequencies = 1e3 * near + 3e3 * (steps - 2)
    return sectors, frequencies, _templates(sectors, frequencies)


def _whitened(samples: np.ndarray, blocks: int) -> tuple[np.ndarray, np.ndarray]:
    """The correlator's spectra and weights. Tones and bursts count no more than noise."""
    padded = np.zeros(blocks * HOP + SIZE - HOP, np.complex64)
    padded[_MARGIN:][: len(samples)] = samples[: len(padded) - _MARGIN]
    spectra = np.fft.fft(sliding_window_view(padded, SIZE)[::HOP]).astype(np.complex64)
    density = power(spectra).mean(0) + TINY
    level = float(np.median(np.roll(density, SIZE // 4)[: SIZE // 2]))
    spectra *= np.minimum(2 * level / density, 1) / np.float32(level / SIZE) ** 0.5
    sums = np.cumsum(power(padded), dtype=np.float64)
    energy = (sums[_LENGTH:] - sums[:-_LENGTH])[: blocks * HOP]
    usual = energy.mean() + TINY
    return spectra, (usual / np.maximum(energy, 0.5 * usual)).astype(np.float32)


def _peaks(span: Span, repeats: int, compiled: bool, near: float | None) -> list[_Peak]:
    repeats = min(repeats, max((span.samples.shape[1] - _LENGTH) // _PERIOD, 1))
    middle = np.arange(repeats) - (repeats - 1) / 2
    steps = round(_CLOCK * _PERIOD * middle[-1])
    drifts = np.linspace(-_CLOCK, _CLOCK, 2 * steps + 1) * (steps > 0)
    starts = np.rint(_PERIOD * (np.arange(repeats) + np.outer(drifts, middle))).astype(int)
    blocks = -(-(repeats * _PERIOD + 2 * _MARGIN) // HOP)
    sectors, frequencies, bank = _bank(None if near is None else round(near / 1e3))
    correlate = (kernels("ofdm.correlator") if compiled else searching).correlate
    best = np.zeros((len(bank), _PERIOD), np.float32)
    for samples in span.samples:
        spectra, weights = _whitened(samples, blocks)
        scores = correlate(spectra, bank, weights, starts + _MARGIN, _PERIOD)
        np.maximum(best, scores, best)
    peaks = []
    for _ in range(_PEAKS):
        group, at = divmod(int(best.argmax()), _PERIOD)
        if evidence(best[group, at], repeats) < _PSS_EVIDENCE:
            break
        drift, lane = divmod(int(best[group, at].view(np.int32)) % CHOICES, _LANES)
        sector, frequency = sectors[group * _LANES + lane], frequencies[group * _LANES + lane]
        times = span.start + (at + starts[drift]) / NARROW_RATE
        peaks.append(_Peak(int(sector), float(frequency), 1 + float(drifts[drift]), times))
        best[group, np.arange(at - 4, at + 5) % _PERIOD] = 0
    return peaks


@functools.lru_cache(maxsize=1)
def _smoothing() -> np.ndarray:
    """(62, 62): keeps what paths within 2 µs can make of the PSS's channel."""
    alike = np.sinc(np.subtract.outer(_TONES, _TONES) * SPACING * 4e-6)
    return np.linalg.solve(alike + 2 * np.eye(len(alike)), alike).astype(np.complex64)


@functools.lru_cache(maxsize=1)
def _places() -> np.ndarray:
    """(framings, 2): when the PSS's and the SSS's prefixes end in a frame."""
    rows = []
    for each in _FRAMINGS:
        numbers = [at * each.symbols + symbol for at, symbol in (pss_at(each), sss_at(each))]
        rows.append(Timing(0, 1, 0, each.extended_prefix).of_symbols(np.array(numbers)))
    return np.array(rows)


def _finer(span: Span, peak: _Peak, times: np.ndarray) -> float:
    """The frequency, from the turn between the two halves of the PSS."""
    spectrum = np.zeros(_LENGTH, np.complex64)
    spectrum[_TONES] = pss(peak.sector)
    word = np.fft.ifft(spectrum) * phasors(np.arange(_LENGTH) * (peak.frequency / NARROW_RATE))
    first = np.rint((times - span.start) * NARROW_RATE).astype(int)
    heard = sliding_window_view(span.samples, _LENGTH, 1)[:, first] * word.conj()
    early, late = heard.reshape(-1, 2, _LENGTH // 2).sum(-1).T
    return (
        peak.frequency + float(np.clip(np.angle(np.vdot(early, late)) / np.pi, -0.3, 0.3)) * SPACING
    )


def _identify(span: Span, peak: _Peak) -> list[Candidate]:
    """The cells whose SSS lies before a PSS, for both kinds of duplex and of prefix."""
    leads = np.append(0, _places()[:, 0] - _places()[:, 1])
    inside = (peak.times - leads.max() - 5e-6 > span.start) & (peak.times + 70e-6 < span.end)
    if not inside.any():
        return []
    timing = Timing(span.start, peak.stretch, _finer(span, peak, peak.times[inside]), False)
    times = (peak.times[inside] - leads[:, None]).ravel()
    values = demodulate(span, timing, times, NARROW_WIDTH)[..., 5:-5]
    values = values.reshape(len(values), len(leads), -1, len(_TONES))
    values /= np.sqrt(power(values).mean(-1, keepdims=True) + TINY)
    channel = (values[:, 0] * pss(peak.sector).conj()) @ _smoothing()
    turned = (values[:, 1:] * channel[:, None].conj()).sum(0)
    odd = np.flatnonzero(inside) % 2 == 1
    halves = np.stack([turned[:, ~odd].sum(1), turned[:, odd].sum(1)], 1)
    table = sss_table(peak.sector)
    # Axes: the framing, the half that is heard, the half that is sent, the group.
    sums = (halves @ table.reshape(-1, len(_TONES)).T).reshape(len(halves), 2, 2, -1)
    sums = sums[:, 0] + sums[:, 1, ::-1]
    scores = power(sums) / (power(halves).sum((1, 2)) + TINY)[:, None, None]
    found = []
    for flat in np.argsort(-scores, axis=None)[:2].tolist():
        framing, late, group = map(int, np.unravel_index(flat, scores.shape))
        if (score := float(scores.flat[flat])) >= _SSS_SCORE:
            carrier = _FRAMINGS[framing]._replace(pci=3 * group + peak.sector)
            start = float(peak.times[0] - peak.stretch * (_places()[framing, 0] + 5e-3 * late))
            rest = float(-np.angle(sums.flat[flat]) / (2 * np.pi * leads[1 + framing]))
            own = Timing(start, peak.stretch, timing.frequency + rest, carrier.extended_prefix)
            found.append(Candidate(score, carrier, own))
    return found
