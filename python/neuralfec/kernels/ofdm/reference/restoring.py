"""The careful equaliser, `restore`, for one packet."""

import numpy as np

from neuralfec.kernels.ofdm import restore as settings
from neuralfec.kernels.ofdm.channel import BIN
from neuralfec.kernels.ofdm.layout import CENTRE, IS_DATA, PILOTS, SIZE, TRAINING
from neuralfec.kernels.ofdm.observe import Rows
from neuralfec.kernels.ofdm.reference.deciding import Row, decide, rebuild, without_burst
from neuralfec.kernels.ofdm.reference.fitting import fit_channel, map_noise, track_phase
from neuralfec.kernels.ofdm.reference.observing import Seen

_SLOPES = BIN * (np.arange(SIZE) - CENTRE)


class _Model:
    """What is believed of a packet. Most arrays have an entry a row."""

    def __init__(self, seen: Seen, rows: Rows, points: np.ndarray, prior: np.ndarray) -> None:
        count, self.seen, self.rows, self.points = len(rows.bodies), seen, rows, points
        self.prior, self.kept, self.used = prior, seen.kept.copy(), np.abs(TRAINING[rows.ht])
        self.channel, self.doubt = np.zeros(SIZE, complex), np.zeros(SIZE)
        self.phases, self.burst, self.clock = np.zeros(count), np.ones(count), np.zeros(2)
        self.noise = np.full((count, SIZE), np.mean(np.abs(seen.spectra[0]) ** 2) / 4 + 1e-9)
        self.terms = np.stack([np.ones(count), rows.bodies - rows.bodies[0]], axis=1)

    def row(self, s: int) -> tuple[Row, np.ndarray]:
        """What is known of a row, and its gain without the channel."""
        passed, data = self.seen.passed[s], s >= self.rows.training
        turn = passed * np.exp(1j * (self.phases[s] - _SLOPES * (self.clock @ self.terms[s])))
        power = np.sum(np.abs(self.channel) ** 2) / 52
        left = passed * (1 - passed) * settings.NOTCHED * power
        unsure = np.minimum(self.doubt, settings.BRIDGED * power) * passed**2 * data
        noise = np.maximum(self.noise[s] * self.burst[s], left) + unsure
        known = TRAINING[self.rows.ht] * (not data)
        known[PILOTS] += self.rows.pilots[s] * data
        sent = IS_DATA[self.rows.ht] & data, known, self.points
        prior = self.prior[max(s - self.rows.training, 0)]
        return Row(self.seen.spectra[s], self.channel * turn, noise, *sent, prior), turn

    def sweep(self, count: int, deciding: bool) -> None:
        """Measure the first `count` rows, by pilots alone unless `deciding`, and fit the model."""
        matched, weight = np.zeros(SIZE, complex), np.full(SIZE, 1e-30)
        normal, right, measured = np.diag([100, settings.DRIFT**-2]), np.zeros(2), []
        for s in range(count):
            row, turn = self.row(s)
            usual, added = row.noise.mean(), 0.0
            if len(row.prior) and self.burst[s] > settings.HIT and self.kept[s].all():
                self.kept[s] = without_burst(row)
            if not self.kept[s].all():
                row, added = rebuild(row, self.kept[s], settings.STEPS if deciding else 1)
            mean, variance = decide(row) if deciding else (row.known, np.zeros(SIZE))
            matched += row.received * np.conj(mean * turn) / row.noise
            weight += (np.abs(mean) ** 2 + variance) * np.abs(turn) ** 2 / row.noise
            phasor, strength, late, spread = _phase_and_delay(row, mean * row.gain)
            normal += 2 * spread * np.outer(self.terms[s], self.terms[s])
            right += 2 * spread * self.terms[s] * (self.clock @ self.terms[s] + late)
            if not deciding:
                self.clock = np.linalg.solve(normal, right)
            residual = np.abs(row.received - mean * row.gain) ** 2
            residual += variance * np.abs(row.gain) ** 2
            share = usual / (usual + added)
            worth = (share / self.burst[s]) ** 2 + 1e-6
            measured.append((np.angle(phasor), 2 * strength, residual * share, worth))
        angles, strengths, residuals, worths = map(np.array, zip(*measured, strict=True))
        if count > self.rows.training:
            self.phases = track_phase(np.unwrap(self.phases + angles), strengths, self.rows.bodies)
            self.clock = np.linalg.solve(normal, right)
        if deciding:
            self._refit(matched / weight, weight, residuals, worths)

    def _refit(
        self, rough: np.ndarray, weight: np.ndarray, residuals: np.ndarray, worths: np.ndarray
    ) -> None:
        count, floor = len(residuals), self.noise[0, 0] * settings.COOLING
        if not self.channel.any():  # without a channel the residuals say nothing
            residuals = self.noise[:count]
        self.channel = fit_channel(rough, weight * self.used, self.seen.centre)
        self.doubt = settings.SMOOTHED / weight
        noise = np.maximum(map_noise(residuals, worths, self.used), floor)
        ratios = (residuals / noise) @ self.used / self.used.sum()
        self.burst[:count] = np.where(ratios > settings.BURST, ratios, 1)
        self.noise = noise[np.minimum(np.arange(len(self.noise)), count - 1)]


def _phase_and_delay(row: Row, expected: np.ndarray) -> tuple[complex, float, float, float]:
    """By how much a row is turned and late, each with half the inverse of its variance."""
    products, power = row.received * expected.conj() / row.noise, np.abs(expected) ** 2 / row.noise
    common, strength = products.sum(), power.sum() + 1e-20
    slopes = _SLOPES - _SLOPES @ power / strength
    spread = slopes**2 @ power + 1e-20
    late = -(products @ slopes * common.conjugate()).imag / ((abs(common) + 1e-20) * spread)
    return common, strength, np.clip(late, -1, 1), spread


def restore(
    seen: Seen, rows: Rows, points: np.ndarray, prior: np.ndarray, rounds: int
) -> tuple[np.ndarray, np.ndarray]:
    """The zero-forced data subcarriers and their variances. `prior` is (symbols, bits or 0, 64)."""
    model, count, results = _Model(seen, rows, points, prior), len(rows.bodies), []
    for _ in range(settings.TRAINING_SWEEPS):
        model.sweep(rows.training, deciding=True)
    for step in range(1 + rounds):
        model.sweep(count, deciding=step > 0)
    for s in range(rows.training, count):
        row = model.row(s)[0]
        if not model.kept[s].all():
            row = rebuild(row, model.kept[s], settings.LAST)[0]
        power = np.abs(row.gain) ** 2 + 1e-6 * row.noise
        results.append((row.received * row.gain.conj() / power, row.noise / power))
    values, variances = map(np.array, zip(*results, strict=True))
    return values[:, IS_DATA[rows.ht]], variances[:, IS_DATA[rows.ht]]
