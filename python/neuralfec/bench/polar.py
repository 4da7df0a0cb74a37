"""Polar decoders on one core."""

import functools
from collections.abc import Iterator

from neuralfec.bench import peers
from neuralfec.bench.harness import Absent, Contender, where_installed
from neuralfec.bench.workload import for_these_vectors, make_workload
from neuralfec.codes.polar import NrPolarCode

TITLE = "5G UCI, 501 bits and a CRC of 11 in 1024, 2 dB, one core"
_EBN0_DB = 2.0
#: The slow peers decode only so many of the frames.
_FEW = 32


def contenders() -> Iterator[Contender | Absent]:
    """Ours from float soft bits, the encoder, and the peers."""
    code = NrPolarCode(501, 1024)
    work, few, lone = (make_workload(code, frames, _EBN0_DB) for frames in (256, _FEW, 1))
    target = for_these_vectors(0.15, 0.1)
    yield work.ours("neuralfec scl, list 8", "scl", target, adaptive=False)
    yield lone.ours("neuralfec scl, list 8, one frame a call", "scl", adaptive=False)
    yield work.ours("neuralfec scl, list 32", "scl", list_size=32, adaptive=False)
    yield work.ours("neuralfec scl, list 8, adaptive", "scl")
    yield work.ours("neuralfec sc", "sc")
    control = make_workload(NrPolarCode(40, 216, "dci"), 1024, 4.0)
    yield control.ours("neuralfec scl, list 8, DCI of 40 in 216, 4 dB", "scl", adaptive=False)
    encode = functools.partial(code.encode, work.sent)
    yield Contender("neuralfec encoder", encode, work.sent.size, targets={"neuralfec sc": 5})
    yield where_installed("gr-fec, list 8, no CRC", peers.gr_fec_polar, few, 8)
    yield where_installed("gr-fec, SC", peers.gr_fec_polar, few, 1)
    yield where_installed("Sionna, list 8", peers.sionna_polar, few)
