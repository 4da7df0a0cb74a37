"""Narrow, moving and off-centre channels; later formats; a packet's level and channel state."""

import json
import shutil
import subprocess

import numpy as np
import pytest

from neuralfec.captures.clock import Mark
from neuralfec.errors import ConfigError, NeuralFecWarning
from neuralfec.kernels.ofdm import layout
from neuralfec.receivers import wifi
from neuralfec.receivers.wifi.json_lines import json_lines
from neuralfec.receivers.wifi.tuning import channel_centre
from support import air, antennas


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(("bandwidth", "rate"), [(10e6, 10e6), (5e6, 5e6), (10e6, 25e6)])
def test_narrow_channels_have_their_own_rates_and_times(rng, bandwidth, rate):
    rates = [each * bandwidth / 20e6 for each in (6, 9, 54)]
    x, frames, starts = air.traffic([{"rate_mbps": r, "bandwidth": bandwidth} for r in rates], rng)
    x = air.stretched(air.noisy(air.shifted(x, 30e3, bandwidth), 30, rng), rate / bandwidth)
    packets = wifi.receive(x, sample_rate=rate, bandwidth=bandwidth, offset=0.0)
    assert air.good(packets) == frames and [p.rate_mbps for p in packets] == rates
    assert [p.time * bandwidth for p in packets] == pytest.approx(starts)
    assert packets[0].duration == pytest.approx(3200 / bandwidth)
    assert packets[0].cfo_hz == pytest.approx(30e3, abs=500)


@pytest.mark.parametrize(("rate_mbps", "snr_db"), [(6, 22), (12, 30)])
def test_tracking_holds_over_a_long_packet_at_200_km_an_hour(rng, rate_mbps, snr_db):
    frames = [air.frame(1500, rng) for _ in range(8)]
    sender = wifi.Transmitter(rate_mbps, bandwidth=10e6)
    roads = [
        antennas.on_the_road(np.pad(sender.modulate(f), 400), 1100 / 10e6, rng) for f in frames
    ]
    x = antennas.noisy(np.concatenate(roads), snr_db, rng, 0.03)
    packets = wifi.receive(x, 10e6, bandwidth=10e6)
    assert sum(packet.rescued == "tracked" for packet in packets) >= 6
    assert len(air.good(wifi.receive(x, 10e6, bandwidth=10e6, rescue=False))) <= 1


def test_a_channel_off_the_centre_beside_a_neighbour_and_the_radio_s_dc(rng):
    (own, frames, _), (other, *_) = (air.traffic([{"mcs": 7}] * 2, rng) for _ in range(2))
    x = air.shifted(air.stretched(own, 3), 5e6, 60e6)
    x = air.noisy(x + air.shifted(air.stretched(other, 3), -20e6, 60e6) + 4, 35, rng)
    by_offset = wifi.receive(x, 60e6, offset=5e6, rescue=False)
    by_number = wifi.receive(x, 60e6, channel=7, frequency=2437e6)
    assert air.good(by_offset) == air.good(by_number) == frames
    assert by_number[0].frequency == 2442e6


def test_a_numbered_channel_is_followed_as_the_radio_retunes(rng):
    receiver, packets, wanted = wifi.Receiver(40e6, channel=6), [], []
    with pytest.warns(NeuralFecWarning, match="outside the capture"):
        for tuning in (2432e6, 2462e6, 2445e6):
            x, frames, _ = air.traffic([{"rate_mbps": 24}], rng)
            x = air.shifted(air.stretched(x, 2), 2437e6 - tuning, 40e6)
            packets += receiver.push(x, Mark(frequency=tuning))
            wanted += [(frames[0], 2437e6)] * (tuning != 2462e6)
    assert [(p.psdu, p.frequency) for p in packets + receiver.flush()] == wanted


