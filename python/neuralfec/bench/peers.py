"""Other people's decoders as contenders. Each raises `MissingDependencyError` if it is absent."""

import ctypes
import ctypes.util
import functools
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from neuralfec.bench.harness import YARDSTICK, Absent, Contender, where_installed
from neuralfec.bench.workload import Workload, viterbi_workload
from neuralfec.errors import MissingDependencyError, require
from neuralfec.torch_state import torch_threads

#: gr-fec decodes so many copies of the frames, which makes its flowgraph's start-up negligible.
_COPIES = 20


def yardstick() -> Contender | Absent:
    """gr-fec's Viterbi decoder at its fastest: alone, on bytes, and told of the end state."""
    return where_installed(YARDSTICK, gr_fec, viterbi_workload(), False)


def _as_bytes(work: Workload) -> np.ndarray:
    """Soft bits as gr-fec's own front end quantises them."""
    return np.clip(np.rint(48 * work.received + 128), 0, 255).astype(np.uint8)


def _flowgraphs() -> Any:
    require("gnuradio.gr", "this peer")
    from neuralfec.blocks import peers

    return peers


def _flowgraph_contender(name: str, work: Workload, graph: Any, copies: int = 1) -> Contender:
    def errors(_: None) -> tuple[int, int]:
        return work.errors(graph.output().reshape(copies, len(work.sent), -1)[0, :, : work.code.k])

    return Contender(name, functools.partial(graph.run, 1), copies * work.sent.size, errors)


def gr_fec(name: str, work: Workload, from_floats: bool) -> Contender:
    """`cc_decoder`, on bytes or behind the conversion of `extended_decoder`."""
    soft = np.tile(work.received if from_floats else _as_bytes(work), (_COPIES, 1))
    return _flowgraph_contender(name, work, _flowgraphs().gr_fec_viterbi(work.code, soft), _COPIES)


def gr_trellis(name: str, work: Workload, iterations: int = 0) -> Contender:
    """gr-trellis's Viterbi decoder, or with `iterations` its max-log turbo decoder."""
    peers, mother = _flowgraphs(), work.code.rate_recover(work.received)
    if iterations:
        return _flowgraph_contender(name, work, peers.trellis_turbo(work.code, mother, iterations))
    return _flowgraph_contender(name, work, peers.trellis_viterbi(work.code, mother))


def gr_fec_polar(name: str, work: Workload, list_size: int) -> Contender:
    """gr-fec's polar decoders on a UCI code's mother word. To them its CRC is more data."""
    mother = work.code.rate_recover(work.llr)
    return _flowgraph_contender(name, work, _flowgraphs().polar(work.code, mother, list_size))


def sionna_polar(name: str, work: Workload) -> Contender:
    """Sionna's decoder of UCI with a list of 8, on one core."""
    polar = require("sionna.phy.fec.polar", "this peer")
    encoder = polar.Polar5GEncoder(work.code.k, work.code.n, device="cpu")
    decoder = polar.Polar5GDecoder(encoder, dec_type="SCL", list_size=8, device="cpu")
    llr = require("torch", "this peer").from_numpy(work.llr)
    return work.contender(name, on_one_torch_thread(functools.partial(decoder, llr)))


def gr_fec_ldpc(name: str, work: Workload, iterations: int) -> Contender:
    """gr-fec's `ldpc_decoder`, for an `LdpcCode` in gr-fec's order. It stops on a codeword."""
    sigma = float(2 * work.received[0, 0] / work.llr[0, 0]) ** 0.5
    graph = _flowgraphs().ldpc(work.code, work.received, sigma, iterations)
    return _flowgraph_contender(name, work, graph)


def sionna_ldpc(name: str, work: Workload, iterations: int) -> Contender:
    """Sionna's offset min-sum for an NR code block, on one core. Its schedule is flooding."""
    ldpc = require("sionna.phy.fec.ldpc", "this peer")
    encoder = ldpc.LDPC5GEncoder(work.code.k, work.code.n, device="cpu")
    decoder = ldpc.LDPC5GDecoder(encoder, "offset-minsum", num_iter=iterations, device="cpu")
    llr = require("torch", "this peer").from_numpy(work.llr)
    return work.contender(name, on_one_torch_thread(functools.partial(decoder, llr)))


