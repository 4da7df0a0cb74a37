"""Viterbi decoders on one core."""

from collections.abc import Iterator

from neuralfec.bench import peers
from neuralfec.bench.harness import Absent, Contender, where_installed
from neuralfec.bench.workload import (
    fading_workload,
    for_these_vectors,
    make_workload,
    viterbi_workload,
)
from neuralfec.codes import WifiCode

TITLE = "K=7, k=960, rate 1/2, 3 dB, one core"


def contenders() -> Iterator[Contender | Absent]:
    """Ours from float soft bits, and the peers on the same frames."""
    work = viterbi_workload()
    yield work.ours("neuralfec viterbi", "viterbi", for_these_vectors(4, 3.5))
    yield work.ours("neuralfec viterbi, traceback 112", "viterbi", traceback=112)
    high, steady = WifiCode(960, "5/6"), "neuralfec viterbi, rate 5/6, 4.5 dB"
    yield make_workload(high, 256, 4.5).ours(steady, "viterbi")
    fading = fading_workload(high, 256, 15.0)
    yield fading.ours("neuralfec viterbi, rate 5/6, fading, 15 dB", "viterbi", {steady: 0.9})
    yield where_installed("gr-fec extended_decoder", peers.gr_fec, work, True)
    yield where_installed("gr-trellis", peers.gr_trellis, work)
    yield where_installed("libfec", peers.libfec, work)
    yield where_installed("IT++", peers.itpp, work)
    yield where_installed("Sionna", peers.sionna, work)
