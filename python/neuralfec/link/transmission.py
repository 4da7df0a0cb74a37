"""The first half of a link: from coded bits to what the antennas receive."""

from __future__ import annotations

import numpy as np

from neuralfec.arrays import Array, Bits, Reals, Samples, zeros
from neuralfec.errors import InputError
from neuralfec.link import air
from neuralfec.link.channels import Channel
from neuralfec.link.channels.base import responded
from neuralfec.link.distortions import Adc
from neuralfec.link.impairments import Bursts, Clipping, Impulses, added_noise
from neuralfec.link.layout import Layout
from neuralfec.link.parts import returned
from neuralfec.link.products import through, times_matrix
from neuralfec.link.randomness import FrameRandom
from neuralfec.link.records import Reception
from neuralfec.link.settings import LinkSettings

PILOT_DRAWS = 1 << 32
"""The pilots' draws are numbered apart, so leaving them out changes nothing else."""


def carry(
    link: LinkSettings,
    symbols: Samples,
    variance: Reals,
    keys: np.ndarray,
    length: int,
    with_pilots: bool = True,
) -> Reception:
    """Send vectors (frames, vectors, tx) in noise of `variance` (frames, 1), seeded by `keys`."""
    model, (frames, vectors, _) = link.parts.channel, symbols.shape
    layout = link.layout(vectors)
    rng = FrameRandom(keys, symbols if model.takes_tensors else None)
    pilots = None
    if not layout.sounded or link.amplifier or link.adc or link.interferer:
        samples, pilots, channel = air.propagate(link, layout, symbols, rng)
    else:
        channel = responded(model, frames, layout.data, rng, symbols) if model.fades else None
        samples = symbols if channel is None else through(channel, symbols)
    interference = zeros(variance, (frames, vectors))
    noise = variance
    for source in (link.bursts, link.impulses):
        if isinstance(source, Bursts | Impulses):
            hits = source.hits((frames, vectors), rng, symbols)
            interference = interference + added_noise(source, hits)
            noise = variance * (1 + interference)
    samples = _add_noise(model, samples, noise[..., None], rng)
    if pilots is not None:
        pilots = _noisy_pilots(model, pilots, variance, keys)
    elif with_pilots and channel is not None:
        pilots = sound(model, channel, layout, variance, keys)
    if isinstance(link.adc, Adc):
        samples, pilots = air.digitise(link.adc, layout, samples, pilots, variance, keys)
    if isinstance(link.clipping, Clipping):
        samples = link.clipping.apply(samples, link.streams)
    return Reception(samples, channel, variance, interference, length, pilots=pilots)


def sound(
    model: Channel, channel: Samples, layout: Layout, variance: Reals, keys: np.ndarray
) -> Samples:
    """Return the pilots as they are received over `channel`, (frames, groups, rx, slots)."""
    if not layout.sounded:
        raise InputError("the reception has no pilots; those of a grid cannot be made afterwards")
    clean = times_matrix(channel[:, : len(layout.pilots)], layout.sent[0])
    return _noisy_pilots(model, clean, variance, keys)


def _noisy_pilots(model: Channel, clean: Samples, variance: Reals, keys: np.ndarray) -> Samples:
    rng = FrameRandom(keys, clean if model.takes_tensors else None, PILOT_DRAWS)
    return _add_noise(model, clean, variance[..., None, None], rng)


def mapped(link: LinkSettings, bits: Bits) -> Samples:
    """Interleave, pad and map (frames, n) bits to (frames, vectors, tx) symbols."""
    if bits.shape[1] == 0:
        raise InputError("coded has frames of 0 bits; a frame needs at least one")
    order = link.order(bits.shape[1])
    symbols = link.constellation.map(order.to_channel(bits))
    return symbols.reshape(len(bits), order.vectors, link.streams)


def _add_noise(model: Channel, samples: Array, variance: Array, rng: FrameRandom) -> Array:
    found = model.add_noise(model._given(samples), model._given(variance), rng)
    source = f"{type(model).__name__}.add_noise"
    return returned(source, found, "complex64", tuple(samples.shape), samples)