def libfec(name: str, work: Workload) -> Contender:
    """libfec's `viterbi27`, on bytes."""
    path = ctypes.util.find_library("fec")
    if path is None:
        raise MissingDependencyError("libfec is not installed (Debian: libfec-dev)")
    library, k = ctypes.CDLL(path), work.code.k
    library.create_viterbi27.restype = ctypes.c_void_p
    soft, packed = _as_bytes(work), np.empty((len(work.sent), k // 8), np.uint8)
    rows = [(_pointer(row), _pointer(out)) for row, out in zip(soft, packed, strict=True)]

    def run() -> np.ndarray:
        decoder = ctypes.c_void_p(library.create_viterbi27(k))
        library.set_viterbi27_polynomial((ctypes.c_int * 2)(109, 79))
        for row, out in rows:
            library.init_viterbi27(decoder, 0)
            library.update_viterbi27_blk(decoder, row, work.code.steps)
            library.chainback_viterbi27(decoder, out, k, 0)
        library.delete_viterbi27(decoder)
        return np.unpackbits(packed, axis=1)

    return work.contender(name, run)


def _pointer(array: np.ndarray) -> ctypes.c_void_p:
    return array.ctypes.data_as(ctypes.c_void_p)


@functools.cache
def _itpp_library() -> ctypes.CDLL:
    """IT++ has no C interface, so compile a small one."""
    compiler = shutil.which("c++")
    missing = "IT++ needs its headers and a C++ compiler (Debian: libitpp-dev g++)"
    if compiler is None:
        raise MissingDependencyError(missing)
    source = Path(__file__).with_name("itpp.cpp")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        built = str(Path(folder, "itpp.so"))
        command = [compiler, "-O2", "-shared", "-fPIC", str(source), "-litpp", "-o", built]
        try:
            subprocess.run(command, check=True, capture_output=True)
            return ctypes.CDLL(built)
        except (subprocess.CalledProcessError, OSError) as error:
            raise MissingDependencyError(missing) from error


def itpp(name: str, work: Workload, iterations: int = 0) -> Contender:
    """IT++'s Viterbi decoder, or with `iterations` its turbo decoder (max-log, scaled by 0.75)."""
    library = _itpp_library()
    soft, bits = -work.code.rate_recover(work.llr).astype(np.float64), np.empty_like(work.sent)
    arguments = (_pointer(soft), _pointer(bits), len(bits), work.code.k)

    def run() -> np.ndarray:
        library.turbo(*arguments, iterations) if iterations else library.viterbi(*arguments)
        return bits

    return work.contender(name, run)


def sionna(name: str, work: Workload, iterations: int = 0) -> Contender:
    """Sionna's Viterbi decoder, or with `iterations` its max-log turbo decoder, on one core."""
    fec = require("sionna.phy.fec", "this peer")
    torch = require("torch", "this peer")
    if iterations:
        options = {"num_iter": iterations, "algorithm": "maxlog", "device": "cpu"}
        decoder = fec.turbo.TurboDecoder(constraint_length=4, terminate=True, **options)
    else:
        taps = tuple(f"{p:07b}" for p in work.code.trellis.polynomials)
        decoder = fec.conv.ViterbiDecoder(gen_poly=taps, terminate=True, device="cpu")
    llr = torch.from_numpy(work.code.rate_recover(work.llr))
    return work.contender(name, on_one_torch_thread(functools.partial(decoder, llr)))


def on_one_torch_thread(function: Callable[[], Any]) -> Callable[[], Any]:
    """`function`, run with torch on one core and without gradients."""
    torch = require("torch", "this peer")

    def run() -> Any:
        with torch_threads(1), torch.no_grad():
            return function()

    return run
