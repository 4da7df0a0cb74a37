"""Find the paths' gains, given the statistics.

The unknowns are v, of unit prior variance: c = v · √power, in an array (frames, components,
paths, rx · tx). Taking the antennas as orthogonal and the pilots as evenly spread gives a small
system for each component. Where that is not exact, it preconditions conjugate gradients.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Array, like, namespace, on_gpu
from neuralfec.link.backend import cast, power
from neuralfec.link.estimators.lmmse.plan import Lattice, Plan
from neuralfec.link.estimators.lmmse.statistics import Statistics
from neuralfec.link.products import adjoint, inverse, product

BEST_SNR, BEST_SHARPENING_SNR = 3e5, 1e4
"""Less noise, against all the pilots' energy, would leave float32 too few digits."""
DOUBT = 1e-3
"""It keeps the power of a path of which the pilots say nothing."""
_UNSEEN = 0.01
_MOST_STEPS, _BLIND_STEPS = 24, 8
_SETTLED = 0.2
"""Steps end when what is left to gain is this share of the noise on one unknown of each pair."""


class Heard(NamedTuple):
    """Resource elements whose symbols are known, or nearly."""

    lattice: Lattice
    received: Array
    """(frames, instants, carriers, rx, elements), times √weight."""
    sent: Array
    """([frames,] instants, carriers, tx, elements), times √weight. A pilot's weight is 1."""


