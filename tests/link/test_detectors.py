import itertools

import numpy as np
import pytest

from neuralfec.errors import ConfigError
from neuralfec.link import Constellation, Link, detect_soft
from neuralfec.link.detectors.inputs import reference_whitened, whitened
from neuralfec.link.records import Estimate

METHODS = ["mmse-pic", "ep", "k-best", "ml"]
ODD = Constellation([0.2, 1 + 1j, -1.5j, -1 + 0.3j])
QAM = Constellation("16qam")
CASES = [
    (Constellation("bpsk"), 1, 1),
    (Constellation("bpsk", "lte"), 3, 2),
    (Constellation("qpsk"), 4, 4),
    (Constellation("16qam", "lte"), 3, 4),
    (QAM, 2, 1),
    (Constellation("64qam"), 2, 3),
    (Constellation("256qam"), 1, 2),
    (Constellation("8psk"), 3, 3),
    (ODD, 2, 8),
]


def normal(rng, *shape):
    return (rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)).astype(np.complex64)


def draw(constellation, tx, rx, variance, vectors=19, seed=0):
    """Bits, y, H, and priors that are true log-likelihood ratios."""
    rng = np.random.default_rng(seed)
    bits = rng.integers(0, 2, (2, vectors * tx * constellation.bits_per_symbol), dtype=np.uint8)
    channel = normal(rng, 2, vectors, rx, tx)
    clean = (channel @ constellation.map(bits).reshape(2, vectors, tx, 1))[..., 0]
    prior = (4.0 * bits - 2 + 2 * rng.normal(size=bits.shape)).astype(np.float32)
    return bits, clean + np.float32(variance**0.5) * normal(rng, 2, vectors, rx), channel, prior


def brute_force(received, channel, covariance, constellation, prior, exact=False):
    size = channel.shape[-1] * constellation.bits_per_symbol
    words = np.array(list(itertools.product((0, 1), repeat=size)), np.uint8)
    errors = received[..., None] - channel.astype(complex) @ constellation.map(words).T
    scores = -(errors.conj() * (np.linalg.inv(covariance) @ errors)).real.sum(-2)
    scores += prior.reshape(*scores.shape[:2], size).astype(float) @ words.T
    merge = (np.logaddexp if exact else np.maximum).reduce
    soft = [merge(scores[..., w == 1], -1) - merge(scores[..., w == 0], -1) for w in words.T]
    return np.stack(soft, -1).reshape(prior.shape) - prior


@pytest.mark.parametrize(("constellation", "tx", "rx"), CASES)
def test_ml_and_a_full_list_equal_brute_force(constellation, tx, rx):
    _, y, h, prior = draw(constellation, tx, rx, 0.3)
    for method, options in (("ml", {}), ("ml", {"demapper": "exact"}), ("k-best", {"k": 4096})):
        expected = brute_force(y, h, 0.3 * np.eye(rx), constellation, prior, "demapper" in options)
        soft = detect_soft(y, h, 0.3, constellation, method, prior, **options)
        np.testing.assert_allclose(soft, expected, rtol=1e-3, atol=2e-3)


def test_interference_and_the_error_of_the_estimate_count_as_noise():
    _, y, h, prior = draw(QAM, 2, 3, 0.3)
    other = normal(np.random.default_rng(1), 2, 1, 3, 2)
    covariance = other @ other.conj().swapaxes(-1, -2)
    soft = detect_soft(y, h, 0.2, QAM, "ml", prior, covariance=covariance, channel_error=0.05)
    expected = brute_force(y, h, covariance + 0.3 * np.eye(3), QAM, prior)
    np.testing.assert_allclose(soft, expected, rtol=1e-3, atol=2e-3)
    estimate = Estimate(h, 0.05, 0.2, covariance)
    fast, plain = whitened(y, estimate), reference_whitened(y, estimate)
    np.testing.assert_allclose(fast[0], plain[0], atol=1e-4)
    np.testing.assert_allclose(fast[1].channel, plain[1].channel, atol=1e-4)


def test_mmse_pic_without_priors_is_mmse():
    _, y, h, _ = draw(QAM, 4, 4, 0.2)
    expected = detect_soft(y, h, 0.2, QAM, "mmse")
    np.testing.assert_allclose(detect_soft(y, h, 0.2, QAM, "mmse-pic"), expected, 1e-3, 1e-3)


@pytest.mark.parametrize("method", ["mmse-pic", "ep"])
@pytest.mark.parametrize(("constellation", "tx", "rx"), CASES)
def test_cancelling_is_exact_once_the_other_streams_are_known(method, constellation, tx, rx):
    bits, y, h, prior = draw(constellation, tx, rx, 0.3)
    first = np.arange(bits.shape[1]) // constellation.bits_per_symbol % tx == 0
    prior = np.where(first, prior, 400.0 * bits - 200).astype(np.float32)
    expected = brute_force(y, h, 0.3 * np.eye(rx), constellation, prior, True)
    soft = detect_soft(y, h, 0.3, constellation, method, prior, demapper="exact")
    np.testing.assert_allclose(soft[:, first], expected[:, first], rtol=0.03, atol=0.1)


