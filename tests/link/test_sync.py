"""Frame synchronisation."""

import itertools

import numpy as np
import pytest

import neuralfec as nf
from neuralfec.errors import ConfigError
from neuralfec.link import Constellation, FrameSynchroniser, SyncedFrames, awgn, demap, sync_word

QPSK, WORD, LENGTH = Constellation("qpsk"), sync_word(), 960
PERIOD = len(WORD) + LENGTH


def framed(count, constellation=QPSK, word=WORD, length=LENGTH, seed=0):
    data = np.random.default_rng(seed).choice(constellation.points, (count, length))
    return np.hstack([np.tile(word, (count, 1)), data])


def noisy(symbols, snr_db, seed=1):
    return awgn(np.ravel(symbols).astype(np.complex64), 10 ** (-snr_db / 10), seed)


def found(stream, constellation=QPSK, word=WORD, length=LENGTH, cuts=(), **options):
    sync = FrameSynchroniser(word, constellation, length, **options)
    parts = [sync.push(piece) for piece in np.split(np.ravel(stream), cuts)]
    return SyncedFrames(*map(np.concatenate, zip(*parts, strict=True)))


def upright(frames, sent):
    angles = np.angle((frames.symbols * sent.conj()).sum(1))
    likeness = abs(np.mean(np.exp(1j * np.angle(frames.symbols * sent.conj())), axis=1))
    return (abs(angles) < 0.25).all() and (likeness > 0.4).all()


def starts(count):
    return len(WORD) + PERIOD * np.arange(count)


def test_it_gives_nearly_all_that_known_places_and_phases_do():
    rng, code = np.random.default_rng(0), nf.LteTransportBlock(k=936, n=1920)
    bits = rng.integers(0, 2, (400, code.k), dtype=np.uint8)
    sent = np.hstack([np.tile(WORD, (400, 1)), QPSK.map(code.encode(bits))])
    received, decoder = noisy(sent, 1.35).reshape(sent.shape), nf.decoder("turbo", code)
    turned = received * 1j ** rng.integers(0, 4, (400, 1)) * (3 + 1j)
    known, synced = (
        (decoder.decode(demap(symbols, 0.73, QPSK)) == bits).all(1).sum()
        for symbols in (received[:, len(WORD) :], found(turned).symbols / abs(3 + 1j))
    )
    assert 340 < known < 385
    assert synced >= 0.97 * known


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam", "256qam"])
@pytest.mark.parametrize("gain", [1e-9, 1j, -3e7 + 2e7j])
@pytest.mark.parametrize("swapped", [False, True])
def test_clean_frames_come_back_at_any_gain_and_phase(modulation, gain, swapped):
    constellation = Constellation(modulation)
    word = sync_word(64, constellation)
    sent = framed(5, constellation, word)
    frames = found(gain * (1j * sent.conj() if swapped else sent), constellation, word)
    np.testing.assert_allclose(frames.symbols / abs(gain), sent[:, 64:], atol=0.01)
    assert (frames.swapped == (swapped and modulation != "bpsk")).all()


@pytest.mark.parametrize("missed", [[3], [2, 3, 4], [7]])
@pytest.mark.parametrize("jam", [0, 5])
def test_the_clock_holds_through_missed_words(missed, jam):
    sent = framed(8)
    sent[missed, : len(WORD)] = jam * np.exp(7j * np.random.default_rng(2).random(len(WORD)))
    frames = found(noisy(1j * sent.conj(), 1.5))
    assert frames.start.tolist() == starts(8).tolist()
    assert np.flatnonzero(frames.missed).tolist() == missed
    assert upright(frames, sent[:, len(WORD) :])


def test_the_clock_lets_go_of_data_without_words():
    sent = framed(12)
    sent[2:, : len(WORD)] = sent[2:, -len(WORD) :]
    assert found(noisy(sent, 10), hold=2).start.tolist() == starts(4).tolist()


@pytest.mark.parametrize("change", [-900, -64, -1, 1, 37, 959, 1500])
def test_dropped_or_inserted_symbols_cost_only_their_frame(change):
    sent, at = framed(8).ravel(), 3 * PERIOD + 100
    extra = framed(2, seed=5)[:, len(WORD) :].ravel()[: max(change, 0)]
    frames = found(noisy(np.r_[sent[:at], extra, sent[at - min(change, 0) :]], 2))
    expected = starts(8) + change * (np.arange(8) > 3)
    assert frames.start[~frames.missed].tolist() == expected.tolist()
    assert frames.missed.sum() == (change > LENGTH)


