"""The names of the architectures that a recipe or a model card can have."""

from typing import Any

from neuralfec.errors import require
from neuralfec.registry.table import Table

_BUILT_IN = {
    "cne": "cne.task",
    "cne-turbo": "cne.turbo_task",
    "hybrid": "hybrid.task",
    "learned-ldpc": "ldpc.task",
    "tnet": "tnet.task",
    "snnd": "snnd.task",
    "scnc": "scnc.task",
    "learned-receiver": "unfolded.task",
}

ARCHITECTURES = Table("architecture", "neuralfec.neural.training.task:Task")
for _name, _module in _BUILT_IN.items():
    ARCHITECTURES.add(_name, f"neuralfec.neural.{_module}:TASK")


def register_architecture(name: str, part: Any = None) -> Any:
    """Enter a subclass of `Task` under `name`: as a decorator, or with the class as `part`."""
    return ARCHITECTURES.register(name, part)


def task_class(architecture: str) -> Any:
    """The subclass of `Task` that builds and trains networks of `architecture`."""
    name = ARCHITECTURES.name(architecture)
    require("torch", "training and exporting networks")
    return ARCHITECTURES.part(name)
