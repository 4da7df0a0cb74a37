"""What the NVIDIA driver says of itself, and the build of torch that suits it.

``scripts/pip_install.py`` runs this file before anything is installed, so it imports only the
standard library.
"""

import os
import re
import shutil
import subprocess
from typing import NamedTuple

TORCH = "torch==2.13.0"
_INDEX = "https://download.pytorch.org/whl"
#: Windows mounts the driver's tools here in its Linux subsystem, not always on the PATH.
_WSL = "/usr/lib/wsl/lib"
_PATIENCE = 30


class Driver(NamedTuple):
    """What nvidia-smi told. What it did not tell is empty."""

    cards: tuple[str, ...] = ()
    cuda: tuple[int, ...] = ()  #: The latest CUDA that it runs.
    capability: tuple[int, ...] = ()  #: Of the first card.
    error: str = ""

    def __str__(self) -> str:
        version = f", with a driver for CUDA {'.'.join(map(str, self.cuda))}" if self.cuda else ""
        return ", ".join(self.cards) + version


def find_driver() -> Driver | None:
    """Ask nvidia-smi, if it is installed."""
    tool = shutil.which("nvidia-smi") or shutil.which("nvidia-smi", path=_WSL)
    if tool is None:
        return None
    listing = _ask(tool, "-L")
    cards = re.findall(r"^GPU \d+: (.+?)(?: \(UUID.*)?$", listing, re.MULTILINE)
    if not cards:
        return Driver(error=listing.strip().partition("\n")[0] or "it lists no card")
    cuda = _version(r"CUDA Version\s*: (\d+)\.(\d+)", _ask(tool))
    capability = _ask(tool, "--query-gpu=compute_cap", "--format=csv,noheader")
    return Driver(tuple(cards), cuda, _version(r"\A\s*(\d+)\.(\d+)", capability))


def torch_build(driver: Driver) -> list[str] | None:
    """The arguments of pip for a CUDA torch, or None if the driver or the card is too old."""
    cuda, capability = driver.cuda or (13, 0), driver.capability or (7, 5)
    if cuda < (12, 0) or capability < (5, 0):
        return None
    if cuda >= (13, 0) and capability >= (7, 5):
        if os.name != "nt":
            return [TORCH]  # PyPI's build for Linux is for CUDA 13.
        build = "cu130"
    else:
        build = "cu129" if capability >= (10, 0) else "cu126"
    return [f"{TORCH}+{build}", "--extra-index-url", f"{_INDEX}/{build}"]


def torch_remedy(driver: Driver, python: str, pins: list[str]) -> str:
    """What to type to put a CUDA torch in place of another. `python` is quoted for the shell."""
    build = torch_build(driver)
    if build is None:
        return f"{TORCH} needs a driver of version 525 or later, and a card of sm_50 or later"
    # To pip, a CPU build of that version already meets the requirement.
    return f"run: {python} -m pip install --force-reinstall {' '.join(build + pins)}"


def _ask(*command: str) -> str:
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=_PATIENCE
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return str(error)
    return done.stdout + done.stderr


def _version(pattern: str, text: str) -> tuple[int, ...]:
    found = re.search(pattern, text)
    return tuple(map(int, found.groups())) if found else ()
