"""What every estimator has in common."""

from __future__ import annotations

from dataclasses import dataclass

from neuralfec.errors import ConfigError, InputError
from neuralfec.link.layout import Layout
from neuralfec.link.parts import LinkPart, returned
from neuralfec.link.records import Estimate, Observation


class Estimator(LinkPart):
    """Finds the channel and the noise from what a radio has. A subclass implements `estimate`."""

    def uses_decisions(self, layout: Layout) -> bool:
        """Whether to be run again in each later pass, with the observation's `decisions`."""
        return False

    def estimate(self, observation: Observation) -> Estimate:
        """Return the channel at every data vector, its error variance, and the noise."""
        raise NotImplementedError


@dataclass(frozen=True)
class TrueChannel(Estimator):
    """Stands for a genie that tells the receiver the channel. It estimates nothing."""

    fuses = True

    def estimate(self, observation: Observation) -> Estimate:
        raise ConfigError("csi=perfect needs the true channel; for real signals use ls or lmmse")


def estimated(estimator: Estimator, observation: Observation) -> Estimate:
    """Run an estimator, and check what it returns."""
    found = estimator.estimate(estimator._given(observation))
    source, samples = f"{type(estimator).__name__}.estimate", observation.samples
    if not isinstance(found, tuple) or not 3 <= len(found) <= len(Estimate._fields):
        raise InputError(
            f"{source} returned {type(found).__name__}; expected Estimate(channel, error, variance)"
        )
    found, (frames, vectors, rx) = Estimate(*found), samples.shape
    shape, tx = (frames, vectors), observation.layout.sent.shape[1]
    covariance = found.covariance
    if covariance is not None:
        covariance = returned(
            f"{source}'s covariance", covariance, "complex64", (*shape, rx, rx), samples, True
        )
    return Estimate(
        returned(f"{source}'s channel", found.channel, "complex64", (*shape, rx, tx), samples),
        returned(f"{source}'s error", found.error, "float32", shape, samples, True),
        returned(f"{source}'s variance", found.variance, "float32", shape, samples, True),
        covariance,
        found.power,
    )
