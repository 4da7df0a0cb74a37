"""``neuralfec wifi-rx``: decode the 802.11 packets in a recording."""

from __future__ import annotations

import json
import os
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, BinaryIO

import click

from neuralfec.errors import ConfigError
from neuralfec.options import number

if TYPE_CHECKING:
    from neuralfec.captures.capture import Capture
    from neuralfec.receivers.wifi import Packet, PcapWriter, Receiver

_PREFIXED = re.compile(r"(.*?)\s*([kmg]?)(?:hz|sps|s/s)?", re.IGNORECASE | re.DOTALL)


@click.command()
@click.argument("capture")
@click.option("--format", help="cf32, cs16, cs8, cu8, wav or sigmf. [default: from the file]")
@click.option(
    "--sample-rate",
    "--samp-rate",
    "--rate",
    "sample_rate",
    help="20e6 or more, as 25e6 or 25M. [default: from the file, else 20e6]",
)
@click.option("--swap-iq", is_flag=True, help="The recording has Q before I.")
@click.option("--decoder", default="viterbi", show_default=True, help="viterbi, bcjr, hybrid, cne.")
@click.option(
    "--option",
    "options",
    multiple=True,
    metavar="KEY=VALUE",
    help="An option of the decoder, such as model=mine.safetensors. Repeatable.",
)
@click.option("--hard", is_flag=True, help="Decode from hard decisions, for comparison.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object a packet.")
@click.option(
    "--pcap", metavar="FILE", help="Write the frames for Wireshark; - is standard output."
)
@click.option("--frequency", help="Centre of the channel, for the pcap file, as 2.412e9 or 2412M.")
@click.option("--record", metavar="FILE", help="Save the soft bits of good packets, for training.")
def command(capture: str, as_json: bool, pcap: str | None, **settings: Any) -> None:
    """Decode 802.11a/g and single-stream 802.11n packets in CAPTURE (- is standard input).

    Packets go to standard output, one a line, and a summary to standard error.
    """
    from neuralfec.captures.capture import open_capture
    from neuralfec.receivers.wifi.diagnosis import summary

    if as_json and pcap == "-":
        raise ConfigError("--json and --pcap - both write to standard output; choose one")
    with ExitStack() as files:
        source = files.enter_context(open_capture(capture, settings["format"]))
        _refuse_overwriting(capture, source, pcap, settings["record"])
        receiver = _receiver(source, settings, files)
        writer, file = _open_pcap(pcap, source, settings["frequency"], files)
        for packets in _receive(source, receiver, settings["swap_iq"]):
            if writer and file:
                for packet in packets:
                    writer.write(packet)
                file.flush()
            if packets and pcap != "-":
                click.echo("\n".join(map(_as_json if as_json else _as_text, packets)))
    click.echo(summary(receiver.statistics, receiver.sample_rate), err=True)


def _hertz(name: str, text: str | None, default: float | None) -> float | None:
    if text is None:
        return default
    digits, prefix = _PREFIXED.fullmatch(text.strip()).groups()  # type: ignore[union-attr]
    return number(name, digits, 0) * {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}[prefix.lower()]


def _refuse_overwriting(capture: str, source: Capture, *outputs: str | None) -> None:
    inputs = [
        path for path in (capture, str(getattr(source.file, "name", ""))) if os.path.isfile(path)
    ]
    for output in outputs:
        if output and os.path.isfile(output) and any(os.path.samefile(output, i) for i in inputs):
            raise ConfigError(f"{output} is the capture itself; name another file to write")


def _receiver(source: Capture, settings: dict[str, Any], files: ExitStack) -> Receiver:
    from neuralfec.receivers.wifi import Receiver

    options = {}
    for option in settings["options"]:
        key, equals, options[key] = option.partition("=")
        if not equals:
            raise ConfigError(f"--option {option!r} must be KEY=VALUE")
    rate = _hertz("--sample-rate", settings["sample_rate"], source.layout.sample_rate)
    receiver = Receiver(
        20e6 if rate is None else rate, settings["decoder"], options, hard=settings["hard"]
    )
    if settings["record"]:
        from neuralfec.neural.recording import RecordingWriter

        receiver.recording = files.enter_context(RecordingWriter(settings["record"]))
    return receiver


def _open_pcap(
    path: str | None, source: Capture, frequency: str | None, files: ExitStack
) -> tuple[PcapWriter | None, BinaryIO | None]:
    from neuralfec.receivers.wifi.pcap import MAX_START_TIME, PcapWriter

    centre = _hertz("--frequency", frequency, max(source.layout.frequency or 0, 0))
    if path is None:
        return None, None
    file = sys.stdout.buffer if path == "-" else files.enter_context(open(path, "wb"))  # noqa: SIM115
    start = min(max(source.layout.start_time or 0, 0), MAX_START_TIME)
    return PcapWriter(file, start_time=start, frequency=centre), file


def _receive(source: Capture, receiver: Receiver, swapped: bool) -> Iterator[list[Packet]]:
    """The packets of each piece. Ctrl-C ends the input, as it is the only end of a live radio."""
    from neuralfec.receivers.wifi.diagnosis import Survey

    survey = Survey(source.layout.encoding, receiver.sample_rate, swapped)
    try:
        for data in source.pieces():
            samples = source.layout.encoding.decode(data)
            yield receiver.push(samples.conj() if swapped else samples)
            if not receiver.statistics.good:
                survey.add(data, samples)
        yield receiver.flush()
    except KeyboardInterrupt:
        click.echo("Interrupted.", err=True)
    if not receiver.statistics.good:
        click.echo("\n".join(survey.explain(receiver.statistics)), err=True)


def _as_json(packet: Packet) -> str:
    return json.dumps({**packet.metadata(), "psdu": packet.psdu.hex()})


def _as_text(packet: Packet) -> str:
    mode = "legacy" if packet.mcs is None else f"MCS {packet.mcs}{' SGI' * packet.short_gi}"
    return (
        f"{packet.sample_offset:>10}  {mode:<9} {packet.rate_mbps:4g} Mb/s "
        f"{packet.length:5} bytes  SNR {packet.snr_db:4.1f} dB  "
        f"FCS {'ok ' if packet.fcs_ok else 'BAD'}  {packet.psdu[:16].hex()}"
    )
