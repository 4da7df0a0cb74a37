import json

import numpy as np
import pytest

import neuralfec as nf
from neuralfec.codes.gold import gold
from neuralfec.link import Grid, Link, LteGrid, NrGrid, WifiGrid, interpolation
from neuralfec.link.receiver import estimate

GRIDS = [
    *((WifiGrid(width, 9), tx) for width in (20e6, 40e6) for tx in (1, 2, 3, 8)),
    *((LteGrid(1.4e6, cell=7), tx) for tx in (1, 2, 3, 4)),
    *((NrGrid(3), tx) for tx in range(1, 9)),
    (Grid(72, 10, (3, 2), 1, pilot_symbols=(1, 8), pilot_step=2), 3),
]


def elements(places):
    return set(zip(places.carrier.ravel().tolist(), places.symbol.ravel().tolist(), strict=True))


def pilots_of(layout, antenna):
    """{(subcarrier, symbol): value}"""
    on = layout.sent[:, antenna] != 0
    keys = zip(layout.pilots.carrier[on].tolist(), layout.pilots.symbol[on].tolist(), strict=True)
    return dict(zip(keys, layout.sent[:, antenna][on], strict=True))


def slow_gold(seed, length):
    first, second = [1] + [0] * 30, [seed >> i & 1 for i in range(31)]
    for n in range(1600 + length):
        first.append(first[n + 3] ^ first[n])
        second.append(sum(second[n : n + 4]) % 2)
    return np.array(first[1600:]) ^ second[1600:]


def qpsk(seed, index):
    real, imaginary = 1 - 2 * slow_gold(seed, 2 * index + 2)[2 * index : 2 * index + 2]
    return (real + 1j * imaginary) / np.sqrt(2)


@pytest.mark.parametrize("seed", [0, 1, 2**31 - 1, 123456789])
def test_the_gold_sequence_is_that_of_its_shift_registers(seed):
    assert gold(seed, 100).tolist() == slow_gold(seed, 100)[:100].tolist()


@pytest.mark.parametrize(("grid", "tx"), GRIDS, ids=str)
def test_data_and_orthogonal_pilots_share_no_element(grid, tx):
    vectors = grid.vectors(tx)
    layout = grid.layout(tx, vectors + 1)
    assert layout.symbols == 2 * grid.layout(tx, vectors).symbols
    assert len(elements(layout.places)) == len(layout.places)
    assert set(layout.places.carrier) == set(grid.used)
    assert (np.diff(layout.data.symbol * grid.subcarriers + layout.data.carrier) > 0).all()
    gram = layout.sent @ layout.sent.conj().swapaxes(1, 2)
    np.testing.assert_allclose(gram * (1 - np.eye(tx)), 0, atol=1e-5)
    assert abs(gram).sum(0).diagonal().min() > 0


@pytest.mark.parametrize(
    ("grid", "tx", "vectors", "rate", "period"),
    [
        (WifiGrid(20e6, 1), 1, 52, 20e6, 4e-6),
        (WifiGrid(40e6, 1, short_prefix=True), 4, 108, 40e6, 3.6e-6),
        (LteGrid(1.4e6), 1, 6 * 160, 1.92e6, 2192 / 30.72e6),
        (LteGrid(15e6), 2, 75 * 152, 23.04e6, 2192 / 30.72e6),
        (LteGrid(resource_blocks=100), 4, 100 * 144, 30.72e6, 2192 / 30.72e6),
        (NrGrid(), 4, 288 * 12, 15.36e6, 2192 / 61.44e6),
        (NrGrid(273), 8, 3276 * 10, 122.88e6, 2192 / 61.44e6),
    ],
    ids=str,
)
def test_presets_have_the_sizes_of_their_standards(grid, tx, vectors, rate, period):
    link = Link("qpsk", "tdl", antennas=(tx, tx), grid=grid)
    assert (link.slot_bits, grid.sample_rate) == (2 * tx * vectors, rate)
    data = link.layout(vectors).data
    assert data.time[-1] == pytest.approx(period * data.symbol[-1])
    assert data.frequency[-1] == grid.spacing * grid.used[-1]


def test_lte_reference_signals():
    layout = LteGrid(1.4e6, cell=7).layout(4, 900)
    lowest = [{0: 1, 4: 4, 7: 1, 11: 4}, {0: 4, 4: 1, 7: 4, 11: 1}, {1: 1, 8: 4}, {1: 4, 8: 1}]
    for port, expected in enumerate(lowest):
        found = sorted(pilots_of(layout, port), reverse=True)
        assert {symbol: k + 36 for k, symbol in found if symbol < 14} == expected
    seed = 2**10 * (7 * (3 + 1) + 4 + 1) * 15 + 15
    assert pilots_of(layout, 1)[2, 25] == pytest.approx(qpsk(seed, 6 + 110 - 6))


