"""Our decoder block inside a flowgraph, timed as the yardstick is."""

import functools
from collections.abc import Iterator

import numpy as np

from neuralfec.bench.harness import YARDSTICK, Absent, Contender, where_installed
from neuralfec.bench.workload import Workload, for_these_vectors, viterbi_workload
from neuralfec.errors import require
from neuralfec.link import Link

TITLE = "Viterbi in a flowgraph, source and sink included, K=7, k=960, 3 dB, CPU time"

#: Passes over the frames in one run, which make the start-up of a flowgraph negligible.
_PASSES = 1000
_LINK_PASSES = 200
_INT8_SCALE = 32


def contenders() -> Iterator[Contender | Absent]:
    """The block on float and on int8 soft bits, the library call that it makes, and a link."""
    work = viterbi_workload()
    yield where_installed("neuralfec Decoder block", _block, work, "float")
    yield where_installed("neuralfec Decoder block, int8", _block, work, "int8")
    yield work.ours("neuralfec viterbi, no flowgraph", "viterbi")
    yield where_installed("4x4 link of blocks, 16 dB, encoder to decoder", _link, work)


def _link(name: str, work: Workload) -> Contender:
    """16-QAM, LS estimates and MMSE. Building and starting the flowgraph is counted too."""
    require("gnuradio.gr", "a flowgraph")
    from neuralfec.blocks.peers import LinkGraph

    graph = LinkGraph(work.sent, work.code, Link("16qam", "mimo", csi="ls"), 16)
    return Contender(
        name,
        functools.partial(graph.run, _LINK_PASSES),
        _LINK_PASSES * work.sent.size,
        lambda _: work.errors(graph.output()),
        targets=for_these_vectors(0.25, 0.17),
    )


def _block(name: str, work: Workload, input_type: str) -> Contender:
    require("gnuradio.gr", "a flowgraph")
    from neuralfec.blocks import Decoder
    from neuralfec.blocks.peers import PeerGraph

    soft = work.llr
    if input_type == "int8":
        soft = np.rint(_INT8_SCALE * work.received).clip(-127, 127).astype(np.int8)
    graph = PeerGraph(
        soft, lambda: Decoder(work.code, "viterbi", input_type=input_type, device="cpu", threads=1)
    )
    return Contender(
        name,
        functools.partial(graph.run, _PASSES),
        _PASSES * work.sent.size,
        lambda _: work.errors(graph.output()),
        targets={YARDSTICK: 3} if input_type == "float" else {},
    )
