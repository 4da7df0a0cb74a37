"""The transmitter and the header fields, against the standard's example and known words."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neuralfec.errors import ConfigError, InputError
from neuralfec.receivers.wifi import Transmitter, aggregate, append_fcs, mac, receive, signal
from neuralfec.receivers.wifi.modes import HT, LEGACY, Header
from support import air


@pytest.fixture(scope="module")
def annex(reference):
    return json.loads((reference / "wifi" / "annex.json").read_text())


def test_the_standards_example_is_sent_sample_for_sample(annex):
    sent = Transmitter(36, scrambler=0b1011101).modulate(bytes.fromhex(annex["psdu_hex"]))
    parts = sent.view(np.float32).reshape(-1, 2) * np.sqrt(52) / 64
    assert np.abs(parts - annex["published"]["packet_time"]["re_im"]).max() < 5.1e-4


def test_the_standards_example_is_received(annex):
    valid = annex["derived_valid_fcs"]
    for samples, psdu, ok in [
        (annex["published"]["packet_time"]["re_im"], annex["psdu_hex"], False),  # its FCS is wrong
        (valid["packet_time_re_im"], valid["psdu_hex"], True),
    ]:
        (packet,) = receive(np.array(samples).view(complex).ravel())
        assert (packet.psdu.hex(), packet.fcs_ok) == (psdu, ok)
        assert (packet.rate_mbps, packet.length, packet.sample_offset) == (36, 100, 0)


def test_ht_data_symbols_equal_those_of_a_real_radio(reference):
    """Divided by ours, a real packet's spectrum is the channel, the same in every symbol."""
    modes = set()
    for path, x, known in air.captures(reference):
        real = next((p for p in known if p["format"] == "ht_mixed"), None)
        if real is None or "radiated" in path.name:
            continue
        first7 = [int(bit) for bit in real["scrambler_first7"]]
        for _ in range(7):  # run x^7 + x^4 + 1 backwards
            first7 = [first7[6] ^ first7[2], *first7[:6]]
        state = int("".join(map(str, first7)), 2)
        sender = Transmitter(mcs=real["mcs"], short_gi=real["short_gi"], scrambler=state)
        ours = sender.modulate(bytes.fromhex(real["psdu_hex"]))
        theirs = air.shifted(x[real["start_sample"] :][: len(ours)], -real["cfo_hz"])
        guard = 8 if real["short_gi"] else 16
        starts = np.array([656, *range(720 + guard, len(ours) - 64, 64 + guard)]) - 3
        used = np.r_[1:29, 36:64]
        a, b = (np.fft.fft(s[starts[:, None] + np.arange(64)])[:, used] for s in (ours, theirs))
        predicted = a[1:] * (b / a)[0]
        likeness = np.abs((b[1:] * predicted.conj()).sum(1))
        likeness /= np.linalg.norm(b[1:], axis=1) * np.linalg.norm(predicted, axis=1)
        assert likeness.min() > 0.985, path.name
        modes.add((real["mcs"], real["short_gi"]))
    assert len(modes) == 7


@pytest.mark.parametrize("mode", [{"rate_mbps": 54}, {"mcs": 3, "short_gi": True}])
def test_packets_have_unit_power(mode):
    samples = Transmitter(**mode).modulate(air.frame(1500, np.random.default_rng(0)))
    assert np.mean(np.abs(samples) ** 2) == pytest.approx(1, abs=0.04)


def test_signal_of_an_ht_packet_covers_its_time():
    header = Header(HT[7], 1000, short_gi=True)  # 31 symbols of 3.6 µs after 36 µs: 148 µs
    assert signal.parse_signal(signal.build_signal(header)) == Header(LEGACY[6], 93)


@given(st.integers(0, 7), st.integers(1, 4000), st.booleans(), st.booleans(), st.integers(0, 41))
def test_ht_signal_round_trip_and_damage(mcs, length, short_gi, aggregated, bit):
    header = Header(HT[mcs], length, short_gi, aggregated, smoothing=bit % 2 == 0)
    word = signal.build_ht_signal(header)
    assert signal.parse_ht_signal(word) == header
    assert signal.parse_ht_signal(word ^ 1 << bit) is None


@pytest.mark.parametrize(
    ("word", "verdict"),
    [
        (33 | 100 << 8, "MCS above 31"),
        (100 << 8 | 2 << 28, None),  # more space-time coded streams than streams
        (0, "sounding without data"),
        (65535 << 8, None),  # 80 ms: longer than any packet
    ],
)
def test_ht_features_that_are_not_decoded_are_named(word, verdict):
    assert signal.parse_ht_signal(word | signal.crc8(word, 34) << 34) == verdict


def test_an_empty_delimiter_is_the_one_that_radios_pad_with():
    assert signal.crc8(0, 16) == 0x14
    frames = [append_fcs(b"abc"), append_fcs(b"defgh")]
    psdu = aggregate(frames)
    assert psdu[:2] + psdu[3:4] == b"\x70\x00N"
    assert mac.split_aggregate(psdu[:12] + b"\x00\x00\x14N" * 3 + psdu[12:]) == frames
    assert mac.split_aggregate(b"\xff" + psdu[1:]) == frames[1:]


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ({"rate_mbps": 11}, "allowed: 6, 9"),
        ({"mcs": 32}, "from 0 to 31"),
        ({"mcs": 1, "rate_mbps": 6}, "choose one"),
        ({"short_gi": True}, "give mcs"),
        ({"scrambler": 0}, "from 1 to 127"),
    ],
)
def test_bad_arguments_are_refused(arguments, text):
    with pytest.raises(ConfigError, match=text):
        Transmitter(**arguments)


@pytest.mark.parametrize(("mode", "most"), [({"rate_mbps": 54}, 4095), ({"mcs": 0}, 4423)])
def test_a_psdu_that_does_not_fit_is_refused(mode, most):
    for length in (0, most + 1):
        with pytest.raises(InputError, match=f"1 to {most}"):
            Transmitter(**mode).modulate(bytes(length))