def test_nr_reference_signals():
    layout = NrGrid(2, cell=5, pilot_symbols=2).layout(8, 10)
    covers = [(1, 1), (-1, 1), (1, 1), (-1, 1), (1, -1), (-1, -1), (1, -1), (-1, -1)]
    for port, (across, along) in enumerate(covers):
        sent, comb = pilots_of(layout, port), [0, 0, 1, 1][port % 4]
        assert set(sent) == {(k, symbol) for k in range(comb - 12, 12, 2) for symbol in (2, 3)}
        value = np.sqrt(2) * qpsk(2**17 * 4 * 11 + 10, 3) * across * along
        assert sent[6 + comb - 12, 3] == pytest.approx(value)


@pytest.mark.parametrize("method", ["nearest", "linear"])
@pytest.mark.parametrize(("grid", "tx"), GRIDS[1::2], ids=str)
def test_least_squares_has_the_error_that_it_states(grid, tx, method):
    csi = {"name": "ls", "interpolation": method}
    link = Link("qpsk", "tdl", antennas=(tx, 3), grid=grid, csi=csi)
    heard = link.send(np.zeros((150, link.slot_bits), np.uint8), 10, 1, 1)
    found = estimate(link, heard)
    error = (abs(found.channel - heard.channel) ** 2).mean((0, 2, 3))
    assert error.mean() == pytest.approx(found.error.mean(), rel=0.04)
    np.testing.assert_allclose(error, found.error[0], rtol=0.3)
    plan = interpolation._plan(link.layout(len(error)), method)
    plain = interpolation.reference_interpolated(heard.pilots, plan)
    np.testing.assert_allclose(found.channel, plain, atol=1e-5)


@pytest.mark.parametrize("grid", [LteGrid(1.4e6), Grid(pilot_symbols=(2, 11))], ids=str)
def test_linear_interpolation_follows_a_channel_that_is_linear(grid):
    class Sloping(nf.link.Channel):
        tx, rx = 2, 9

        def response(self, frames, places, rng):
            slope = 1 + 0.01 * places.carrier + 0.05j * places.symbol
            return slope[None, :, None, None] * np.arange(18).reshape(9, 2)

    link = Link("qpsk", Sloping(), grid=grid, csi="ls")
    heard = link.send(np.zeros(2 * link.slot_bits, np.uint8), np.inf, 1, 1)
    np.testing.assert_allclose(estimate(link, heard).channel, heard.channel, atol=1e-4)


@pytest.mark.parametrize(
    "grid", ["NR", {"name": "lte", "bandwidth": "3e6"}, {"pilot_symbols": "2,11"}, WifiGrid(40)]
)
def test_a_link_with_a_grid_is_plain_data(grid):
    link = Link("qpsk", "eva", grid=grid, adc=True, interferer={"streams": 2}, phase_noise=3)
    again = Link.from_options(json.loads(json.dumps(link.spec())))
    assert (again.grid_in_use, again.parts, again.adc) == (link.grid_in_use, link.parts, link.adc)


def test_a_profile_brings_a_grid_that_has_pilots_for_its_antennas():
    cases = [("tdl-c", 8), ("tgn-b", 2), ("epa", 4), ("epa", 5), ("tdl", 12), ("mimo", 4)]
    names = [Link(channel=name, antennas=(tx, 1)).name_of("grid") for name, tx in cases]
    assert names == ["nr", "wifi", "lte", "nr", "custom", "none"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"grid": "gsm"}, "allowed: custom, wifi, lte, nr"),
        ({"grid": {"name": "nr", "spacing": 20e3}}, "15e3, 30e3"),
        ({"grid": {"name": "nr", "pilot_symbols": [14]}}, "from 0 to 13"),
        ({"grid": {"name": "nr", "pilot_symbols": [13]}, "antennas": "5x5"}, "double symbols"),
        ({"grid": {"name": "lte", "resource_blocks": 7}}, "6, 15, 25"),
        ({"grid": "lte", "antennas": "8x8"}, "1 to 4 antennas, not 8"),
        ({"grid": {"guard": 32}}, "leave none"),
        ({"grid": {"symbols": 1}}, "only pilots"),
        ({"grid": "nr", "subcarriers": 64}, "cannot go with a grid"),
        ({"phase_noise": 10}, "need a grid"),
        ({"grid": "nr", "domain": "frequency", "frequency_offset": 1}, "need domain=time"),
        ({"grid": "nr", "channel": "rayleigh", "csi": "ls"}, "channel=tdl"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(nf.ConfigError, match=message):
        Link(**{"channel": "mimo", **settings})
