"""What passes between the halves of a link, and between the stages of its receiver."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from neuralfec.arrays import Reals, Samples
from neuralfec.link.layout import Layout


@dataclass(frozen=True)
class Reception:
    """Frames as they reach the receiver, with the truth that only a simulation knows.

    Only the estimator "perfect" reads `channel`, and only a `genie` reads `interference`.
    """

    samples: Samples
    """Received vectors, (frames, vectors, rx)."""
    channel: Samples | None
    """True channel (frames, vectors, rx, tx), or None if nothing fades or it is not known."""
    variance: Reals
    """N0 of each frame, (frames, 1)."""
    interference: Reals | None
    """Variance that bursts and impulses added, in units of N0: (frames, vectors)."""
    length: int
    """Coded bits in a frame, without the padding."""
    pilot_seed: int = 0
    """Seed of the noise on the pilots, if they are missing and must be made from `channel`."""
    pilots: Samples | None = None
    """Received pilots, (frames, groups, rx, slots); see `Layout`."""


class Decisions(NamedTuple):
    """The symbols that were probably sent, (frames, vectors, tx)."""

    mean: Samples
    variance: Reals


class Observation(NamedTuple):
    """All that an estimator is given: what a radio has."""

    samples: Samples
    """Received vectors, (frames, vectors, rx)."""
    pilots: Samples
    """Received pilots, (frames, groups, rx, slots)."""
    layout: Layout
    """Where both lie, and the pilots that were sent."""
    variance: Reals
    """N0 as the receiver has been told it, (frames, 1)."""
    decisions: Decisions | None = None
    """What the decoder made of the data in the pass before, if the estimator `uses_decisions`."""

    def of_frames(self, rows: Any) -> Observation:
        """Return the observation of some of the frames."""
        decisions = self.decisions and Decisions(*(part[rows] for part in self.decisions))
        variance = self.variance[rows]
        return Observation(self.samples[rows], self.pilots[rows], self.layout, variance, decisions)


class Estimate(NamedTuple):
    """What a detector is told of y = H x + n. The variances broadcast against (frames, vectors)."""

    channel: Samples
    """Ĥ, (frames, vectors, rx, tx)."""
    error: Reals | float
    """The variance of each entry of Ĥ - H."""
    variance: Reals | float
    """N0."""
    covariance: Samples | None = None
    """(..., rx, rx): that of interference which comes on top of the noise."""
    power: Any = None
    """The mean power of the entries of H, if it is known."""
