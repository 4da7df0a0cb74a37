"""The recipe that adapts a model to the receiver that made some recordings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from neuralfec.errors import ConfigError
from neuralfec.neural.models import locate_model, read_card
from neuralfec.neural.training.recipe import Recipe
from neuralfec.neural.training.recorded import Recordings

_RECIPES = {"hybrid": "hybrid-finetune", "cne": "cne-finetune", "cne-turbo": "cne-finetune"}


def tuning_recipe(recordings: Sequence[str], start: str, steps: Any = None) -> Recipe:
    """The shipped fine-tuning recipe for the kind of model that `start` is, on `recordings`.

    By default it takes a step for each recorded frame, up to the steps of that recipe.
    """
    card = read_card(locate_model("hybrid" if start.lower() == "random" else start))
    if card.architecture not in _RECIPES:
        raise ConfigError(
            f"start={start!r} is a model of the architecture {card.architecture!r}; "
            f"those that learn from recordings are {', '.join(_RECIPES)}"
        )
    recipe = Recipe.load(_RECIPES[card.architecture])
    stage = {**recipe.document["stages"][0], "recordings": list(recordings)}
    stage["steps"] = steps or min(recipe.stages[0].steps, Recordings(recordings).frames)
    code = {"code": card.recipe.get("code")} if recipe.code else {}
    return recipe.replace(architecture=card.architecture, start=start, stages=[stage], **code)
