"""Turbo decoders on one core."""

from collections.abc import Iterator

from neuralfec.bench import peers
from neuralfec.bench.bcjr import in_full
from neuralfec.bench.harness import YARDSTICK, Absent, Contender, where_installed
from neuralfec.bench.workload import (
    fading_workload,
    for_these_vectors,
    make_workload,
    turbo_workload,
)
from neuralfec.codes import LteTurboCode

TITLE = "LTE, k=6144, rate 1/3, 0.55 dB, max-log, 6 full iterations, no early stop, one core"


def contenders() -> Iterator[Contender | Absent]:
    """Ours from float soft bits, and the peers on the same frames."""
    work = turbo_workload()
    yield work.ours("neuralfec turbo", "turbo", for_these_vectors(2, 1.8) | {"IT++": 150})
    yield work.ours("neuralfec turbo, held to int16", "turbo", metrics="int16")
    short = make_workload(LteTurboCode(960), 256, 1.0)
    yield short.ours("neuralfec turbo, k=960, 1 dB", "turbo", {YARDSTICK: 1})
    filled = make_workload(LteTurboCode(6144, filler=40), 32, 0.55)
    yield filled.ours("neuralfec turbo, 40 filler bits", "turbo", {"neuralfec turbo": 0.9})
    repeated = make_workload(LteTurboCode(6144, rate="1/4"), 32, 0.55)
    yield repeated.ours("neuralfec turbo, repeated to rate 1/4", "turbo", {"neuralfec turbo": 0.9})
    yield in_full("neuralfec turbo, with extrinsics", "turbo", work)
    yield work.ours(
        "neuralfec turbo, log-MAP", "turbo", {"neuralfec turbo": 0.4}, algorithm="log-map"
    )
    high, steady = LteTurboCode(6144, rate="5/6"), "neuralfec turbo, rate 5/6, 3.5 dB"
    yield make_workload(high, 32, 3.5).ours(steady, "turbo")
    fading = fading_workload(high, 32, 12.0)
    yield fading.ours("neuralfec turbo, rate 5/6, fading, 12 dB", "turbo", {steady: 0.9})
    yield where_installed("IT++", peers.itpp, work, 6)
    yield where_installed("gr-trellis", peers.gr_trellis, work, 6)
    yield where_installed("Sionna", peers.sionna, work, 6)
