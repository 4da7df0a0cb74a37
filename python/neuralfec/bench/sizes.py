"""The speed at ten times the usual frame and batch. Time is linear if it stays the same."""

from collections.abc import Iterator

from neuralfec.bench.harness import Contender
from neuralfec.bench.workload import turbo_workload, viterbi_workload

TITLE = "ten times the frame and ten times the batch, one core"


def contenders() -> Iterator[Contender]:
    """LTE has no block above 6144 bits, so the turbo frame grows from a tenth of that."""
    for frames, k in ((256, 960), (256, 9600), (2560, 960)):
        yield viterbi_workload(frames, k).ours(f"viterbi, {frames} x {k}", "viterbi")
    for frames, k in ((32, 608), (32, 6144), (320, 6144)):
        yield turbo_workload(frames, k).ours(f"turbo, {frames} x {k}", "turbo")
