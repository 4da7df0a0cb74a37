"""``neuralfec lte-rx``: find the LTE cells in a recording, and decode what they broadcast."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import click

from neuralfec.captures.units import Range, signed_hertz
from neuralfec.cli import interrupts
from neuralfec.cli.capture_run import Tuning, capture_options, tell
from neuralfec.cli.plugins import plugin_option
from neuralfec.cli.receiver_run import (
    ReceiverRun,
    decoder_option,
    more_captures,
    run_to_end,
    separate_option,
)
from neuralfec.options import integer
from neuralfec.receivers.options import MAX_ANTENNAS

if TYPE_CHECKING:
    from neuralfec.arrays import Samples
    from neuralfec.captures.capture import Piece
    from neuralfec.captures.clock import Mark
    from neuralfec.receivers.lte import Message, Receiver

_OFFSETS = Range(200e3, 125e6)
#: Pushed at once until a cell is printed. The receiver's search for weaker ones begins 5 ms later.
_SLICE_SECONDS = 0.004


@click.command()
@capture_options
@more_captures
@separate_option
@click.option("--offset", default="0", help="The cell's centre less the radio's, as -5e6 or 5M.")
@click.option("--pci", multiple=True, metavar="N", help="Report only this cell. Repeatable.")
@click.option("--thorough", is_flag=True, help="Follow the weaker cells all the time too. Slower.")
@click.option("--all", "repeats", is_flag=True, help="Print repeated messages too, as --json does.")
@plugin_option
@click.option("--decoder", default="turbo", show_default=True, help="turbo, hybrid, cne.")
@decoder_option
@click.option("--csi", help="One of the link's estimators, such as ls. [default: the receiver's]")
@click.option("--detector", help="One of the link's detectors, such as ml. [default: mmse]")
@click.option("--record", metavar="FILE", help="Save the soft bits of good blocks, for training.")
def command(**flags: Any) -> None:
    """Find LTE cells in CAPTURE (- is standard input), and decode what they broadcast.

    CAPTURE is raw samples, WAV, SigMF or a File Meta Sink's file. 1.92 MS/s gives any cell's MIB;
    system information needs the cell's whole width. Several captures, or one with several
    channels, are the antennas of one radio. Messages and a table of the cells go to standard
    output, and a summary to standard error. Paging and subscribers' traffic are not decoded.
    """
    run_to_end(_Run, flags, "0 samples: 0 cells")


class _Separate:
    """A receiver for each channel."""

    def __init__(self, receivers: Sequence[Receiver]) -> None:
        self.receivers = receivers

    def push(self, channel: int, samples: Samples, mark: Mark | None) -> list[Message]:
        return self.receivers[channel].push(samples, mark)

    def flush(self, channel: int) -> list[Message]:
        return self.receivers[channel].flush()


class _Run(ReceiverRun):
    def __init__(self, flags: dict[str, Any], files: ExitStack) -> None:
        from neuralfec.receivers.antennas import Antennas
        from neuralfec.receivers.lte import Receiver, limits
        from neuralfec.receivers.lte.diagnosis import Settings, Survey
        from neuralfec.receivers.lte.pcap import EXPORTED_PDU
        from neuralfec.receivers.lte.standard.carrier import IDENTITIES
        from neuralfec.receivers.lte.table import News

        self._tuning = Tuning.read(flags, limits.SAMPLE_RATES, limits.FREQUENCIES)
        self._offset = signed_hertz("--offset", flags["offset"], _OFFSETS)
        named = [each for text in flags["pci"] for each in text.split(",")]
        pci = [integer("--pci", each, 0, IDENTITIES - 1) for each in named] or None
        super().__init__(flags, files)
        rates = self._tuning.rates(self._capture, None, limits.checked_rate)
        count = self._antennas(rates, MAX_ANTENNAS)
        settings: dict[str, Any] = {"antennas": count, "offset": self._offset}
        settings |= {key: flags[key] for key in ("thorough", "csi", "detector", "device")}
        receivers = [
            Receiver(rate, flags["decoder"], self._options, pci=pci, **settings)
            for rate in (rates[:1] if count > 1 else rates)
        ]
        self._streams = _Separate(receivers) if count == 1 else Antennas(receivers[0])
        encoding = self._capture.layout.encoding
        self._survey = Survey(Settings(encoding, rates[0], self._tuning.swap_iq, self._offset))
        self._news = [News() for _ in receivers]
        self._told_wide: set[tuple[int, int]] = set()
        self._found = self._tabled = False
        self._open_report(EXPORTED_PDU)

    def receive(self) -> None:
        """If the input ends and people read the output, the table ends that."""
        super().receive()
        if self._report.prints and self._report.wanted and not self._flags["as_json"]:
            with interrupts.finishing():
                self._report.write(["", *self._tables()] if self._found else [], [])
                self._tabled = True
            self._report.wait()

    def _note(self, piece: Piece, samples: Samples) -> None:
        self._survey.add(piece.data)

    def _slices(self, channel: int, samples: Samples) -> Iterable[Samples]:
        first = self._streams.receivers[0]
        if self._found or first.statistics.samples > first.sample_rate:
            return (samples,)
        step = round(_SLICE_SECONDS * first.sample_rate)
        return (samples[at : at + step] for at in range(0, len(samples) or 1, step))

    def _deliver(self, channel: int, messages: list[Message]) -> None:
        from neuralfec.receivers.lte.json_lines import json_lines
        from neuralfec.receivers.lte.pcap import pcap_frames
        from neuralfec.receivers.lte.table import message_line

        index, stream = channel % len(self._news), self._stream_field(channel)
        lines: Iterable[str] = json_lines(messages, stream)
        if not self._flags["as_json"]:
            shown = messages if self._flags["repeats"] else self._news[index].among(messages)
            lines = (message_line(each) + f"  stream {channel}" * bool(stream) for each in shown)
        with interrupts.finishing():
            self._report.write(lines, pcap_frames(messages))
            self._found |= bool(messages)
        self._report.wait()
        if messages:
            self._tell_too_wide(index)

    def _tell_too_wide(self, index: int) -> None:
        """At once, since a radio's user would wait for system information."""
        from neuralfec.receivers.lte.diagnosis import too_wide

        receiver = self._streams.receivers[index]
        for state in receiver.cells:
            if state.too_wide and (key := (index, state.mib.prb)) not in self._told_wide:
                self._told_wide.add(key)
                tell(too_wide(state, receiver.sample_rate, self._offset))

    def _succeeded(self) -> bool:
        return self._found

    def _advice(self, seconds: float) -> Iterable[str]:
        return self._survey.explain(seconds, chosen=bool(self._flags["pci"]))

    def _tables(self) -> list[str]:
        from neuralfec.receivers.lte.table import cell_table

        several = len(self._streams.receivers) > 1
        return [
            f"Stream {index}:\n" * several + cell_table(receiver.cells)
            for index, receiver in enumerate(self._streams.receivers)
            if receiver.cells
        ]

    def summary(self) -> str:
        """The table unless it has been printed, why a cell gave little, and the counts."""
        from neuralfec.receivers.lte.diagnosis import without_sib1
        from neuralfec.receivers.lte.table import summary

        lines, receivers = [] if self._tabled else self._tables(), self._streams.receivers
        lines += filter(None, [self._survey.doubt() if self._found else None])
        for index, receiver in enumerate(receivers):
            seen, cells, rate = receiver.statistics, receiver.cells, receiver.sample_rate
            lines += filter(None, (without_sib1(state, seen.samples / rate) for state in cells))
            name = f"Stream {index}, " * (len(receivers) > 1)
            lines.append(name + summary(seen, len(cells), rate))
        return "\n".join(lines)
