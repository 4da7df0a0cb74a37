"""Polar decoders on one core."""

import functools
from collections.abc import Iterator

import numpy as np

from neuralfec.bench.harness import YARDSTICK, Absent, Contender, where_installed
from neuralfec.bench.peers import flowgraph_contender, flowgraphs, on_one_torch_thread
from neuralfec.bench.workload import Workload, make_workload
from neuralfec.codes.polar import NrPolarCode
from neuralfec.errors import require
from neuralfec.simd.jit import register_bytes

TITLE = "5G UCI, 501 bits and a CRC of 11 in 1024, 2 dB, one core"
_EBN0_DB = 2.0
#: The slow peers decode only so many of the frames.
_FEW = 32


def contenders() -> Iterator[Contender | Absent]:
    """Ours from float soft bits, the encoder, and the peers."""
    code = NrPolarCode(501, 1024)
    work, few, lone = (make_workload(code, frames, _EBN0_DB) for frames in (256, _FEW, 1))
    target = {YARDSTICK: 0.15 if register_bytes() == 64 else 0.1}
    yield work.ours("neuralfec scl, list 8", "scl", target, adaptive=False)
    yield lone.ours("neuralfec scl, list 8, one frame a call", "scl", adaptive=False)
    yield work.ours("neuralfec scl, list 32", "scl", list_size=32, adaptive=False)
    yield work.ours("neuralfec scl, list 8, adaptive", "scl")
    yield work.ours("neuralfec sc", "sc")
    control = make_workload(NrPolarCode(40, 216, "dci"), 1024, 4.0)
    yield control.ours("neuralfec scl, list 8, DCI of 40 in 216, 4 dB", "scl", adaptive=False)
    encode = functools.partial(code.encode, work.sent)
    yield Contender("neuralfec encoder", encode, work.sent.size, targets={"neuralfec sc": 5})
    yield where_installed("gr-fec, list 8, no CRC", _gr_fec, few, 8)
    yield where_installed("gr-fec, SC", _gr_fec, few, 1)
    yield where_installed("Sionna, list 8", _sionna, few)


def _gr_fec(name: str, work: Workload, list_size: int) -> Contender:
    """gr-fec's decoders, on the same mother code. They know no CRC, which is cut off after them."""
    graph = flowgraphs().gr_fec_polar(work.code, work.code.rate_recover(work.llr), list_size)
    return flowgraph_contender(name, work, graph)


def _sionna(name: str, work: Workload) -> Contender:
    polar = require("sionna.phy.fec.polar", "this peer")
    encoder = polar.Polar5GEncoder(work.code.k, work.code.n, device="cpu")
    decoder = polar.Polar5GDecoder(encoder, dec_type="SCL", list_size=8, device="cpu")
    llr = require("torch", "this peer").from_numpy(np.array(work.llr))
    return work.contender(name, on_one_torch_thread(functools.partial(decoder, llr)))
