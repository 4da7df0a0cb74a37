"""A table of the parts of one kind, by name."""

import importlib
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from neuralfec.errors import ConfigError, MissingDependencyError, install_hint
from neuralfec.options import call_with, choice

Part = TypeVar("Part", bound=type)


def load(entry: str | type, purpose: str) -> Any:
    """Import the class that a "module:Class" entry names. A class is returned as it is."""
    if not isinstance(entry, str):
        return entry
    module, _, attribute = entry.partition(":")
    try:
        return getattr(importlib.import_module(module), attribute)
    except ModuleNotFoundError as error:
        missing = (error.name or "neuralfec").partition(".")[0]
        if missing == "neuralfec":
            raise
        raise MissingDependencyError(
            f"{purpose} needs {missing}; {install_hint(missing)}"
        ) from error


class Table:
    """The parts that the setting `setting` can name. Each is a subclass of `base`.

    `base` and the entries may be "module:Class", imported on first use, so that listing names
    loads nothing heavy.
    """

    def __init__(self, setting: str, base: str, aliases: Mapping[str, str] | None = None) -> None:
        self.setting, self._base, self._aliases = setting, base, dict(aliases or {})
        self._entries: dict[str, str | type] = {}

    def add(self, name: str, entry: str | type) -> None:
        """Enter a part."""
        self._entries[name] = entry

    def register(self, name: str) -> Callable[[Part], Part]:
        """Return a class decorator that enters its class under `name`."""

        def enter(part: Part) -> Part:
            self.add(name, part)
            return part

        return enter

    def names(self) -> list[str]:
        """The names of all parts."""
        return list(self._entries)

    def name(self, value: object) -> str:
        """The name that `value` spells."""
        return choice(self.setting, self._aliases.get(str(value).lower(), value), self.names())

    def part(self, name: str) -> Any:
        """The class that has `name`."""
        name = self.name(name)
        return load(self._entries[name], f"the {self.setting} {name!r}")

    def name_of(self, part: object) -> str | None:
        """The name under which the class of the object `part` is entered, if it is."""
        kind = type(part)
        spellings = kind, f"{kind.__module__}:{kind.__qualname__}"
        return next((name for name, entry in self._entries.items() if entry in spellings), None)

    def build(self, value: Any) -> Any:
        """Make a part from a name, or a mapping of "name" and its options. An object stays."""
        if isinstance(value, load(self._base, self.setting)):
            return value
        options = dict(value) if isinstance(value, Mapping) else {"name": value}
        if "name" not in options:
            raise ConfigError(f"{self.setting}={options} needs a name: {', '.join(self.names())}")
        name = self.name(options.pop("name"))
        return call_with(f"the {self.setting} {name!r}", self.part(name), options)
