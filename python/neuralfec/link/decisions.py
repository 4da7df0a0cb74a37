"""From soft bits to the symbols that were probably sent."""

from __future__ import annotations

import numpy as np

from neuralfec.arrays import SoftBits, like, namespace
from neuralfec.link.backend import cast, power
from neuralfec.link.constellation import Constellation
from neuralfec.link.records import Decisions


def soft_symbols(soft: SoftBits, constellation: Constellation, tx: int) -> Decisions:
    """Return each symbol's mean and variance, from (frames, bits) in the order of sending."""
    xp, size = namespace(soft), constellation.bits_per_symbol
    signs = xp.tanh(0.5 * soft).reshape(len(soft), soft.shape[1] // (tx * size), tx, size)
    if constellation.separable:
        turns = np.array([1, 1j])[: len(constellation.axis_bits)] * constellation.rotation
        groups = [
            (places, constellation.levels, complex(turn))
            for places, turn in zip(constellation.axis_bits.tolist(), turns, strict=True)
        ]
    else:
        groups = [(list(range(size)), constellation.points, 1 + 0j)]
    mean = energy = 0
    for places, values, turn in groups:
        means, energies = list(like(values, soft)), list(like(np.abs(values) ** 2, soft))
        for place in reversed(places):  # Each bit mixes the labels that differ only in it.
            one = 0.5 + 0.5 * signs[..., place]
            means, energies = (
                [a + (b - a) * one for a, b in zip(x[::2], x[1::2], strict=True)]
                for x in (means, energies)
            )
        mean, energy = mean + turn * means[0], energy + energies[0]
    mean = cast(mean, "complex64")
    return Decisions(mean, (energy - power(mean)).clip(0))
