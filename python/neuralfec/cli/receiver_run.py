"""The way of a capture through a receiver, from opening it to the summary, for any standard."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, Protocol

import click

from neuralfec.captures.capture import Capture, Piece, open_capture
from neuralfec.cli import interrupts
from neuralfec.cli.capture_run import (
    Report,
    Tuning,
    read_options,
    schema_faults,
    tell,
    until_interrupted,
    warn,
)
from neuralfec.errors import ConfigError
from neuralfec.registry.loading import plugin_files

if TYPE_CHECKING:
    from neuralfec.arrays import Samples
    from neuralfec.captures.clock import Mark

_HURRIED = 0.2  # seconds for trying other settings after Ctrl-C

more_captures = click.argument("more", nargs=-1, metavar="[CAPTURE]...")
separate_option = click.option(
    "--separate", is_flag=True, help="Receive each channel alone, not as an antenna."
)
decoder_option = click.option(
    "--option",
    "options",
    multiple=True,
    metavar="KEY=VALUE",
    help="An option of the decoder, such as model=mine.safetensors. Repeatable.",
)


class Channels(Protocol):
    """One receiver for all channels of a capture, or one for each."""

    @property
    def receivers(self) -> Sequence[Any]: ...

    def push(self, channel: int, samples: Samples, mark: Mark | None) -> list[Any]: ...

    def flush(self, channel: int) -> list[Any]: ...


class ReceiverRun:
    """One capture on its way through a receiver. Building it checks all, and writes nothing.

    A subclass reads `_tuning`, builds `_streams`, calls `_open_report`, and implements the hooks.
    """

    _tuning: Tuning
    _streams: Channels

    def __init__(self, flags: dict[str, Any], files: ExitStack) -> None:
        self._flags, self._files = flags, files
        self._options = read_options(flags["options"])
        self._capture = _opened([flags["capture"], *flags["more"]], flags["format"], files)

    def _note(self, piece: Piece, samples: Samples) -> None:
        """Hook: keep what `_advice` needs of a piece of the first channel."""
        raise NotImplementedError

    def _deliver(self, channel: int, received: list[Any], /) -> None:
        """Hook: write what a receiver gave to `_report`."""
        raise NotImplementedError

    def _succeeded(self) -> bool:
        """Hook: whether anything was received."""
        raise NotImplementedError

    def _advice(self, seconds: float) -> Iterable[str]:
        """Hook: what to check if nothing was, after at most `seconds` of trials."""
        raise NotImplementedError

    def summary(self) -> str:
        """Hook: the last words of the command. It may be called from another thread."""
        raise NotImplementedError

    def _slices(self, channel: int, samples: Samples) -> Iterable[Samples]:
        """Hook: the parts in which to push a piece, so as to deliver between them."""
        return (samples,)

    def _antennas(self, rates: list[float], most: int) -> int:
        """Several files, and the channels of one, are antennas. A collection's streams are not."""
        if self._flags["separate"]:
            return 1
        if not self._flags["more"]:
            interleaved = len(self._capture.recordings) == 1 and len(rates) <= most
            return len(rates) if interleaved else 1
        if len(set(rates)) > 1 or len(rates) > most:
            raise ConfigError(
                f"the captures have {len(rates)} channels, at "
                f"{' and '.join(f'{rate:.10g}' for rate in sorted(set(rates)))} samples a second; "
                f"allowed: up to {most} antennas at one rate, or --separate"
            )
        return len(rates)

    def _open_report(self, link_type: int) -> None:
        models = filter(os.path.isfile, map(os.path.expanduser, self._options.values()))
        inputs = dict.fromkeys(self._capture.files, "the capture itself,")
        inputs |= dict.fromkeys([*models, *plugin_files()], "the decoder's")
        self._report = Report(self._flags, link_type, inputs, {"--record": self._flags["record"]})

    def _stream_field(self, channel: int) -> dict[str, int]:
        return {"stream": channel} if len(self._streams.receivers) > 1 else {}

    def receive(self) -> None:
        """Until the input ends or nobody reads."""
        self._files.callback(self._report.close)
        self._report.wait_for_reader()
        if self._flags["record"] is not None:
            self._open_recording(self._flags["record"])
        for channel, samples, mark in self._parts():
            self._deliver(channel, self._streams.push(channel, samples, mark))
            if not self._report.wanted:
                return
        for channel in range(len(self._streams.receivers)):
            self._deliver(channel, self._streams.flush(channel))

    def _parts(self) -> Iterator[tuple[int, Samples, Mark | None]]:
        for piece in self._capture.pieces():
            samples, mark = piece.samples(), self._tuning.mark(piece)
            if piece.channel == 0 and not self._succeeded():
                self._note(piece, samples)
            for part in self._slices(piece.channel, self._tuning.upright(samples)):
                yield piece.channel, part, mark
                mark = None

    def _open_recording(self, path: str) -> None:
        from neuralfec.neural.recording import RecordingWriter

        def report_kept() -> None:
            if not writer.frames and os.path.isfile(path) and os.path.getsize(path):
                warn(f"no frame came to record, so the earlier {path} is kept")

        writer = self._files.enter_context(RecordingWriter(path))
        self._files.callback(report_kept)
        for receiver in self._streams.receivers:
            receiver.recording = writer

    def explain(self) -> None:
        """If nothing was received, say what to check."""
        if not self._succeeded():
            hurried = interrupts.was_pressed()
            for line in self._advice(_HURRIED if hurried else math.inf):
                tell(line)
            for line in () if hurried else schema_faults(self._capture):
                tell(line)


def run_to_end(
    kind: Callable[[dict[str, Any], ExitStack], ReceiverRun], flags: dict[str, Any], nothing: str
) -> None:
    """Receive, explain and summarise. `nothing` is the summary if Ctrl-C comes before the start."""
    run: ReceiverRun | None = None

    def summarise() -> None:
        if run is not None or interrupts.was_pressed():
            tell(nothing if run is None else run.summary())

    try:
        with interrupts.last_words(summarise):
            with ExitStack() as files, until_interrupted():
                run = kind(flags, files)
                run.receive()
            if run is not None:
                with until_interrupted():
                    run.explain()
    finally:
        with interrupts.finishing():
            summarise()


def _opened(paths: list[str], format: str | None, files: ExitStack) -> Capture:
    if paths.count("-") > 1:
        raise ConfigError("standard input (-) is given twice; it can serve one CAPTURE")
    parts = [files.enter_context(open_capture(path, format)) for path in paths]
    return Capture([r for p in parts for r in p.recordings], [f for p in parts for f in p.files])
