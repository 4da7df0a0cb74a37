"""The sizes and constants that the repair network and its fused kernel share."""

from __future__ import annotations

from typing import NamedTuple

#: Consecutive soft bits that the network treats as one step: a 16-QAM symbol.
GROUP = 4
#: The distances, in groups, of the smoothing stages. There is an even number of them.
DILATIONS = (1, 2, 4, 8, 16, 32)
#: A soft bit is an erasure up to the first magnitude, and certain from the second.
ERASED, SURE = 1.2e-38, 1e29
#: In a frame whose other magnitudes have a geometric mean above this, only infinity is certain.
LARGE = 1e20
#: The largest magnitude that the network sees, in units of the frame's geometric mean.
MAX_RATIO = 1e4
#: The network sees log(ratio + KNEE).
KNEE = 0.5
#: The range of the natural logarithm of a weight.
LOG_WEIGHT = (-20.0, 6.0)
#: The largest magnitude of a repaired soft bit.
MAX_SOFT = 48.0
#: The network is told the frame's length, in groups, within this range.
KNOWN_LENGTHS = (8.0, 4096.0)
#: It is told it as LENGTH_SLOPE · log(groups) - 1.
LENGTH_SLOPE = 0.16
#: Added to a mean square before its root is taken.
POWER_FLOOR = 1e-4


class Sizes(NamedTuple):
    """The widths of the network. All but the last two cost time for every group.

    Attributes:
        probes: Fixed features, whose means over the frame describe it.
        hidden: Hidden units of the analyser, and of the weigher.
        channels: Features that are smoothed over neighbouring groups.
        width: The first layer of each tuner, which runs once a frame.
        latent: Its second layer.
    """

    probes: int
    hidden: int
    channels: int
    width: int
    latent: int

    def analyser(self) -> list[tuple[int, int]]:
        """Return the shapes of the first tuner's outputs: two layers, and the smoothing taps.

        A layer is (outputs, inputs + 1), with the bias last.
        """
        layers = [(self.hidden, GROUP + 1), (self.channels, self.hidden + 1)]
        return [*layers, (self.channels, len(DILATIONS))]

    def weigher(self) -> list[tuple[int, int]]:
        """Return the shapes of the second tuner's outputs: two layers."""
        return [(self.hidden, GROUP + self.channels + 1), (GROUP, self.hidden + 1)]

    def tuners(self) -> dict[str, list[int]]:
        """Return the widths of each tuner, from its input to its output."""
        known = 1 + self.probes
        ends = {
            "analyser": (known, self.analyser()),
            "weigher": (known + 2 * self.channels, self.weigher()),
        }
        return {
            name: [inputs, self.width, self.latent, sum(rows * columns for rows, columns in made)]
            for name, (inputs, made) in ends.items()
        }
