"""``neuralfec simulate``: error rates against Eb/N0."""

from __future__ import annotations

import errno
import os
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from neuralfec.errors import ConfigError, NeuralFecWarning
from neuralfec.link import DEMAPPERS, DETECTORS, LABELLINGS, MODULATIONS
from neuralfec.link.settings import CHANNELS, INTERLEAVERS
from neuralfec.registry import code_names, decoder_names

if TYPE_CHECKING:
    from neuralfec.simulation import Result

# Each of these is also a key of a scenario file, and is checked in the same place.
_SCENARIO_FLAGS = {
    "code": ("NAME", ", ".join(code_names())),
    "k": ("BITS", "Data bits in a frame."),
    "n": ("BITS", "Coded bits in a frame, in place of --rate."),
    "rate": ("RATE", "Such as 3/4 or 0.75."),
    "rv": ("0..3", "LTE redundancy version."),
    "polynomials": ("OCTAL,...", "For --code convolutional, such as 133,171."),
    "feedback": ("OCTAL", "Feedback polynomial of a recursive code."),
    "termination": ("NAME", "terminated, truncated, tail-biting, continuous"),
    "puncture": ("PATTERN", "Such as 111001, in which 1 keeps a bit."),
    "channel": ("NAME", f"{', '.join(CHANNELS)}  [default: awgn]"),
    "modulation": ("NAME", f"{', '.join(MODULATIONS)}  [default: 16qam for mimo, else bpsk]"),
    "labelling": ("NAME", f"{', '.join(LABELLINGS)}  [default: wifi]"),
    "interleaver": ("NAME", ", ".join(INTERLEAVERS)),
    "antennas": ("TXxRX", "For mimo.  [default: 4x4]"),
    "taps": ("COUNT", "For mimo.  [default: 3]"),
    "csi": ("NAME", "perfect (or true), ls  [default: perfect]"),
    "detector": ("NAME", f"{', '.join(DETECTORS)}  [default: mmse; mmse-paper for distance]"),
    "demapper": ("NAME", f"{', '.join(DEMAPPERS)}  [default: max-log, weighted by SINR]"),
    "ebn0": ("DB", "START:STOP:STEP with the stop included, or a list such as 1,2.5,4."),
    "frame-errors": ("COUNT", "End a point at this many frame errors.  [default: 100]"),
    "max-frames": ("COUNT", "End a point at this many frames.  [default: 1e5]"),
    "seed": ("SEED", "[default: 0]"),
    "title": ("TEXT", "For the table and the plot."),
}


def _scenario_flags(function: Callable[..., Any]) -> Callable[..., Any]:
    for name, (metavar, text) in reversed(_SCENARIO_FLAGS.items()):
        function = click.option(f"--{name}", metavar=metavar, help=text)(function)
    return function


