"""Estimate a packet's channel from all of its symbols, weighing each by how certain it is.

A hard decision that is fed back turns a faded carrier for the rest of the packet. A soft one on
such a carrier is near 0, and the channel's short delay lets its neighbours speak for it.
"""

from __future__ import annotations

import numpy as np

from neuralfec.receivers.ofdm.format import SYNC_SYMBOLS, OfdmFormat

#: The first symbols, whose pilots give the frequency that tracking starts from.
_OPENING = 24
#: The loops remember about so many symbols: that of the carrier phase, and of the sample clock.
_PHASE_MEMORY, _CLOCK_MEMORY = 16, 64
_ROUNDS = 2


class Equaliser:
    """For payloads of ``length`` symbols that are drawn from ``points``."""

    def __init__(self, form: OfdmFormat, points: np.ndarray, length: int) -> None:
        self._form = form
        self._points = points.astype(complex) / np.sqrt(np.mean(np.abs(points) ** 2))
        self._first = SYNC_SYMBOLS + form.header_symbols
        self.symbols = self._first + -(-length // form.data)
        self._known = np.zeros((self.symbols, len(form.carriers)), complex)
        self._known[:SYNC_SYMBOLS] = form.sync
        turns = np.arange(self.symbols - SYNC_SYMBOLS) % len(form.pilots)
        self._known[SYNC_SYMBOLS:, form.data :] = form.pilots[turns]
        self._payload = np.zeros(self._known.shape, bool)
        self._payload[self._first :, : form.data].flat[:length] = True
        # The channel's covariance, if its power is spread evenly over the cyclic prefix.
        apart = (form.carriers[:, None] - form.carriers) / form.fft_len
        prior = np.sinc(apart * (form.cp_len + 2)) * np.exp(-1j * np.pi * apart * form.cp_len)
        strengths, self._modes = np.linalg.eigh(prior)
        self._strengths = np.maximum(strengths, 1e-4)

    def run(self, spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each packet's zero-forced payload, and its channel on each of the carriers."""
        level = np.sqrt(np.mean(np.abs(spectra[:, 1]) ** 2, axis=1))[:, None] + 1e-150
        spectra = self._on_frequency(spectra / level[..., None])
        form, shared = self._form, self._form.sync[0] != 0
        heard = spectra[:, :SYNC_SYMBOLS, shared] / form.sync[:, shared]
        excess = (np.abs(form.sync[:, shared]) ** -2.0).sum(0)
        noise = np.mean(np.abs(heard[:, 0] - heard[:, 1]) ** 2 / excess, 1)[:, None].clip(1e-4, 0.8)
        # The payload's constellation need not have the power of the sync words.
        power = np.mean(np.abs(spectra[:, self._payload]) ** 2, 1)[:, None]
        channel = self._smoothed(form.sounded(spectra), noise)
        carried = np.mean(np.abs(channel[:, np.nonzero(self._payload)[1]]) ** 2, 1)[:, None]
        gain = np.sqrt(np.maximum(power - noise, 0.1 * power) / (carried + 1e-30)) + 1e-30
        spectra = self._tracked(spectra, channel, noise, gain)
        for _ in range(_ROUNDS):
            channel = self._refined(spectra, channel, noise, gain)
        payload = spectra / np.where(channel == 0, np.inf, channel * gain)[:, None]
        return payload[:, self._payload], channel * level

    def _smoothed(self, channel: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """The Wiener filter across carriers."""
        passed = self._strengths / (self._strengths + noise)
        return (channel @ self._modes.conj() * passed) @ self._modes.T

    def _on_frequency(self, spectra: np.ndarray) -> np.ndarray:
        """Take off the rotation from symbol to symbol at which the known symbols add up best."""
        heard = (spectra * self._known.conj())[:, :_OPENING]
        lags = np.fft.ifft((np.abs(np.fft.fft(heard, 2 * _OPENING, axis=1)) ** 2).sum(2))
        rates = np.linspace(-0.8, 0.8, 321)
        fits = (lags[:, :_OPENING] @ np.exp(-1j * np.outer(np.arange(_OPENING), rates))).real
        rate = rates[fits.argmax(1)]
        return spectra * np.exp(-1j * np.outer(rate, np.arange(self.symbols)))[..., None]

    def _sent(
        self,
        row: int,
        received: np.ndarray,
        channel: np.ndarray,
        noise: np.ndarray,
        gain: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean of what one symbol's carriers held, and of its power. The header counts as 0."""
        matched, power = received * channel.conj() * gain, np.abs(channel * gain) ** 2
        points = self._points[:, None, None]
        fits = (2 * (matched * points.conj()).real - power * np.abs(points) ** 2) / noise
        chances = np.exp(np.maximum(fits - fits.max(0), -50))
        chances /= chances.sum(0)
        mean, energy = (chances * points).sum(0), (chances * np.abs(points) ** 2).sum(0)
        data, known = self._payload[row], self._known[row]
        return np.where(data, gain * mean, known), np.where(data, gain**2 * energy, abs(known) ** 2)

    def _tracked(
        self, spectra: np.ndarray, channel: np.ndarray, noise: np.ndarray, gain: np.ndarray
    ) -> np.ndarray:
        """Follow the carrier phase and the sample clock with a second-order loop each."""
        ramp = self._form.carriers / np.std(self._form.carriers)
        shapes = np.array([np.ones_like(ramp), ramp - ramp.mean()])
        angles, rates = np.zeros((2, len(spectra), 2))
        turned = spectra.copy()
        for row in range(SYNC_SYMBOLS, self.symbols):
            angles += rates
            received = spectra[:, row] * np.exp(-1j * angles @ shapes)
            sent, _ = self._sent(row, received, channel, noise, gain)
            expected = channel * sent
            weights = np.abs(expected) ** 2 @ shapes.T**2 + 8 * noise
            errors = (received * expected.conj()).imag @ shapes.T / weights
            memory = np.minimum(row + 6, (_PHASE_MEMORY, _CLOCK_MEMORY))
            angles += errors * 4 / memory
            rates += errors * 6 / memory**2
            turned[:, row] = spectra[:, row] * np.exp(-1j * angles @ shapes)
        return turned

    def _refined(
        self, spectra: np.ndarray, channel: np.ndarray, noise: np.ndarray, gain: np.ndarray
    ) -> np.ndarray:
        """One round of expectation-maximisation on the channel."""
        heard, energy = np.zeros_like(channel), np.zeros(channel.shape)
        for row in range(self.symbols):
            sent, power = self._sent(row, spectra[:, row], channel, noise, gain)
            heard, energy = heard + spectra[:, row] * sent.conj(), energy + power
        return self._smoothed(heard / energy, noise / energy.mean(1, keepdims=True))
