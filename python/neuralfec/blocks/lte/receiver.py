"""The LTE receiver as a block."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pmt

from neuralfec.blocks.radio import RadioReceiver, rx_time
from neuralfec.blocks.runtime.base import live
from neuralfec.blocks.runtime.pdu import Pmt, array_to_vector, make_pdu, with_entries
from neuralfec.blocks.runtime.tags import Tag
from neuralfec.errors import require
from neuralfec.outputs import PathLike

if TYPE_CHECKING:
    from neuralfec.receivers.lte import CellState, Message

_RECENT = 200  # lines
_BATCH_SECONDS = 0.04  # of signal: messages, setters and a stop wait for no more
_REHEARSED_SECONDS = 0.055  # the receiver starts its kernels after its first MIB


class LteReceiver(RadioReceiver):
    """Finds LTE cells in complex samples, and decodes their MIB and system information.

    Port ``pdus`` gives each transport block, with the fields of ``lte-rx --json`` as metadata.
    Port ``symbols`` gives its equalised symbols, for a constellation sink. Port ``cells`` gives a
    dictionary for each cell when it is found.

    Args:
        decoder: the name of a decoder of the turbo code.
        pcap: a file or a FIFO to write the transport blocks to, or "" for none.
        frequency: the radio's tuning, in place of the tag ``rx_freq``.
        antennas: inputs, 1 to 8. Tags are read from the first.
        offset: the cells' centre less the radio's, in Hz.
        pci: report only this cell, or these.
        thorough: follow the weaker cells all the time too, which is slower than a radio.
        device: where the decoder runs: "auto", "cpu", "cuda" and so on.
        **options: for the decoder, such as ``model``.

    Attributes:
        statistics: counts of the samples and messages seen.
        cells: the latest state of each cell, strongest first. Any thread may read it.
        recent: lines on the latest messages that were not repeats.
    """

    _not_copied = (*RadioReceiver._not_copied, "_decoding", "_cell_port", "_symbol_port")

    def __init__(
        self,
        sample_rate: float = 1.92e6,
        decoder: str = "turbo",
        *,
        pcap: PathLike | None = "",
        frequency: float | None = None,
        antennas: int = 1,
        offset: float = 0.0,
        pci: int | Collection[int] | None = None,
        thorough: bool = False,
        device: str | None = None,
        **options: Any,
    ) -> None:
        require("numba", "the LTE receiver")  # Companion's Python may lack it.
        from neuralfec.receivers.lte import Receiver, limits
        from neuralfec.receivers.lte.pcap import EXPORTED_PDU
        from neuralfec.receivers.lte.table import News

        self._link_type, self._frequencies = EXPORTED_PDU, limits.FREQUENCIES
        self._decoding: dict[str, Any] = {"decoder": decoder, "decoder_options": options}
        self._decoding |= {"device": device, "offset": offset}
        receiver = Receiver(
            sample_rate, antennas=antennas, pci=pci, thorough=thorough, **self._decoding
        )
        super().__init__("lte_receiver", receiver, frequency, pcap)
        self._cell_port, self._symbol_port = self._side_port("cells"), self._side_port("symbols")
        self._news, self._offset = News(), float(offset)
        self.statistics = receiver.statistics
        self.cells: list[CellState] = []
        self.recent: deque[str] = deque(maxlen=_RECENT)

    @live
    def set_decoder(
        self, decoder: str, options: Mapping[str, Any] | None = None, device: str | None = None
    ) -> None:
        """Decode the system information to come with another decoder, or with other options."""
        self._receiver.set_decoder(decoder, options, device=device)

    def table(self) -> str:
        """The cells as ``lte-rx`` prints them, above the counts."""
        from neuralfec.receivers.lte.table import cell_table, summary

        cells = self.cells
        counts = summary(self.statistics, len(cells), self._rate).replace(": ", ":\n", 1)
        return f"{cell_table(cells) or 'No cell found.'}\n{counts}"

    def qwidget(self) -> Any:
        """A Qt widget that keeps showing `table` and `recent`."""
        from neuralfec.blocks.lte.widget import CellWidget

        return CellWidget(self.table, lambda: "\n".join(self.recent.copy()))

    def _warm_up(self) -> None:
        """A radio would overflow while the first cell compiled the kernels."""
        from neuralfec.receivers.lte import receive
        from neuralfec.receivers.lte.generator import Impairments, named_cell
        from neuralfec.receivers.lte.limits import needed_rate

        room = self._rate - 2 * abs(self._offset)
        prb = 15 if needed_rate(15) <= room else 6
        cell = named_cell("001-01", 1, 1, {"prb": prb, "ports": 2, "sample_rate": self._rate})
        radio = Impairments(cell, 0.2, 10, self._offset, 0)
        x = np.concatenate([*radio.pieces(round(_REHEARSED_SECONDS * self._rate))])
        receive(np.tile(x, (self._receiver.antennas, 1)), self._rate, **self._decoding)

    def _checked_rate(self, sample_rate: object) -> float:
        return float(self._receiver.checked_rate(sample_rate))

    def _take(self, items: list[np.ndarray], tags: list[Tag]) -> int:
        most = round(_BATCH_SECONDS * self._rate)
        return super()._take([x[:most] for x in items], [t for t in tags if t.offset < most])

    def _deliver(self, messages: list[Message]) -> None:
        from neuralfec.receivers.lte.messages import Broadcast
        from neuralfec.receivers.lte.pcap import pcap_frames
        from neuralfec.receivers.lte.table import message_line

        self._note_cells()
        if not messages:
            return
        self.recent += map(message_line, self._news.among(messages))
        blocks = [message for message in messages if isinstance(message, Broadcast)]
        self._cell_port.publish([_metadata(each) for each in messages if each.type == "cell"])
        self._send(
            [
                pmt.cons(_metadata(each), array_to_vector(np.frombuffer(each.payload, np.uint8)))
                for each in blocks
            ],
            pcap_frames(blocks),
        )
        self._symbol_port.publish(
            [make_pdu(each.symbols, type=each.type, pci=each.pci) for each in blocks]
        )

    def _note_cells(self) -> None:
        from neuralfec.receivers.lte.diagnosis import too_wide

        told = {state.cell.pci for state in self.cells if state.too_wide}
        self.cells = [replace(state) for state in self._receiver.cells]
        for state in self.cells:
            if state.too_wide and state.cell.pci not in told:
                self._warn(too_wide(state, self._rate, self._offset))


def _metadata(message: Message) -> Pmt:
    from neuralfec.receivers.lte.json_lines import metadata

    entries = metadata(message)
    if message.timestamp_ns is not None:
        entries["timestamp_ns"] = min(max(message.timestamp_ns, -(2**63)), 2**63 - 1)
        entries["rx_time"] = rx_time(message.timestamp_ns)
    return with_entries(pmt.make_dict(), entries)
