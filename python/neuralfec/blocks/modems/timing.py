"""A front end in a flowgraph, for the benchmark."""

from typing import Any

import numpy as np
from gnuradio import blocks, gr

from neuralfec.blocks.peers import PeerGraph
from neuralfec.errors import NeuralFecError


class FrontEndGraph(PeerGraph):
    """Symbols from memory, through blocks that end with a Noise Estimator and a Demapper."""

    def __init__(self, symbols: np.ndarray, chain: list[Any]) -> None:
        super().__init__(symbols, lambda: None)
        self._chain = chain

    def _connect(self, graph: Any, source: Any, sink: Any) -> None:
        graph.connect(source, *self._chain, sink)
        graph.connect((self._chain[-2], 1), (self._chain[-1], 1))

    def run_for(self, passes: int, bits: int) -> None:
        """Run so many passes, which must give so many soft bits."""
        sink = blocks.null_sink(gr.sizeof_float)
        self.run(passes, sink)
        if (given := sink.nitems_read(0)) != bits:
            raise NeuralFecError(f"the front end gave {given} soft bits, not {bits}")
