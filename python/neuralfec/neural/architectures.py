"""The architectures that a recipe or a model card can name, each imported on first use."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from neuralfec.errors import require
from neuralfec.options import choice

if TYPE_CHECKING:
    from neuralfec.neural.training.task import Task

#: Name -> the module, under `neuralfec.neural`, whose `TASK` trains it.
ARCHITECTURES = {
    "cne": "cne.task",
    "cne-turbo": "cne.turbo_task",
    "hybrid": "hybrid.task",
    "tnet": "tnet.task",
    "snnd": "snnd.task",
    "scnc": "scnc.task",
}


def task_class(architecture: str) -> type[Task]:
    """The class that builds and trains networks of `architecture`."""
    module = ARCHITECTURES[choice("architecture", architecture, list(ARCHITECTURES))]
    require("torch", "training and exporting networks")
    task: type[Task] = import_module(f"neuralfec.neural.{module}").TASK
    return task
