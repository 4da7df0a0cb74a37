"""Each stage's kernel against its plain reference, and the fused link against the stages."""

import math

import numpy as np
import pytest

from neuralfec.codes.interleaver import make_interleaver
from neuralfec.kernels.modem.noise import add_drawn
from neuralfec.link import (
    DEMAPPERS,
    DETECTORS,
    Constellation,
    Estimate,
    Link,
    awgn,
    complex_normal,
    demap,
    detect,
    uniform,
)
from neuralfec.link.demapping import TAKE_PRIORS, reference_demap
from neuralfec.link.fused import is_fusable
from neuralfec.link.products import through, times_matrix, weighed_rows
from neuralfec.link.randomness import FrameRandom, random_words
from neuralfec.registry.link import DETECTORS as REGISTERED

COUNTS = (1, 15, 16, 17, 100)
CONSTELLATIONS = [
    *(Constellation(name) for name in ("bpsk", "qpsk", "16qam", "64qam", "8psk")),
    *(Constellation(name, "lte") for name in ("bpsk", "qpsk", "16qam", "256qam")),
    Constellation(np.random.default_rng(0).normal(size=(32, 2))),
]
every_constellation = pytest.mark.parametrize("constellation", CONSTELLATIONS, ids=lambda c: c.name)


def normal(rng, *shape):
    return (rng.normal(size=(*shape, 2)) @ [1, 1j] / math.sqrt(2)).astype(np.complex64)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@every_constellation
def test_mapper(constellation, rng):
    for count in COUNTS:
        bits = rng.integers(0, 2, (2, count * constellation.bits_per_symbol), dtype=np.uint8)
        np.testing.assert_array_equal(constellation.map(bits), constellation.reference_map(bits))


@every_constellation
@pytest.mark.parametrize("method", DEMAPPERS)
def test_demapper(constellation, method, rng):
    for count in COUNTS:
        symbols, variance = normal(rng, count), rng.uniform(0.05, 2, count).astype(np.float32)
        prior = rng.normal(0, 5, count * constellation.bits_per_symbol).astype(np.float32)
        prior[::7] *= np.inf
        for known in (None, prior)[: 1 + (method in TAKE_PRIORS)]:
            soft = demap(symbols, variance, constellation, method, prior=known)
            expected = reference_demap(symbols, variance, constellation, method, known)
            np.testing.assert_allclose(soft, expected.ravel(), rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize("method", DEMAPPERS)
def test_nan_reaches_only_its_own_soft_bits(method):
    soft = demap([1, np.nan * (1 + 1j), 1j], 0.5, Constellation("16qam"), method)
    assert np.isnan(soft).tolist() == [False] * 4 + [True] * 4 + [False] * 4


@pytest.mark.parametrize("method", DETECTORS)
@pytest.mark.parametrize(("tx", "rx"), [(1, 1), (2, 2), (4, 4), (3, 5), (4, 2), (9, 9)])
def test_detector(method, tx, rx, rng):
    for count, power in zip(COUNTS, (None, 1, None, 2, 1), strict=True):
        channel, received = normal(rng, count, rx, tx) + 2 * np.eye(rx, tx), normal(rng, count, rx)
        variance = rng.uniform(0.1, 1, count)
        found = detect(received, channel, variance, method, channel_error=0.01, channel_power=power)
        estimate = Estimate(channel.astype(np.complex64), 0.01, variance, power=power)
        expected = REGISTERED.build(method).reference(received, estimate)
        for ours, theirs in zip(found, expected, strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-2, atol=1e-3)


@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (2, 2), (3, 4), (4, 4), (3, 16), (7, 11)])
def test_the_products_of_the_channel_and_the_estimator(rows, columns, rng):
    for count in COUNTS:
        matrices, vectors = normal(rng, count, rows, columns), normal(rng, count, columns)
        weights = normal(rng, 5, rows)
        for found, expected in (
            (through(matrices, vectors), (matrices @ vectors[..., None])[..., 0]),
            (weighed_rows(weights, matrices), weights @ matrices),
            (times_matrix(weights, matrices[0]), weights @ matrices[0]),
        ):
            np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_interleaver(dtype, rng):
    for count in COUNTS:
        values = rng.integers(0, 200, (3, count)).astype(dtype)
        interleaver = make_interleaver("random", count)
        values.flags.writeable = False
        sent = interleaver.interleave(values)
        np.testing.assert_array_equal(sent, values[:, interleaver.permutation])
        np.testing.assert_array_equal(interleaver.deinterleave(sent), values)


