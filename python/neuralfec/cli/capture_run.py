"""What every command that receives a capture shares: its options, its outputs and its Ctrl-C."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from neuralfec.captures.clock import Mark
from neuralfec.captures.pcap import Frame, PcapOutput, standard_pipe
from neuralfec.captures.pipe import PipeOutput
from neuralfec.captures.units import Range, centre_frequency, hertz
from neuralfec.cli import interrupts
from neuralfec.errors import ConfigError
from neuralfec.outputs import STANDARD, check_outputs

if TYPE_CHECKING:
    from neuralfec.arrays import Samples
    from neuralfec.captures.capture import Capture, Piece

_OPTIONS = (
    click.argument("capture"),
    click.option(
        "--format", help="The samples' type: cf32, cs16, cs8, cu8... [default: the file's]"
    ),
    click.option(
        "--sample-rate",
        "--samp-rate",
        "--rate",
        "sample_rate",
        help="As 25e6 or 25M. [default: the file's]",
    ),
    click.option(
        "--frequency", help="The radio's tuning, as 2.412e9 or 2412M. [default: the file's]"
    ),
    click.option("--swap-iq", is_flag=True, help="The recording has Q before I."),
    click.option(
        "--device", help="Where to decode: auto, cpu, cuda, cuda:N or mps. [default: auto]"
    ),
    click.option("--json", "as_json", is_flag=True, help="Print one JSON object a line."),
    click.option(
        "--pcap", metavar="FILE", help="Write the frames for Wireshark; - is standard output."
    ),
)


def capture_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the argument CAPTURE and the options that `Tuning` and `Report` serve."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def tell(text: str) -> None:
    """Write a line to standard error, unless its reader has left."""
    with suppress(BrokenPipeError):
        click.echo(text, err=True)


def warn(text: str) -> None:
    """Write a warning to standard error, from any thread."""
    tell(f"Warning: {text}")


@dataclass(frozen=True)
class Tuning:
    """What the flags say of the samples, which overrules what the capture says."""

    sample_rate: float | None
    frequency: float | None
    swap_iq: bool

    @classmethod
    def read(cls, flags: Mapping[str, Any], rates: Range, frequencies: Range) -> Tuning:
        """The ranges are those of the receiver, and decide the unit of a bare number."""
        rate = flags["sample_rate"]
        return cls(
            None if rate is None else hertz("--sample-rate", rate, rates),
            centre_frequency("--frequency", flags["frequency"], frequencies),
            flags["swap_iq"],
        )

    def rates(
        self, capture: Capture, default: float | None, check: Callable[[float], float]
    ) -> list[float]:
        """The sample rate of each channel, which `check` may refuse."""
        if self.sample_rate is not None:
            return [check(self.sample_rate)] * len(capture.layouts)
        rates = [layout.sample_rate or default or 0.0 for layout in capture.layouts]
        if not all(rates):
            raise ConfigError(
                "the capture does not give its sample rate; add --sample-rate, as 1.92e6 or 19.2M"
            )
        try:
            return [check(rate) for rate in rates]
        except ConfigError as error:
            raise ConfigError(f"{error}. If the file's is wrong, give --sample-rate") from None

    def mark(self, piece: Piece) -> Mark | None:
        """What is known of the piece's first sample."""
        return piece.mark and piece.mark._replace(
            sample_rate=self.sample_rate or piece.mark.sample_rate or None,
            frequency=self.frequency or piece.mark.frequency,
        )

    def upright(self, samples: Samples) -> Samples:
        """With I before Q, but for a constant phase."""
        return samples.conj() if self.swap_iq else samples


@contextmanager
def until_interrupted() -> Iterator[None]:
    """End the block at Ctrl-C, which is the only end of a live radio, and go on after it."""
    try:
        yield
    except KeyboardInterrupt:
        interrupts.say_interrupted()
    except Exception:
        if not interrupts.was_pressed():
            raise
        interrupts.say_interrupted()  # A compiler or an import has wrapped it.


def heed_interrupt() -> None:
    """Raise a Ctrl-C that came while files were written, or that a library swallowed."""
    if interrupts.was_pressed():
        raise KeyboardInterrupt


class Report:
    """A command's lines on standard output and its pcap frames. Either reader may stall or leave.

    Building it checks all outputs against the inputs and each other, before it opens any.

    Args:
        flags: The command's `pcap` and `as_json`.
        inputs: The capture's files, and any other that is read, with what to call each.
        files: The command's other outputs, by their flags.
    """

    def __init__(
        self,
        flags: Mapping[str, Any],
        link_type: int,
        inputs: Mapping[str, str],
        files: Mapping[str, str | None],
    ) -> None:
        pcap = flags["pcap"]
        if pcap is not None and _is_standard(pcap):
            if flags["as_json"]:
                raise ConfigError(
                    f"--json and --pcap {pcap} both write to standard output; choose one"
                )
            pcap = STANDARD
        self.prints, self._has_files = pcap != STANDARD, any(files.values())
        lines = STANDARD if self.prints else None
        check_outputs({"standard output": lines, "--pcap": pcap, **files}, inputs)
        self._pcap = None if pcap is None else PcapOutput(pcap, link_type, warn, "--pcap")
        pipe = standard_pipe() if self.prints else None
        self._lines = None if pipe is None else PipeOutput(pipe, b"", warn)
        self._outputs = [output for output in (self._lines, self._pcap) if output is not None]

    @property
    def wanted(self) -> bool:
        """Whether anything that is written still has a reader or a file."""
        unpiped = self._has_files or (self.prints and self._lines is None)
        return unpiped or not all(output.gone for output in self._outputs)

    def write(self, lines: Iterable[str], frames: Iterable[Frame]) -> None:
        """Write to files, and queue for pipes. What has no output is not evaluated."""
        if self._pcap is not None:
            self._pcap.write(frames)
        if self._lines is not None:
            self._lines.write([f"{line}\n".encode() for line in lines])
        elif self.prints and (text := "\n".join(lines)):
            click.echo(text)

    def wait_for_reader(self) -> None:
        """Wait until a FIFO has been opened."""
        if self._pcap is not None and not self._pcap.wait(0.5):
            tell(f"Waiting for a program to open {self._pcap.path}.")
            self._pcap.wait()

    def wait(self) -> None:
        """Wait until the pipes have taken everything."""
        heed_interrupt()
        for output in self._outputs:
            output.wait()

    def close(self) -> None:
        """Finish the files, and end the pipes after a whole record."""
        with interrupts.finishing():
            for output in self._outputs:
                output.close()


def read_options(options: Sequence[str]) -> dict[str, str]:
    """The values of a repeated ``--option KEY=VALUE``."""
    for option in options:
        if "=" not in option:
            raise ConfigError(f"--option {option!r} must be KEY=VALUE")
    return dict(option.split("=", 1) for option in options)


def schema_faults(capture: Capture) -> Iterator[str]:
    """Lines on what the `sigmf` package finds wrong with the capture's metadata."""
    from neuralfec.captures.sigmf_metadata import schema_fault

    for recording in capture.recordings:
        if recording.metadata and (fault := schema_fault(recording.metadata)):
            yield f"The metadata does not follow SigMF's schema, at {fault}."


def _is_standard(path: str) -> bool:
    return bool({path, os.path.abspath(path)} & {STANDARD, "/dev/stdout", "/dev/fd/1"})
