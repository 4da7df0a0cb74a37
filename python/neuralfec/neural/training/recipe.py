"""Recipes: the YAML files that say how a model is trained."""

from __future__ import annotations

import difflib
import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from neuralfec.errors import ConfigError
from neuralfec.neural.precision import precision_name
from neuralfec.options import check_keys, choice, integer, load_yaml, number
from neuralfec.registry.architectures import ARCHITECTURES
from neuralfec.resources import data_dir

RECIPE_VERSION = 1
MAX_STAGES = 64
MAX_STEPS = 10**9
MAX_BATCH = 1 << 16
STAGE_KEYS = (
    *("name", "steps", "batch", "learning_rate", "final_learning_rate"),
    *("clip_gradient", "weight_decay"),
)
_KEYS = (
    *("version", "name", "architecture", "seed", "code", "network", "start", "link"),
    *("stages", "validation", "device", "precision", "checkpoint_seconds"),
)
_PAPER_FINAL_RATE = 1e-6


@dataclass(frozen=True)
class Stage:
    """One run of Adam under one cosine decay.

    Attributes:
        learning_rate: The first rate of each parameter group; "default" serves the groups that
            are not named, and 0 freezes a group.
        final_learning_rate: Where the largest of those ends; the others fall in proportion.
        clip_gradient: The largest norm of the gradient, or 0 for no limit.
        weight_decay: Decoupled weight decay, as in AdamW; 0 gives plain Adam.
        options: The stage's other keys, as written, for the task to read.
    """

    name: str
    steps: int
    batch: int
    learning_rate: dict[str, float]
    final_learning_rate: float
    clip_gradient: float
    weight_decay: float
    options: dict[str, Any]

    def rate(self, group: str, step: int) -> float:
        """The learning rate of `group` at `step`: r (f + (1 - f)(1 + cos(pi step / steps)) / 2)."""
        first = self.learning_rate.get(group, self.learning_rate.get("default", 0.0))
        floor = min(1.0, self.final_learning_rate / max(self.learning_rate.values()))
        return first * (floor + (1 - floor) * (1 + math.cos(math.pi * step / self.steps)) / 2)


class Recipe:
    """A checked recipe. `document` is the mapping that it was made from.

    `code`, `network`, `link` and `validation` are kept as written, for the task to read. `file`
    is where it was read from, if anywhere.
    """

    def __init__(self, document: Mapping[str, Any], file: Path | None = None) -> None:
        self.file = file
        self.document = given = check_keys("recipe", section("recipe", document), _KEYS)
        for key in ("name", "architecture", "stages"):
            if key not in given:
                raise ConfigError(f"the recipe needs {key!r}")
        integer("version", given.get("version", RECIPE_VERSION), RECIPE_VERSION, RECIPE_VERSION)
        self.name = _file_stem(given["name"])
        self.architecture = ARCHITECTURES.name(given["architecture"])
        self.seed = integer("seed", given.get("seed", 0), 0, 2**63 - 1)
        self.start = str(given.get("start", "random"))
        self.device = str(given.get("device", "auto"))
        self.precision = precision_name(given.get("precision", "fp32"))
        self.checkpoint_seconds = number(
            "checkpoint_seconds", given.get("checkpoint_seconds", 30), 0, 1e6
        )
        self.code = section("code", given.get("code"))
        self.network = section("network", given.get("network"))
        self.link = section("link", given.get("link"))
        self.validation = section("validation", given.get("validation"))
        self.validate_every = integer("every", self.validation.pop("every", 0), 0, MAX_STEPS)
        self.stages = _stages(given["stages"])

    @classmethod
    def load(cls, source: str | Path) -> Recipe:
        """Read a recipe file, or the shipped recipe of that name."""
        path = Path(source)
        if not os.path.isfile(path) and not path.suffix and len(path.parts) == 1:
            shipped = {file.stem: file for file in data_dir("models").glob("recipes/*.yaml")}
            path = shipped[choice("recipe", str(source), sorted(shipped))]
        name = re.sub(r"\W", "-", path.stem)
        return cls({"name": name, **section("recipe", load_yaml(path))}, path)

    def replace(self, **changes: Any) -> Recipe:
        """The same recipe with other values for some top-level keys."""
        return Recipe({**self.document, **changes}, self.file)

    def shortened(self, steps: int) -> Recipe:
        """The same recipe with at most `steps` steps in each stage."""
        written = as_list("stages", self.document["stages"])
        return self.replace(
            stages=[
                {**section("stage", entry), "steps": min(stage.steps, steps)}
                for entry, stage in zip(written, self.stages, strict=True)
            ]
        )


