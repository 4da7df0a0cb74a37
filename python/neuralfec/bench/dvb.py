"""The duo-binary turbo decoder on one core."""

from collections.abc import Iterator

from neuralfec.bench.harness import Contender
from neuralfec.bench.workload import make_workload
from neuralfec.codes.turbo.dvb_rcs import DvbRcsCode

TITLE = "DVB-RCS, rate 1/2, 8 full iterations, one core"


def contenders() -> Iterator[Contender]:
    """An ATM cell and an MPEG packet, in a batch and alone."""
    for k, frames, ebn0 in ((424, 256, 1.6), (1504, 128, 1.1), (1504, 1, 1.1)):
        work = make_workload(DvbRcsCode(k, "1/2"), frames, ebn0)
        yield work.ours(f"neuralfec turbo, k={k}, {frames} at a time", "turbo")
