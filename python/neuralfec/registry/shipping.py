"""Carry an object, and the users' parts that it may name, to another process or machine."""

import os
import pickle
import sys
import sysconfig
import threading
import warnings
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from neuralfec.errors import ConfigError, NeuralFecWarning
from neuralfec.registry.loading import load_plugin, plugin_files
from neuralfec.registry.table import TABLES

_lock = threading.Lock()


class Parcel(NamedTuple):
    """Pickles. Like any pickle, a parcel runs code, so it goes only to one's own workers."""

    content: bytes
    parts: list[tuple[str, str, bytes]]
    """The table, the name and the entry of each user's part."""
    files: list[str]
    """Plug-in files to run first, if some part could be sent only by its name."""


def is_users(module: ModuleType | None) -> bool:
    """Whether `module` is a user's own text: neither an installed library nor this package."""
    if module is None:
        return True
    space = getattr(module, "__dict__", {})
    name, file = str(space.get("__name__")), space.get("__file__")
    if name.partition(".")[0] == "neuralfec" or not isinstance(file, str):
        return name == "__main__"
    installed = {"site-packages", "dist-packages"} & set(Path(file).parts)
    standard = file.startswith(sysconfig.get_path("stdlib"))
    return os.path.isabs(file) and not installed and not standard and not file.endswith(".so")


def pack(content: Any) -> Parcel:
    """Pickle `content` and every user's part; with cloudpickle, their code goes along."""
    with _lock:
        packer, parts = _Packer(), []
        for setting, table in TABLES.items():
            for name, entry in table.plugged_in().items():
                try:
                    parts.append((setting, name, packer.dumps(entry)))
                except ConfigError as error:
                    warnings.warn(f"the {setting} {name!r} {error}", NeuralFecWarning, stacklevel=2)
        try:
            return Parcel(packer.dumps(content), parts, plugin_files() if packer.by_name else [])
        except ConfigError as error:
            raise ConfigError(f"a part of the scenario {error}") from error


def unpack(parcel: Parcel) -> Any:
    """Enter the parcel's parts in this process's tables, and return its content."""
    for file in filter(os.path.isfile, parcel.files):
        load_plugin(file)
    for setting, name, entry in parcel.parts:
        try:
            TABLES[setting][name] = pickle.loads(entry)
        except (ImportError, AttributeError) as error:  # The work may not need this part.
            TABLES[setting].pop(name, None)
            message = f"the {setting} {name!r} cannot be loaded in this process: {error}"
            warnings.warn(message, NeuralFecWarning, stacklevel=2)
    return pickle.loads(parcel.content)


class _Packer:
    def __init__(self) -> None:
        self.by_name = False
        self._modules = [
            module
            for name, module in list(sys.modules.items())
            if type(module) is ModuleType and module.__name__ == name and is_users(module)
        ]

    def dumps(self, value: Any) -> bytes:
        try:
            return self._with_code(value)
        except Exception:  # No cloudpickle, or the code holds such a thing as a lock.
            self.by_name = True
        try:
            return pickle.dumps(value)
        except Exception as error:
            raise ConfigError(
                f"cannot be sent to other processes ({error}); define it at the top of a plug-in "
                "file, or install cloudpickle"
            ) from error

    def _with_code(self, value: Any) -> bytes:
        import cloudpickle

        before = cloudpickle.list_registry_pickle_by_value()
        added = [module for module in self._modules if module.__name__ not in before]
        try:
            for module in added:
                cloudpickle.register_pickle_by_value(module)
            return cloudpickle.dumps(value)
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)
