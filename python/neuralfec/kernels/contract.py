"""What all variants of a kernel share. ``reference`` defines the kernels themselves."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from neuralfec.codes.base import CERTAIN as CERTAIN

if TYPE_CHECKING:
    from neuralfec.arrays import Array
    from neuralfec.codes.crc import Crc

#: As a start or end state: any state.
ANY = -1
#: As the start and end state: any, but the same.
CIRCULAR = (-2, -2)
#: The score of a state that is ruled out.
IMPOSSIBLE = -1e37


class Paths(NamedTuple):
    """What a Viterbi kernel finds.

    Attributes:
        bits: uint8 (frames, steps), the encoder's input along each best path.
        origin: int32 (frames,), the state in which that path starts.
        scores: (frames, states), the score of the best path into each end state; higher is
            better. Scale and offset may differ between frames, but not with the states asked for.
    """

    bits: Array
    origin: Array
    scores: Array

    @classmethod
    def empty(cls, frames: int, steps: int, states: int) -> Paths:
        """Allocate the result on the host."""
        bits = np.empty((frames, steps), np.uint8)
        return cls(bits, np.empty(frames, np.int32), np.empty((frames, states), np.float64))


class Extrinsics(NamedTuple):
    """What BCJR tells of each bit on the trellis: its posterior, less what came in for it."""

    inputs: Array  #: float32 (frames, steps)
    outputs: Array  #: float32 (frames, steps, outputs)


class TurboSettings(NamedTuple):
    """How a turbo decoder iterates."""

    iterations: int
    scaling: float  #: The factor on the extrinsic values that the constituents exchange.
    exact: bool  #: Log-MAP rather than max-log.
    crc: Crc | None  #: A frame stops after the first iteration in which it passes this.
