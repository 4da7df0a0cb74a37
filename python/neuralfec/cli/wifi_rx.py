"""``neuralfec wifi-rx``: decode the 802.11 packets in a recording."""

from __future__ import annotations

import math
import os
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from neuralfec.captures.capture import Capture, open_capture
from neuralfec.captures.units import Range, hertz, signed_hertz
from neuralfec.cli import interrupts
from neuralfec.cli.capture_run import (
    Report,
    Tuning,
    capture_options,
    read_options,
    schema_faults,
    tell,
    until_interrupted,
    warn,
)
from neuralfec.cli.plugins import plugin_option
from neuralfec.errors import ConfigError
from neuralfec.registry.loading import plugin_files

if TYPE_CHECKING:
    from neuralfec.receivers.wifi import Packet

_HURRIED = 0.2  # seconds for trying other settings after Ctrl-C
_WIDTHS, _OFFSETS = Range(5e6, 40e6), Range(1e6, 0.999e9)


@click.command()
@capture_options
@click.argument("more", nargs=-1, metavar="[CAPTURE]...")
@click.option("--separate", is_flag=True, help="Receive each channel alone, not as an antenna.")
@click.option("--bandwidth", default="20e6", show_default=True, help="5e6, 10e6, 20e6 or 40e6.")
@click.option("--offset", default="0", help="The channel's centre less the radio's, as -5e6 or 5M.")
@click.option("--channel", type=int, help="The channel's number, in place of --offset.")
@plugin_option
@click.option("--decoder", default="viterbi", show_default=True, help="viterbi, bcjr, hybrid, cne.")
@click.option(
    "--option",
    "options",
    multiple=True,
    metavar="KEY=VALUE",
    help="An option of the decoder, such as model=mine.safetensors. Repeatable.",
)
@click.option("--hard", is_flag=True, help="Decode from hard decisions, for comparison.")
@click.option(
    "--rescue/--no-rescue",
    default=True,
    help="Try again on packets that fail or meet interference.",
)
@click.option("--record", metavar="FILE", help="Save the soft bits of good packets, for training.")
def command(**flags: Any) -> None:
    """Decode 802.11a/g/p and 802.11n packets in CAPTURE (- is standard input).

    CAPTURE is raw samples, WAV, SigMF or a File Meta Sink's file, at as many samples a second as
    the channel is wide (the default) or more. Several of them, or one with several channels, are
    the antennas of one radio. Packets go to standard output, one a line, and a summary to standard
    error.
    """
    from neuralfec.receivers.wifi.statistics import Statistics

    run: _Run | None = None

    def summarise() -> None:
        if run is not None or interrupts.was_pressed():
            tell(Statistics().summary(20e6) if run is None else run.summary())

    try:
        with interrupts.last_words(summarise):
            with ExitStack() as files, until_interrupted():
                run = _Run(flags, files)
                run.receive()
            if run is not None:
                with until_interrupted():
                    run.explain()
    finally:
        with interrupts.finishing():
            summarise()


