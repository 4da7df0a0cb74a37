"""The fused link against the stages of `neuralfec.link`, on the same random numbers."""

import math

import numpy as np
import pytest

from neuralfec.link import Link, demap, detect, ls_error_variance
from neuralfec.link.fused import FADING, NOISE, PILOTS, FusedLink
from neuralfec.link.fused_noise import LANES, draw


def normals(states, count):
    """Return (frames, count) complex draws of the kernel's generator."""
    out = np.empty((len(states), count, 2, LANES), np.float32)
    for state, rows in zip(states.copy(), out, strict=True):
        draw(state, rows.reshape(-1, LANES), count, np.float32(1))
    return (out[:, :, 0] + 1j * out[:, :, 1]).transpose(0, 2, 1).reshape(-1, count)


def staged(link, coded, ebn0_db, seeds):
    (frames, n), qam = coded.shape, link.constellation
    vectors, tx, rx = link.vectors(n), link.streams, link.mimo.rx if link.mimo else 1
    interleaver, variance = link.interleaver_for(n), link.noise_variance(ebn0_db, 0.5)

    def noise(source, *shape):
        return normals(seeds[:, source], math.prod(shape))[:frames].reshape(frames, *shape)

    bits = interleaver.interleave(coded) if interleaver else coded
    bits = np.pad(bits, [(0, 0), (0, vectors * tx * qam.bits_per_symbol - n)])
    symbols = qam.map(bits).reshape(frames, vectors, tx)
    received = variance**0.5 * noise(NOISE, vectors, rx)
    if link.channel == "awgn":
        equalised = symbols + received, variance
    else:
        channel = noise(FADING, vectors, 1, 1)
        if link.mimo:
            taps = noise(FADING, link.taps, rx, tx)
            channel = np.einsum("vl,flrt->fvrt", link.mimo.steering(vectors), taps)
        received = received + (channel @ symbols[..., None])[..., 0]
        error = ls_error_variance(variance, tx) * (link.csi == "ls")
        channel = channel + error**0.5 * noise(PILOTS, vectors, rx, tx)
        equalised = detect(
            received, channel, variance, link.detector_in_use, channel_error=error, channel_power=1
        )
    soft = demap(*equalised, qam, link.demapper).reshape(frames, -1)[:, :n]
    return interleaver.deinterleave(soft) if interleaver else soft


LINKS = [
    Link(),
    Link(demapper="distance"),
    Link("qpsk", labelling="lte", demapper="hard"),
    Link("256qam", interleaver="wifi"),
    Link("64qam", "rayleigh", labelling="lte", csi="ls"),
    Link("bpsk", "rayleigh", demapper="distance"),
    Link("16qam", "mimo", csi="ls"),
    Link("16qam", "mimo", csi="ls", demapper="distance"),
    Link("64qam", "mimo", antennas="3x5", taps=7, csi="ls", detector="zf"),
    Link("qpsk", "mimo", antennas="8x8", taps=1, detector="mmse-paper", interleaver="none"),
    Link("bpsk", "mimo", antennas="1x2"),
]


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(("frames", "n"), [(1, 1), (35, 397), (16, 64)])
def test_soft_bits_equal_those_of_the_stages(link, frames, n):
    rng = np.random.default_rng(n)
    coded = rng.integers(0, 2, (frames, n), dtype=np.uint8)
    seeds = FusedLink.seeds(frames, rng)
    assert FusedLink.supports(link, n)
    soft = FusedLink(link, n).transmit(coded, 9, 0.5, seeds)
    np.testing.assert_allclose(soft, staged(link, coded, 9, seeds), rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize("link", LINKS)
def test_error_rate_equals_that_of_the_link_and_extremes_stay_finite(link):
    rng = np.random.default_rng(1)
    coded = rng.integers(0, 2, (6000, 48), dtype=np.uint8)
    fused, seeds = FusedLink(link, 48), FusedLink.seeds(6000, rng)
    expected = np.mean((link.transmit(coded, 2, 0.5, rng) > 0) != coded)
    measured = np.mean((fused.transmit(coded, 2, 0.5, seeds) > 0) != coded)
    assert measured == pytest.approx(expected, rel=0.06)
    assert np.isfinite(fused.transmit(coded, -100, 0.5, seeds)).all()
    clean = fused.transmit(coded, 100, 0.5, seeds)
    assert np.isfinite(clean).all()
    assert np.mean((clean > 0) != coded) < 1e-4


def test_noise_is_white_circular_and_gaussian_into_the_tails():
    z = normals(FusedLink.seeds(LANES, np.random.default_rng(2))[:, NOISE], 250_000)
    for axis in (z.real, z.imag, (z * np.exp(0.7j)).real):
        for threshold in (-4, -2, 0, 0.5, 1, 2, 3, 4):
            expected = z.size * math.erfc(threshold / math.sqrt(2)) / 2
            spread = math.sqrt(expected * (1 - expected / z.size))
            assert abs(np.sum(axis * math.sqrt(2) > threshold) - expected) < 4 * spread
    for product in (z * z, z[1:] * z[:-1].conj(), z[:, 1:] * z[:, :-1].conj(), abs(z) ** 2 - 1):
        assert abs(product.mean()) < 4 / math.sqrt(z.size)


@pytest.mark.parametrize(
    "link",
    [
        Link(bursts=True),
        Link(impulses=True),
        Link(clipping=True),
        Link(demapper="exact"),
        Link(channel="mimo", antennas="4x2"),
        Link(channel="mimo", subcarriers=64),
    ],
)
def test_what_the_kernel_lacks_is_declined(link):
    assert not FusedLink.supports(link, 100)
