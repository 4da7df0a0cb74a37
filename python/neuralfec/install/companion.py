"""Find GNU Radio Companion, and ask its Python what it sees."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from neuralfec.errors import NeuralFecError

PACKAGE = Path(__file__).resolve().parents[1]
BLOCK_FILES = "neuralfec*.yml"

_PATIENCE = 120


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

    def definitions(self) -> list[Path]:
        """Our block definitions on the search path, in Companion's order."""
        return [f for folder in self.block_paths for f in sorted(Path(folder).rglob(BLOCK_FILES))]


def run_python(python: str, code: str) -> str:
    """The last line that `code` prints, run away from any package in the current folder."""
    with tempfile.TemporaryDirectory() as empty:
        try:
            done = subprocess.run(
                [python, "-c", code], capture_output=True, text=True, cwd=empty, timeout=_PATIENCE
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise NeuralFecError(f"{python} does not run: {error}") from error
    if done.returncode:
        raise NeuralFecError((done.stderr.splitlines() or [f"exit status {done.returncode}"])[-1])
    return (done.stdout.splitlines() or [""])[-1]


def _interpreter(launcher: str) -> str:
    """The Python that a script's first line names."""
    with open(launcher, "rb") as file:
        first = file.readline(4096).decode(errors="replace")
    words = first.removeprefix("#!").split() if first.startswith("#!") else []
    python = next((word for word in words if "python" in os.path.basename(word)), "")
    return shutil.which(python) or shutil.which("python3", path=os.path.dirname(launcher)) or python


def find_companion() -> Companion:
    """The Companion that belongs to this Python's GNU Radio, else the one on the PATH."""
    search = os.pathsep.join([os.path.join(sys.base_prefix, "bin"), os.environ.get("PATH", "")])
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
            text += (
                f"; if pip replaced its NumPy, run: {shlex.quote(python)} -m pip uninstall numpy"
            )
        raise NeuralFecError(text) from error
    return Companion(python=python, **json.loads(facts))
