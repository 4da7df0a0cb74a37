"""802.11n in full, and reception on several antennas."""

import json
import pickle

import numpy as np
import pytest

from neuralfec.errors import ConfigError, InputError
from neuralfec.kernels.ofdm import antennas as kernels
from neuralfec.receivers import wifi
from neuralfec.receivers.wifi.mimo import coding, space_time
from neuralfec.receivers.wifi.mimo.modes import ht_mode
from neuralfec.receivers.wifi.mimo.tones import tones
from neuralfec.receivers.wifi.modes import Header
from neuralfec.receivers.wifi.payload import PayloadDecoder, descramble
from support import air, antennas


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("bandwidth", [20e6, 40e6])
def test_every_scheme_with_its_metadata(rng, bandwidth):
    modes = [{"mcs": mcs, "short_gi": mcs % 3 == 0, "ldpc": mcs % 5 == 0} for mcs in range(32)]
    modes += [{"mcs": m, "stbc": stbc} for m, stbc in ((0, 1), (7, 1), (11, 1), (13, 2), (23, 1))]
    modes += [{"mcs": 12, "stbc": 2, "ldpc": True}, {"rate_mbps": 54}]
    x, frames = antennas.traffic([{**m, "bandwidth": bandwidth} for m in modes], 4, rng, 201)
    packets = wifi.receive(antennas.noisy(x, 36, rng, 0.02), bandwidth, bandwidth=bandwidth)
    assert [packet.psdu for packet in packets] == frames
    for packet, mode in zip(packets[:-1], modes, strict=False):
        assert mode.items() <= packet.metadata().items() and packet.bandwidth == bandwidth
        chains = mode["mcs"] // 8 + 1 + mode.get("stbc", 0)
        assert packet.csi.shape == (4, chains, 56 if bandwidth == 20e6 else 114)
        assert packet.cfo_hz == pytest.approx(0.02 * bandwidth / (2 * np.pi), abs=1e3)
    assert packets[31].rate_mbps == (260 if bandwidth == 20e6 else 540)


def test_one_antenna_reads_stbc_and_ldpc_and_names_the_rest(rng):
    modes = [{"mcs": 3, "stbc": 1}, {"mcs": 5, "ldpc": True}, {"mcs": 8}, {"mcs": 2}]
    x, frames = antennas.traffic(modes, 1, rng)
    receiver = wifi.Receiver()
    packets = receiver.push(antennas.noisy(x, 30, rng)[0]) + receiver.flush()
    assert [packet.psdu for packet in packets] == frames[:2] + frames[3:]
    assert receiver.statistics.unsupported == {"several spatial streams": 1}


def test_a_40_mhz_channel_with_packets_in_each_half(rng):
    halves = [air.traffic([{"mcs": mcs}], rng, gap=300) for mcs in (2, 2)]
    x = sum(
        air.shifted(air.stretched(samples, 2), offset, 40e6)
        for (samples, *_), offset in zip(halves, (-10e6, 10e6), strict=True)
    )
    packets = wifi.receive(air.noisy(x, 30, rng), 40e6, bandwidth=40e6, frequency=5190e6)
    heard = {(packet.frequency, packet.bandwidth, packet.psdu) for packet in packets}
    assert heard == {(5180e6, 20e6, halves[0][1][0]), (5200e6, 20e6, halves[1][1][0])}
    wide = np.pad(wifi.Transmitter(mcs=0, bandwidth=40e6).modulate(halves[0][1][0]), 600)
    receiver = wifi.Receiver(40e6, offset=10e6)
    assert receiver.push(wide) == [] and receiver.statistics.unsupported == {"40 MHz": 1}


def test_a_packet_in_both_halves_comes_once_however_it_is_cut_and_rescued(rng):
    x, frames = antennas.traffic([{"rate_mbps": 12, "bandwidth": 40e6}] * 3, 1, rng, 60, 2, 800)
    x[:, 300::700] += 30
    x, receiver = antennas.noisy(x, 25, rng)[0], wifi.Receiver(40e6, bandwidth=40e6)
    packets = [p for first in range(0, len(x), 32) for p in receiver.push(x[first : first + 32])]
    assert air.good(packets + receiver.flush()) == frames
    assert air.good(packets := wifi.receive(x, 40e6, bandwidth=40e6)) == frames
    assert any(packet.rescued for packet in packets)


