"""The LMMSE estimator against the true channel, a Wiener filter that is told all, and itself."""

import numpy as np
import pytest

from neuralfec.errors import ConfigError
from neuralfec.link import Constellation, Grid, Link, MimoChannel, complex_normal, receiver
from neuralfec.link.decisions import soft_symbols
from neuralfec.link.estimators.lmmse import LmmseEstimator
from neuralfec.link.products import adjoint, inverse, product

PAPER = Link("16qam", "mimo", csi="lmmse")
NR = {"name": "nr", "resource_blocks": 8, "spacing": 30e3, "pilot_symbols": [2, 11]}
LTE = {"name": "lte", "resource_blocks": 15}


def on_grid(profile, doppler, grid, antennas):
    channel = {"name": profile, "doppler": doppler}
    return Link("qpsk", channel, grid=grid, antennas=antennas, csi="lmmse")


LINKS = {
    "paper": PAPER,
    "one antenna": PAPER.replace(antennas="1x1"),
    "long": PAPER.replace(antennas="3x4", taps=20),
    "repeated": PAPER.replace(subcarriers=52),
    "nr": on_grid("tdlb100", 100, NR, "4x4"),
    "lte": on_grid("eva", 70, LTE, "2x2"),
    "wifi": on_grid("tgn-d", 0, "wifi", "2x2"),
}
every_link = pytest.mark.parametrize("link", LINKS.values(), ids=LINKS)


def send(link, ebn0_db, frames=24):
    coded = np.random.default_rng(0).integers(0, 2, (frames, 1000 * link.streams), dtype=np.uint8)
    return coded, link.send(coded, ebn0_db, 0.5, 1)


def squared_error(found, sent):
    return np.mean(abs(found.channel - sent.channel) ** 2)


@pytest.mark.parametrize(
    ("rows", "inner", "columns"), [(1, 1, 1), (4, 4, 4), (7, 3, 19), (2, 9, 8)]
)
def test_products_and_inverses_equal_numpys(rows, inner, columns):
    a, b = complex_normal((3, 1, rows, inner), 1), complex_normal((2, inner, columns), 2)
    np.testing.assert_allclose(product(a, b), a @ b, atol=1e-5)
    matrices = adjoint(b) @ b + np.eye(columns, dtype=np.float32)
    np.testing.assert_allclose(inverse(matrices), np.linalg.inv(matrices), atol=1e-5)


def test_an_inverse_survives_rows_that_are_nearly_alike():
    paths = np.exp(2j * np.pi * np.outer(np.arange(250), np.arange(46)) / 500)
    matrix = np.eye(46) + 25 * adjoint(paths) @ paths
    np.testing.assert_allclose(inverse(matrix.astype("c8")), np.linalg.inv(matrix), atol=5e-3)


@pytest.mark.parametrize("blocks", [1, 2, 3, 4])
@pytest.mark.parametrize("antennas", ["2x2", "4x2"])
def test_ports_that_share_pilots_in_a_narrow_band_still_beat_least_squares(blocks, antennas):
    link = on_grid("tdlc300", 0, {**NR, "resource_blocks": blocks}, antennas)
    sent = link.send(np.zeros((24, link.slot_bits), np.uint8), 30, 0.5, 1)
    ours, plain = (receiver.estimate(each, sent) for each in (link, link.replace(csi="ls")))
    assert squared_error(ours, sent) < squared_error(plain, sent)


@pytest.mark.parametrize(
    ("grid", "tx"),
    [(Grid(64, 4), 2), (Grid(64, 4), 8), (Grid(16, 4), 2), (Grid(128, 4, 8, 1, pilot_step=2), 4)],
)
def test_antennas_that_take_turns_on_the_pilots_beat_least_squares(grid, tx):
    channel = {"name": "tdl-b", "delay_spread": grid.prefix / grid.sample_rate / 12}
    link = Link("qpsk", channel, grid=grid, antennas=(tx, 2), csi="lmmse")
    sent = link.send(np.zeros((24, link.slot_bits), np.uint8), 30, 0.5, 1)
    ours, plain = (receiver.estimate(each, sent) for each in (link, link.replace(csi="ls")))
    assert squared_error(ours, sent) < squared_error(plain, sent)


@every_link
@pytest.mark.parametrize("ebn0_db", [3, 22])
def test_it_beats_least_squares_and_knows_its_error_and_the_noise(link, ebn0_db):
    _, sent = send(link, ebn0_db)
    found, rough = (receiver.estimate(link.replace(csi=csi), sent) for csi in ("lmmse", "ls"))
    assert squared_error(found, sent) < 0.5 * squared_error(rough, sent)
    assert 0.4 < squared_error(found, sent) / found.error.mean() < 1.8
    assert found.variance.mean() == pytest.approx(sent.variance.mean(), rel=0.12)


def test_it_is_near_the_wiener_filter_that_is_told_the_taps():
    _, sent = send(PAPER, 8, frames=100)
    steering = MimoChannel().steering(sent.samples.shape[1]).astype(complex)
    rough = receiver.estimate(PAPER.replace(csi="ls"), sent)
    system = adjoint(steering) @ steering + rough.error[0, 0] * np.eye(3)
    best = np.einsum(
        "vw,fwrt->fvrt", steering @ np.linalg.solve(system, adjoint(steering)), rough.channel
    )
    least = np.mean(abs(best - sent.channel) ** 2)
    assert least < squared_error(receiver.estimate(PAPER, sent), sent) < 1.6 * least


def test_it_follows_the_doppler_spread():
    errors = []
    for doppler in (5, 400):
        link = on_grid("epa", doppler, LTE, "2x2")
        _, sent = send(link, 10)
        errors.append(squared_error(receiver.estimate(link, sent), sent))
    held = np.mean(abs(sent.channel - sent.channel[:, :1]) ** 2)
    assert errors[0] < 0.7 * errors[1] < 0.1 * held