@click.command()
@click.argument("scenario", required=False)
@_scenario_flags
@click.option(
    "--decoder",
    multiple=True,
    metavar="NAME[:KEY=VALUE]...,...",
    help=f"{', '.join(decoder_names())}. A key is one of the decoder's options, or label, csi, "
    "detector, demapper or genie.",
)
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    help="Any key of a scenario, such as code.soft_buffer=2000, link.bursts.length=64 or "
    "decoder.iterations=4.",
)
@click.option("--out", multiple=True, metavar="FILE", help="Write .json or .csv; may be repeated.")
@click.option("--plot", metavar="FILE", help="Draw the curves: .png, .svg or .pdf.")
@click.option("--metric", default="ber", metavar="NAME", help="What to plot: ber or fer.")
@click.option("--device", default="auto", metavar="NAME", help="auto, cpu, cuda, cuda:N, mps")
@click.option("--workers", metavar="COUNT", help="Threads.  [default: all cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
@click.option(
    "--checkpoint",
    metavar="PATH",
    help="Where an unfinished sweep is kept.  [default: ~/.cache/neuralfec/sweeps]",
)
@click.option("--quiet", "-q", is_flag=True, help="Print only the table.")
def command(scenario: str | None, settings: tuple[str, ...], quiet: bool, **flags: Any) -> None:
    """Measure error rates against Eb/N0, from flags or a YAML SCENARIO.

    Flags override the scenario. Every decoder gets the same bits and noise. A sweep that was
    interrupted goes on where it was when the same command is run again.

    \b
      neuralfec simulate --code wifi --k 960 --rate 1/2 --decoder viterbi --ebn0 0:4:0.5
      neuralfec simulate scenario.yaml --out result.json --plot result.png
    """
    from neuralfec import simulation

    outputs = _Outputs(flags.pop("out"), flags.pop("plot"), flags.pop("metric"), scenario)
    how = {name: flags.pop(name) for name in ("device", "workers", "scheduler", "checkpoint")}
    overrides = _overrides(flags, settings)
    if scenario is not None:
        wanted = simulation.Scenario.load(scenario, **overrides)
    elif overrides:
        wanted = simulation.Scenario.from_options(overrides)
    else:
        raise click.UsageError("give a scenario file, or at least --code, --k and --ebn0")
    how["checkpoint"] = how["checkpoint"] or _checkpoint_folder()
    start = time.monotonic()
    try:
        result = simulation.simulate(wanted, progress=not quiet, **how)
    except simulation.Interrupted as stop:
        outputs.write(stop.result)
        click.echo("Interrupted. Run the same command to go on from here.", err=True)
        sys.exit(130)
    outputs.write(result)
    if not quiet:
        click.echo(f"Took {time.monotonic() - start:.1f} s on device {result.device}.", err=True)


def _overrides(flags: dict[str, Any], settings: tuple[str, ...]) -> dict[str, Any]:
    """Return the scenario keys that the flags and each --set give."""
    options = {name: value for name, value in flags.items() if value not in (None, ())}
    if "code" in options:
        options["code"] = {"name": options["code"]}
    for setting in settings:
        path, equals, value = setting.partition("=")
        *sections, key = path.strip().lower().split(".")
        if sections[:1] == ["decoder"]:
            sections[0] = "decoder_options"
        home: Any = options
        for section in sections:
            home = home.setdefault(section, {}) if isinstance(home, dict) else None
        if not equals or not isinstance(home, dict):
            raise ConfigError(f"--set {setting!r} must be KEY=VALUE, such as link.subcarriers=64")
        home[key] = value
    return options


def _checkpoint_folder() -> Path | None:
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = Path(cache, "neuralfec", "sweeps")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        message = f"{folder} cannot be written, so this sweep cannot resume; give --checkpoint"
        warnings.warn(message, NeuralFecWarning, stacklevel=2)
        return None
    return folder


class _Outputs:
    """The files to write, checked before the sweep so that none of its time is wasted."""

    def __init__(
        self, files: tuple[str, ...], plot: str | None, metric: str, scenario: str | None
    ) -> None:
        from neuralfec.options import choice
        from neuralfec.simulation.plots import image_format

        self.files, self.plot = files, plot
        self.metric = choice("metric", metric, ("ber", "fer"))
        if plot is not None:
            image_format(plot)
        taken = [Path(scenario).resolve()] if scenario else []
        for name in (*files, *([] if plot is None else [plot])):
            path = Path(name).resolve()
            if path in taken:
                raise ConfigError(f"{name} is named twice; an output needs a file of its own")
            taken.append(path)
            if path.is_dir():
                raise OSError(errno.EISDIR, os.strerror(errno.EISDIR), name)
            if not os.path.exists(name) and not os.access(path.parent, os.W_OK):
                raise ConfigError(f"{name}: the folder {path.parent} is missing or read-only")

    def write(self, result: Result) -> None:
        from neuralfec.simulation import plot

        for name in self.files:
            result.save(name)
        click.echo(result.table())
        if self.plot is not None:
            plot(result, self.plot, metric=self.metric)
