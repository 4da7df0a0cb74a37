"""Min-sum on the syndrome former beside max-log-MAP, on one core."""

from collections.abc import Iterator

from neuralfec.bench.harness import Contender
from neuralfec.bench.workload import make_workload
from neuralfec.codes.convolutional.rsc import PuncturedRscCode
from neuralfec.codes.turbo.arp import ArpTurboCode

TITLE = "tail-biting codes at high rates, one core"

_BITS = 1024 * 120
_CONVOLUTIONAL = ((120, "4/5", 4.5), (120, "9/10", 5.4), (960, "4/5", 5.5), (960, "9/10", 6.4))


def contenders() -> Iterator[Contender]:
    """The decoders of each code on the same frames."""
    for k, rate, ebn0 in _CONVOLUTIONAL:
        work, name = make_workload(PuncturedRscCode(k, rate), _BITS // k, ebn0), f"{rate}, k={k}"
        yield work.ours(f"{name} syndrome", "syndrome", {f"{name} bcjr": 1})
        yield work.ours(f"{name} syndrome, one graph", "syndrome", graphs=1)
        yield work.ours(f"{name} bcjr", "bcjr")
        yield work.ours(f"{name} viterbi", "viterbi")
    for k, rate, ebn0 in ((128, "2/3", 3.0), (120, "5/6", 4.4)):
        work, name = make_workload(ArpTurboCode(k, rate), 1024, ebn0), f"arp-turbo {rate}"
        yield work.ours(f"{name} syndrome", "syndrome")
        yield work.ours(f"{name} syndrome, 1 inner iteration", "syndrome", inner_iterations=1)
        yield work.ours(f"{name} turbo", "turbo")
