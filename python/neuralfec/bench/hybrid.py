"""The hybrid decoder on one core."""

from collections.abc import Iterator

from neuralfec.bench.harness import Contender
from neuralfec.bench.workload import for_these_vectors, turbo_workload, viterbi_workload

TITLE = "the hybrid decoder: K=7, k=960, rate 1/2, 3 dB, and turbo, k=6144, 0.55 dB; one core"


def contenders() -> Iterator[Contender]:
    """The hybrid decoder with and without an interleaver, beside the decoder inside it."""
    work, turbo = viterbi_workload(), turbo_workload()
    target = for_these_vectors(1, 0.8)
    yield work.ours("neuralfec hybrid", "hybrid", target)
    yield work.ours("neuralfec hybrid, interleaved", "hybrid", target, interleaver="random")
    yield work.ours("neuralfec viterbi", "viterbi")
    yield turbo.ours("neuralfec hybrid, turbo", "hybrid", interleaver="random")
    yield turbo.ours("neuralfec turbo", "turbo")
