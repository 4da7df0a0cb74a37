"""Least-squares channel estimation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from neuralfec.arrays import Reals, Samples
from neuralfec.errors import InputError
from neuralfec.link.backend import cast
from neuralfec.link.estimators.base import Estimator
from neuralfec.link.interpolation import INTERPOLATIONS, interpolated
from neuralfec.link.layout import MAX_ANTENNAS as MAX_ANTENNAS
from neuralfec.link.layout import pilot_matrix
from neuralfec.link.products import repeated, times_matrix
from neuralfec.link.records import Estimate, Observation
from neuralfec.options import choice, set_fields


@dataclass(frozen=True)
class LsEstimator(Estimator):
    """Ĥ = Y P† for each group of pilots, interpolated over a grid: "linear" or "nearest".

    The error variance is that of the noise which comes through. It leaves out what the
    interpolation misses of the channel itself, of which least squares knows nothing.
    """

    takes_tensors = fuses = True

    interpolation: str = "linear"

    def __post_init__(self) -> None:
        method = choice("interpolation", self.interpolation, INTERPOLATIONS)
        set_fields(self, interpolation=method)

    def estimate(self, observation: Observation) -> Estimate:
        if not observation.layout.sounded:
            channel, gain = interpolated(observation.pilots, observation.layout, self.interpolation)
            return Estimate(channel, observation.variance * gain, observation.variance)
        _, tx, slots = observation.layout.sent.shape
        channel = repeated(ls_estimate(observation.pilots, tx), len(observation.layout.data))
        return Estimate(channel, observation.variance / slots, observation.variance)


@cache
def pseudoinverse(tx: int) -> np.ndarray:
    """Return P† for the pilots of `tx` antennas, (slots, tx)."""
    sent = pilot_matrix(tx)
    return np.ascontiguousarray(sent.conj().T / np.float32(sent.shape[1]))


def ls_estimate(pilots: Samples, tx: int) -> Samples:
    """Estimate the channel as Ĥ = Y P† (Eq. 19 of the CNE paper).

    `pilots` is Y = H P + N, shape (..., rx, slots). Returns complex64 (..., rx, tx).
    """
    pilots, inverse = cast(pilots, "complex64"), pseudoinverse(tx)
    if pilots.ndim < 2 or pilots.shape[-1] != len(inverse):
        raise InputError(
            f"pilots has shape {tuple(pilots.shape)}; tx={tx} needs (..., rx, {len(inverse)})"
        )
    return times_matrix(pilots, inverse)


def ls_error_variance(variance: Reals | float, tx: int) -> Reals | float:
    """Return the variance of each entry of Ĥ - H, which is N0 / slots."""
    return variance / len(pseudoinverse(tx))