def test_noise_is_the_box_muller_transform_of_its_words(rng):
    words, noise = random_words(1000, rng), np.empty(1000, np.complex64)
    add_drawn(noise[:0], np.full(1, 4, np.float32), words, noise)
    size, turn = words.view(np.uint32).reshape(-1, 2).T
    angle = turn.view(np.int32) * (np.pi / 4 / 2**31)
    sin, cos = np.sin(angle), np.where(turn & 1, -np.cos(angle), np.cos(angle))
    direction = np.where(turn & 2, cos + 1j * sin, sin + 1j * cos)
    np.testing.assert_allclose(
        noise, 2 * np.sqrt(-np.log((size + 0.5) / 2**32)) * direction, atol=1e-4
    )


def test_noise_is_white_circular_and_gaussian_into_the_tails(rng):
    source = FrameRandom(random_words(4000, rng))
    z, later = (complex_normal((4000, 1001), source) for _ in range(2))
    for axis in (z.real, z.imag, (z * np.exp(0.7j)).real):
        for threshold in (-4, -2, 0, 0.5, 1, 2, 3, 4):
            expected = z.size * math.erfc(threshold / math.sqrt(2)) / 2
            spread = math.sqrt(expected * (1 - expected / z.size))
            assert abs(np.sum(axis * math.sqrt(2) > threshold) - expected) < 4 * spread
    neighbours = [z[1:] * z[:-1].conj(), z * later.conj()]
    neighbours += [z[:, lag:] * z[:, :-lag].conj() for lag in (1, 16)]
    for product in (z * z, abs(z) ** 2 - 1, uniform(z.shape, source) - 0.5, *neighbours):
        assert abs(product.mean()) < 4 / math.sqrt(z.size)


@pytest.mark.parametrize("kind", [np.random.PCG64, np.random.MT19937])
def test_the_noise_on_a_stream_does_not_depend_on_its_pieces(kind):
    whole, rng = awgn(np.ones(5000), 2, np.random.Generator(kind(1))), np.random.Generator(kind(1))
    pieces = [awgn(np.ones(count), 2, rng) for count in (1, 0, 20, 4979)]
    np.testing.assert_array_equal(np.concatenate(pieces), whole)
    assert abs(whole.mean() - 1) < 0.1 and whole.var() == pytest.approx(2, rel=0.1)


FUSED = [
    Link(),
    Link("qpsk", labelling="lte", demapper="hard"),
    Link("8psk", interleaver="none", demapper="exact"),
    Link("256qam", interleaver="wifi"),
    Link("64qam", "rayleigh", labelling="lte", csi="ls"),
    Link("bpsk", "rayleigh", demapper="distance"),
    Link("16qam", "mimo", csi="ls"),
    Link("16qam", "mimo", csi="ls", demapper="exact", subcarriers=7),
    Link("64qam", "mimo", antennas="3x5", taps=7, csi="ls", detector="zf"),
    Link("qpsk", "mimo", antennas="4x2", taps=1, detector="mmse-paper", interleaver="none"),
    Link("bpsk", "mimo", antennas="1x2", csi="ls", subcarriers=5),
]
STAGED = [Link(bursts=True), Link("qpsk", "mimo", csi="ls", impulses=True, clipping=True)]


@pytest.mark.parametrize("link", FUSED + STAGED)
@pytest.mark.parametrize(("frames", "n"), [(1, 1), (35, 397), (16, 64)])
def test_a_seed_gives_the_same_soft_bits_by_every_route_and_in_any_batches(link, frames, n, rng):
    coded = rng.integers(0, 2, (frames, n), dtype=np.uint8)
    assert is_fusable(link) == (link in FUSED)
    for ebn0_db in (np.full(1, 9), rng.uniform(0, 20, frames)):
        soft = link.transmit(coded, ebn0_db, 0.5, 1)
        np.testing.assert_array_equal(soft, link.receive(link.send(coded, ebn0_db, 0.5, 1)))
        source, each = np.random.default_rng(1), zip(coded, np.resize(ebn0_db, frames), strict=True)
        np.testing.assert_array_equal(soft, [link.transmit(*one, 0.5, source) for one in each])


@pytest.mark.parametrize("link", FUSED + STAGED)
def test_the_whole_link_equals_its_references_in_torch(link, rng):
    torch = pytest.importorskip("torch")
    coded = rng.integers(0, 2, (5, 300), dtype=np.uint8)
    expected = link.transmit(torch.tensor(coded), 6, 0.5, 1)
    np.testing.assert_allclose(link.transmit(coded, 6, 0.5, 1), expected, rtol=5e-3, atol=5e-3)


@pytest.mark.parametrize("link", FUSED[:-2])
def test_extremes_stay_finite(link, rng):
    coded = rng.integers(0, 2, (1000, 48), dtype=np.uint8)
    assert np.isfinite(link.transmit(coded, -100, 0.5, 1)).all()
    clean = link.transmit(coded, 100, 0.5, 1)
    assert np.isfinite(clean).all()
    assert np.mean((clean > 0) != coded) < 1e-4
