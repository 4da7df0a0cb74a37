"""``neuralfec wifi-rx``: decode the 802.11 packets in a recording."""

from __future__ import annotations

from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from neuralfec.captures.units import Range, hertz, signed_hertz
from neuralfec.cli import interrupts
from neuralfec.cli.capture_run import Tuning, capture_options
from neuralfec.cli.plugins import plugin_option
from neuralfec.cli.receiver_run import (
    ReceiverRun,
    decoder_option,
    more_captures,
    run_to_end,
    separate_option,
)
from neuralfec.errors import ConfigError

if TYPE_CHECKING:
    from neuralfec.arrays import Samples
    from neuralfec.captures.capture import Piece
    from neuralfec.receivers.antennas import Antennas
    from neuralfec.receivers.wifi import Packet
    from neuralfec.receivers.wifi.streams import Streams

_WIDTHS, _OFFSETS = Range(5e6, 40e6), Range(1e6, 0.999e9)


@click.command()
@capture_options
@more_captures
@separate_option
@click.option("--bandwidth", default="20e6", show_default=True, help="5e6, 10e6, 20e6 or 40e6.")
@click.option("--offset", default="0", help="The channel's centre less the radio's, as -5e6 or 5M.")
@click.option("--channel", type=int, help="The channel's number, in place of --offset.")
@plugin_option
@click.option("--decoder", default="viterbi", show_default=True, help="viterbi, bcjr, hybrid, cne.")
@decoder_option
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

    run_to_end(_Run, flags, Statistics().summary(20e6))


class _Run(ReceiverRun):
    _streams: Antennas | Streams

    def __init__(self, flags: dict[str, Any], files: ExitStack) -> None:
        from neuralfec.receivers.antennas import Antennas
        from neuralfec.receivers.options import MAX_ANTENNAS
        from neuralfec.receivers.wifi import Receiver, modes
        from neuralfec.receivers.wifi.diagnosis import Survey
        from neuralfec.receivers.wifi.pcap import RADIOTAP
        from neuralfec.receivers.wifi.streams import Streams

        width = modes.checked_bandwidth(hertz("--bandwidth", flags["bandwidth"], _WIDTHS))
        self._tuning = Tuning.read(flags, modes.sample_rates(width), modes.FREQUENCIES)
        super().__init__(flags, files)
        rates = self._tuning.rates(
            self._capture, width, lambda rate: modes.checked_rate(rate, width)
        )
        band = self._band(width)
        settings = {key: flags[key] for key in ("hard", "rescue", "device")} | band
        count = self._antennas(rates, MAX_ANTENNAS)

        def build(rate: float) -> Receiver:
            return Receiver(rate, flags["decoder"], self._options, antennas=count, **settings)

        self._streams = Antennas(build(rates[0])) if count > 1 else Streams(rates, build)
        self._survey = Survey(self._capture.layout.encoding, rates[0], self._tuning.swap_iq, band)
        self._verdicts: Counter[bool] = Counter()
        self._open_report(RADIOTAP)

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

    def _note(self, piece: Piece, samples: Samples) -> None:
        self._survey.add(piece.data, samples)

    def _deliver(self, channel: int, packets: list[Packet]) -> None:
        from neuralfec.receivers.wifi.json_lines import json_lines
        from neuralfec.receivers.wifi.pcap import pcap_frame

        stream = self._stream_field(channel)
        texts = (_as_text(packet, stream) for packet in packets)
        lines = json_lines(packets, stream) if self._flags["as_json"] else texts
        with interrupts.finishing():
            self._report.write(lines, map(pcap_frame, packets))
            self._verdicts.update(packet.fcs_ok for packet in packets)
        self._report.wait()

    def _succeeded(self) -> bool:
        return bool(self._verdicts[True])

    def _advice(self, seconds: float) -> list[str]:
        return self._survey.explain(self._streams.statistics, seconds)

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


def _as_text(packet: Packet, stream: dict[str, int]) -> str:
    mode = "legacy" if packet.mcs is None else f"MCS {packet.mcs}{' SGI' * packet.short_gi}"
    return (
        f"{packet.sample_offset:>10}  {mode:<9} {packet.rate_mbps:4g} Mb/s "
        f"{packet.length:5} bytes  SNR {packet.snr_db:4.1f} dB  "
        f"FCS {'ok ' if packet.fcs_ok else 'BAD'}  {packet.psdu[:16].hex()}"
        f"{f'  rescued by {packet.rescued}' if packet.rescued else ''}"
    ) + "".join(f"  {key} {value}" for key, value in stream.items())
