"""The time domain, and the impairments that strike the pilots too."""

import math

import numpy as np
import pytest

from neuralfec.link import (
    Adc,
    Amplifier,
    Channel,
    Grid,
    Link,
    NrGrid,
    TdlChannel,
    complex_normal,
    time_domain,
    transmission,
    waveform,
)
from neuralfec.link.products import through
from neuralfec.link.randomness import FrameRandom

GRID = Grid(32, 6, (3, 2), 1, prefix=4, pilot_symbols=(1, 4))
MOVING = {"name": "tdl-d", "doppler": 300, "correlation": "medium", "tx": 2, "rx": 3}
LINKS = [
    Link("qpsk", MOVING, grid=NrGrid(2), csi="ls", amplifier={"smoothness": 2}),
    Link("qpsk", {**MOVING, "delay_spread": 2e-6}, grid=GRID, phase_noise=5, frequency_offset=90),
    Link("16qam", "mimo", csi="ls", amplifier=True, interferer={"streams": 5}),
    Link("qpsk", "tgn-b", antennas="2x2", csi="ls", interferer=True, domain="time"),
    Link("qpsk", grid=GRID, csi="ls", adc={"bits": 12}),
    Link(amplifier=True),
]


def bits_for(n, frames):
    return np.random.default_rng(0).integers(0, 2, (frames, n), dtype=np.uint8)


def clean(link, frames=4, n=None):
    """The symbols sent and the reception, without noise."""
    bits = bits_for(n or link.slot_bits, frames)
    return transmission.mapped(link, bits), link.send(bits, np.inf, 1, 1)


def power(x):
    return np.mean(abs(x) ** 2)


class Echo(Channel):
    def response(self, frames, places, rng):
        echo = np.exp(-2j * np.pi * places.carrier * self.delay / places.carriers)
        return (0.8 + 0.6j * echo)[None, :, None, None] * complex_normal((frames, 1, 1, 1), rng)

    def __init__(self, delay):
        self.delay = delay


@pytest.mark.parametrize(
    "channel", ["awgn", "mimo", Echo(4), {"name": "tdl-e", "tx": 2, "rx": 3, "delay_spread": 3e-7}]
)
def test_within_the_prefix_the_time_domain_gives_what_the_subcarriers_do(channel):
    bits, link = bits_for(700, 3), Link("qpsk", channel, grid=GRID)
    one, other = (link.replace(domain=way).send(bits, 10, 1, 1) for way in ("frequency", "time"))
    for field in ("samples", "pilots", "channel"):
        np.testing.assert_allclose(getattr(one, field), getattr(other, field), atol=2e-5)


@pytest.mark.parametrize("size", [1, 2, 64, 120, 121, 128, 31 * 7, 37, 1536])
def test_the_transform_is_numpys(size):
    rows = complex_normal((3, 7, size), 1)
    for inverse, plain in enumerate((np.fft.fft, np.fft.ifft)):
        found = waveform.transform(rows, bool(inverse))
        np.testing.assert_allclose(found, plain(rows, norm="ortho"), atol=3e-6)


def test_the_time_domain_is_the_sum_over_paths_of_the_delayed_waveform():
    delays = np.array([0, 2.5, 7.3, 50]) / GRID.sample_rate
    channel, layout = TdlChannel(2, 3, doppler=2000, delays=delays), GRID.layout(2, 104)
    sent, keys = complex_normal((1, len(layout.places), 2), 1), np.array([7], np.uint64)
    paths = channel.paths(1, layout.lattice, FrameRandom(keys))
    turn = time_domain.oscillator(layout, 1000, 50, FrameRandom(keys))
    spectra, bins = waveform.to_spectra(layout, sent)[0], np.fft.fftfreq(32)
    samples = np.zeros((3, 6, 32), complex)
    for symbol, n, path in np.ndindex(6, 32, 4):
        source, within = divmod(36 * symbol + 4 + n - paths.delays[path], 36)
        if source >= 0:
            value = spectra[:, int(source)] @ np.exp(2j * np.pi * bins * (within - 4)) / 32**0.5
            gain = np.tensordot(paths.weights[symbol, n], paths.gains[0, 0, :, path], 1)
            samples[:, symbol, n] += gain @ value * turn[0, symbol, n]
    expected = waveform.from_spectra(layout, np.fft.fft(samples, norm="ortho")[None])
    np.testing.assert_allclose(
        time_domain.convolve(paths, layout, sent, turn)[0], expected, atol=2e-5
    )


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"channel": {"name": "tdl", "doppler": 750}}, (np.pi * 0.05) ** 2 / 6),
        ({"frequency_offset": 1500}, 1 - np.sinc(0.1) ** 2),
        ({"phase_noise": 150}, np.pi * 0.01 / 3),
        ({"channel": Echo(12)}, 0.36 * (2 / 8 - 1 / 64)),
        ({"channel": Echo(-8)}, 0.36 * (2 / 8 - 1 / 64)),
    ],
    ids=["doppler", "offset", "phase noise", "late echo", "early echo"],
)
def test_interference_has_the_power_of_its_closed_form(settings, expected):
    link = Link("qpsk", **settings, grid=Grid(64, 5, pilot_symbols=(0, 4)), domain="time")
    symbols, heard = clean(link, 1500)
    assert power(heard.samples - through(heard.channel, symbols)) == pytest.approx(
        expected, rel=0.07
    )


