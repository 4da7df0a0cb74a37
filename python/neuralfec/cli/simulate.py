"""``neuralfec simulate``: error rates against Eb/N0."""

from __future__ import annotations

import os
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from neuralfec import registry
from neuralfec.cli import interrupts
from neuralfec.cli.plugins import plugin_option
from neuralfec.cli.sweep_outputs import SweepOutputs
from neuralfec.cli.terminal import listing
from neuralfec.errors import ConfigError, NeuralFecWarning
from neuralfec.link import DEMAPPERS, LABELLINGS
from neuralfec.link.constellation import NAMED_MODULATIONS
from neuralfec.link.settings import IMPAIRMENTS, INTERLEAVERS, RECEIVER_SETTINGS, channel_names
from neuralfec.registry.loading import plugin_files

_PART = "NAME[:KEY=VALUE]..."

# Each of these is also a key of a scenario file, and is checked in the same place.
_SCENARIO_FLAGS = {
    "code": (_PART, listing(registry.code_names())),
    "k": ("BITS", "Data bits in a frame."),
    "n": ("BITS", "Coded bits in a frame, in place of --rate."),
    "rate": ("RATE", "Such as 3/4 or 0.75."),
    "rv": ("0..3", "LTE redundancy version."),
    "polynomials": ("OCTAL,...", "For --code convolutional, such as 133,171."),
    "feedback": ("OCTAL", "Feedback polynomial of a recursive code."),
    "termination": ("NAME", "terminated, truncated, tail-biting, continuous"),
    "puncture": ("PATTERN", "Such as 111001, in which 1 keeps a bit."),
    "channel": (_PART, listing(channel_names(), "awgn")),
    "modulation": ("NAME", listing(NAMED_MODULATIONS, "16qam for mimo, else bpsk")),
    "labelling": ("NAME", listing(LABELLINGS, "wifi")),
    "interleaver": ("NAME", listing(INTERLEAVERS)),
    "antennas": ("TXxRX", "[default: 4x4 for mimo, 1x1 for a delay profile]"),
    "taps": ("COUNT", "For mimo.  [default: 3]"),
    "grid": (_PART, listing(registry.GRIDS.names(), "the channel's own, or none")),
    "domain": ("NAME", "Where the channel acts: frequency or time.  [default: frequency]"),
    "frequency-offset": ("HZ", "Of the receiver's oscillator."),
    "phase-noise": ("HZ", "The width of the oscillator's line."),
    "amplifier": ("KEY=VALUE:...", "Clip the waveform: on, or such as backoff_db=3."),
    "adc": ("KEY=VALUE:...", "Coarse converters: on, or such as bits=4."),
    "interferer": ("KEY=VALUE:...", "Another user: on, or such as power_db=-10:streams=2."),
    "csi": (_PART, listing(registry.ESTIMATORS.names(), "perfect")),
    "detector": (_PART, listing(registry.DETECTORS.names(), "mmse; mmse-paper for distance")),
    "demapper": ("NAME", listing(DEMAPPERS, "max-log, weighted by SINR")),
    "passes": ("COUNT", "Rounds of detection and decoding.  [default: 1]"),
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
@plugin_option
@_scenario_flags
@click.option(
    "--decoder",
    multiple=True,
    metavar=f"{_PART},...",
    help=f"{listing(registry.decoder_names())}. A key is one of the decoder's options, or label, "
    f"{listing(RECEIVER_SETTINGS)}.",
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

    outputs = SweepOutputs(flags.pop("out"), flags.pop("plot"), flags.pop("metric"))
    how = {name: flags.pop(name) for name in ("device", "workers", "scheduler", "checkpoint")}
    overrides = _overrides(flags, settings)
    if scenario is not None:
        wanted = simulation.Scenario.load(scenario, **overrides)
    elif overrides:
        wanted = simulation.Scenario.from_options(overrides)
    else:
        raise click.UsageError("give a scenario file, or at least --code, --k and --ebn0")
    outputs.check(how["checkpoint"], [scenario, *plugin_files(), *wanted.files()])
    how["checkpoint"] = how["checkpoint"] or _checkpoint_folder()
    start = time.monotonic()
    try:
        result = simulation.simulate(wanted, progress=not quiet, deliver=outputs.write, **how)
    except simulation.Interrupted as stop:
        outputs.write(stop.result)
        click.echo("Interrupted. Run the same command to go on from here.", err=True)
        sys.exit(interrupts.EXIT_STATUS)
    if not quiet:
        click.echo(f"Took {time.monotonic() - start:.1f} s on device {result.device}.", err=True)


def _overrides(flags: dict[str, Any], settings: tuple[str, ...]) -> dict[str, Any]:
    """Return the scenario keys that the flags and each --set give."""
    from neuralfec.simulation.values import from_text

    options = {name: value for name, value in flags.items() if value not in (None, ())}
    for impairment in IMPAIRMENTS.keys() & options.keys():
        if "=" in options[impairment]:
            options[impairment] = from_text(impairment, f":{options[impairment]}")
            del options[impairment]["name"]
    if "code" in options:
        options["code"] = {"name": options["code"]}
    for setting in settings:
        path, equals, value = setting.partition("=")
        *sections, key = path.strip().lower().split(".")
        if sections[:1] == ["decoder"]:
            sections[0] = "decoder_options"
        home: Any = options
        for section in sections:
            if isinstance(home, dict) and isinstance(name := home.get(section), str):
                home[section] = from_text(section, name)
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
