"""The receiver, on real captures and on made-up traffic with one impairment at a time."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import neuralfec as nf
from neuralfec.errors import ConfigError, InputError
from neuralfec.link import Constellation
from neuralfec.link import demap as link_demap
from neuralfec.neural.recording import read_recording
from neuralfec.receivers.wifi import Receiver, Transmitter, aggregate, receive
from neuralfec.receivers.wifi.soft import demap
from support import air


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="module")
def every_mode():
    rng = np.random.default_rng(1)
    x, frames, starts = air.traffic(air.MODES, rng)
    return air.noisy(x, 30, rng), frames, starts


def test_every_known_packet_of_the_real_captures_passes(reference):
    count = failed = 0
    for path, x, known in air.captures(reference):
        packets = receive(x)
        failed += sum(not packet.fcs_ok for packet in packets)
        for real in known:
            (packet,) = (p for p in packets if abs(p.sample_offset - real["start_sample"]) < 8)
            assert packet.fcs_ok and packet.psdu.hex() == real["psdu_hex"], path.name
            assert (packet.mcs, packet.code_rate) == (real.get("mcs"), real["code_rate"])
            assert packet.cfo_hz == pytest.approx(real["cfo_hz"], abs=3000)
            count += 1
    assert count == 294 and failed <= 1  # the recorder cut the end off one packet


def test_soft_decisions_gain_2_db_on_real_packets(reference, rng):
    x = np.concatenate([x for path, x, _ in air.captures(reference) if "a_24" in path.name] * 6)
    x = np.convolve(x, [0.8, 0, 0.5j, 0.3]) / 7500
    soft = len(air.good(receive(air.noisy(x, 11, rng))))
    assert soft > 80 and soft > len(air.good(receive(air.noisy(x, 13, rng), hard=True)))


def test_every_mode_with_its_metadata(every_mode):
    x, frames, starts = every_mode
    packets = receive(air.shifted(x, 50e3))
    assert [p.psdu for p in packets] == air.good(packets) == frames
    assert [p.sample_offset for p in packets] == starts
    assert [p.rate_mbps for p in packets[:8]] == [6, 9, 12, 18, 24, 36, 48, 54]
    assert [p.rate_mbps for p in packets[8::2]] == [6.5, 13, 19.5, 26, 39, 52, 58.5, 65]
    assert [p.rate_mbps for p in packets[9::2]] == [7.2, 14.4, 21.7, 28.9, 43.3, 57.8, 65, 72.2]
    assert np.mean([p.snr_db for p in packets]) == pytest.approx(30, abs=0.7)
    assert all(abs(p.cfo_hz - 50e3) < 1e3 for p in packets)


@pytest.mark.parametrize("hertz", [0, 200e3, -200e3, -240e3])
@pytest.mark.parametrize(("gain", "dc"), [(1e-20, 0), (1, 0.3), (1e20, 20 - 10j)])
def test_carrier_offset_gain_and_dc(every_mode, hertz, gain, dc):
    x, frames, _ = every_mode
    assert air.good(receive((air.shifted(x, hertz) + dc) * gain)) == frames


@pytest.mark.parametrize("ppm", [40, -40])
@pytest.mark.parametrize(
    ("mode", "length", "snr"),
    [({"rate_mbps": 6}, 4095, 5), ({"mcs": 7, "short_gi": True}, 49000, 28)],
)
def test_clock_drift_over_the_longest_packets(rng, mode, length, snr, ppm):
    x, frames, _ = air.traffic([mode], rng, length)
    x = air.stretched(np.pad(x, (0, 125_000 - len(x))), 1 + ppm * 1e-6)
    assert air.good(receive(air.shifted(air.noisy(x, snr, rng), -5e3 * ppm))) == frames


@pytest.mark.parametrize("rate", [20.48e6, 25e6, 30.72e6, 40e6, 100e6])
def test_higher_sample_rates(every_mode, rate):
    x, frames, starts = every_mode
    wide = air.stretched(np.pad(x, (0, -len(x) % 1250)), rate / 20e6)
    if rate >= 40e6:  # a stronger neighbour that would alias onto the channel
        wide += air.shifted(np.full(len(wide), 3), 15e6, rate)
    packets = receive(wide, rate)
    assert air.good(packets) == frames
    assert np.allclose([p.sample_offset * 20e6 / rate for p in packets], starts, atol=1)


@pytest.mark.parametrize("taps", [[1, 0, 0, 0.9j], [0.5, 0, 0, 0, 0, 0, -1], [1, 0.7, 0.5j, -0.3]])
def test_multipath(rng, taps):
    x, frames, _ = air.traffic(air.MODES, rng)
    assert air.good(receive(air.noisy(np.convolve(x, taps), 32, rng))) == frames


@settings(max_examples=10)
@given(st.lists(st.integers(0, 40_000), max_size=30), st.sampled_from([20e6, 25e6]))
def test_how_the_input_is_cut_does_not_matter(every_mode, cuts, rate):
    x = air.stretched(every_mode[0], rate / 20e6)
    receiver = Receiver(rate)
    packets = [p for piece in np.split(x, sorted(cuts)) for p in receiver.push(piece)]
    found = [(p.psdu, p.sample_offset) for p in packets + receiver.flush()]
    assert found == [(p.psdu, p.sample_offset) for p in receive(x, rate)]
    assert len(found) == len(air.MODES)


@pytest.mark.parametrize("mode", [{"rate_mbps": 54}, {"rate_mbps": 6}, {"mcs": 7}])
def test_a_packet_comes_out_with_its_last_sample(rng, mode):
    psdu, receiver = air.frame(14, rng), Receiver()
    x = Transmitter(**mode).modulate(psdu)[:-1]
    assert air.good(p for piece in np.array_split(x, 70) for p in receiver.push(piece)) == [psdu]


def test_input_that_starts_and_ends_inside_packets(every_mode):
    x, frames, starts = every_mode
    receiver = Receiver()
    packets = receiver.push(x[starts[0] + 900 : starts[3] + 600]) + receiver.flush()
    assert [p.psdu for p in packets] == frames[1:3]
    assert receiver.statistics.cut_off == 1
    (packet,) = receive(x[starts[0] + 100 : starts[1]])
    assert (packet.psdu, packet.sample_offset) == (frames[0], -100)


def test_packets_back_to_back_at_very_different_powers(rng):
    frames = [air.frame(40, rng) for _ in air.MODES]
    levels = [1, 300] * 12
    x = [
        Transmitter(**m).modulate(f)[:-1] * a
        for m, f, a in zip(air.MODES, frames, levels, strict=True)
    ]
    assert air.good(receive(air.noisy(np.concatenate(x), 30, rng))) == frames


@pytest.mark.parametrize("lost", [60, 130, 170])
@pytest.mark.parametrize("hertz", [0, 200e3])
def test_a_squelch_that_opens_late(rng, lost, hertz):
    x, frames, starts = air.traffic(air.MODES, rng)
    for start in starts:
        x[start : start + lost] = 0
    assert air.good(receive(air.shifted(air.noisy(x, 30, rng), hertz))) == frames


def test_gain_that_settles_during_the_short_training_field(rng):
    x, frames, starts = air.traffic(air.MODES, rng)
    for start in starts:
        x[start : start + 300] *= 1 + 10 * np.exp(-np.arange(300) / 25)
    assert air.good(receive(air.noisy(x, 30, rng))) == frames


def test_a_stronger_packet_is_received_over_a_long_one(rng):
    x = air.traffic([{"rate_mbps": 6}], rng, 2000)[0]
    strong, frames, _ = air.traffic([{"rate_mbps": 24}, {"mcs": 3}], rng)
    x[3000 : 3000 + len(strong)] += 20 * strong
    assert air.good(receive(air.noisy(x, 20, rng))) == frames


def test_an_aggregate_gives_its_frames_and_survives_the_loss_of_one(rng):
    frames = [air.frame(length, rng) for length in (101, 1500, 62, 300)]
    x = Transmitter(mcs=4).modulate(aggregate(frames), aggregated=True)
    assert [(p.psdu, p.ampdu_index) for p in receive(x)] == list(zip(frames, range(4), strict=True))
    x[3000:3200] = 0
    assert [p.fcs_ok for p in receive(air.noisy(x, 30, rng))] == [True, False, True, True]


def test_noise_tones_and_silence_give_no_packet(rng):
    noise = air.noisy(np.zeros(500_000), 0, rng)
    for x in (noise, noise + air.shifted(np.full(len(noise), 30), 1.25e6), np.zeros(9999, "c8")):
        assert receive(x) == []


def test_samples_that_are_not_finite_are_counted_and_skipped(every_mode):
    x, frames, starts = every_mode
    x, receiver = x.copy(), Receiver()
    x[[5, 9, starts[0] + 1000]] = np.nan, 3e38, np.inf
    assert air.good(receiver.push(x)) == frames
    assert receiver.statistics.not_finite == 3


def test_a_long_silence_is_not_kept(rng):
    receiver = Receiver()
    receiver.push(air.traffic([{"rate_mbps": 6}], rng, 4095)[0][:1000])
    for _ in range(5):
        receiver.push(np.zeros(100_000, np.complex64))
    assert receiver.statistics.bad == 1 and len(receiver._finder.samples) < 1000


@pytest.mark.parametrize("decoder", ["BCJR", "hybrid", "cne"])
def test_any_decoder_by_name(rng, decoder):
    if decoder == "cne":
        pytest.importorskip("torch")
    x, frames, _ = air.traffic([{"rate_mbps": 6}, {"rate_mbps": 48}, {"mcs": 7}], rng, 37)
    assert air.good(receive(air.noisy(x, 26, rng), decoder=decoder)) == frames


def test_a_recording_holds_the_soft_bits_of_good_packets(rng, tmp_path):
    x, _, starts = air.traffic([{"rate_mbps": 18}, {"mcs": 7}, {"rate_mbps": 6}], rng)
    x[starts[2] + 600 : starts[2] + 1500] = 0
    with nf.RecordingWriter(tmp_path / "bits") as writer:
        packets = receive(air.noisy(x, 30, rng), recording=writer)
    assert [p.fcs_ok for p in packets] == [True, True, False]
    saved = read_recording(tmp_path / "bits")
    assert [frame.code for frame in saved] == [nf.WifiCode(816, "3/4"), nf.WifiCode(816, "5/6")]
    assert all(np.array_equal(frame.llr > 0, frame.code.encode(frame.bits)) for frame in saved)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam", "64qam"])
def test_soft_bits_are_max_log(rng, modulation):
    constellation = Constellation(modulation)
    points = air.noisy(np.zeros(480), 0, rng).reshape(1, 10, 48)
    ours = demap(30 * points, np.full((1, 48), 30, np.float32), modulation).ravel()
    exact = link_demap(points.ravel(), 1 / 30, constellation, "max-log")
    np.testing.assert_allclose(ours, exact, rtol=1e-4, atol=1e-3)


def test_bad_arguments_are_refused_when_the_receiver_is_built():
    for arguments, text in [
        ({"sample_rate": 10e6}, "from 20e6"),
        ({"decoder": "turbo"}, "allowed: viterbi"),
        ({"decoder_options": {"treads": 1}}, "threads"),
    ]:
        with pytest.raises(ConfigError, match=text):
            Receiver(**arguments)
    with pytest.raises(InputError, match="1-D complex"):
        Receiver().push(np.zeros(100, np.int16))


def test_further_keywords_go_to_the_decoder_or_are_refused():
    x, frames, _ = air.traffic(air.LEGACY_MODES[:1], np.random.default_rng(0))
    assert air.good(receive(x, device="cpu", threads=1)) == frames
    with pytest.raises(ConfigError, match="decoder 'viterbi' has no 'model'"):
        receive(x, model="mine.safetensors")
    with pytest.raises(ConfigError, match="'threads' twice"):
        receive(x, decoder_options={"threads": 1}, threads=2)


def test_a_receiver_is_pickled_in_the_middle_of_a_packet():
    x, frames, _ = air.traffic(air.LEGACY_MODES[:1], np.random.default_rng(0))
    receiver = Receiver()
    assert receiver.push(x[:1500]) == []
    assert air.good(pickle.loads(pickle.dumps(receiver)).push(x[1500:])) == frames