def test_channel_numbers_and_refusals():
    cases = [(1, 2.4e9), (14, 2.4e9), (36, 5.2e9), (178, 5.9e9), (1, 6e9), (184, 4.9e9)]
    assert [channel_centre(*case) / 1e6 for case in cases] == [2412, 2484, 5180, 5890, 5955, 4920]
    for arguments, text in (
        ({"sample_rate": 10e6}, "bandwidth=10e6 would fit"),
        ({"sample_rate": 25e6, "offset": -5e6}, "up to 3500000"),
        ({"sample_rate": 40e6, "offset": 1e6, "channel": 6}, "choose one"),
        ({"channel": 6}, "set frequency"),
    ):
        with pytest.raises(ConfigError, match=text):
            wifi.receive(np.zeros(9, complex), **arguments)


@pytest.mark.parametrize("count", [1, 2])
def test_later_formats_are_named_and_skipped(rng, count):
    """Each announces 6 Mb/s. 802.11ac turns its second symbol; 802.11ax and be repeat SIGNAL."""
    pieces = []
    for length, repeats in ((99, False), (100, True), (101, True), (99, True)):
        x = wifi.Transmitter(6).modulate(air.frame(length, rng))
        if repeats:
            x[400:480] = x[320:400]
        else:
            spectrum = np.fft.fft(x[496:560]) * np.fft.ifftshift(np.where(layout.IS_DATA[0], 1j, 1))
            x[480:560] = np.fft.ifft(spectrum)[np.arange(-16, 64)]
        x[560:] = antennas.gaussian(rng, len(x) - 560)
        pieces.append(np.pad(x, 300))
    receiver = wifi.Receiver(antennas=count)
    x = antennas.noisy(np.tile(np.concatenate(pieces), (count, 1)), 8, rng)
    assert receiver.push(x) + receiver.flush() == []
    assert receiver.statistics.unsupported == {"802.11ac": 1, "802.11ax": 2, "802.11be": 1}


@pytest.mark.parametrize("mode", [{"rate_mbps": 12}, {"mcs": 9}])
def test_level_and_channel_state_are_the_true_ones(rng, mode, tmp_path):
    sent = np.atleast_2d(wifi.Transmitter(**mode).modulate(air.frame(60, rng)))
    sent, count = np.pad(sent, ((0, 0), (300, 300))), len(sent)
    direct = np.linalg.qr(antennas.gaussian(rng, count, count))[0] * np.sqrt(count)
    echo = 0.3 * antennas.gaussian(rng, count, count)
    x = 0.01 * antennas.noisy(direct @ sent + echo @ np.roll(sent, 2, 1), 40, rng)
    (packet,) = wifi.receive(x)
    carriers = np.flatnonzero(layout.TRAINING[count - 1]) - 32
    true = direct[..., None] + echo[..., None] * np.exp(-2j * np.pi * 2 * carriers / 64)
    level = np.mean(abs(true) ** 2)
    assert packet.signal_dbfs == pytest.approx(10 * np.log10(level) - 40, abs=0.2)
    assert np.allclose(abs(packet.csi), abs(true) / np.sqrt(level), atol=0.05)
    line = json.loads(next(json_lines([packet], {})))
    assert np.allclose(np.dot(line["csi"], [1, 1j]), packet.csi.ravel(), atol=1e-3)
    with open(tmp_path / "x.pcap", "wb") as file:
        wifi.PcapWriter(file).write(packet)
    ((_, record),) = air.pcap_records((tmp_path / "x.pcap").read_bytes())
    assert record.endswith(packet.channel_state + packet.psdu)
    if shutil.which("tshark"):
        fields = ["radiotap.dbm_antsignal", "radiotap.vendor_data_len", "wlan.fc.type"]
        command = ["tshark", "-r", tmp_path / "x.pcap", "-Tfields", *(f"-e{f}" for f in fields)]
        shown = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
        assert shown == [str(round(packet.signal_dbfs)), str(2 + 8 * true.size), "2"]
