"""The hybrid decoder on one core."""

from collections.abc import Iterator

from neuralfec.bench.harness import YARDSTICK, Contender
from neuralfec.bench.workload import turbo_workload, viterbi_workload

TITLE = "the hybrid decoder: K=7, k=960, rate 1/2, 3 dB, and turbo, k=6144, 0.55 dB; one core"


def contenders() -> Iterator[Contender]:
    """The hybrid decoder with and without an interleaver, beside the decoder inside it."""
    work, turbo = viterbi_workload(), turbo_workload()
    yield work.ours("neuralfec hybrid", "hybrid", {YARDSTICK: 1})
    yield work.ours("neuralfec hybrid, interleaved", "hybrid", {YARDSTICK: 1}, interleaver="random")
    yield work.ours("neuralfec viterbi", "viterbi")
    yield turbo.ours("neuralfec hybrid, turbo", "hybrid", interleaver="random")
    yield turbo.ours("neuralfec turbo", "turbo")
