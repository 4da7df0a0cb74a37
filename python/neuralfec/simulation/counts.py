"""Error counts at one Eb/N0, and their confidence intervals."""

from __future__ import annotations

import math
from dataclasses import dataclass

_Z = 1.959964  # 95 % of a normal distribution lies within this many standard deviations
_MOST = 10**30


def _wilson(rate: float, trials: float) -> tuple[float, float]:
    """Return the Wilson score interval of a proportion."""
    if trials == 0:
        return 0.0, 1.0
    share = _Z**2 / trials
    centre = (rate + share / 2) / (1 + share)
    half = math.sqrt(share * (rate * (1 - rate) + share / 4)) / (1 + share)
    return (min(rate, centre - half) if rate else 0.0), min(1.0, max(rate, centre + half))


@dataclass(frozen=True)
class Point:
    """What one decoder scored at one Eb/N0."""

    ebn0_db: float
    frames: int = 0
    frame_errors: int = 0
    bits: int = 0
    bit_errors: int = 0
    squared_errors: int = 0
    """The sum over frames of the square of the frame's bit errors."""

    def add(self, frames: int, k: int, frame_errors: int, errors: int, squares: int) -> Point:
        """Return the point with more frames of k bits counted."""
        return Point(
            self.ebn0_db,
            self.frames + frames,
            self.frame_errors + frame_errors,
            self.bits + frames * k,
            self.bit_errors + errors,
            self.squared_errors + squares,
        )

    @property
    def ber(self) -> float:
        """The bit error rate."""
        return self.bit_errors / max(self.bits, 1)

    @property
    def fer(self) -> float:
        """The frame error rate."""
        return self.frame_errors / max(self.frames, 1)

    @property
    def fer_interval(self) -> tuple[float, float]:
        """The 95 % confidence interval of the frame error rate."""
        return _wilson(self.fer, self.frames)

    @property
    def ber_interval(self) -> tuple[float, float]:
        """The 95 % confidence interval of the bit error rate.

        A decoder's errors come in clusters, so bits are not independent trials; frames are. This
        is the Wilson interval for the number of independent bits that would give the variance
        seen between frames. With no error at all, only the frame error rate bounds it.
        """
        if self.bit_errors in (0, self.bits):
            return self.fer_interval
        spread = self.squared_errors - self.bit_errors**2 / self.frames
        # Two more frames of the usual size keep a few equal frames from claiming certainty.
        spread += 2 * self.squared_errors / self.frame_errors
        return _wilson(self.ber, self.bit_errors * (self.bits - self.bit_errors) / spread)


def is_possible(point: Point) -> bool:
    """Whether some frames could have given these counts. Those of a damaged file may not."""
    errors, squares = point.bit_errors, point.squared_errors
    return (
        not math.isnan(point.ebn0_db)
        and 0 <= point.frame_errors <= point.frames < _MOST
        and 0 <= errors <= point.bits < _MOST
        and errors <= squares <= errors**2 <= squares * point.frame_errors
    )
