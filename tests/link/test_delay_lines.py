import json
import zipfile

import numpy as np
import pytest

import neuralfec as nf
from neuralfec.link import Grid, Link, MeasuredChannel, NrGrid, TdlChannel, WifiGrid
from neuralfec.link.channels import response_files
from neuralfec.registry import CHANNELS
from neuralfec.simulation import Scenario, simulate

GRID = Grid(64, 14, prefix=16, spacing=15e3)


def drawn(channel, carrier, symbol, frames=20000, grid=GRID):
    places = grid.places(*np.broadcast_arrays(np.atleast_1d(carrier), symbol))
    return CHANNELS.build(channel).response(frames, places, np.random.default_rng(1)), places


def table(reference, name):
    return json.loads((reference / "channels" / f"{name}.json").read_text())


def bessel(x):
    return np.cos(np.outer(x, np.sin(np.linspace(0, np.pi, 2000, endpoint=False)))).mean(1)


def test_profiles_are_those_of_the_tables(reference):
    files = ("tdl_38901", "tdl_38101_4", "lte_36101")
    rows = {key: row for name in files for key, row in table(reference, name)["profiles"].items()}
    rows |= {f"tgn-{key}": row for key, row in table(reference, "tgn")["models"].items()}
    assert len(rows) == 13
    for name, row in rows.items():
        profile = CHANNELS.build(name).profile
        delays = row.get("delay_ns") or 100 * np.array(row["normalized_delay"])
        powers = np.array(row.get("power_db") or row["computed_total_power_db"])
        np.testing.assert_allclose(profile.delays * 1e9, delays)
        found = 10 * np.log10(profile.powers / profile.powers[0])
        np.testing.assert_allclose(found, powers - powers[0], atol=0.01)
        factor = 10 ** (row.get("k_factor_first_tap_db", -np.inf) / 10)
        assert profile.sight / profile.powers[0] == pytest.approx(factor, rel=1e-3)
        spread = row.get("computed_rms_delay_ns") or 100 * row["computed_rms_delay"]
        assert profile.delay_spread * 1e9 == pytest.approx(spread, abs=0.06)


@pytest.mark.parametrize(
    "options", [{"name": "tdl-a"}, {"name": "tdl-c", "k_factor_db": 3}, {"name": "etu"}]
)
def test_responses_have_unit_power_and_the_delay_spread(options):
    response, _ = drawn({**options, "delay_spread": 300e-9}, [0, 1], 0)
    first, second = response[:, :, 0, 0].T.astype(complex)
    powers = np.mean(abs(first) ** 2), np.mean(abs(second) ** 2)
    assert powers[0] == pytest.approx(1, abs=0.03)
    likeness = abs(np.mean(first * second.conj())) ** 2 / np.prod(powers)
    assert np.sqrt(1 - likeness) / (2 * np.pi * 15e3) == pytest.approx(300e-9, rel=0.03)


@pytest.mark.parametrize("doppler", [30, 400, 3000])
def test_the_autocorrelation_is_a_bessel_function(doppler):
    response, places = drawn(TdlChannel(doppler=doppler), 5, np.arange(40))
    for first in (0, 17):
        found = (response[:, first:, 0, 0] * response[:, first, 0].conj()).mean(0)
        expected = bessel(2 * np.pi * doppler * places.time[: len(found)])
        np.testing.assert_allclose(found, expected, atol=0.025)


@pytest.mark.parametrize("factor_db", [-3, 3, 10])
def test_the_rician_factor_and_the_shift_of_the_line_of_sight(factor_db):
    response, places = drawn(TdlChannel(k_factor_db=factor_db, doppler=200), 0, [0, 10])
    first, later = response[:, :, 0, 0].T
    sight, angle = 1 / (1 + 10 ** (-factor_db / 10)), 2 * np.pi * 200 * places.time[1]
    assert np.mean(abs(first) ** 4) == pytest.approx(2 - sight**2, rel=0.03)
    expected = sight * np.exp(0.7j * angle) + (1 - sight) * bessel(angle)[0]
    assert np.mean(later * first.conj()) == pytest.approx(expected, abs=0.02)


def covariance(channel):
    rows = drawn(channel, 3, 0, 8000)[0].reshape(8000, -1)
    return rows.T @ rows.conj() / len(rows)