@pytest.mark.parametrize("grid", [None, Grid(128, pilot_symbols=(2, 11))])
def test_the_amplifier_adds_the_distortion_of_a_clipped_gaussian(grid):
    link = Link("16qam", "mimo", antennas="1x1", taps=1, grid=grid)
    ratio, plain = 10**0.2, clean(link, 40, 6144)[1]
    _, heard = clean(link.replace(amplifier={"backoff_db": 2, "oversampling": 1}), 40, 6144)
    gain = 1 - math.exp(-ratio) + math.sqrt(math.pi * ratio) / 2 * math.erfc(math.sqrt(ratio))
    expected = (1 - math.exp(-ratio)) / gain**2 - 1
    for field, tolerance in (("samples", 0.05), ("pilots", 0.4)):
        ours, theirs = getattr(heard, field), getattr(plain, field)
        assert power(ours - theirs) / power(theirs) == pytest.approx(expected, rel=tolerance)


def test_a_smooth_amplifier_follows_rapps_curve():
    sizes = np.array([1e-3, 1, 2, 1e6])
    found = Amplifier(0, smoothness=2).apply(sizes * 1j).imag
    np.testing.assert_allclose(found / found[0] * 1e-3, sizes / (1 + sizes**4) ** 0.25, rtol=1e-4)


@pytest.mark.parametrize(("bits", "error"), [(1, 0.3634), (2, 0.1188), (3, 0.03744), (4, 0.01154)])
def test_converters_reach_the_least_error_of_a_uniform_quantiser(bits, error):
    assert len(np.unique(Adc(bits).apply(complex_normal((9000,), 1)).real)) == 2**bits
    link = Link("16qam", "mimo", taps=1)
    (_, plain), (_, heard) = (
        clean(link, 40, 4096),
        clean(link.replace(adc={"bits": bits}), 40, 4096),
    )
    found = power(heard.samples - plain.samples) / power(plain.samples)
    assert found == pytest.approx(error / (1 - error), rel=0.06)
    assert power(heard.pilots - plain.pilots) > error / 2 * power(plain.pilots)


@pytest.mark.parametrize("grid", [None, GRID])
def test_an_interferer_has_its_power_and_its_rank_on_data_and_pilots(grid):
    link = Link("qpsk", "mimo", taps=1, grid=grid)
    _, plain = clean(link, 600, 800)
    _, heard = clean(link.replace(interferer={"power_db": -10, "streams": 2}), 600, 800)
    added, pilots = heard.samples - plain.samples, heard.pilots - plain.pilots
    assert (power(added), power(pilots)) == pytest.approx((0.4, 0.4), rel=0.05)
    both = np.concatenate([added[0], pilots[0, :, :, 0]])
    assert np.linalg.matrix_rank(both, tol=1e-3) == 2


@pytest.mark.parametrize("link", LINKS)
def test_the_batching_does_not_matter(link):
    bits, rng = bits_for(300, 5), np.random.default_rng(3)
    pieces = [link.transmit(part, 12, 1, rng) for part in (bits[:2], bits[2:2], bits[2:])]
    np.testing.assert_allclose(np.concatenate(pieces), link.transmit(bits, 12, 1, 3), 1e-4, 1e-4)


@pytest.mark.parametrize("link", LINKS)
def test_tensors_give_the_same_and_gradients_reach_the_symbols(link):
    torch = pytest.importorskip("torch")
    bits = bits_for(300, 3)
    soft = link.transmit(torch.tensor(bits), 12, 1, 3)
    np.testing.assert_allclose(soft, link.transmit(bits, 12, 1, 3), rtol=0.02, atol=0.1)

    def loss(symbols):
        keys, noise = np.arange(3, dtype=np.uint64), torch.full((3, 1), 0.1)
        return (transmission.carry(link, symbols, noise, keys, 300).samples.abs() ** 2).sum()

    symbols = transmission.mapped(link, torch.tensor(bits)).requires_grad_()
    (gradient,) = torch.autograd.grad(loss(symbols), symbols)
    step = 0.01 * gradient / gradient.abs().mean()
    slope = (loss(symbols + step) - loss(symbols - step)).item() / 2
    assert slope == pytest.approx((gradient.conj() * step).sum().real.item(), rel=0.03)


@pytest.mark.parametrize("link", LINKS)
def test_nothing_leaves_the_gpu(link):
    torch = pytest.importorskip("torch")
    from support.fake_cuda import fake_cuda

    with fake_cuda() as cuda:
        soft = link.transmit(torch.zeros((3, 101), dtype=torch.uint8, device=cuda), 3.0, 1, 1)
        assert (soft.device, soft.shape, soft.dtype) == (cuda, (3, 101), torch.float32)
