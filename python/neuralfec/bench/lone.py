"""One frame a call, as a receiver that must answer quickly decodes."""

from collections.abc import Iterator

from neuralfec.bench.harness import YARDSTICK, Contender
from neuralfec.bench.workload import turbo_workload, viterbi_workload

TITLE = "one frame a call, one core"


def contenders() -> Iterator[Contender]:
    """The largest turbo block with 6 full iterations, and a full-size Wi-Fi packet."""
    yield turbo_workload(1).ours("neuralfec turbo, k=6144", "turbo", {YARDSTICK: 0.8})
    yield viterbi_workload(1, 12000).ours("neuralfec viterbi, k=12000", "viterbi")
