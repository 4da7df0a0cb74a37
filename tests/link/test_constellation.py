import itertools

import numpy as np
import pytest

from neuralfec.errors import ConfigError, InputError
from neuralfec.link import DEMAPPERS, LABELLINGS, MODULATIONS, Constellation, awgn, demap

EVERY = [Constellation(m, labelling) for m, labelling in itertools.product(MODULATIONS, LABELLINGS)]
every_constellation = pytest.mark.parametrize(
    "constellation", EVERY, ids=lambda c: f"{c.modulation}-{c.labelling}"
)


def labels(width):
    return np.array(list(itertools.product((0, 1), repeat=width)), dtype=np.uint8)


@pytest.mark.parametrize(
    ("modulation", "energy", "left_to_right"),
    [
        ("qpsk", 2, "0 1"),
        ("16qam", 10, "00 01 11 10"),
        ("64qam", 42, "000 001 011 010 110 111 101 100"),
        (
            "256qam",
            170,
            "0000 0001 0011 0010 0110 0111 0101 0100 1100 1101 1111 1110 1010 1011 1001 1000",
        ),
    ],
)
def test_wifi_labels_are_those_of_the_standard(modulation, energy, left_to_right):
    words = left_to_right.split()
    level = dict(zip(words, range(1 - len(words), len(words), 2), strict=True))
    bits = [int(bit) for i in words for q in words for bit in i + q]
    expected = [level[i] + 1j * level[q] for i in words for q in words]
    np.testing.assert_allclose(Constellation(modulation).map(bits) * energy**0.5, expected, 1e-6)


@pytest.mark.parametrize(
    ("modulation", "energy", "axis"),
    [
        ("qpsk", 2, lambda s: s[0]),
        ("16qam", 10, lambda s: s[0] * (2 - s[1])),
        ("64qam", 42, lambda s: s[0] * (4 - s[1] * (2 - s[2]))),
        ("256qam", 170, lambda s: s[0] * (8 - s[1] * (4 - s[2] * (2 - s[3])))),
    ],
)
def test_lte_labels_follow_the_3gpp_formulas(modulation, energy, axis):
    constellation = Constellation(modulation, "lte")
    bits = labels(constellation.bits_per_symbol)
    signs = 1 - 2 * bits.T.astype(int)
    expected = axis(signs[0::2]) + 1j * axis(signs[1::2])
    np.testing.assert_allclose(constellation.map(bits)[:, 0] * energy**0.5, expected, 1e-6)


def test_bpsk_of_both_standards():
    assert Constellation("bpsk").map([0, 1]).tolist() == [-1, 1]
    diagonal = Constellation("bpsk", "lte").map([0, 1]) * 2**0.5
    np.testing.assert_allclose(diagonal, [1 + 1j, -1 - 1j], 1e-6)


@every_constellation
def test_demappers_equal_a_search_over_all_points(constellation):
    rng = np.random.default_rng(1)
    symbols = awgn(np.zeros(200), 1.5, rng)
    variance = rng.uniform(0.02, 2, 200)
    distance = np.abs(symbols[:, None].astype(complex) - constellation.points)
    metric = -(distance**2) / variance[:, None]
    rules = {
        "exact": lambda chosen: np.logaddexp.reduce(metric[:, chosen], axis=1),
        "max-log": lambda chosen: metric[:, chosen].max(axis=1),
        "distance": lambda chosen: -distance[:, chosen].min(axis=1),
    }
    for method, rule in rules.items():
        columns = [
            rule(bit == 1) - rule(bit == 0) for bit in labels(constellation.bits_per_symbol).T
        ]
        soft = demap(symbols, variance, constellation, method)
        assert soft.dtype == np.float32
        np.testing.assert_allclose(soft, np.stack(columns, 1).ravel(), rtol=1e-4, atol=1e-4)
    nearest = labels(constellation.bits_per_symbol)[distance.argmin(axis=1)].ravel()
    np.testing.assert_array_equal(
        demap(symbols, variance, constellation, "hard"), 2.0 * nearest - 1
    )


@every_constellation
@pytest.mark.parametrize("method", DEMAPPERS)
def test_no_noise_and_huge_symbols_give_finite_soft_bits(constellation, method):
    bits = labels(constellation.bits_per_symbol).ravel()
    soft = demap(constellation.map(bits), 0, constellation, method)
    assert np.isfinite(soft).all()
    np.testing.assert_array_equal(soft > 0, bits)
    for variance in (0, 1, np.inf):
        assert np.isfinite(demap([1e30, -np.inf], variance, Constellation("16qam"), method)).all()


def test_names_are_forgiving_and_mistakes_are_named():
    assert Constellation("QAM16", "802.11") == Constellation("16-QAM") == Constellation("16qam")
    with pytest.raises(ConfigError, match="32qam"):
        Constellation("32qam")
    with pytest.raises(InputError, match="multiple of 4"):
        Constellation("16qam").map([0, 1, 1])
    with pytest.raises(ConfigError, match="variance=-1"):
        demap([1], -1, Constellation())
