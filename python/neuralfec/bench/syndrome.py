"""Min-sum on the syndrome former beside max-log-MAP, on one core."""

from collections.abc import Iterator

from neuralfec.bench.harness import Contender
from neuralfec.bench.workload import make_workload
from neuralfec.codes.arp_turbo import ArpTurboCode
from neuralfec.codes.rsc import PuncturedRscCode

TITLE = "tail-biting codes at high rates, k=120 or 128, one core"

_FRAMES = 2048
_EBN0 = {"4/5": 4.5, "5/6": 4.7, "6/7": 5.0, "7/8": 6.0, "8/9": 5.2, "9/10": 5.4}


def contenders() -> Iterator[Contender]:
    """Each pair of decoders on the same frames."""
    for rate, ebn0 in _EBN0.items():
        work, baseline = make_workload(PuncturedRscCode(120, rate), _FRAMES, ebn0), f"{rate} bcjr"
        yield work.ours(f"{rate} syndrome", "syndrome", {baseline: 1})
        yield work.ours(baseline, "bcjr")
    for k, rate, ebn0 in ((128, "2/3", 3.0), (120, "5/6", 4.4)):
        work, name = make_workload(ArpTurboCode(k, rate), _FRAMES, ebn0), f"arp-turbo {rate}"
        yield work.ours(f"{name} syndrome", "syndrome")
        yield work.ours(f"{name} syndrome, 1 inner iteration", "syndrome", inner_iterations=1)
        yield work.ours(f"{name} turbo", "turbo")
