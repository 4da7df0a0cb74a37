import json
import math
import shutil
import threading

import numpy as np
import pytest

import neuralfec as nf
from neuralfec.link import Link, transmission
from neuralfec.simulation import Interrupted, Scenario, simulate
from neuralfec.simulation.batches import Batch, batch_size
from neuralfec.simulation.journal import Journal
from neuralfec.simulation.tally import Tally

CODE = nf.WifiCode(480)


def counts(result):
    return [curve.points for curve in result.curves]


class Recorder:
    """A Viterbi decoder that keeps its input, and is interrupted at a given call."""

    def __init__(self, stop_at=math.inf):
        self.decoder, self.seen, self.stop_at = nf.decoder("viterbi", CODE), [], stop_at

    def __call__(self, soft):
        if len(self.seen) == self.stop_at:
            raise KeyboardInterrupt
        self.seen.append(soft)
        return self.decoder.decode(soft)


def test_counts_are_those_of_the_decoder():
    decoder = nf.decoder("viterbi", CODE)

    def spoil(soft):
        bits = decoder.decode(soft)
        bits[::2, :3] ^= 1
        return bits

    result = simulate(Scenario(CODE, None, [decoder, spoil], 20, max_frames=1000))
    [clean], [spoilt] = counts(result)
    assert (clean.frames, clean.bits, clean.bit_errors) == (1000, 480000, 0)
    assert (spoilt.frame_errors, spoilt.bit_errors, spoilt.squared_errors) == (500, 1500, 4500)


@pytest.mark.parametrize("link", [Link(), Link(channel="mimo", csi="ls"), Link(bursts=True)])
def test_decoders_share_the_noise_and_no_frame_repeats(link):
    first, second = Recorder(), Recorder()
    scenario = Scenario(CODE, link, [first, second], "5,6", frame_errors=999, max_frames=150)
    simulate(scenario, workers=1)
    soft = np.concatenate(first.seen)
    np.testing.assert_array_equal(soft, np.concatenate(second.seen))
    assert len(np.unique(soft[:, :8], axis=0)) == 300


def test_receivers_share_one_reception_and_count_as_they_would_alone(monkeypatch):
    link, sent = Link("qpsk", "tgn-b", antennas="2x2", csi="ls"), []
    receivers = ["viterbi", "viterbi:csi=perfect", "bcjr:passes=2"]

    def run(decoders):
        return counts(simulate(Scenario(CODE, link, decoders, 4, max_frames=20), workers=1))

    alone = [run(decoder)[0] for decoder in receivers]
    carry = transmission.carry
    monkeypatch.setattr(transmission, "carry", lambda *given: sent.append(1) or carry(*given))
    assert run(receivers) == alone and len(set(alone)) == 3
    assert len(sent) == 1


@pytest.mark.parametrize("demapper", ["max-log", "exact"])
def test_other_receivers_see_the_same_channel(demapper):
    weighted, plain = Recorder(), Recorder()
    decoders = [weighted, {"name": plain, "demapper": "distance"}]
    link = Link("qpsk", "mimo", csi="ls", detector="mmse", demapper=demapper)
    simulate(Scenario(CODE, link, decoders, 3, max_frames=8), workers=1)
    np.testing.assert_array_equal(weighted.seen[0] > 0, plain.seen[0] > 0)
    assert not np.allclose(weighted.seen[0], plain.seen[0])


def test_counts_depend_on_the_seed_and_on_nothing_else():
    def run(decoders="viterbi", ebn0="2:3.5:0.5", seed=0, workers=1):
        return counts(simulate(Scenario(CODE, None, decoders, ebn0, seed=seed), workers=workers))

    [expected] = run()
    assert run(workers=2) == run(workers=7) == [expected]
    assert run("viterbi,viterbi") == [expected, expected]
    assert run(ebn0=3) == [expected[2:3]]
    assert run(seed=1) != [expected]


def test_a_point_stops_soon_after_its_errors_and_unpaired_decoders_stop_alone():
    decoders = ["viterbi", lambda soft: np.zeros((len(soft), CODE.k), np.uint8)]
    [good], [bad] = counts(simulate(Scenario(CODE, None, decoders, 3)))
    assert 100 <= good.frame_errors < 140
    assert bad.frames == good.frames
    [same], [short] = counts(simulate(Scenario(CODE, None, decoders, 3, paired=False)))
    assert same == good
    assert 100 <= short.frames < 140


