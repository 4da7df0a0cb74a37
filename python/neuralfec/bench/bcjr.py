"""BCJR with extrinsics, as an iterative receiver calls it."""

from collections.abc import Iterator, Mapping
from typing import Any

from neuralfec import registry
from neuralfec.bench.harness import Contender
from neuralfec.bench.workload import Workload, for_these_vectors, make_workload, viterbi_workload
from neuralfec.codes import WifiCode

TITLE = "K=7, k=960, rate 1/2, 3 dB, with extrinsics, one core"


def contenders() -> Iterator[Contender]:
    """Max-log on a batch, on a few frames, on one and when punctured; and log-MAP."""
    target = for_these_vectors(1.2, 0.6)
    yield in_full("neuralfec bcjr, max-log", "bcjr", viterbi_workload(), target)
    yield in_full("neuralfec bcjr, 8 frames a call", "bcjr", viterbi_workload(8))
    yield in_full("neuralfec bcjr, 1 frame a call", "bcjr", viterbi_workload(1))
    punctured = make_workload(WifiCode(960, "3/4"), 256, 4.0)
    yield in_full("neuralfec bcjr, rate 3/4, 4 dB", "bcjr", punctured)
    yield in_full("neuralfec bcjr, log-MAP", "bcjr", viterbi_workload(16), algorithm="log-map")


def in_full(
    name: str, kind: str, work: Workload, targets: Mapping[str, float] | None = None, **options: Any
) -> Contender:
    """A decoder on one core that fills every field of its record."""
    decoder = registry.decoder(kind, work.code, device="cpu", threads=1, **options)
    return work.contender(name, lambda: decoder.decode_full(work.llr).bits, targets=targets or {})
