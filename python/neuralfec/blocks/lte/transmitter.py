"""The LTE transmitter as a block."""

from __future__ import annotations

from typing import Any

import numpy as np

from neuralfec.blocks.runtime.base import live
from neuralfec.blocks.runtime.stream import StreamBlock
from neuralfec.errors import require
from neuralfec.options import flag, number

_PIECE_MS = 5
_BUFFERED_SECONDS = 0.05  # a setter takes no longer than this to show


class LteTransmitter(StreamBlock):
    """An endless source of what an LTE cell broadcasts: its signals, MIB, SIB1 and SIB2.

    Args:
        pci, prb, ports, duplex, extended_prefix: as for ``lte.Transmitter``.
        sample_rate: any that holds the cell; None or 0 is the usual one of its bandwidth.
        network, tracking_area, cell_id: for SIB1, which also says that the cell is barred.
        load: the share of the free resources that carry random QPSK.
        amplitude: the RMS at full load. Peaks are up to four times that.
        each_port: an output for each port, in place of one that hears them all.
        **options: further arguments of ``lte.Transmitter``, such as ``dci`` or ``seed``.

    Attributes:
        sample_rate: of the outputs.
    """

    _not_copied = ("_cell",)

    def __init__(
        self,
        pci: int = 0,
        prb: int = 6,
        ports: int = 1,
        duplex: str = "fdd",
        extended_prefix: bool = False,
        *,
        sample_rate: float | None = None,
        network: str = "001-01",
        tracking_area: int = 1,
        cell_id: int = 257,
        load: float = 0.0,
        amplitude: float = 0.2,
        each_port: bool = False,
        **options: Any,
    ) -> None:
        require("numba", "the LTE transmitter")
        from neuralfec.receivers.lte.generator import named_cell

        options |= {"pci": pci, "prb": prb, "ports": ports, "duplex": duplex, "load": load}
        options |= {"extended_prefix": extended_prefix, "sample_rate": sample_rate or None}
        self._cell = named_cell(network, tracking_area, cell_id, options)
        self._each_port, self.sample_rate = flag("each_port", each_port), self._cell.sample_rate
        outputs = self._cell.carrier.ports if self._each_port else 1
        super().__init__("lte_transmitter", (), [np.complex64] * outputs)
        for port in range(outputs):
            self.set_min_output_buffer(port, round(_BUFFERED_SECONDS * self.sample_rate))
        self.set_amplitude(amplitude)

    @live
    def set_amplitude(self, amplitude: float) -> None:
        """Set the RMS at full load."""
        self._amplitude = np.float32(number("amplitude", amplitude, 0, 1e9))

    @live
    def set_load(self, load: float) -> None:
        """Set the share of the free resources that carry random QPSK."""
        self._cell.load = number("load", load, 0, 1)

    def _warm_up(self) -> None:
        self._cell.grid(0, 0)

    def _continue(self) -> None:
        cell = self._cell
        rows = cell.subframes(_PIECE_MS) if self._each_port else cell.heard(_PIECE_MS)[None]
        self._emit(list(rows * self._amplitude))

    def stop(self) -> bool:
        """Called by the scheduler after the last item. The rest of an endless signal is no loss."""
        if not self._locking:
            self._pieces.clear()
        return super().stop()
