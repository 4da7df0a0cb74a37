"""Find GNU Radio Companion, and ask its Python what it sees."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from neuralfec.errors import NeuralFecError
from neuralfec.remedies import numpy_for, numpy_pin, quoted

PACKAGE = Path(__file__).resolve().parents[1]
BLOCK_FILES = "neuralfec*.yml"

_PATIENCE = 120
#: Where an installation of Python keeps programs. The last two are conda's on Windows.
_PROGRAMS = ("bin", "Scripts", os.path.join("Library", "bin"))


@dataclass(frozen=True)
class Companion:
    """What Companion finds when it is started from this shell."""

    python: str
    version: str
    numpy: str
    user_folder: str
    """The folder for the user's own block definitions."""
    block_paths: list[str]
    settings: dict[str, str]
    """The search paths as the user wrote them."""
    package: str | None
    """Where its Python imports neuralfec from, if it can."""
    import_error: str | None

    @property
    def imports_this_package(self) -> bool:
        return self.package is not None and Path(self.package).resolve() == PACKAGE

    @property
    def numpy_remedy(self) -> str:
        """What to type if its NumPy is too old. A flowgraph loads that before it loads us."""
        if numpy_for(self.numpy) == self.numpy:
            return ""
        return f"run: {quoted(self.python)} -m pip install --user {numpy_pin(self.numpy)}"

    def definitions(self) -> list[Path]:
        """Our block definitions on the search path, in Companion's order."""
        return [f for folder in self.block_paths for f in sorted(Path(folder).rglob(BLOCK_FILES))]


def run_python(python: str, code: str) -> str:
    """The last line that `code` prints, run away from any package in the current folder."""
    with tempfile.TemporaryDirectory() as empty:
        try:
            done = subprocess.run(
                [python, "-c", code],
                capture_output=True,
                env=os.environ | {"PYTHONIOENCODING": "utf-8:surrogateescape"},
                encoding="utf-8",
                errors="surrogateescape",
                cwd=empty,
                timeout=_PATIENCE,
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise NeuralFecError(f"{python} does not run: {error}") from error
    if done.returncode:
        raise NeuralFecError((done.stderr.splitlines() or [f"exit status {done.returncode}"])[-1])
    return (done.stdout.splitlines() or [""])[-1]


def _interpreter(launcher: str) -> str:
    """The Python that a script's first line names, or else that of the launcher's installation."""
    with open(launcher, "rb") as file:
        first = file.readline(4096).decode(errors="replace")
    words = first.removeprefix("#!").split() if first.startswith("#!") else []
    python = next((word for word in words if "python" in os.path.basename(word)), "")
    folders = list(Path(launcher).parents)[:3]
    near = [folders[0] / "python3", *(folder / "python.exe" for folder in folders)]
    found = shutil.which(python) or next((str(each) for each in near if each.is_file()), python)
    return found or sys.executable


def find_companion() -> Companion:
    """The Companion that belongs to this Python's GNU Radio, else the one on the PATH."""
    own = [os.path.join(sys.base_prefix, folder) for folder in _PROGRAMS]
    search = os.pathsep.join([*own, os.environ.get("PATH", "")])
    launcher = shutil.which("gnuradio-companion", path=search)
    if launcher is None:
        raise NeuralFecError(
            "GNU Radio Companion is not on the PATH; run: sudo apt-get install gnuradio "
            "(or: conda install -c conda-forge gnuradio)"
        )
    python = _interpreter(launcher)
    probe = str(PACKAGE / "blocks" / "companion_probe.py")
    try:
        facts = run_python(python, f"import runpy; runpy.run_path({probe!r}, run_name='__main__')")
    except NeuralFecError as error:
        text = f"Companion's Python cannot load GNU Radio ({error})"
        if any(sign in str(error).lower() for sign in ("numpy", "_array_api")):
            text += f"; if pip replaced its NumPy, run: {quoted(python)} -m pip uninstall numpy"
        raise NeuralFecError(text) from error
    return Companion(python=python, **json.loads(facts))
