"""The files of a training run."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from neuralfec.errors import ConfigError
from neuralfec.neural.models import SUFFIX, shipped_models
from neuralfec.neural.training.recipe import Recipe
from neuralfec.outputs import check_outputs
from neuralfec.registry.loading import plugin_files


class RunFiles:
    """Names what a run writes, and refuses what cannot be written or is among its inputs."""

    def __init__(self, recipe: Recipe, directory: Path, recordings: Iterable[str]) -> None:
        self.model = directory / f"{recipe.name}{SUFFIX}"
        self.plot = directory / f"{recipe.name}.loss.png"
        self.checkpoint = directory / f"{recipe.name}.checkpoint"
        there = next(folder for folder in (directory, *directory.parents) if folder.exists())
        if not there.is_dir() or not os.access(there, os.W_OK | os.X_OK):
            raise ConfigError(f"{there} is not a folder that the model can be written to")
        if there == directory:
            start = shipped_models().get(recipe.start, recipe.start)
            check_outputs(
                {"the model": self.model, "the plot": self.plot, "the checkpoint": self.checkpoint},
                [recipe.file, start, *recordings, *plugin_files()],
            )
