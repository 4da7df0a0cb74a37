"""Put the block definitions, and a way to import this package, where Companion looks."""

import site
import sys
from collections.abc import Collection, Iterator
from pathlib import Path

from neuralfec.errors import NeuralFecError
from neuralfec.install.companion import BLOCK_FILES, PACKAGE, Companion, run_python
from neuralfec.outputs import check_outputs, write_atomically
from neuralfec.resources import data_dir

# Debian's launcher runs the system's Python, which sees no virtual environment. This module stands
# in for the package there. Unlike a .pth file, it affects only programs that import neuralfec.
_LINK_HEADING = (
    '"""Written by `neuralfec install-grc`: loads neuralfec from its own environment."""'
)
_LINK = (
    _LINK_HEADING
    + """

import importlib.util
import os
import sys

_source = {source!r}
if not os.path.exists(_source):
    raise ImportError(_source + " is gone; run neuralfec install-grc again, or delete " + __file__)
sys.path[:0] = [folder for folder in {folders!r} if folder not in sys.path]
_spec = importlib.util.spec_from_file_location(__name__, _source)
sys.modules[__name__] = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(sys.modules[__name__])
"""
)


def _link_path(companion: Companion) -> Path:
    folder = run_python(companion.python, "import site; print(site.getusersitepackages())")
    return Path(folder) / "neuralfec.py"


def _is_link(path: Path) -> bool:
    return path.is_file() and path.read_bytes().startswith(_LINK_HEADING.encode())


def _write_link(companion: Companion) -> Path:
    theirs = run_python(companion.python, "import sys; print('%d.%d' % sys.version_info[:2])")
    ours = "{}.{}".format(*sys.version_info)
    if theirs != ours:
        raise NeuralFecError(
            f"Companion runs Python {theirs}, but neuralfec is installed for {ours}; install it "
            f"in an environment made by: {companion.python} -m venv --system-site-packages DIR"
        )
    path = _link_path(companion)
    if path.exists() and not _is_link(path):
        raise NeuralFecError(f"{path} is in the way, and install-grc did not write it; move it")
    own = site.getsitepackages([sys.prefix]) if sys.prefix != sys.base_prefix else []
    folders = [folder for folder in own if Path(folder).is_dir()]
    path.parent.mkdir(parents=True, exist_ok=True)
    link = _LINK.format(source=str(PACKAGE / "__init__.py"), folders=folders)
    write_atomically(path, link.encode())
    return path


def _clear_definitions(folder: Path, keep: Collection[str] = ()) -> int:
    stale = [file for file in folder.glob(BLOCK_FILES) if file.name not in keep]
    for file in stale:
        file.unlink()
    return len(stale)


def _definitions_folder(companion: Companion) -> Path:
    return Path(companion.user_folder) / "neuralfec"


def _definitions() -> list[Path]:
    return sorted(data_dir("grc").glob(BLOCK_FILES))


def copy_definitions(folder: Path) -> str:
    """Copy the block definitions to `folder`, and say so."""
    files = _definitions()
    folder.mkdir(parents=True, exist_ok=True)
    check_outputs([("the definition", folder / file.name) for file in files], files)
    for file in files:
        write_atomically(folder / file.name, file.read_bytes())
    return f"copied {len(files)} block definitions to {folder}"


def register(companion: Companion) -> Iterator[str]:
    """Install for this user, saying each step."""
    if not companion.imports_this_package:
        yield f"wrote {_write_link(companion)}, so that {companion.python} can import neuralfec"
    folder = _definitions_folder(companion)
    copied = copy_definitions(folder)
    _clear_definitions(folder, keep=[file.name for file in _definitions()])
    yield copied
    if companion.numpy_remedy:
        yield f"Companion's NumPy {companion.numpy} is too old for Numba; {companion.numpy_remedy}"


def unregister(companion: Companion) -> Iterator[str]:
    """Undo `register`, saying each step."""
    folder = _definitions_folder(companion)
    yield f"removed {_clear_definitions(folder)} block definitions from {folder}"
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()
    if _is_link(link := _link_path(companion)):
        link.unlink()
        yield f"removed {link}"
