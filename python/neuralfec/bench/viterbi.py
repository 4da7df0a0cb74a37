"""Viterbi decoders on one core."""

from collections.abc import Iterator

from neuralfec.bench import peers
from neuralfec.bench.harness import YARDSTICK, Absent, Contender, where_installed
from neuralfec.bench.workload import viterbi_workload

TITLE = "K=7, k=960, rate 1/2, 3 dB, one core"


def contenders() -> Iterator[Contender | Absent]:
    """Ours from float soft bits, and the peers on the same frames."""
    work = viterbi_workload()
    yield work.ours("neuralfec viterbi", "viterbi", {YARDSTICK: 4})
    yield work.ours("neuralfec viterbi, traceback 112", "viterbi", traceback=112)
    yield where_installed("gr-fec extended_decoder", peers.gr_fec, work, True)
    yield where_installed("gr-trellis", peers.gr_trellis, work)
    yield where_installed("libfec", peers.libfec, work)
    yield where_installed("IT++", peers.itpp, work)
    yield where_installed("Sionna", peers.sionna, work)