@pytest.mark.parametrize("paired", [True, False])
def test_the_order_of_finishing_does_not_matter(paired):
    scenario = Scenario(CODE, None, "viterbi,bcjr", 1, frame_errors=50, paired=paired)
    outcomes = set()
    for seed in range(10):
        rng, tally, pending = np.random.default_rng(seed), Tally(scenario, 1.0), []
        while tally.running:
            while len(pending) <= seed and tally.lead is not None:
                pending.append(tally.issue())
            batch = pending.pop(rng.integers(len(pending)))
            tally.add(batch, {i: (batch.first % 7 + 9 * i,) * 3 for i in batch.decoders})
        outcomes.add(tuple(tally.points))
    [points] = outcomes
    assert min(point.frame_errors for point in points) >= 50


@pytest.mark.parametrize("n", [1, 1932, 18444, 10**6, 2**26])
def test_batches_stay_small_beside_the_work_done(n):
    first = smallest = batch_size(0, n)
    for _ in range(100):
        size = batch_size(first, n)
        assert 1 <= size <= max(smallest, first / 4)
        first += size


def test_an_interrupted_sweep_resumes_without_doing_a_batch_twice(tmp_path):
    def run(recorder):
        return simulate(Scenario(CODE, None, recorder, "2,3"), workers=1, checkpoint=tmp_path)

    whole, before, after = Recorder(), Recorder(stop_at=9), Recorder()
    expected = run(whole)
    with pytest.raises(Interrupted) as stop:
        run(before)
    assert not stop.value.result.complete
    assert sum(p.frames for p in counts(stop.value.result)[0]) == sum(map(len, before.seen))
    [journal] = tmp_path.iterdir()
    with journal.open("a") as file:
        file.write("\n[3.0, 4096, 10")
    assert run(after) == expected
    assert len(before.seen) + len(after.seen) == len(whole.seen)
    assert not list(tmp_path.iterdir())


def test_a_file_that_is_not_this_sweeps_checkpoint_is_left_alone(tmp_path, root):
    other, notes = tmp_path / "other", tmp_path / "notes"
    shutil.copy(root / "tests" / "formats" / "sweep-v1.jsonl", other)
    notes.write_text("my notes")
    for path, message in ((other, "another sweep"), (notes, "not a checkpoint")):
        before = path.read_bytes()
        with pytest.raises(nf.InputError, match=message):
            simulate(Scenario(CODE, None, "viterbi", 1), checkpoint=path)
        assert path.read_bytes() == before


def test_a_version_1_checkpoint_opens(tmp_path, root):
    path = shutil.copy(root / "tests" / "formats" / "sweep-v1.jsonl", tmp_path / "sweep")
    journal = Journal(path, json.loads(path.read_text().splitlines()[0])["sweep"])
    journal.close(discard=False)
    assert journal.finished[1] == (Batch(2.0, 32, 32, (0, 1)), {0: (7, 61, 803), 1: (6, 55, 771)})


def test_a_continuous_code_has_no_error_floor_from_the_ends_of_batches():
    code = nf.WifiCode(48, "3/4", termination="continuous")
    [[point]] = counts(simulate(Scenario(code, None, "viterbi", 7, max_frames=20000)))
    assert (point.frames, point.bit_errors) == (20000, 0)


def test_a_transport_block_over_mimo():
    code = nf.LteTransportBlock(k=7000, n=14400, bits_per_symbol=4)
    link = {"channel": "mimo", "labelling": "lte", "csi": "ls"}
    [[low, high]] = counts(simulate(Scenario(code, link, None, "0,20", max_frames=6)))
    assert (low.frame_errors, high.frames, high.frame_errors) == (6, 6, 0)


def test_a_failing_decoder_ends_the_sweep_and_its_threads():
    with pytest.raises(nf.InputError, match=r"returned shape \(\d+, 972\)"):
        simulate(Scenario(CODE, None, lambda soft: soft > 0, "0:9"), workers=3)
    assert not [t for t in threading.enumerate() if t.name.startswith("neuralfec-sweep")]
