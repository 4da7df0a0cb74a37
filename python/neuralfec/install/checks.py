"""The checks behind ``neuralfec doctor``."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from neuralfec import __version__, registry
from neuralfec.errors import NeuralFecError, install_hint
from neuralfec.install.companion import BLOCK_FILES, PACKAGE, Companion, find_companion, run_python
from neuralfec.install.finding import Finding, Level
from neuralfec.install.gpu.stack import summary
from neuralfec.remedies import numpy_for, numpy_pin, quoted
from neuralfec.resources import data_dir

_PYTHON = quoted(sys.executable)

_NEEDED = ("numba", "safetensors", "threadpoolctl", "tqdm", "matplotlib")
_OPTIONAL = {
    "torch": "training, the recurrent decoders and GPUs",
    "sigmf": "SigMF recordings",
    "distributed": "simulate --scheduler",
    "onnx": "ONNX export",
}


def _install_grc() -> str:
    script = Path(sys.argv[0])
    command = quoted(str(script)) if script.stem == "neuralfec" else f"{_PYTHON} -m neuralfec"
    return f"run: {command} install-grc"


def _packages() -> Iterator[Finding]:
    for module in (*_NEEDED, *_OPTIONAL):
        try:
            yield Finding("ok", f"{module} {__import__(module).__version__}")
        except Exception as error:  # a broken package can raise anything
            if module in _OPTIONAL and getattr(error, "name", None) == module:
                text = f"{module} is not installed; it is for {_OPTIONAL[module]}"
                yield Finding("note", text, install_hint(module))
            else:
                yield Finding("problem", f"{module} does not load: {error}", install_hint(module))


def _decoding() -> Iterator[Finding]:
    code = registry.code("wifi", k=240)
    bits = np.random.default_rng(0).integers(0, 2, (2, code.k))
    for name in ("viterbi", "hybrid"):
        try:
            decoded = registry.decoder(name, code, device="cpu").decode(2.0 * code.encode(bits) - 1)
        except Exception as error:
            yield Finding("problem", f"the {name} decoder fails: {error}")
        else:
            right = np.array_equal(decoded, bits)
            verdict = "decodes on cpu" if right else "gives wrong bits"
            yield Finding("ok" if right else "problem", f"the {name} decoder {verdict}")


def _gnuradio_here(companion: Companion) -> Iterator[Finding]:
    """Whether this Python can run flowgraphs, on the NumPy that GNU Radio came with."""
    base = os.path.realpath(companion.python) == os.path.realpath(sys.executable)
    if base and np.__version__ not in (companion.numpy, numpy_for(companion.numpy)):
        yield Finding(
            "problem",
            f"NumPy is {np.__version__} here, but GNU Radio came with {companion.numpy}",
            f"run: {_PYTHON} -m pip install {numpy_pin(companion.numpy)}",
        )
    try:
        run_python(sys.executable, "import gnuradio.gr")
    except NeuralFecError as error:
        venv = f"{quoted(companion.python)} -m venv --system-site-packages DIR"
        remedy = f"install neuralfec in an environment made by: {venv}"
        yield Finding("problem", f"this Python cannot import GNU Radio: {error}", remedy)
    else:
        yield Finding("ok", f"GNU Radio {companion.version}")


def _search_path(companion: Companion) -> Iterator[Finding]:
    for setting, value in companion.settings.items():
        for entry in value.split(os.pathsep):
            meant = os.path.expanduser(os.path.expandvars(entry))
            if ("~" in entry or "$" in entry) and not os.path.exists(entry):
                text = f"Companion ignores {entry!r} in {setting}: it expands neither ~ nor $"
                yield Finding("problem", text, f"write it out: {meant}")


def _definitions(companion: Companion) -> Iterator[Finding]:
    ours = {file.name: file.read_bytes() for file in data_dir("grc").glob(BLOCK_FILES)}
    seen = companion.definitions()
    stale = {str(file.parent) for file in seen if ours.get(file.name) != file.read_bytes()}
    missing = ours.keys() - {file.name for file in seen}
    if stale:
        text = f"block definitions of another version are in {', '.join(sorted(stale))}"
        yield Finding("problem", text, f"delete {BLOCK_FILES} there, and {_install_grc()}")
    if missing:
        text = f"Companion lacks {len(missing)} of the {len(ours)} block definitions"
        searched = ", ".join(companion.block_paths)
        yield Finding("problem", f"{text}; it looks in {searched}", _install_grc())
    elif not stale:
        yield Finding("ok", f"Companion finds all {len(ours)} block definitions")


def _window(companion: Companion) -> Iterator[Finding]:
    try:
        run_python(companion.python, "import gi; gi.require_version('Gtk', '3.0')")
    except NeuralFecError as error:
        text = f"grcc works, but Companion's window lacks GTK 3: {error}"
        yield Finding("note", text, "run: sudo apt-get install gir1.2-gtk-3.0 python3-gi-cairo")


def _companion() -> Iterator[Finding]:
    try:
        companion = find_companion()
    except NeuralFecError as error:
        level: Level = "problem" if error.__cause__ else "note"
        yield Finding(level, f"no flowgraphs: {error}")
        return
    yield from _gnuradio_here(companion)
    yield from _window(companion)
    yield from _search_path(companion)
    yield from _definitions(companion)
    who = f"Companion's Python ({companion.python})"
    if companion.numpy_remedy:
        text = f"{who} has NumPy {companion.numpy}, which is too old for Numba"
        yield Finding("problem", text, companion.numpy_remedy)
    if companion.imports_this_package:
        yield Finding("ok", f"{who} imports neuralfec")
    elif companion.package:
        yield Finding("problem", f"{who} imports another copy: {companion.package}", _install_grc())
    else:
        text = f"{who} cannot import neuralfec: {companion.import_error}"
        yield Finding("problem", text, _install_grc())


def examine() -> Iterator[Finding]:
    """Run every check."""
    yield Finding("ok", f"neuralfec {__version__} in {PACKAGE}")
    yield Finding("ok", f"Python {sys.version.split()[0]}, NumPy {np.__version__}")
    yield from _packages()
    yield from _decoding()
    yield summary()
    yield from _companion()
