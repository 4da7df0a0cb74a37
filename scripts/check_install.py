"""Install the project by each route, outside the checkout, and use it as a new user would.

    python scripts/check_install.py [ROUTE...]

A route with GNU Radio must leave its NumPy alone, satisfy ``neuralfec doctor``, and run an example
that decodes with a shipped model, compiled and run by Companion's own Python. Everything goes in a
temporary folder, but for "cmake-system", which needs root: it installs to /usr/local, then
uninstalls. "git" installs what is committed. "conda" needs conda or micromamba.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[1]
BASE_PYTHON = Path(os.path.realpath(sys.executable))
EXAMPLE = "wifi_bursts"
SIMULATE = "simulate --code wifi --k 240 --decoder viterbi --ebn0 2 --workers 1 --out r.json"


def expect(condition: object, fault: str) -> None:
    if not condition:
        sys.exit(f"FAILED: {fault}")


class Trial:
    """A new user: an empty home folder, and no environment active."""

    def __init__(self, folder: Path, python: Path = BASE_PYTHON) -> None:
        self.folder, self.python = folder, python
        hidden = (
            "PYTHONPATH",
            "GRC_BLOCKS_PATH",
            "VIRTUAL_ENV",
            "XDG_STATE_HOME",
            "XDG_CONFIG_HOME",
        )
        self._installing = {key: value for key, value in os.environ.items() if key not in hidden}
        self._installing["PATH"] = os.pathsep.join([str(python.parent), os.environ["PATH"]])
        self._using = self._installing | {"HOME": str(folder / "home")}
        (folder / "home").mkdir(exist_ok=True)

    def _run(self, command: tuple[object, ...], environment: dict[str, str], status: int) -> str:
        words = [str(word) for word in command]
        done = subprocess.run(
            words, cwd=self.folder, env=environment, text=True, capture_output=True
        )
        output = done.stdout + done.stderr
        expect(done.returncode == status, f"{' '.join(words)} gave {done.returncode}:\n{output}")
        return output

    def install(self, *command: object) -> str:
        """Run with the real home folder, which holds the settings of pip and conda."""
        return self._run(command, self._installing, 0)

    def use(self, *command: object, status: int = 0) -> str:
        return self._run(command, self._using, status)

    def numpy_of(self, python: Path) -> str:
        return self.use(python, "-c", "import numpy; print(numpy.__file__, numpy.__version__)")

    def environment(self, *options: str) -> Path:
        self.install(self.python, "-m", "venv", *options, "env")
        return self.folder / "env" / "bin" / "python"

    def pip_install(self, python: Path, package: str) -> Path:
        """Install with plain pip, and return the command."""
        before = self.numpy_of(self.python)
        self.install(python, "-m", "pip", "install", "--no-compile", package)
        expect(self.numpy_of(python) == before, f"installing {package} replaced NumPy")
        return python.with_name("neuralfec")

    def wheel(self, python: Path) -> Path:
        self.install(python, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", "dist", SOURCE)
        return next(self.folder.glob("dist/*.whl"))

    def check_companion(self, command: Path, register: bool = True) -> None:
        if register:
            expect("install-grc" in self.use(command, "doctor", status=1), "doctor gave no remedy")
            self.use(command, "install-grc")
        expect("Companion finds all" in self.use(command, "doctor"), "doctor saw no Companion")
        where = "from neuralfec.resources import data_dir; print(data_dir('examples'))"
        examples = Path(self.use(self.python, "-c", where).strip())
        expect(SOURCE not in examples.parents, "the examples come from the checkout")
        self.use("grcc", "-o", ".", examples / f"{EXAMPLE}.grc")
        printed = self.use(self.python, f"{EXAMPLE}.py")
        rates = {name: float(ber) for name, ber in re.findall(r"(\w+): BER (\S+),", printed)}
        expect(rates.get("Hybrid", 1) < 0.01 < rates.get("Viterbi", 0), f"it printed:\n{printed}")
        if register:
            self.use(command, "install-grc", "--remove")
            self.use(command, "doctor", status=1)


def wheel(trial: Trial) -> None:
    python = trial.environment("--system-site-packages")
    trial.check_companion(trial.pip_install(python, str(trial.wheel(python))))


def git(trial: Trial) -> None:
    python = trial.environment("--system-site-packages")
    trial.check_companion(trial.pip_install(python, f"git+{SOURCE.as_uri()}"))


def extras(trial: Trial) -> None:
    python = trial.environment("--system-site-packages")
    trial.install(python, SOURCE / "scripts" / "pip_install.py", "--torch")
    command = trial.pip_install(python, f"{trial.wheel(python)}[all,gpu,test]")
    trial.use(command, *SIMULATE.replace("viterbi", "cne").split())
    trial.check_companion(command)


def library(trial: Trial) -> None:
    """With neither GNU Radio nor torch."""
    python = trial.environment()
    trial.install(python, "-m", "pip", "install", "--no-compile", trial.wheel(python))
    command = python.with_name("neuralfec")
    trial.use(python, "-c", "import gnuradio", status=1)
    trial.use(command, *SIMULATE.split(), "--plot", "r.png")
    refusal = trial.use(command, *SIMULATE.replace("viterbi", "cne").split(), status=1)
    expect("pip install torch" in refusal, f"without torch, the CNE said:\n{refusal}")


def cmake(trial: Trial, prefix: Path | None = None, torch: str = "OFF") -> None:
    private = prefix is None
    prefix = prefix or trial.folder / "prefix"
    expect(not (prefix / "bin" / "neuralfec").exists(), f"{prefix} already holds an install")
    before = trial.numpy_of(trial.python)
    options = f"-DCMAKE_INSTALL_PREFIX={prefix}", f"-DENABLE_TORCH={torch}"
    trial.install("cmake", "-S", SOURCE, "-B", "build", *options)
    trial.install("make", "-C", "build", "install")
    try:
        with_ours = "import neuralfec, numpy; print(numpy.__file__, numpy.__version__)"
        package = next(prefix.glob("lib/python*/*-packages/neuralfec"))
        after = trial.use("env", f"PYTHONPATH={package.parent}", trial.python, "-c", with_ours)
        expect(after == before, "the install replaced NumPy")
        if torch == "ON":
            trial.use(prefix / "bin" / "neuralfec", *SIMULATE.replace("viterbi", "cne").split())
        trial.check_companion(prefix / "bin" / "neuralfec", register=private)
    finally:
        trial.install("make", "-C", "build", "uninstall")
    left = list(prefix.glob("[bls]*/**/*neuralfec*"))
    expect(not left, f"uninstall left {left}")


def cmake_system(trial: Trial) -> None:
    cmake(trial, Path("/usr/local"), torch="ON")


def conda(trial: Trial) -> None:
    """A wheel, a git URL and CMake, in one conda-forge environment."""
    tool = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)
    expect(tool, "neither conda nor micromamba is on the PATH")
    prefix = trial.folder / "conda"
    packages = "gnuradio-core=3.10.12", "gnuradio-grc", "numpy>=2", "python=3.10", "pip"
    trial.install(tool, "create", "-y", "-q", "-p", prefix, "-c", "conda-forge", *packages)
    trial = Trial(trial.folder, prefix / "bin" / "python")
    cmake(trial, prefix)
    for package in (str(trial.wheel(trial.python)), f"git+{SOURCE.as_uri()}"):
        trial.check_companion(trial.pip_install(trial.python, package))
        trial.install(trial.python, "-m", "pip", "uninstall", "--yes", "gr-neuralfec")


ROUTES = {
    route.__name__.replace("_", "-"): route
    for route in (wheel, git, extras, library, cmake, cmake_system, conda)
}

if __name__ == "__main__":
    expect(set(sys.argv[1:]) <= set(ROUTES), f"the routes are {', '.join(ROUTES)}")
    for name in sys.argv[1:] or ROUTES:
        with tempfile.TemporaryDirectory() as scratch:
            ROUTES[name](Trial(Path(scratch)))
        print(f"{name}: ok", flush=True)