def test_bursts_are_found_however_the_stream_is_cut():
    rng, sent = np.random.default_rng(3), framed(24)
    gaps = np.r_[0, 0, 1, PERIOD, 2 * PERIOD, LENGTH, 0, 0, rng.integers(0, 4000, 16)]
    bursts = sent * np.exp(7j * rng.random((24, 1)))
    stream = noisy(
        np.concatenate([np.pad(b, (gap, 0)) for b, gap in zip(bursts, gaps, strict=True)]), 2
    )
    whole = found(stream)
    assert whole.start.tolist() == (starts(24) + np.cumsum(gaps)).tolist()
    assert upright(whole, sent[:, len(WORD) :])
    for pieces in (7, 900):
        cut = found(stream, cuts=np.sort(rng.integers(0, len(stream), pieces)))
        assert cut.start.tolist() == whole.start.tolist()
        np.testing.assert_allclose(cut.symbols, whole.symbols, atol=1e-5)


@pytest.mark.parametrize(
    ("modulation", "size", "snr_db"), [("qpsk", 64, -4), ("qpsk", 24, 2), ("bpsk", 32, 0)]
)
def test_weak_words_add_up(modulation, size, snr_db):
    constellation = Constellation(modulation)
    word = sync_word(size, constellation)
    sent = framed(30, constellation, word, 2000)
    frames = found(noisy(np.pad(sent.ravel(), (500, 0)), snr_db), constellation, word, 2000)
    assert frames.start.tolist() == (500 + size + (size + 2000) * np.arange(30)).tolist()


@pytest.mark.parametrize("seed", range(20))
def test_any_stream_gives_the_same_frames_in_any_pieces(seed):
    rng = np.random.default_rng(seed)
    word, length = sync_word(rng.choice([8, 16, 64])), int(rng.choice([1, 20, 130, 500]))
    sent = framed(30, QPSK, word, length) * 1j ** rng.integers(4, size=(30, 1))
    sent[rng.random(30) < 0.2, : len(word)] = 0
    pieces = np.split(sent.ravel(), np.sort(rng.integers(0, sent.size, 6)))
    stream = np.concatenate([np.pad(p[rng.integers(3) :], (0, rng.integers(300))) for p in pieces])
    stream, hold = noisy(stream, rng.uniform(-2, 20)), rng.integers(6)
    whole = found(stream, QPSK, word, length, hold=hold)
    cut = found(stream, QPSK, word, length, np.sort(rng.integers(0, len(stream), 60)), hold=hold)
    assert cut.start.tolist() == whole.start.tolist()
    assert (np.diff(whole.start) > 0).all()
    np.testing.assert_allclose(cut.symbols, whole.symbols, atol=1e-5)
    sources = stream[whole.start[:, None] + np.arange(length)]
    np.testing.assert_allclose(abs(whole.symbols), abs(sources), atol=1e-5)


def test_data_that_repeats_or_holds_the_word_is_not_taken_for_it():
    sent = np.tile(framed(1), (6, 1))
    assert found(noisy(sent, 20)[70:]).start.tolist() == (starts(6)[1:] - 70).tolist()
    sent[:, 300:364] = WORD
    assert found(noisy(sent, 20)).start.tolist() == starts(6).tolist()


@pytest.mark.filterwarnings("error")
def test_no_frames_come_from_noise_tones_or_data():
    rng, size = np.random.default_rng(4), 200_000
    broken = np.resize([np.nan, 0, np.inf, 1e38, 1], 5000)
    streams = noisy(np.zeros(size), 0), np.zeros(5000), np.exp(0.3j * np.arange(5000)), broken
    for stream, modulation in itertools.product(streams, ("bpsk", "qpsk")):
        constellation = Constellation(modulation)
        stream = np.r_[stream, rng.choice(constellation.points, size)]
        assert not len(found(stream, constellation, sync_word(64, constellation)).start)


def test_the_default_word_is_fixed_and_unlike_its_shifts_and_its_conjugate():
    bits = (demap(WORD, 1.0, QPSK) > 0).astype(np.uint8)
    assert np.packbits(bits).tobytes().hex() == "a3be102f791e0d2183c50a069ddd603d"
    assert np.sort(abs(np.correlate(WORD, WORD, "full")))[-2] < 14
    assert abs(np.correlate(WORD, WORD.conj(), "full")).max() < 14


@pytest.mark.parametrize(
    "word", [[], [1, -1], "word", None, [0, 1] * 8, [1j] * 9, [np.nan, 1j] * 8]
)
def test_a_bad_word_is_refused(word):
    with pytest.raises(ConfigError, match="word="):
        FrameSynchroniser(word, QPSK, LENGTH)