@every_link
def test_the_kernel_numpy_and_torch_agree_at_any_gain_and_whatever_n0_is_told(link):
    torch = pytest.importorskip("torch")
    seen, estimator = receiver.observe(link, send(link, 10, frames=4)[1]), LmmseEstimator()
    expected = estimator.reference(seen)
    arrays = {"samples": seen.samples, "pilots": seen.pilots, "variance": seen.variance}
    for gain, kind in ((1, np.asarray), (1e-6, np.asarray), (3e4, torch.tensor)):
        given = {name: kind(np.float32(gain) * values) for name, values in arrays.items()}
        found = estimator.estimate(seen._replace(**given))
        np.testing.assert_allclose(found.channel / gain, expected.channel, atol=3e-3)
        np.testing.assert_allclose(found.error / gain**2, expected.error, rtol=0.02)
        np.testing.assert_allclose(found.variance / gain**2, expected.variance, rtol=0.02)
    alone = estimator.estimate(seen.of_frames(slice(2, 3)))
    np.testing.assert_allclose(alone.channel[0], expected.channel[2], atol=3e-3)


@pytest.mark.parametrize("name", ["paper", "nr"])
def test_it_never_leaves_the_gpu(name):
    torch = pytest.importorskip("torch")
    from support.fake_cuda import fake_cuda

    with fake_cuda() as cuda:
        bits = torch.zeros((2, 1000), dtype=torch.uint8, device=cuda)
        assert LINKS[name].transmit(bits, 3.0, "1/2", 1).device == cuda


def test_gradients_reach_the_pilots():
    torch = pytest.importorskip("torch")
    seen = receiver.observe(PAPER, send(PAPER, 10, frames=1)[1])
    pilots, samples, told = map(torch.tensor, (seen.pilots, seen.samples, seen.variance))

    def loss(values):
        found = LmmseEstimator().estimate(
            seen._replace(samples=samples, pilots=values, variance=told)
        )
        return found.channel.abs().square().sum()

    step = 0.01 * pilots.flip(1)
    loss(pilots.requires_grad_()).backward()
    change = (loss(pilots + step) - loss(pilots - step)).item() / 2
    assert (pilots.grad.conj() * step).real.sum().item() == pytest.approx(change, rel=0.05)


@pytest.mark.parametrize("name", ["paper", "nr"])
def test_an_interferers_covariance_is_found_and_used(name):
    link = LINKS[name].replace(modulation="qpsk", antennas="2x4", interferer={"power_db": 3})
    coded, sent = send(link, 15)
    blind = link.replace(csi={"name": "lmmse", "interference": False})
    aware, unaware = (np.mean((each.receive(sent) > 0) != coded) for each in (link, blind))
    assert unaware > 0.03 and aware < unaware / 2.5
    assert receiver.estimate(LINKS[name], send(LINKS[name], 15)[1]).covariance is None


def test_decisions_lower_the_error_where_pilots_are_few():
    link = on_grid("tdlc300", 500, NR, "2x2")
    coded, sent = send(link, 12)
    seen = receiver.for_later_passes(link, sent)
    known = link.order(sent.length).to_channel(40 * coded.astype(np.float32) - 20, -20)
    first = squared_error(receiver.estimate(link, sent), sent)
    assert squared_error(receiver.estimate_again(link, seen, known), sent) < 0.4 * first
    assert squared_error(receiver.estimate_again(link, seen, 0 * known), sent) < 1.05 * first
    assert receiver.for_later_passes(PAPER, send(PAPER, 9)[1]) is None


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "64qam"])
@pytest.mark.parametrize("labelling", ["wifi", "lte"])
def test_soft_symbols_equal_the_sum_over_all_points(name, labelling):
    qam = Constellation(name, labelling)
    size = qam.bits_per_symbol
    soft = np.random.default_rng(1).normal(0, 3, (5, 2 * size)).astype(np.float32)
    labels = np.arange(2**size)[:, None] >> np.arange(size)[::-1] & 1
    chances = np.exp(soft.reshape(5, 1, 2, size) @ labels.T)
    chances /= chances.sum(-1, keepdims=True)
    mean, variance = soft_symbols(soft, qam, 2)
    np.testing.assert_allclose(mean, chances @ qam.points, atol=1e-5)
    np.testing.assert_allclose(variance, chances @ abs(qam.points) ** 2 - abs(mean) ** 2, atol=1e-5)


@pytest.mark.parametrize(
    "link",
    [Link("qpsk", "rayleigh", csi="lmmse"), *(PAPER.replace(subcarriers=n) for n in (1, 2, 5, 16))],
)
@pytest.mark.parametrize("n", [1, 70, 1000])
def test_few_or_unrelated_carriers_do_no_worse_than_least_squares(link, n):
    sent = link.send(np.zeros((200, n), np.uint8), 5, 0.5, 1)
    found, rough = (receiver.estimate(link.replace(csi=csi), sent) for csi in ("lmmse", "ls"))
    assert squared_error(found, sent) < 1.02 * squared_error(rough, sent)


@every_link
def test_no_noise_no_signal_and_no_frames_stay_finite(link):
    coded, sent = send(link, np.inf, frames=3)
    assert np.mean((link.receive(sent) > 0) != coded) < 0.01
    sent.pilots[1], sent.pilots[2, 0] = 0, np.nan
    assert np.isfinite(link.receive(sent)[:2]).all()
    assert link.transmit(coded[:0], 5, 0.5).shape == (0, coded.shape[1])


def test_bad_options_are_named():
    with pytest.raises(ConfigError, match="estimated, given"):
        PAPER.replace(csi={"name": "lmmse", "noise": "guess"})
