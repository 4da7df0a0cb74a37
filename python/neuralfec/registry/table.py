"""A table of the parts of one kind, by name."""

import importlib
import inspect
import re
import reprlib
import warnings
from collections import UserDict
from collections.abc import Callable, Mapping
from typing import Any

from neuralfec.errors import ConfigError, MissingDependencyError, NeuralFecWarning, install_hint
from neuralfec.options import call_with, choice
from neuralfec.registry.loading import load_entry_points

TABLES: dict[str, "Table"] = {}
"""Every table, by its setting."""

# No character here separates one name from the next, or from its options, on a command line.
_NAME = re.compile(r"[^\W_][\w.+-]{0,63}")
_RESERVED = ("auto",)


def load(entry: Any, purpose: str) -> Any:
    """Import what a "module:Class" entry names. Anything else is returned as it is."""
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


def origin(entry: Any) -> str:
    """Where an entry is defined, as "module:Class"."""
    if isinstance(entry, str):
        return entry
    named = entry if hasattr(entry, "__qualname__") else type(entry)
    return f"{named.__module__}:{named.__qualname__}"


def spelling(value: object, names: Any) -> str | None:
    """The one of `names` that `value` spells, if any."""
    try:
        return choice("name", value, names)
    except ConfigError:
        return None


class Table(UserDict[str, Any]):
    """The parts that the setting `setting` can name. Each is a subclass of `base`.

    `base` and the entries may be "module:Class", imported on first use, so that listing names
    loads nothing heavy.
    """

    def __init__(self, setting: str, base: str, aliases: Mapping[str, str] | None = None) -> None:
        super().__init__()
        self.setting, self._base, self._aliases = setting, base, dict(aliases or {})
        self._built_in: set[str] = set()
        TABLES.setdefault(setting, self)

    def add(self, name: str, entry: Any, **how: Any) -> None:
        """Enter one of the package's own parts, whose name no plug-in can then take."""
        self._enter(name, entry, **how)
        self._built_in.add(name)

    def register(self, name: str, part: Any = None, **how: Any) -> Any:
        """Enter a user's `part` under `name` and return it. Without `part`, return a decorator.

        `part` may be "module:Class", which is imported on first use.
        """
        name = self._free_name(name)

        def enter(part: Any) -> Any:
            if not (isinstance(part, str) and ":" in part):
                self._admit(name, part)
            self._enter(name, part, **how)
            return part

        return enter if part is None else enter(part)

    def names(self) -> list[str]:
        """The names of all parts, those of installed plug-ins included."""
        load_entry_points()
        return list(self)

    def name(self, value: object, *others: str) -> str:
        """The name, or the one of `others`, that `value` or its alias spells."""
        if isinstance(value, str) and (value in self or value in others):
            return value
        if known := spelling(value, [*self._built_in, *self._aliases]):
            return self._aliases.get(known, known)
        return choice(self.setting, value, [*others, *self.names()])

    def part(self, name: str) -> Any:
        """The class that has `name`."""
        name = self.name(name)
        return self._load(name, self[name])

    def name_of(self, part: object) -> str | None:
        """The name under which the class of the object `part` is entered, if it is."""
        spellings = type(part), origin(type(part))
        return next((name for name, entry in self.items() if entry in spellings), None)

    def build(self, value: Any) -> Any:
        """Make a part from a name, or a mapping of "name" and its options. An object stays."""
        if isinstance(value, load(self._base, self.setting)):
            return value
        options = dict(value) if isinstance(value, Mapping) else {"name": value}
        if "name" not in options:
            raise ConfigError(f"{self.setting}={options} needs a name: {', '.join(self.names())}")
        name = self.name(options.pop("name"))
        return call_with(f"the {self.setting} {name!r}", self.part(name), options)

    def plugged_in(self) -> dict[str, Any]:
        """The entries that users have made."""
        return {name: entry for name, entry in self.items() if name not in self._built_in}

    def _free_name(self, name: object) -> str:
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            raise ConfigError(
                f"name={reprlib.repr(name)} cannot name a {self.setting}; give a name first, of "
                "letters, digits, '-', '_', '.' and '+', such as \"my-idea\""
            )
        if taken := spelling(name, [*self._built_in, *self._aliases, *_RESERVED]):
            raise ConfigError(
                f"name={name!r} is taken by the built-in {self.setting} {taken!r}; "
                f"choose another, such as 'my-{taken}'"
            )
        return spelling(name, self) or name

    def _load(self, name: str, entry: Any) -> Any:
        purpose = f"the {self.setting} {name!r}"
        if name in self._built_in or not isinstance(entry, str):
            return load(entry, purpose)
        try:
            part = load(entry, purpose)
        except AttributeError as error:
            raise ConfigError(f"{purpose} is registered as {entry!r}, but {error}") from error
        self._admit(name, part)
        return part

    def _admit(self, name: str, part: Any) -> None:
        """Refuse a part that is not of this table's kind."""
        base: Callable[..., Any] = load(self._base, self.setting)
        if not (isinstance(part, type) and base in part.__mro__):
            raise ConfigError(
                f"the {self.setting} {name!r} must be a subclass of {origin(base)}, and "
                f"{getattr(part, '__name__', None) or reprlib.repr(part)} is not".replace(":", ".")
            )
        if inspect.isabstract(part):
            missing = " and ".join(sorted(part.__abstractmethods__))  # type: ignore[attr-defined]
            raise ConfigError(f"the {self.setting} {name!r} must implement {missing}")

    def _enter(self, name: str, entry: Any) -> None:
        self._warn_of_rival(name, self.get(name), entry)
        self[name] = entry

    def _warn_of_rival(self, name: str, old: Any, new: Any) -> None:
        """A file or a notebook may replace its own part, but not unseen that of another."""
        if old is not None and origin(old).partition(":")[0] != origin(new).partition(":")[0]:
            warnings.warn(
                f"the {self.setting} {name!r} was {origin(old)}, and is replaced by {origin(new)}",
                NeuralFecWarning,
                stacklevel=4,
            )