def section(name: str, value: Any) -> dict[str, Any]:
    """A part of a recipe that must be a mapping: keys in snake case, empty entries left out."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise ConfigError(f"{name}={value!r:.60} must be a mapping of keys to values")
    keys = [str(key).lower().replace("-", "_").replace(" ", "_") for key in value]
    if len(set(keys)) < len(keys):
        raise ConfigError(f"{name} has a key twice, in different spellings: {', '.join(keys)}")
    entries = zip(keys, value.values(), strict=True)
    return {key: entry for key, entry in entries if entry is not None}


def as_list(name: str, value: Any, limit: int = 256) -> list[Any]:
    """One value, a list, or text with commas, as a list of 1 to `limit` values."""
    if isinstance(value, str):
        value = [part.strip() for part in value.split(",")]
    values = list(value) if isinstance(value, (list, tuple)) else [value]
    if not 1 <= len(values) <= limit:
        raise ConfigError(f"{name} has {len(values)} entries; it takes 1 to {limit}")
    return values


def as_range(name: str, value: Any, limit: float = 100) -> tuple[float, float]:
    """One level or two, in dB and within ±`limit`, as the lower and the higher."""
    ends = [number(name, end, -limit, limit) for end in as_list(name, value, 2)]
    return min(ends), max(ends)


def _file_stem(name: Any) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w.-]{0,99}", name):
        raise ConfigError(f"name={name!r:.60} must be 1 to 100 letters, digits, '.', '_' or '-'")
    return name


def _stages(value: Any) -> list[Stage]:
    entries = as_list("stages", value, MAX_STAGES)
    return [_stage(section("stage", entry), index) for index, entry in enumerate(entries)]


def _stage(given: dict[str, Any], index: int) -> Stage:
    spellings = {key.replace("_", ""): key for key in STAGE_KEYS}
    given = {spellings.get(key, key): value for key, value in given.items()}
    if "steps" not in given:
        close = difflib.get_close_matches("steps", given, n=1)
        hint = f" (did you mean that by {close[0]!r}?)" if close else ""
        raise ConfigError(f"stage {index + 1} needs 'steps'{hint}")
    rates = given.get("learning_rate", 1e-3)
    rates = section("learning_rate", rates) if isinstance(rates, Mapping) else {"default": rates}
    rates = {group: number("learning_rate", rate, 0, 10) for group, rate in rates.items()}
    if not any(rates.values()):
        raise ConfigError(f"stage {index + 1} has no learning_rate above 0")
    final = given.get("final_learning_rate", _PAPER_FINAL_RATE)
    return Stage(
        name=str(given.get("name", f"stage {index + 1}")),
        steps=integer("steps", given["steps"], 1, MAX_STEPS),
        batch=integer("batch", given.get("batch", 128), 1, MAX_BATCH),
        learning_rate=rates,
        final_learning_rate=number("final_learning_rate", final, 0, 10),
        clip_gradient=number("clip_gradient", given.get("clip_gradient", 0), 0, 1e9),
        weight_decay=number("weight_decay", given.get("weight_decay", 0), 0, 10),
        options={key: value for key, value in given.items() if key not in STAGE_KEYS},
    )
