"""What ``check_install.py`` does on every route: install, and then use the main jobs."""

import json
import os
import re
import shutil
import subprocess
import sys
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

    def conda(self, *packages: str) -> "Trial":
        """The same user, in a new conda-forge environment."""
        tool = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)
        expect(tool, "neither conda nor micromamba is on the PATH")
        prefix = self.folder / "conda"
        self.install(
            tool, "create", "-y", "-q", "-p", prefix, "-c", "conda-forge", *packages, "pip"
        )
        return Trial(self.folder, prefix / "bin" / "python")

    def pip_install(self, python: Path, package: str) -> Path:
        """Install with plain pip, and return the command."""
        before = self.numpy_of(self.python)
        self.install(python, "-m", "pip", "install", "--no-compile", package)
        expect(self.numpy_of(python) == before, f"installing {package} replaced NumPy")
        return python.with_name("neuralfec")

    def wheel(self, python: Path) -> Path:
        self.install(python, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", "dist", SOURCE)
        return next(self.folder.glob("dist/*.whl"))

    def check_commands(self, command: Path) -> None:
        """The jobs that need no GNU Radio."""
        self.use(command, *SIMULATE.split(), "--plot", "r.png")
        [point] = json.loads((self.folder / "r.json").read_text())["curves"][0]["points"]
        expect(0.002 < point["bit_errors"] / point["bits"] < 0.02, f"simulate counted {point}")
        shutil.copy(SOURCE / "examples" / "wifi_capture.cs16", self.folder)
        packets = self.objects(command, "wifi-rx", "wifi_capture.cs16", "--json")
        expect(packets and all(each["fcs_ok"] for each in packets), f"wifi-rx gave {packets}")
        self.use(command, "lte-tx", "cell.sigmf-meta", "--pci", 7, "--snr", 20)
        found = self.objects(command, "lte-rx", "cell.sigmf-meta", "--json")
        kinds = {each["type"] for each in found if each["pci"] == 7}
        expect(kinds >= {"cell", "mib", "sib1"}, f"lte-rx gave {found}")

    def objects(self, *command: object) -> list[dict[str, object]]:
        return [json.loads(line) for line in self.use(*command).splitlines() if line[:1] == "{"]

    def check_all(self, command: Path, register: bool = True) -> None:
        self.check_commands(command)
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
