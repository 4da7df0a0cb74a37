"""The estimator itself: from an observation to the channel, the noise and the interference."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from neuralfec.arrays import Array, is_tensor, namespace, on_gpu, zeros
from neuralfec.link.backend import power
from neuralfec.link.estimators.base import Estimator
from neuralfec.link.estimators.lmmse import static
from neuralfec.link.estimators.lmmse.fit import Fit, Heard
from neuralfec.link.estimators.lmmse.plan import QUIET, Lattice, Plan, make_plan, plan_on
from neuralfec.link.estimators.lmmse.residual import Residual, interference, measure
from neuralfec.link.estimators.lmmse.statistics import LEAKED, TINY, learn
from neuralfec.link.estimators.ls import LsEstimator
from neuralfec.link.layout import Layout
from neuralfec.link.records import Estimate, Observation
from neuralfec.options import choice, flag, integer, number, set_fields

_PIECE_VALUES = 1 << 17
"""Entries of the channel that are estimated together on a CPU, so that all stays in the cache."""


@dataclass(frozen=True)
class LmmseEstimator(Estimator):
    """Wiener filtering over frequency and time, with statistics that each frame's pilots give.

    Args:
        noise: "estimated", or "given" to believe the observation's N0. With too few pilots to
            estimate it from, it is believed anyway.
        interference: whether to look for noise that is not white over antennas and carriers,
            and to hand its covariance to the detector.
        decisions: whether later passes also use the decoded symbols as pilots. By default they do
            where there are at least twice as many of them.
        max_delay: the longest path in samples. By default it is the layout's.
        rounds: how often the paths' powers are sharpened.
    """

    takes_tensors = True

    noise: str = "estimated"
    interference: bool = True
    decisions: bool | None = None
    max_delay: float | None = None
    rounds: int = 3

    def __post_init__(self) -> None:
        set_fields(
            self,
            noise=choice("noise", self.noise, ("estimated", "given")),
            interference=flag("interference", self.interference),
            decisions=None if self.decisions is None else flag("decisions", self.decisions),
            max_delay=self.max_delay and number("max_delay", self.max_delay, 0),
            rounds=integer("rounds", self.rounds, 0, 100),
        )

    def uses_decisions(self, layout: Layout) -> bool:
        if self.decisions is None:
            return len(layout.data) >= 2 * layout.pilots.carrier.size
        return self.decisions

    def estimate(self, observation: Observation) -> Estimate:
        samples, layout = observation.samples, observation.layout
        longest, pilots = self._longest(layout), observation.pilots
        if on_gpu(pilots) or not namespace(pilots).isfinite(pilots.sum()):
            observation = observation._replace(pilots=_erased(pilots))
        if not len(samples) or (layout.sounded and longest >= 0.75 * layout.pilots.carriers):
            return _unrelated(observation)
        if is_tensor(samples) or observation.decisions is not None:
            return self.reference(observation)
        plan = make_plan(layout, samples.shape[2], longest)
        if not static.is_static(plan):
            return self.reference(observation)
        believed, colour = self._modes(plan)
        found, suspect = static.estimate(observation, longest, self.rounds, believed)
        if not colour or not suspect.any():
            return found
        return _replaced(found, suspect, self.reference(observation.of_frames(suspect)))

    def reference(self, observation: Observation) -> Estimate:
        """`estimate` for any layout, in NumPy or torch, with gradients."""
        samples: Array = observation.samples
        layout = observation.layout
        (frames, vectors, rx), tx = samples.shape, layout.sent.shape[1]
        key = layout, rx, self._longest(layout)
        plan = plan_on(samples.device, *key) if is_tensor(samples) else make_plan(*key)
        step = frames if on_gpu(samples) else max(1, _PIECE_VALUES // (vectors * rx * tx))
        rows = [slice(first, first + step) for first in range(0, frames, step)]
        return _joined([self._estimate(plan, observation.of_frames(some)) for some in rows])

    def _longest(self, layout: Layout) -> float:
        return layout.longest_path if self.max_delay is None else self.max_delay

    def _modes(self, plan: Plan) -> tuple[bool, bool]:
        """Return whether to believe N0, and whether to look for interference."""
        few = len(plan.gram) < 2 * QUIET
        return self.noise == "given" or few, self.interference and not few

    def _estimate(self, plan: Plan, observation: Observation) -> Estimate:
        samples, given = observation.samples, observation.pilots
        xp, (frames, vectors, rx) = namespace(samples), samples.shape
        level = power(given).reshape(frames, -1).mean(1).clip(1e-30)
        scale = (1 / xp.sqrt(level))[:, None, None, None, None]
        elements = given.swapaxes(2, 3).reshape(frames, -1, rx) if not plan.in_order else None
        received = given[:, None] if plan.in_order else _spread(plan.pilots, elements)
        heard = Heard(plan.pilots, received * scale, plan.sent)
        believed, colour = self._modes(plan)
        told = (observation.variance.reshape(-1) / level).clip(0, 1 / TINY) if believed else None
        fit, left = self._fit(plan, heard, observation, scale, told)
        # A gap in the band, as at DC, leaks strong paths into the delays that should be quiet.
        leaked = left.noise < LEAKED * fit.noise
        if not believed and (on_gpu(leaked) or leaked.any()):
            told = xp.where(leaked, left.noise, fit.noise)
            fit, left = self._fit(plan, heard, observation, scale, told)
        noise, covariance = fit.noise if believed else left.noise, None
        if colour:
            noise, covariance = interference(plan, left, noise)
        cells, gain = plan.data.cell, level[:, None]
        channel = fit.response(plan.data).reshape(frames, -1, rx * plan.energy.shape[1])
        channel = (channel[:, cells] / scale[:, 0, 0]).reshape(frames, vectors, rx, -1)
        error = fit.error() * gain
        error = error[:, cells // plan.data.present.shape[1]] if error.shape[1] > 1 else error
        covariance = None if covariance is None else covariance * gain[:, :, None, None]
        return Estimate(channel, error, noise[:, None] * gain, covariance, gain)

    def _fit(
        self, plan: Plan, pilots: Heard, observation: Observation, scale: Array, noise: Array
    ) -> tuple[Fit, Residual]:
        fit = Fit(plan, learn(plan, pilots.received, noise), 0 if plan.crowded else self.rounds)
        if observation.decisions is not None:
            fit.refine([pilots, _decided(plan.data, observation, scale, fit.noise)])
        elif not plan.exact:
            fit.refine([pilots])
        return fit, measure(plan, fit.residual(pilots), fit.freedom())


def _erased(values: Array) -> Array:
    return namespace(values).where(abs(values) < math.inf, values, 0)


def _spread(lattice: Lattice, values: Array) -> Array:
    """Turn (frames, elements, antennas) into (frames, instants, carriers, antennas, elements)."""
    return (values[:, lattice.element] * lattice.present[..., None]).swapaxes(-1, -2)


def _decided(lattice: Lattice, observation: Observation, scale: Array, noise: Array) -> Heard:
    """Take the decoded symbols as pilots, weighted down where their doubt adds to the noise."""
    symbols, doubt = observation.decisions  # type: ignore[misc]
    noise = noise[:, None]
    weight = namespace(noise).sqrt(noise / (noise + doubt.mean(-1)))[..., None]
    received = _spread(lattice, observation.samples * weight) * scale
    return Heard(lattice, received, _spread(lattice, symbols * weight))


def _unrelated(observation: Observation) -> Estimate:
    """Where no carrier tells of another, shrink the least-squares estimate toward 0."""
    found = LsEstimator().estimate(observation)
    error: Array = found.error
    gain = 1 / (1 + error)
    return found._replace(channel=found.channel * gain[..., None, None], error=error * gain)


def _replaced(found: Estimate, rows: Array, better: Estimate) -> Estimate:
    """Put the `better` estimate of some frames in place of theirs."""
    if better.covariance is not None:
        shape = (len(rows), *better.covariance.shape[1:])
        found = found._replace(covariance=np.zeros(shape, np.complex64))
    fields: list[tuple[Array, Array]] = list(zip(found, better, strict=True))
    for field, values in fields:
        if field is not None:
            field[rows] = values
    return found


def _joined(parts: list[Estimate]) -> Estimate:
    if len(parts) == 1:
        return parts[0]
    if any(part.covariance is not None for part in parts):
        parts = [_with_covariance(part) for part in parts]
    xp, columns = namespace(parts[0].channel), zip(*parts, strict=True)
    return Estimate(*(c[0] if c[0] is None else xp.concatenate(c) for c in columns))


def _with_covariance(found: Estimate) -> Estimate:
    *shape, rx, _ = found.channel.shape
    none = found.covariance is None
    return found._replace(covariance=zeros(found.channel, (*shape, rx, rx))) if none else found
