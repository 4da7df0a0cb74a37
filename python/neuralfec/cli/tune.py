"""`neuralfec tune`."""

from __future__ import annotations

from pathlib import Path

import click

from neuralfec.cli.plugins import plugin_option
from neuralfec.cli.train import run_recipe
from neuralfec.errors import ConfigError


@click.command("tune")
@click.argument("recordings", nargs=-1, required=True)
@click.option(
    "--out", metavar="FILE", help="The model.  [default: hybrid-own or cne-own.safetensors]"
)
@click.option(
    "--start",
    default="hybrid",
    show_default=True,
    metavar="MODEL",
    help="The model to adapt: hybrid, cne-lte, cne-wifi, or a file of those kinds.",
)
@click.option("--steps", help="Steps of training.  [default: by the number of frames]")
@click.option("--device", help="auto, cpu, cuda[:n] or mps.")
@click.option("--seed", help="[default: 0]")
@plugin_option
@click.option("--restart", is_flag=True, help="Ignore the checkpoint of an earlier run.")
@click.option("--quiet", is_flag=True, help="Show no progress bar.")
def command(
    recordings: tuple[str, ...],
    out: str | None,
    start: str,
    steps: str | None,
    restart: bool,
    quiet: bool,
    **changes: str | None,
) -> None:
    """Adapt the hybrid decoder, or the CNE, to the receiver that made RECORDINGS.

    A quarter of the frames is held out. The model written is the tuned one if it is better on
    those, and otherwise the one that it started from.
    """
    from neuralfec.neural.models import SUFFIX
    from neuralfec.neural.training.tuning import tuning_recipe

    if out is not None and Path(out).suffix != SUFFIX:
        raise ConfigError(f"--out {out} must be the name of a model file, which ends in {SUFFIX}")
    plan = tuning_recipe(recordings, start, steps)
    path = Path(out or plan.name + SUFFIX).expanduser()
    given = {key: value for key, value in changes.items() if value is not None}
    run_recipe(plan.replace(name=path.stem, **given), path.parent, restart, quiet)