def test_correlation_matrices_are_those_of_the_annex(reference):
    examples = table(reference, "antenna_correlation")["examples"]
    assert examples
    for row in examples:
        channel = TdlChannel(row["n_tx"], row["n_rx"], correlation=row["level"])
        first = channel.covariance()[0, 0].reshape(channel.rx, channel.tx).T.ravel()
        np.testing.assert_allclose(first, row["first_row"], atol=1.1e-4)
        np.testing.assert_allclose(covariance(channel), channel.covariance()[0], atol=0.05)


def test_correlation_by_matrices_and_by_clusters(reference):
    own = [[1, 0.6j], [-0.6j, 1]]
    found = covariance(TdlChannel(2, 2, tx_correlation=own, rx_correlation=0.5))
    np.testing.assert_allclose(found, np.kron([[1, 0.5], [0.5, 1]], own), atol=0.04)
    rng, rays, weights = np.random.default_rng(0), [], []
    for cluster in table(reference, "tgn")["models"]["D"]["clusters"]:
        angles = rng.laplace(cluster["aoa_deg"], cluster["rx_spread_deg"] / np.sqrt(2), 20000)
        rays.append(np.exp(1j * np.pi * np.sin(np.radians(angles))).mean())
        weights.append((10 ** (np.array(cluster["power_db"]) / 10)).sum())
    found = covariance({"name": "tgn-d", "rx": 2})[1, 0]
    assert found == pytest.approx(np.average(rays, weights=weights), abs=0.04)


@pytest.mark.parametrize(("rx", "domain"), [(1, "frequency"), (2, "frequency"), (1, "time")])
def test_the_uncoded_error_rate_is_that_of_rayleigh_fading(rx, domain):
    channel, grid = {"name": "eva", "doppler": 70}, Grid(8, 3, prefix=2, spacing=60e3)
    link = Link("bpsk", channel, antennas=(1, rx), grid=grid, domain=domain)
    bits = np.random.default_rng(0).integers(0, 2, (20000, 16), dtype=np.uint8)
    single = (1 - np.sqrt(2 / 3)) / 2
    expected = single if rx == 1 else single**2 * (3 - 2 * single)
    rate = np.mean((link.transmit(bits, 10 * np.log10(2), 1, 1) > 0) != bits)
    assert rate == pytest.approx(expected, rel=0.04)


def test_simulate_takes_no_code_at_all():
    scenario = Scenario({"name": "uncoded"}, ebn0=0, frame_errors=200, max_frames=200)
    (point,) = simulate(scenario, workers=1, device="cpu")["slicer"].points
    assert point.ber == pytest.approx(0.0786, rel=0.03)
    found = nf.decoder("slicer", nf.Uncoded(2)).decode_full([1.0, -3], prior=[-2.0, 1])
    assert [x.tolist() for x in found[:3]] == [[0, 0], [-1, -2], [-2, 1]]


@pytest.fixture
def responses():
    values = np.random.default_rng(0).standard_normal((5, 56, 3, 4)).view(complex)
    return values / np.sqrt(np.mean(abs(values) ** 2))


def replayed(channel, responses):
    """The packet that each frame met."""
    found, _ = drawn(channel, WifiGrid().used, 0, 60, WifiGrid())
    distance = abs(found[:, None] - responses).max((2, 3, 4))
    assert distance.min(1).max() < 1e-5
    return set(distance.argmin(1))


def test_measured_responses_are_replayed_from_any_order_of_axes(responses, tmp_path):
    np.save(tmp_path / "a.npy", 1e-30 * responses)
    np.savez(tmp_path / "b.npz", h=responses.transpose(3, 2, 1, 0), times=np.arange(5))
    assert len(replayed(MeasuredChannel(tmp_path / "a.npy"), responses)) == 5
    turned = MeasuredChannel(tmp_path / "b.npz", "tx, rx, subcarriers, packets", rx=2)
    assert len(replayed(turned, responses[:, :, :2])) == 5


def test_matlab_files(responses, tmp_path):
    one = responses[..., :1] / np.sqrt(np.mean(abs(responses[..., 0]) ** 2))
    pytest.importorskip("scipy.io").savemat(tmp_path / "a.mat", {"h": one[..., 0], "g": 1j})
    assert len(replayed(MeasuredChannel(tmp_path / "a.mat", variable="h"), one)) == 5
    with pytest.raises(nf.ConfigError, match="it has h, g"):
        MeasuredChannel(tmp_path / "a.mat")


