"""The receiver's fused kernels and its threads give what the steps give one by one."""

import time

import numpy as np
import pytest

from neuralfec.bench import interferers
from neuralfec.codes.convolutional.wifi import scrambler_sequence
from neuralfec.errors import InputError, NeuralFecWarning
from neuralfec.kernels.ofdm.survey import all_within
from neuralfec.receivers.copying import joined
from neuralfec.receivers.wifi import Receiver, Transmitter, payload, receive
from neuralfec.receivers.wifi.mimo.modes import ht_mode
from neuralfec.receivers.wifi.mimo.preamble import Sightings
from neuralfec.receivers.wifi.mimo.symbols import Symbols
from neuralfec.receivers.wifi.modes import HT, LEGACY, Header
from neuralfec.receivers.wifi.payload import PayloadDecoder, descramble
from neuralfec.simd.threads import map_in_threads
from support import air, antennas


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("state", [1, 93, 127])
def test_descrambling(rng, state):
    psdu = rng.bytes(300)
    bits = np.unpackbits(np.frombuffer(bytes(2) + psdu, np.uint8), bitorder="little")
    assert descramble(np.tile(bits ^ scrambler_sequence(state, len(bits)), (2, 1))) == [psdu] * 2


@pytest.mark.parametrize("mode", [*LEGACY.values(), *HT, ht_mode(15, False, 0, False)])
def test_a_lone_field_is_decoded_as_in_a_batch(rng, mode, monkeypatch):
    """Of mere noise every bit is a close decision."""
    decoder = PayloadDecoder("viterbi", device="cpu")
    for length in (1, 14, 255, 256, 257, 1500):
        soft = rng.standard_normal((8, mode.symbols(length), mode.coded_bits), np.float32)
        soft += np.sign(soft)
        soft[4:] = np.sign(soft[4:])
        bits = decoder.decode(soft, mode, length)
        with monkeypatch.context() as patch:
            patch.setattr(payload, "_in_code_order", None)
            for rows in (slice(0, 1), slice(3, 6)):
                found, psdus = decoder.read(soft[rows], mode, length)
                assert np.array_equal(found, bits[rows]) and psdus == descramble(bits[rows])


def test_a_field_that_the_fused_kernel_refuses_takes_the_long_way(rng):
    decoder, mode = PayloadDecoder("viterbi", device="cpu"), LEGACY[12]
    soft = rng.standard_normal((1, mode.symbols(90), mode.coded_bits), np.float32)
    soft[0, 2, 5] = np.nan
    with pytest.warns(NeuralFecWarning, match="NaN"):
        bits, _ = decoder.read(soft, mode, 90)
    assert bits.any() and np.array_equal(bits, decoder.decode(soft, mode, 90))
    with pytest.raises(InputError, match="soft bits"):
        decoder.read(soft[:, :-2], mode, 90)


@pytest.mark.parametrize(("mcs", "rx", "wide"), [(3, 1, True), (15, 2, False), (17, 4, False)])
@pytest.mark.parametrize(("length", "ppm"), [(300, 0), (12000, 80)])
def test_the_separation_is_the_link_s_detector(rng, mcs, rx, wide, length, ppm):
    sent = Transmitter(mcs=mcs, bandwidth=20e6 * (1 + wide)).modulate(rng.bytes(length))
    x = np.pad(antennas.through(np.atleast_2d(sent), rx, rng), ((0, 0), (400, 400)))
    x = antennas.noisy(np.stack([air.stretched(row, 1 + ppm * 1e-6) for row in x]), 25, rng, 0.01)
    seen = Sightings(x.astype("c8"), np.full(2, 400 >> wide), np.full(2, 0.01 * (1 + wide)))
    symbols = Symbols(seen, [Header(ht_mode(mcs, wide, 0, False), length)] * 2)
    theirs = symbols._detected(1, "mmse")
    assert np.abs(symbols.soft([0, 1], "mmse") - theirs).max() < 1e-4 * np.abs(theirs).max()
    assert np.abs(theirs).mean() > 3


@pytest.mark.parametrize("value", [np.nan, np.inf, -2e36])
def test_a_sample_out_of_bounds_is_seen_anywhere(value):
    assert all_within(np.full(70, -9e35, np.float32), 1e36)
    for values in np.where(np.eye(70, dtype=bool), value, 1).astype(np.float32):
        assert not all_within(values, 1e36)


@pytest.mark.parametrize("count", [0, 1, 2, 100])
def test_threads_give_their_results_in_order(count):
    def late(item):
        time.sleep(1e-3 * (item % 3 == 0))
        return -item

    assert map_in_threads(late, range(count), 3) == [-item for item in range(count)]


def test_rows_are_joined_by_any_number_of_threads(rng):
    old, new = (antennas.gaussian(rng, 3, n).astype("c8") for n in (9, 1 << 18))
    for threads in (1, 2):
        assert np.array_equal(joined([old, list(new)], threads), np.hstack([old, new]))


def test_a_long_dirty_stream_reads_the_same_in_threads_and_in_small_pieces(rng):
    x = air.traffic([{"rate_mbps": rate} for rate in (6, 24, 54)] * 40, rng, 400, 900)[0]
    x = air.noisy(x + interferers.gfsk(len(x), rng), 20, rng)
    receiver = Receiver(threads=1)
    packets = [p for piece in np.array_split(x, 37) for p in receiver.push(piece)]
    assert receive(x, threads=2) == packets + receiver.flush() and len(x) > 1 << 19
    assert sum("feedback" in (packet.rescued or "") for packet in packets) > 3


def test_a_long_stream_on_two_antennas_reads_the_same_in_threads(rng):
    x = antennas.traffic([{"mcs": mcs} for mcs in (8, 9, 11)] * 50, 2, rng, 400, gap=600)[0]
    x = antennas.noisy(x, 30, rng)
    packets = receive(x, threads=2)
    assert packets == receive(x, threads=1) and len(air.good(packets)) > 140
    assert x.shape[1] > 1 << 18