def test_the_detectors_rank_as_they_should():
    bits, y, h, _ = draw(QAM, 4, 4, 0.06, vectors=600)
    errors = {
        method: ((detect_soft(y, h, 0.06, QAM, method) > 0) != bits).sum()
        for method in ("mmse", "ep", "k-best", "ml")
    }
    assert 100 < errors["ml"] < errors["ep"] < 0.6 * errors["mmse"]
    assert errors["k-best"] < 1.05 * errors["ml"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("tx", "rx"), [(1, 1), (4, 4), (8, 8), (8, 2)])
def test_hard_cases_give_finite_soft_bits(method, tx, rx):
    qam = QAM if tx < 8 or method != "ml" else Constellation("bpsk")
    bits, y, h, _ = draw(qam, tx, rx, 0)
    certain = np.where(bits, np.inf, -np.inf)
    channels = h, 0 * h, np.repeat(h[..., :1], tx, -1), h * (np.arange(tx) > 0)
    for channel, variance, prior in itertools.product(
        channels, (0, 1e-7, 1e30), (None, certain, -certain)
    ):
        assert np.isfinite(detect_soft(y, channel, variance, qam, method, prior)).all()
    assert ((detect_soft(y, h, 0, qam, method, None if tx <= rx else certain) > 0) == bits).all()
    assert detect_soft(y[:0], h[:0], 0.1, qam, method).shape == (0, bits.shape[1])


@pytest.mark.parametrize("method", METHODS)
def test_the_gain_has_no_effect_and_a_nan_stays_in_its_vector(method):
    _, y, h, prior = draw(QAM, 3, 3, 0.2)
    expected = detect_soft(y, h, 0.2, QAM, method, prior)
    for gain in (1e-9, 1e9):
        soft = detect_soft(gain * y, gain * h, 0.2 * gain**2, QAM, method, prior)
        np.testing.assert_allclose(soft, expected, rtol=1e-2, atol=1e-2)
    y[0, 0], h[0, 1] = np.nan, np.inf
    with np.errstate(invalid="ignore"):
        soft = detect_soft(y, h, 0.2, QAM, method, prior)
    np.testing.assert_array_equal(soft.ravel()[24:], expected.ravel()[24:])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("gain", [1e-8, 1e8])
def test_no_noise_and_no_interference_give_the_bits_at_any_gain(method, gain):
    bits, y, h, _ = draw(QAM, 2, 3, 0)
    soft = detect_soft(gain * y, gain * h, 0, QAM, method, covariance=np.zeros((3, 3)))
    assert ((soft > 0) == bits).all()


def test_what_cannot_work_is_refused_when_the_link_is_built():
    with pytest.raises(ConfigError, match=r"2\*\*32 candidates.*k-best"):
        Link("16qam", "mimo", antennas="8x8", detector="ml")
    with pytest.raises(ConfigError, match="k=0"):
        Link("16qam", "mimo", detector={"name": "k-best", "k": 0})
    with pytest.raises(ConfigError, match="demapper=exact"):
        Link("16qam", "mimo", detector="k-best", demapper="exact")
    with pytest.raises(ConfigError, match="max-log or exact"):
        Link("16qam", "mimo", detector="ep", demapper="hard")


@pytest.mark.parametrize("method", [*METHODS, {"name": "k-best", "k": 5}])
@pytest.mark.parametrize(("constellation", "tx", "rx"), CASES)
def test_kernels_agree_with_torch(method, constellation, tx, rx):
    torch = pytest.importorskip("torch")
    _, y, h, prior = draw(constellation, tx, rx, 0.3)
    for known in (None, prior):
        expected = detect_soft(y, h, 0.3, constellation, method, known)
        soft = detect_soft(torch.tensor(y), torch.tensor(h), 0.3, constellation, method, known)
        np.testing.assert_allclose(soft, expected, rtol=5e-3, atol=1e-2)


@pytest.mark.parametrize("method", METHODS)
def test_gradients_agree_with_differences(method):
    torch = pytest.importorskip("torch")
    from support.gradients import check_gradients

    _, y, h, prior = draw(QAM, 2, 3, 0.5, vectors=3)
    other = normal(np.random.default_rng(1), 3, 1)

    def soft(y, h, variance, prior, other):
        return detect_soft(y, h, variance, QAM, method, prior, covariance=other @ other.mH / 4)

    check_gradients(soft, *map(torch.tensor, (y, h, np.float32(0.5), prior, other)))


@pytest.mark.parametrize("method", METHODS)
def test_detection_never_leaves_the_gpu(method):
    torch = pytest.importorskip("torch")
    from support.fake_cuda import fake_cuda

    with fake_cuda() as cuda:
        h = torch.zeros((2, 3, 2, 1), dtype=torch.complex64, device=cuda)
        prior = torch.zeros((2, 12), device=cuda)
        soft = detect_soft(h[..., 0], h, 0.1, QAM, method, prior, covariance=h @ h.mH)
        assert (soft.device, soft.shape, soft.dtype) == (cuda, (2, 12), torch.float32)