class Fit:
    """The posterior of the frames' paths."""

    def __init__(self, plan: Plan, known: Statistics, rounds: int) -> None:
        """Sharpen the powers by so many `rounds` of MacKay's rule, and fit the pilots roughly."""
        self._plan, self._known, self._xp = plan, known, namespace(known.powers)
        self.noise = known.noise
        self._gram = plan.gram[known.delays[:, :, None], known.delays[:, None]]
        self._components = plan.pilots.shapes.shape[2]
        if not on_gpu(known.powers):
            self._components = int((plan.pilots.shapes[known.doppler] != 0).any(1).sum(1).max())
        shapes, (frames, instants, paths, pairs) = self._shapes(plan.pilots), known.matched.shape
        self._energy = (shapes * shapes * plan.energy.mean(1)[:, None]).sum(1)
        matched = self._over_time(
            shapes.swapaxes(1, 2), known.matched.reshape(frames, instants, -1)
        )
        self._matched = matched.reshape(frames, -1, paths, pairs)
        self._powers = known.powers
        self._share: Array = 1.0  # The pilots' part in what is known of each component.
        for _ in range(rounds):
            self._set_up(self._energy, BEST_SHARPENING_SNR)
            found = power(self._gains).mean(-1).sum(1) + DOUBT
            change = found / (self._resolved.sum(1) + DOUBT)
            self._powers = self._powers * (change if pairs >= 4 else self._xp.sqrt(change))
        self._set_up(self._energy, BEST_SNR)

    def _set_up(self, energy: Array, best: float) -> None:
        xp, paths = self._xp, self._powers.shape[1]
        self._noise = xp.maximum(self._known.noise, self._powers.sum(1) * energy[:, 0] / best)
        size = xp.sqrt(self._powers / self._noise[:, None])
        self._size = size[:, None, :, None]
        overlap = self._gram * (size[:, :, None] * size[:, None])
        identity = like(np.eye(paths, dtype=np.float32), size)
        system = overlap[:, None] * energy[:, :, None, None] + identity
        self._inverse = inverse(system)
        self._resolved = (1 - self._inverse.diagonal(0, -2, -1).real).clip(0)
        self._all_energy = energy
        self._unit = xp.sqrt(self._noise)[:, None, None, None]
        right = self._matched * (self._size / self._unit)
        gains = product(self._inverse, right)
        if best > BEST_SHARPENING_SNR:  # This wins back the digits that the inverse has lost.
            gains = gains + product(self._inverse, right - product(system, gains))
        self._gains = gains

    def refine(self, heard: list[Heard]) -> None:
        """Move toward the exact posterior mean given all that was `heard`, pilots first."""
        gains, energy = self._gains, self._energy
        for lattice, _, sent in heard[1:]:
            shapes, each = self._shapes(lattice), power(sent).sum(-1).mean(-1).sum(-1)
            energy = energy + (shapes * shapes * each[:, :, None]).sum(1)
        if len(heard) > 1:
            self._set_up(energy, BEST_SNR)
        self._share, self._gains = self._energy / energy.clip(1e-30), gains
        rest = sum(self._back(h, h.received - self._forth(h, gains)) for h in heard) - gains
        direction: Array = None
        before = 1.0
        for _ in range(_BLIND_STEPS if on_gpu(rest) else _MOST_STEPS):
            step = product(self._inverse, rest)
            progress = _inner(rest, step)
            going = progress > _SETTLED * gains.shape[-1]
            if not on_gpu(going) and not going.any():
                break
            direction = step if direction is None else step + (progress / before) * direction
            bend = sum(self._back(h, self._forth(h, direction)) for h in heard) + direction
            length = going * progress / _inner(direction, bend)
            self._gains = self._gains + length * direction
            rest, before = rest - length * bend, progress

    def response(self, lattice: Lattice, gains: Array = None) -> Array:
        """Return H on a lattice, (frames, instants, carriers, rx · tx)."""
        gains = (self._gains if gains is None else gains) * (self._size * self._unit)
        frames, components, paths, pairs = gains.shape
        taps = self._over_time(self._shapes(lattice), gains.reshape(frames, components, -1))
        steering = lattice.paths[self._known.delays].swapaxes(1, 2)[:, None]
        return product(steering, taps.reshape(frames, -1, paths, pairs))

    def residual(self, pilots: Heard) -> Array:
        """Return what the fit leaves of the pilots."""
        return pilots.received - self._forth(pilots, self._gains)

    def freedom(self) -> Array:
        """Return how many values of each antenna pair's pilots the fit has used up, (frames,)."""
        return (self._resolved.sum(-1) * self._share).sum(-1)

    def error(self) -> Array:
        """Return the variance of the error at the data's instants, (frames, instants)."""
        prior, noise = self._powers.sum(1)[:, None], self._noise[:, None]
        posterior = self._resolved.sum(-1) * noise / self._all_energy.clip(1e-30)
        each = self._xp.where(self._all_energy * prior > _UNSEEN * noise, posterior, prior)
        shapes = self._shapes(self._plan.data)
        return (shapes * shapes * each[:, None]).sum(-1)

    def _shapes(self, lattice: Lattice) -> Array:
        return lattice.shapes[self._known.doppler][:, :, : self._components]

    def _over_time(self, shapes: Array, values: Array) -> Array:
        if shapes.shape[1:] == (1, 1):
            return shapes * values
        return product(cast(shapes, "complex64"), values)

    def _forth(self, heard: Heard, gains: Array) -> Array:
        channel = self.response(heard.lattice, gains)
        return product(channel.reshape(*heard.received.shape[:-1], -1), heard.sent)

    def _back(self, heard: Heard, values: Array) -> Array:
        """The adjoint of `_forth`, over the noise."""
        frames, instants, carriers = values.shape[:3]
        despread = product(values, adjoint(heard.sent)).reshape(frames, instants, carriers, -1)
        taps = product(heard.lattice.paths[self._known.delays].conj()[:, None], despread)
        shapes = self._shapes(heard.lattice).swapaxes(1, 2)
        gains = self._over_time(shapes, taps.reshape(frames, instants, -1))
        return gains.reshape(self._gains.shape) * (self._size / self._unit)


def _inner(a: Array, b: Array) -> Array:
    """Return each frame's Re aᴴ b, for a and b at an acute angle."""
    values = (a.real * b.real + a.imag * b.imag).reshape(len(a), -1).sum(1)
    return values.clip(1e-30)[:, None, None, None]
