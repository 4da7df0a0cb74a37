"""Run users' plug-ins: files, modules, and the entry points of installed packages.

Nothing else in the package runs a user's code, so scenarios, recipes and models never can.
"""

import hashlib
import importlib
import importlib.util
import inspect
import os
import sys
import threading
import traceback
import warnings
from pathlib import Path
from types import ModuleType

from neuralfec.errors import ConfigError, NeuralFecError, NeuralFecWarning

ENTRY_POINT_GROUP = "neuralfec.plugins"

SOURCES: dict[str, str] = {}
"""For each module that was loaded from a plug-in file, a digest of the text that ran."""

_lock = threading.RLock()
_entry_points_begun = False


def load_plugin(plugin: str | os.PathLike[str] | ModuleType) -> ModuleType:
    """Run a Python file, or import a module, so that the parts in it register. Return the module.

    A file can import its neighbours. It runs again only if its text has changed.
    """
    if isinstance(plugin, ModuleType):
        return plugin
    if not isinstance(plugin, str | os.PathLike) or not os.fspath(plugin):
        raise ConfigError(f"plugin={plugin!r} must be a Python file or the name of a module")
    text = os.path.expanduser(os.fspath(plugin))
    path = os.path.join(text, "__init__.py") if os.path.isdir(text) else text
    dotted = all(map(str.isidentifier, text.split("."))) and not text.endswith(".py")
    is_file = os.path.isfile(path)
    if not is_file and not dotted:
        raise ConfigError(f"plugin={text!r} is not a file; give a Python file, or a module's name")
    try:
        with _lock:
            return _run_file(Path(path).resolve()) if is_file else importlib.import_module(text)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{text}.".startswith(f"{error.name}."):
            raise ConfigError(f"plugin={text!r} is neither a file nor a module") from None
        raise ConfigError(f"the plug-in {text} failed: {_describe(error)}") from error


def plugin_files() -> list[str]:
    """The plug-in files that have run, which no output may overwrite."""
    return [str(sys.modules[name].__file__) for name in SOURCES if name in sys.modules]


def load_entry_points() -> None:
    """Load the plug-ins of installed packages, once. A broken one is passed over with a warning."""
    global _entry_points_begun
    with _lock:
        if _entry_points_begun:
            return
        _entry_points_begun = True
        from importlib.metadata import entry_points

        for entry in entry_points(group=ENTRY_POINT_GROUP):
            try:
                found = entry.load()
                if inspect.isfunction(found) and not inspect.signature(found).parameters:
                    found()
            except (Exception, SystemExit) as error:
                message = f"the plug-in {entry.name} ({entry.value}) failed: {_describe(error)}"
                warnings.warn(message, NeuralFecWarning, stacklevel=2)


def _run_file(path: Path) -> ModuleType:
    source, name = path.read_bytes(), _module_name(path)
    digest, known = hashlib.sha256(source).hexdigest(), sys.modules.get(name)
    if known and SOURCES.get(name) == digest:
        return known
    # The text is compiled here, as cached bytecode misses a second edit within one second.
    program = compile(source, str(path), "exec", dont_inherit=True)
    module = known or ModuleType(name)
    module.__file__ = str(path)
    if path.name == "__init__.py":
        module.__path__, module.__package__ = [str(path.parent)], name
    sys.modules[name], SOURCES[name] = module, digest
    try:
        exec(program, vars(module))
    except BaseException:
        del SOURCES[name]
        if not known:
            del sys.modules[name]
        raise
    return module


def _module_name(path: Path) -> str:
    """The name under which `import` finds the file, so that a spawned process finds it too.

    A file that is named like another module gets a name of its own, and hides nothing.
    """
    home = path.parent if path.name == "__init__.py" else path
    if str(home.parent) not in sys.path:
        sys.path.append(str(home.parent))
    importlib.invalidate_caches()
    if home.stem.isidentifier():
        if home.stem in sys.modules:
            found = getattr(sys.modules[home.stem], "__file__", None)
        else:
            found = getattr(importlib.util.find_spec(home.stem), "origin", None)
        if found and Path(found).resolve() == path:
            return home.stem
    return f"{home.stem.replace('.', '_')}_{hashlib.sha256(bytes(path)).hexdigest()[:8]}"


def _describe(error: BaseException) -> str:
    """An error on one line, with the last place in the user's code that it passed."""
    ours = str(Path(__file__).parents[1])
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [f for f in frames if not f.filename.startswith((ours, "<")) and f.name == "<module>"]
    place = f"{Path(theirs[-1].filename).name}, line {theirs[-1].lineno}: " if theirs else ""
    kind = "" if isinstance(error, NeuralFecError) else f"{type(error).__name__}: "
    return f"{place}{kind}{error}"