def test_ldpc_fields_are_those_of_the_reference(reference):
    vectors = json.loads((reference / "wifi" / "ldpc_ppdu.json").read_text())["vectors"]
    decoder = coding.FieldDecoder(PayloadDecoder("viterbi"))
    for vector in vectors:
        mode = ht_mode(vector["mcs"], vector["bandwidth_mhz"] == 40, vector["m_STBC"] - 1, True)
        header = Header(mode, vector["length"])
        data, coded = (
            np.unpackbits(np.frombuffer(bytes.fromhex(vector[key]), np.uint8))[: vector[count]]
            for key, count in (("data", "N_pld"), ("coded", "N_avbits"))
        )
        assert (header.symbols, mode.coded_bits) == (vector["N_SYM"], vector["N_CBPS"])
        sent = coded.reshape(1, header.symbols, -1)[..., mode.permutation]
        assert np.array_equal(
            decoder.decode(8 * sent.astype("f4") - 4, mode, header.length)[0], data
        )
        if vector["origin"] == "annex_message_computed":
            (psdu,) = descramble(data[None])
            assert np.array_equal(coding.encode(psdu, header, 0b1011101).ravel(), coded)
    assert len(vectors) > 10


@pytest.mark.parametrize(("mcs", "wide"), [(12, False), (31, False), (9, True), (23, True)])
def test_the_parser_and_the_interleaver_follow_the_standard_s_formulas(mcs, wide):
    mode = ht_mode(mcs, wide, 0, False)
    size, s, encoders = mode.coded_bits // mode.streams, max(mode.bits // 2, 1), 1 + (mcs == 23)
    columns, turn = (18, 29) if wide else (13, 11)
    k, sent = np.arange(size), np.empty((mode.streams, size), int)
    for stream in range(mode.streams):
        source = stream * s + mode.streams * s * (k // (encoders * s)) + k % s
        i = size // columns * (k % columns) + k // columns
        j = s * (i // s) + (i + size - columns * i // size) % s
        r = (j - (2 * stream % 3 + 3 * (stream // 3)) * turn * mode.bits) % size
        sent[stream, r] = k // s % encoders * mode.coded_bits // encoders + source
    by_stream = mode.permutation.reshape(-1, mode.streams, mode.bits).swapaxes(0, 1)
    assert np.array_equal(by_stream.reshape(mode.streams, size), sent)


def test_space_time_coding_of_two_streams_on_three_chains():
    a, b, c, d = 1 + 2j, 3 + 4j, 5 + 6j, 7 + 8j
    sent = space_time.encode(np.array([[[a, c]], [[b, d]]]), 1)[:, 0]
    assert sent.tolist() == [[a, -b.conjugate(), c], [b, a.conjugate(), d]]


@pytest.mark.parametrize("wide", [False, True])
def test_the_kernels_against_numpy(rng, wide):
    on, x = tones(True, wide), antennas.gaussian(rng, 3, 600).astype("c8")
    starts, turns, origins = np.array([7, 300]), np.array([0.03, -0.01]), np.array([0, 250])
    at = starts[:, None] + np.arange(on.size)
    turned = x[:, at] * np.exp(-1j * turns[:, None] * (at - origins[:, None]))
    wanted = np.fft.fft(turned, norm="forward")[..., on.carriers].transpose(1, 2, 0)
    spectra = kernels.transform(x, kernels.Windows(starts, turns, origins), on.size, on.carriers)
    assert np.allclose(spectra, wanted, atol=1e-5)
    filters = np.tril(antennas.gaussian(rng, 2, len(on.carriers), 3, 3)).astype("c8")
    kernels.whiten(spectra, np.array([1, 0]), filters)
    assert np.allclose(spectra, (filters[::-1] @ wanted[..., None])[..., 0], atol=1e-5)
    one, two = (row[9:137] - row[9:137].mean() for row in x[:2])
    lags = np.correlate(one, two, "full")[123:132] / np.linalg.norm(one) / np.linalg.norm(two)
    alike = kernels.coherence(x[:2].copy(), np.array([9]), 128, 4)
    assert alike == pytest.approx(np.sum(abs(lags) ** 2), rel=1e-4)


def test_antennas_give_diversity(rng):
    x, _ = antennas.traffic([{"rate_mbps": 24}] * 20, 4, rng, 100)
    x = antennas.noisy(x, 7, rng, 0.01)
    one, four = (len(air.good(wifi.receive(x[:count]))) for count in (1, 4))
    assert one <= 12 and four >= 19


@pytest.mark.parametrize(
    ("mode", "rx", "spread", "bursts"),
    [({"rate_mbps": 12}, 2, 1, False), ({"mcs": 11}, 4, 1, False), ({"mcs": 1}, 2, 0, True)],
)
def test_a_spare_antenna_cancels_a_stronger_wideband_interferer(rng, mode, rx, spread, bursts):
    x, frames = antennas.traffic([mode] * 10, rx, rng, 300, spread, 1000)
    jammer = antennas.gaussian(rng, x.shape[1]) * 10 ** (10 / 20)
    jammer *= np.arange(len(jammer)) % 3100 < (1200 if bursts else 3100)
    x = antennas.noisy(x + antennas.through(jammer, rx, rng, spread), 28, rng, 0.02)
    assert len(set(air.good(wifi.receive(x))) & set(frames)) >= 9
    assert len(air.good(wifi.receive(x[0]))) <= 2


def test_real_packets_on_two_antennas_under_a_stronger_interferer(reference, rng):
    known = heard = 0
    for path, x, packets in air.captures(reference):
        if "conducted" in path.name and any(rate in path.name for rate in ("_24m", "_26m")):
            level = np.percentile(abs(x), 90)
            jammer = np.outer([1, -0.8], antennas.gaussian(rng, len(x))) * 3
            y = antennas.noisy(np.outer([1, 0.7j], x / level) + jammer, 30, rng)
            known, heard = known + len(packets), heard + len(air.good(wifi.receive(y)))
    assert heard >= known > 20


@pytest.mark.parametrize(("rate", "cut"), [(20e6, 333), (25e6, 1001)])
def test_how_the_input_is_cut_does_not_matter(rng, rate, cut):
    x, frames = antennas.traffic([{"mcs": 9}, {"rate_mbps": 6}, {"mcs": 15}], 2, rng, gap=300)
    x = np.stack([air.stretched(row, rate / 20e6) for row in antennas.noisy(x, 35, rng)]) + 3
    receiver, packets = wifi.Receiver(rate, antennas=2), []
    for first in range(0, x.shape[1], cut):
        packets += receiver.push(x[:, first : first + cut])
        receiver = pickle.loads(pickle.dumps(receiver)) if first == 3 * cut else receiver
    assert air.good(packets + receiver.flush()) == air.good(wifi.receive(x, rate)) == frames


@pytest.mark.parametrize("gains", [(1, 0), (0, 1e-12), (1e12, 1e9), (1, 1)])
def test_dead_and_unequal_antennas_without_noise(rng, gains):
    x, frames, _ = air.traffic([{"rate_mbps": 54}, {"mcs": 7}], rng)
    assert [packet.psdu for packet in wifi.receive(np.outer(gains, x)[:, :-200])] == frames


@pytest.mark.parametrize("ppm", [-40, 40])
def test_clock_drift_over_a_long_aggregate(rng, ppm):
    frames = [air.frame(1500, rng) for _ in range(24)]
    sent = wifi.Transmitter(mcs=11, short_gi=True).modulate(wifi.aggregate(frames), aggregated=True)
    x = antennas.through(np.pad(sent, ((0, 0), (500, 125000 - 500 - sent.shape[1]))), 2, rng, 0.5)
    x = np.stack([air.stretched(row, 1 + ppm * 1e-6) for row in x])
    assert air.good(wifi.receive(antennas.noisy(x, 32, rng, 0.03))) == frames


def test_noise_and_a_bare_interferer_give_no_packet(rng):
    x = antennas.through(antennas.gaussian(rng, 40000), 2, rng)
    x[:, :20000] = 0
    assert wifi.receive(antennas.noisy(x, 20, rng)) == wifi.receive(np.zeros((3, 0), "c8")) == []


def test_what_does_not_fit_is_refused():
    with pytest.raises(InputError, match=r"shape \(100, 2\).*\(antennas, n\)"):
        wifi.receive(np.zeros((100, 2), complex))
    with pytest.raises(InputError, match=r"\(2, n\)"):
        wifi.Receiver(antennas=2).push(np.zeros(100, complex))
    for arguments, text in (
        ({"mcs": 24, "stbc": 1}, "stbc=1"),
        ({"ldpc": True}, "give mcs"),
        ({"bandwidth": 80e6}, "allowed: 5e6"),
        ({"rate_mbps": 54, "bandwidth": 10e6}, "allowed: 3, 4.5"),
    ):
        with pytest.raises(ConfigError, match=text):
            wifi.Transmitter(**arguments)