def test_a_matlab_file_that_crashes_its_reader_is_refused(tmp_path):
    pytest.importorskip("scipy.io").savemat(tmp_path / "a.mat", {"h": np.ones((2, 3))})
    data = bytearray((tmp_path / "a.mat").read_bytes())
    data[-56] = 0  # The type of the values, which SciPy looks up unchecked.
    (tmp_path / "a.mat").write_bytes(data)
    with pytest.raises(nf.ConfigError, match="cannot be read"):
        MeasuredChannel(tmp_path / "a.mat")


def test_an_archive_may_hold_other_files_but_not_too_much(responses, tmp_path, monkeypatch):
    np.savez_compressed(tmp_path / "a.npz", h=responses, silence=np.zeros(100_000))
    with zipfile.ZipFile(tmp_path / "a.npz", "a") as archive:
        archive.writestr("README", "Measured indoors.")
    assert len(replayed(MeasuredChannel(tmp_path / "a.npz"), responses)) == 5
    monkeypatch.setattr(response_files, "MAX_BYTES", 500_000)
    with pytest.raises(nf.ConfigError, match="more than the limit"):
        MeasuredChannel(tmp_path / "a.npz")


def test_matlab_files_that_are_hdf5(responses, tmp_path):
    with pytest.importorskip("h5py").File(tmp_path / "a.mat", "w", userblock_size=512) as root:
        root["h"] = np.rec.fromarrays([responses.T.real, responses.T.imag], names="real,imag")
    with open(tmp_path / "a.mat", "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")
    assert len(replayed(MeasuredChannel(tmp_path / "a.mat"), responses)) == 5


def test_a_measured_delay_is_kept_between_the_subcarriers(tmp_path):
    np.save(tmp_path / "a.npy", np.exp(-2j * np.pi * np.arange(-20, 21) * 250e3 * 1e-6))
    channel, grid = MeasuredChannel(tmp_path / "a.npy", "subcarriers", spacing=250e3), NrGrid()
    found, places = drawn(channel, grid.used, 0, 1, grid)
    expected = np.exp(-2j * np.pi * (places.frequency + 15e3) * 1e-6)
    np.testing.assert_allclose(found.ravel(), expected, atol=1e-4)
    with pytest.raises(nf.ConfigError, match="narrower grid"):
        Link(channel=channel, grid="wifi")


@pytest.mark.parametrize("card", ["atheros", "intel5300"])
@pytest.mark.parametrize("more", [{}, {"grid": NrGrid(4)}, {"domain": "time"}])
def test_frames_cross_real_channels(reference, card, more):
    channel = {"name": "measured", "file": str(reference / "channels" / f"measured_{card}.npy")}
    link, code = Link("qpsk", channel, csi="ls", **more), nf.WifiCode(k=960)
    bits = np.random.default_rng(0).integers(0, 2, (8, code.k))
    soft = link.transmit(code.encode(bits), 20, code.rate, 1)
    assert link.antennas == "2x3"
    assert (nf.decoder("viterbi", code).decode(soft) == bits).all()


@pytest.mark.parametrize(
    ("array", "options", "message"),
    [
        (np.array([{}]), {}, "cannot be read"),
        (np.ones((2, 3)), {}, "name its axes"),
        (np.full(3, np.nan), {"axes": "subcarriers"}, "finite"),
        (np.ones(3), {"axes": "subcarriers", "tx": 2}, "the file has 1"),
        (np.ones(3), {"axes": "rx"}, "must name subcarriers"),
        (np.ones(3), {"axes": "subcarriers", "carriers": [2, 1, 0]}, "3 rising"),
    ],
)
def test_bad_files_are_refused(tmp_path, array, options, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(nf.ConfigError, match=message):
        MeasuredChannel(tmp_path / "a.npy", **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"doppler": -1}, "doppler=-1"),
        ({"delay_spread": 100}, "delay_spread=100"),
        ({"delay_spread": 1e-7}, "different delays"),
        ({"delays": [0, 1e-6], "powers_db": [0]}, "one of each"),
        ({"correlation": "some"}, "allowed: low"),
        ({"rx": 2, "rx_correlation": [[1, 2], [2, 1]]}, "semi-definite"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(nf.ConfigError, match=message):
        TdlChannel(**options)
