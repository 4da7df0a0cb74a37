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
    "--out", default="hybrid-own.safetensors", show_default=True, metavar="FILE", help="The model."
)
@click.option("--start", metavar="MODEL", help="The hybrid model to adapt.  [default: hybrid]")
@click.option("--steps", help="Steps of training.  [default: by the number of frames]")
@click.option("--device", help="auto, cpu, cuda[:n] or mps.")
@click.option("--seed", help="[default: 0]")
@plugin_option
@click.option("--restart", is_flag=True, help="Ignore the checkpoint of an earlier run.")
@click.option("--quiet", is_flag=True, help="Show no progress bar.")
def command(
    recordings: tuple[str, ...],
    out: str,
    steps: str | None,
    restart: bool,
    quiet: bool,
    **changes: str | None,
) -> None:
    """Adapt the hybrid decoder to the receiver that made RECORDINGS.

    A quarter of the frames is held out. The model written is the tuned one if it is better on
    those, and otherwise the one that it started from.
    """
    from neuralfec.neural.models import SUFFIX
    from neuralfec.neural.training.recipe import Recipe
    from neuralfec.neural.training.recorded import Recordings

    path = Path(out).expanduser()
    if path.suffix != SUFFIX:
        raise ConfigError(f"--out {out} must be the name of a model file, which ends in {SUFFIX}")
    plan = Recipe.load("hybrid-finetune")
    stage = {**plan.document["stages"][0], "recordings": list(recordings)}
    stage["steps"] = steps or min(plan.stages[0].steps, Recordings(recordings).frames)
    given = {key: value for key, value in changes.items() if value is not None}
    run_recipe(plan.replace(name=path.stem, stages=[stage], **given), path.parent, restart, quiet)
