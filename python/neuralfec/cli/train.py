"""`neuralfec train`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from neuralfec.cli.plugins import plugin_option
from neuralfec.cli.terminal import show
from neuralfec.errors import require

if TYPE_CHECKING:
    from neuralfec.neural.training.recipe import Recipe


@click.command("train")
@click.argument("recipe")
@click.option("--out", default=".", metavar="DIR", help="Where to write the model and its plot.")
@click.option("--device", help="auto, cpu, cuda[:n] or mps, in place of the recipe's.")
@click.option("--precision", help="fp32, or bf16 or fp16 for mixed precision.")
@click.option("--seed", help="In place of the recipe's.")
@click.option("--steps", help="Cut every stage to this many steps, to try a recipe out.")
@plugin_option
@click.option("--restart", is_flag=True, help="Ignore the checkpoint of an earlier run.")
@click.option("--quiet", is_flag=True, help="Show no progress bar and no validation.")
def command(
    recipe: str, out: str, steps: str | None, restart: bool, quiet: bool, **changes: str | None
) -> None:
    """Train a model from RECIPE: a YAML file, or the name of a shipped recipe.

    Run the same command again to resume a run that was killed.
    """
    from neuralfec.neural.training.recipe import MAX_STEPS, Recipe
    from neuralfec.options import integer

    plan = Recipe.load(recipe)
    plan = plan.replace(**{key: value for key, value in changes.items() if value is not None})
    if steps is not None:
        plan = plan.shortened(integer("steps", steps, 1, MAX_STEPS))
    run_recipe(plan, Path(out), restart, quiet)


def run_recipe(recipe: Recipe, directory: Path, restart: bool, quiet: bool) -> None:
    """Train, and say what was written."""
    require("torch", "training")
    from neuralfec.neural.models import read_card
    from neuralfec.neural.training.report import format_scores
    from neuralfec.neural.training.trainer import train

    path = train(recipe, directory, restart=restart, quiet=quiet)
    if path is not None:
        if compared := [score for score in read_card(path).scores if "held_out" in score]:
            show(format_scores(compared))
        show(f"wrote {path}")
