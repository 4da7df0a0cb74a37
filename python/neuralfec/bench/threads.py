"""One decoder on one core and on several."""

import dataclasses
from collections.abc import Iterator

from neuralfec.bench.harness import Absent, Contender
from neuralfec.bench.workload import turbo_workload, viterbi_workload
from neuralfec.simd.threads import available_cores

TITLE = "one call on one core and on several, by the clock; needs an idle machine"


def contenders() -> Iterator[Contender | Absent]:
    """Both decoders on one core, on two, and on all."""
    cores = available_cores()
    for decoder, work in (("viterbi", viterbi_workload(2048)), ("turbo", turbo_workload(256))):
        alone = f"{decoder}, 1 core"
        yield dataclasses.replace(work.ours(alone, decoder), wall_clock=True)
        if cores == 1:
            yield Absent(f"{decoder}, 2 cores", "this process has one core")
            continue
        for threads in sorted({2, cores}):
            targets = {alone: 1.8} if threads == 2 else {}
            contender = work.ours(f"{decoder}, {threads} cores", decoder, targets, threads=threads)
            yield dataclasses.replace(contender, wall_clock=True)
