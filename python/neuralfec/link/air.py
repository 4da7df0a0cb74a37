"""Send data and pilots alike, each through the channel of its own place."""

from __future__ import annotations

import math

import numpy as np

from neuralfec.arrays import Reals, Samples, like, namespace, zeros
from neuralfec.link import time_domain, waveform
from neuralfec.link.backend import cast, power
from neuralfec.link.channels import Channel
from neuralfec.link.channels.base import responded
from neuralfec.link.distortions import Adc, Amplifier, Interferer
from neuralfec.link.layout import Layout
from neuralfec.link.products import rows_at, through
from neuralfec.link.randomness import FrameRandom, complex_normal, uniform
from neuralfec.link.settings import LinkSettings

_INTERFERER_DRAWS, _INTERFERER_DATA, _OSCILLATOR_DRAWS, _ADC_DRAWS = (n << 32 for n in range(2, 6))
"""Each impairment's draws are numbered apart, so that it changes no other."""


def propagate(
    link: LinkSettings, layout: Layout, symbols: Samples, rng: FrameRandom
) -> tuple[Samples, Samples, Samples | None]:
    """Return the data and the pilots as they arrive, without noise, and the data's channel."""
    sent, turn = waveform.joined(layout, symbols), None
    if isinstance(link.amplifier, Amplifier):
        sent = _amplified(link.amplifier, layout, sent)
    if not link.parts.channel.fades:
        return (*waveform.parted(layout, sent), None)
    if link.in_time:
        source = FrameRandom(rng.keys, symbols, _OSCILLATOR_DRAWS)
        turn = time_domain.oscillator(layout, link.frequency_offset, link.phase_noise, source)
    arrived, channel = _faded(link.parts.channel, layout, sent, turn, rng)
    if isinstance(link.interferer, Interferer):
        arrived = arrived + _interference(link.interferer, link, layout, sent, turn, rng)
    return (*waveform.parted(layout, arrived), channel)


def digitise(
    adc: Adc, layout: Layout, samples: Samples, pilots: Samples, variance: Reals, keys: np.ndarray
) -> tuple[Samples, Samples]:
    """Convert the waveform of the data and the pilots. What lies around them has only noise."""
    values, share = waveform.joined(layout, samples, pilots), waveform.occupancy(layout)
    spectra, vacant = waveform.to_spectra(layout, values), waveform.vacant(layout)
    if vacant.any():
        noise = complex_normal(tuple(spectra.shape), FrameRandom(keys, values, _ADC_DRAWS))
        spectra = spectra + noise * (like(vacant, noise) * variance[..., None, None] ** 0.5)
    level = share * power(values).mean(1) + (1 - share) * variance
    converted = adc.apply(waveform.transform(spectra, inverse=True), level[..., None, None])
    return waveform.parted(layout, waveform.from_spectra(layout, waveform.transform(converted)))


def _amplified(amplifier: Amplifier, layout: Layout, sent: Samples) -> Samples:
    spectra = waveform.to_spectra(layout, sent, amplifier.oversampling)
    level = waveform.occupancy(layout) / amplifier.oversampling
    clipped = amplifier.apply(waveform.transform(spectra, inverse=True), level)
    return waveform.from_spectra(layout, waveform.transform(clipped))


def _faded(
    model: Channel, layout: Layout, sent: Samples, turn: Samples | None, rng: FrameRandom
) -> tuple[Samples, Samples]:
    """Return what arrives at every place, and H at the data. A `turn` means the time domain."""
    if turn is not None:
        return time_domain.convolve(model.paths(len(sent), layout.lattice, rng), layout, sent, turn)
    if not layout.sounded:
        channel = responded(model, len(sent), layout.places, rng, sent)
        return through(channel, sent), channel[:, : len(layout.data)]
    channel = responded(model, len(sent), layout.data, rng, sent)
    index = np.append(np.arange(len(layout.data)), layout.pilots.carrier)
    return through(rows_at(channel, index), sent), channel


def _interference(
    user: Interferer,
    link: LinkSettings,
    layout: Layout,
    ours: Samples,
    turn: Samples | None,
    rng: FrameRandom,
) -> Samples:
    """The streams go over as many channels of our size as they need."""
    (frames, places, tx), model = ours.shape, link.parts.channel
    points = like(user.points(tx), ours)
    draws = uniform((frames, places, user.streams), FrameRandom(rng.keys, ours, _INTERFERER_DATA))
    data = zeros(ours, (frames, places, tx * math.ceil(user.streams / tx)))
    data[..., : user.streams] = namespace(ours).take(points, cast(draws * len(points), "int64"))
    source = FrameRandom(rng.keys, rng.template, _INTERFERER_DRAWS)
    parts = (data[..., first : first + tx] for first in range(0, user.streams, tx))
    return sum(_faded(model, layout, part, turn, source)[0] for part in parts)