class _Run:
    """One capture on its way through the receiver. Building it checks all, and writes nothing."""

    def __init__(self, flags: dict[str, Any], files: ExitStack) -> None:
        from neuralfec.receivers.wifi import Receiver, modes
        from neuralfec.receivers.wifi.diagnosis import Survey
        from neuralfec.receivers.wifi.pcap import RADIOTAP
        from neuralfec.receivers.wifi.streams import Antennas, Streams

        self._flags, self._files = flags, files
        width = modes.checked_bandwidth(hertz("--bandwidth", flags["bandwidth"], _WIDTHS))
        self._tuning = Tuning.read(flags, modes.sample_rates(width), modes.FREQUENCIES)
        options = read_options(flags["options"])
        self._capture = _opened([flags["capture"], *flags["more"]], flags["format"], files)
        rates = self._tuning.rates(
            self._capture, width, lambda rate: modes.checked_rate(rate, width)
        )
        band = self._band(width)
        settings = {key: flags[key] for key in ("hard", "rescue", "device")}
        count = self._antennas(rates)

        def build(rate: float) -> Receiver:
            return Receiver(rate, flags["decoder"], options, antennas=count, **band, **settings)

        self._streams = Antennas(build(rates[0])) if count > 1 else Streams(rates, build)
        self._survey = Survey(self._capture.layout.encoding, rates[0], self._tuning.swap_iq, band)
        self._verdicts: Counter[bool] = Counter()
        models = filter(os.path.isfile, map(os.path.expanduser, options.values()))
        inputs = dict.fromkeys(self._capture.files, "the capture itself,")
        inputs |= dict.fromkeys([*models, *plugin_files()], "the decoder's")
        self._report = Report(flags, RADIOTAP, inputs, {"--record": flags["record"]})

    def _antennas(self, rates: list[float]) -> int:
        """Several files, and the channels of one, are antennas. A collection's streams are not."""
        from neuralfec.receivers.wifi.mimo.array import MAX_ANTENNAS

        if self._flags["separate"]:
            return 1
        if not self._flags["more"]:
            interleaved = len(self._capture.recordings) == 1 and len(rates) <= MAX_ANTENNAS
            return len(rates) if interleaved else 1
        if len(set(rates)) > 1 or len(rates) > MAX_ANTENNAS:
            raise ConfigError(
                f"the captures have {len(rates)} channels, at "
                f"{' and '.join(f'{rate:.10g}' for rate in sorted(set(rates)))} samples a second; "
                f"allowed: up to {MAX_ANTENNAS} antennas at one rate, or --separate"
            )
        return len(rates)

    def _band(self, width: float) -> dict[str, Any]:
        """The receiver's arguments that say where the channel lies."""
        channel = self._flags["channel"]
        frequency = self._tuning.frequency or self._capture.layout.frequency
        if channel is not None and not frequency:
            raise ConfigError(
                f"--channel {channel} needs the radio's tuning, which the capture does not give; "
                "add --frequency, or give --offset"
            )
        offset = signed_hertz("--offset", self._flags["offset"], _OFFSETS)
        band = {"bandwidth": width, "offset": offset, "channel": channel}
        return band if channel is None else {**band, "frequency": frequency}

    def receive(self) -> None:
        """Until the input ends or nobody reads."""
        self._files.callback(self._report.close)
        self._report.wait_for_reader()
        if self._flags["record"] is not None:
            self._open_recording(self._flags["record"])
        for piece in self._capture.pieces():
            samples = piece.samples()
            if piece.channel == 0 and not self._verdicts[True]:
                self._survey.add(piece.data, samples)
            upright, mark = self._tuning.upright(samples), self._tuning.mark(piece)
            self._deliver(piece.channel, self._streams.push(piece.channel, upright, mark))
            if not self._report.wanted:
                return
        for channel in range(len(self._streams.receivers)):
            self._deliver(channel, self._streams.flush(channel))

    def _open_recording(self, path: str) -> None:
        from neuralfec.neural.recording import RecordingWriter

        def report_kept() -> None:
            if not writer.frames and os.path.isfile(path) and os.path.getsize(path):
                warn(f"no frame came to record, so the earlier {path} is kept")

        writer = self._files.enter_context(RecordingWriter(path))
        self._files.callback(report_kept)
        for receiver in self._streams.receivers:
            receiver.recording = writer

    def _deliver(self, channel: int, packets: list[Packet]) -> None:
        from neuralfec.receivers.wifi.json_lines import json_lines
        from neuralfec.receivers.wifi.pcap import pcap_frame

        stream = {"stream": channel} if len(self._streams.receivers) > 1 else {}
        texts = (_as_text(packet, stream) for packet in packets)
        lines = json_lines(packets, stream) if self._flags["as_json"] else texts
        with interrupts.finishing():
            self._report.write(lines, map(pcap_frame, packets))
            self._verdicts.update(packet.fcs_ok for packet in packets)
        self._report.wait()

    def explain(self) -> None:
        """If no frame was good, say what to check."""
        if not self._verdicts[True]:
            hurried = interrupts.was_pressed()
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


def _opened(paths: list[str], format: str | None, files: ExitStack) -> Capture:
    if paths.count("-") > 1:
        raise ConfigError("standard input (-) is given twice; it can serve one CAPTURE")
    parts = [files.enter_context(open_capture(path, format)) for path in paths]
    return Capture([r for p in parts for r in p.recordings], [f for p in parts for f in p.files])


def _as_text(packet: Packet, stream: dict[str, int]) -> str:
    mode = "legacy" if packet.mcs is None else f"MCS {packet.mcs}{' SGI' * packet.short_gi}"
    return (
        f"{packet.sample_offset:>10}  {mode:<9} {packet.rate_mbps:4g} Mb/s "
        f"{packet.length:5} bytes  SNR {packet.snr_db:4.1f} dB  "
        f"FCS {'ok ' if packet.fcs_ok else 'BAD'}  {packet.psdu[:16].hex()}"
        f"{f'  rescued by {packet.rescued}' if packet.rescued else ''}"
    ) + "".join(f"  {key} {value}" for key, value in stream.items())
