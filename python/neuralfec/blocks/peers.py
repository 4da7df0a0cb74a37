"""GNU Radio's own decoders in flowgraphs, for the benchmark to measure ours against."""

import itertools
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, digital, fec, gr, trellis

from neuralfec.blocks import Decoder, Encoder
from neuralfec.blocks.link.graph import LinkChain
from neuralfec.codes import Code, ConvolutionalCode, LteTurboCode
from neuralfec.codes.convolutional.trellis import Trellis
from neuralfec.codes.ldpc.alist import alist_text
from neuralfec.codes.ldpc.base import ParityCheckCode
from neuralfec.codes.polar import NrPolarCode
from neuralfec.errors import MissingDependencyError
from neuralfec.link import Link

#: Items. With the default buffer, waking the source costs more than a fast decoder does.
_LARGE_BUFFER = 1 << 18


class PeerGraph:
    """Soft bits from memory, through a decoder, to a sink."""

    def __init__(self, soft: np.ndarray, make_decoder: Callable[[], Any]) -> None:
        self._size, self._item = soft.size, soft.itemsize
        self._make_decoder = make_decoder
        # A file source copies whole runs of items, where a vector source takes one at a time.
        self._folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self._path = str(Path(self._folder.name, "soft"))
        soft.tofile(self._path)

    def run(self, passes: int, sink: Any = None) -> None:
        """Decode all frames so many times."""
        graph = gr.top_block()
        source = blocks.file_source(self._item, self._path, passes > 1)
        source.set_min_output_buffer(0, _LARGE_BUFFER)
        head = [blocks.head(self._item, passes * self._size)] if passes > 1 else []
        if head:
            graph.connect(source, *head)
        self._connect(graph, [source, *head][-1], sink or blocks.null_sink(1))
        graph.run()

    def _connect(self, graph: Any, source: Any, sink: Any) -> None:
        graph.connect(source, self._make_decoder(), sink)

    def output(self) -> np.ndarray:
        """The decoded bits of one pass."""
        sink = blocks.vector_sink_b()
        self.run(1, sink)
        return np.array(sink.data(), np.uint8)


class LinkGraph(PeerGraph):
    """Data bits from memory, through an encoder, a link and a decoder, each stage a block."""

    def __init__(self, bits: np.ndarray, code: Code, link: Link, ebn0_db: float) -> None:
        super().__init__(bits, lambda: Decoder(code, device="cpu", threads=1))
        self._link, self._code, self._ebn0_db = link, code, ebn0_db

    def _connect(self, graph: Any, source: Any, sink: Any) -> None:
        chain = LinkChain(graph, self._link, self._code, self._ebn0_db)
        graph.connect(source, Encoder(self._code), chain.first)
        super()._connect(graph, chain.last, sink)


def gr_fec_viterbi(code: ConvolutionalCode, soft: np.ndarray) -> PeerGraph:
    """`cc_decoder` for terminated frames of the 802.11 code, as bytes or as floats."""

    def make() -> Any:
        decoder = fec.cc_decoder.make(code.k, 7, 2, [109, 79], 0, 0, fec.CC_TERMINATED, False)
        if soft.dtype != np.uint8:
            return fec.extended_decoder(decoder, None, ann=None, puncpat="11")
        block = fec.decoder(decoder, 1, 1)
        block.set_min_output_buffer(0, _LARGE_BUFFER)
        return block

    return PeerGraph(soft, make)


def polar(code: NrPolarCode, mother: np.ndarray, list_size: int) -> PeerGraph:
    """gr-fec's SC or list decoder, which takes its bits in bit-reversed order."""
    length, frozen = code.block.length, np.flatnonzero(code.block.frozen).tolist()
    order = np.arange(length).reshape((2,) * (length.bit_length() - 1)).T.ravel()
    arguments = length, length - len(frozen), frozen, [0] * len(frozen)

    def make() -> Any:
        if list_size == 1:
            return fec.decoder(fec.polar_decoder_sc.make(*arguments), 4, 1)
        return fec.decoder(fec.polar_decoder_sc_list.make(list_size, *arguments), 4, 1)

    return PeerGraph(mother[:, order] / np.float32(np.log(9)), make)  # It multiplies by that.


def ldpc(code: ParityCheckCode, received: np.ndarray, sigma: float, iterations: int) -> PeerGraph:
    """`ldpc_decoder`, for amplitudes of 1 with noise of that deviation."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "code.alist")
        file.write_bytes(alist_text(code.checks).encode())
        try:
            # Given the true sigma, it fails on frames that it decodes with this one.
            decoder = fec.ldpc_decoder.make(str(file), sigma / 2**0.5, iterations)
        except TypeError:  # Later releases take log-likelihood ratios, and no sigma.
            decoder, received = (
                fec.ldpc_decoder.make(str(file), iterations),
                received * (2 / sigma**2),
            )
    return PeerGraph(received, lambda: fec.decoder(decoder, 4, 1))


def _machine(register: Trellis, words: np.ndarray, outputs: int) -> Any:
    if not hasattr(trellis, "pccc_decoder_combined_fb"):
        raise MissingDependencyError("gr-trellis's decoders need GNU Radio 3.10.2 or later")
    tables = (table.ravel().tolist() for table in (register.next_state, words))
    return trellis.fsm(2, register.states, 1 << outputs, *tables)


def _points(outputs: int) -> list[float]:
    """The BPSK amplitudes of each output word in turn, lowest bit first."""
    return [x for word in itertools.product((-1.0, 1.0), repeat=outputs) for x in word[::-1]]


def trellis_viterbi(code: ConvolutionalCode, mother: np.ndarray) -> PeerGraph:
    """gr-trellis's Viterbi decoder for terminated frames."""
    outputs = code.trellis.outputs
    machine = _machine(code.trellis, code.trellis.output, outputs)
    arguments = (machine, code.steps, 0, 0, outputs, _points(outputs), digital.TRELLIS_EUCLIDEAN)
    return PeerGraph(mother, lambda: trellis.viterbi_combined_fb(*arguments))


def trellis_turbo(code: LteTurboCode, mother: np.ndarray, iterations: int) -> PeerGraph:
    """gr-trellis's max-log turbo decoder, which can use neither the tail bits nor a scaling."""
    first = _machine(code.trellis, code.trellis.output, 2)
    second = _machine(code.trellis, code.trellis.output >> 1, 1)
    interleaver = trellis.interleaver(code.k, code.permutation.tolist())
    parts = (first, 0, -1, second, 0, -1, interleaver, code.k, iterations, trellis.TRELLIS_MIN_SUM)
    metric = (3, _points(3), digital.TRELLIS_EUCLIDEAN, 1.0)
    soft = mother.reshape(len(mother), -1, 3)[:, : code.k, [2, 0, 1]]
    return PeerGraph(soft, lambda: trellis.pccc_decoder_combined_fb(*parts, *metric))
