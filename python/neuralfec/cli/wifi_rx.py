"""``neuralfec wifi-rx``: decode the 802.11 packets in a recording."""

from __future__ import annotations

import json
import math
import os
from collections import Counter
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from neuralfec.captures.capture import open_capture
from neuralfec.cli.capture_run import (
    CtrlC,
    Report,
    Tuning,
    capture_options,
    read_options,
    schema_faults,
    tell,
)

if TYPE_CHECKING:
    from neuralfec.receivers.wifi import Packet

_HURRIED = 0.2  # seconds for trying other settings after Ctrl-C


@click.command()
@capture_options
@click.option("--decoder", default="viterbi", show_default=True, help="viterbi, bcjr, hybrid, cne.")
@click.option(
    "--option",
    "options",
    multiple=True,
    metavar="KEY=VALUE",
    help="An option of the decoder, such as model=mine.safetensors. Repeatable.",
)
@click.option("--hard", is_flag=True, help="Decode from hard decisions, for comparison.")
@click.option("--record", metavar="FILE", help="Save the soft bits of good packets, for training.")
def command(**flags: Any) -> None:
    """Decode 802.11a/g and single-stream 802.11n packets in CAPTURE (- is standard input).

    CAPTURE is raw samples, WAV, SigMF or a File Meta Sink's file, at 20e6 samples a second (the
    default) or more. Packets go to standard output, one a line, and a summary to standard error.
    """
    from neuralfec.receivers.wifi.statistics import Statistics

    run = None
    with CtrlC() as ctrl_c:
        try:
            with ExitStack() as files, suppress(KeyboardInterrupt):
                with ctrl_c.allowed():
                    run = _Run(flags, files, ctrl_c)
                run.receive()
            if ctrl_c.pressed:
                tell("Interrupted.")
            if run is not None:
                run.explain()
        finally:
            if run is not None or ctrl_c.pressed:
                tell(Statistics().summary(20e6) if run is None else run.summary())


class _Run:
    """One capture on its way through the receiver. Building it checks all, and writes nothing."""

    def __init__(self, flags: dict[str, Any], files: ExitStack, ctrl_c: CtrlC) -> None:
        from neuralfec.receivers.wifi import Receiver, modes
        from neuralfec.receivers.wifi.diagnosis import Survey
        from neuralfec.receivers.wifi.pcap import RADIOTAP
        from neuralfec.receivers.wifi.streams import Streams

        self._flags, self._files, self._ctrl_c = flags, files, ctrl_c
        self._tuning = Tuning.read(flags, modes.SAMPLE_RATES, modes.FREQUENCIES)
        options = read_options(flags["options"])
        self._capture = files.enter_context(open_capture(flags["capture"], flags["format"]))
        rates = self._tuning.rates(self._capture, modes.SAMPLE_RATE, modes.checked_rate)
        settings = {key: flags[key] for key in ("hard", "device")}
        self._streams = Streams(
            rates, lambda rate: Receiver(rate, flags["decoder"], options, **settings)
        )
        self._survey = Survey(self._capture.layout.encoding, rates[0], self._tuning.swap_iq)
        self._verdicts: Counter[bool] = Counter()
        models = filter(os.path.isfile, map(os.path.expanduser, options.values()))
        inputs = dict.fromkeys(self._capture.files, "the capture itself,")
        inputs |= dict.fromkeys(models, "the decoder's")
        self._report = Report(flags, RADIOTAP, inputs, {"--record": flags["record"]})

    def receive(self) -> None:
        """Until the input ends or nobody reads. Ctrl-C is the only end of a live radio."""
        self._files.callback(self._report.close)
        with self._ctrl_c.allowed():
            self._report.wait_for_reader()
            self._open_recording()
        pieces = self._capture.pieces()
        while self._report.wanted:
            with self._ctrl_c.allowed():
                if (piece := next(pieces, None)) is None:
                    break
                samples = piece.samples()
                if piece.channel == 0 and not self._verdicts[True]:
                    self._survey.add(piece.data, samples)
                upright, mark = self._tuning.upright(samples), self._tuning.mark(piece)
                packets = self._streams.push(piece.channel, upright, mark)
            self._deliver(piece.channel, packets)
        for channel in range(len(self._streams.receivers)):
            with self._ctrl_c.allowed():
                packets = self._streams.flush(channel)
            self._deliver(channel, packets)

    def _open_recording(self) -> None:
        if self._flags["record"] is not None:
            from neuralfec.neural.recording import RecordingWriter

            writer = self._files.enter_context(RecordingWriter(self._flags["record"]))
            for receiver in self._streams.receivers:
                receiver.recording = writer

    def _deliver(self, channel: int, packets: list[Packet]) -> None:
        from neuralfec.receivers.wifi.pcap import pcap_frame

        stream = {"stream": channel} if len(self._streams.receivers) > 1 else {}
        as_line = _as_json if self._flags["as_json"] else _as_text
        self._report.write((as_line(each, stream) for each in packets), map(pcap_frame, packets))
        self._verdicts.update(packet.fcs_ok for packet in packets)
        with self._ctrl_c.allowed():
            self._report.wait()

    def explain(self) -> None:
        """If no frame was good, say what to check."""
        if not self._verdicts[True]:
            hurried = self._ctrl_c.pressed
            with suppress(KeyboardInterrupt), self._ctrl_c.allowed(again=True):
                seen = self._streams.statistics
                tell("\n".join(self._survey.explain(seen, _HURRIED if hurried else math.inf)))
                for line in () if hurried else schema_faults(self._capture):
                    tell(line)

    def summary(self) -> str:
        """One line, which counts the frames that were delivered."""
        first = self._streams.receivers[0]
        seen = replace(
            self._streams.statistics,
            samples=first.statistics.samples,
            good=self._verdicts[True],
            bad=self._verdicts[False],
        )
        count = len(self._streams.receivers)
        return f"{count} streams, the first of " * (count > 1) + seen.summary(first.sample_rate)


def _as_json(packet: Packet, stream: dict[str, int]) -> str:
    return json.dumps({**packet.metadata(), **stream, "psdu": packet.psdu.hex()})


def _as_text(packet: Packet, stream: dict[str, int]) -> str:
    mode = "legacy" if packet.mcs is None else f"MCS {packet.mcs}{' SGI' * packet.short_gi}"
    return (
        f"{packet.sample_offset:>10}  {mode:<9} {packet.rate_mbps:4g} Mb/s "
        f"{packet.length:5} bytes  SNR {packet.snr_db:4.1f} dB  "
        f"FCS {'ok ' if packet.fcs_ok else 'BAD'}  {packet.psdu[:16].hex()}"
    ) + "".join(f"  {key} {value}" for key, value in stream.items())
