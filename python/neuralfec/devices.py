"""Choose where a decoder or a simulation runs."""

import functools
import importlib.util
import logging
import os
import platform
import re
import sys
import threading
import warnings
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any

from neuralfec.errors import ConfigError, NeuralFecWarning, require

_log = logging.getLogger("neuralfec")
_GPU_DEVICE_FILES = ("/dev/nvidiactl", "/dev/kfd", "/dev/dxg")
_ADVICE = "`neuralfec doctor --gpu` says what to install"
_MPS, _FREE = threading.RLock(), nullcontext()


def is_mps(device: object) -> bool:
    """Whether `device`, a name or a torch device, is Apple's GPU."""
    return str(device).startswith("mps")


def exclusive(device: object) -> AbstractContextManager[Any]:
    """A context for work on `device`. MPS admits one thread at a time: two crash the process."""
    return _MPS if is_mps(device) else _FREE


def is_auto(device: object) -> bool:
    """Whether the argument `device` leaves the choice open."""
    return str(device).strip().lower() == "auto"


@functools.cache
def card_fault(index: int) -> str | None:
    """Why this build of torch cannot run on a CUDA card that it finds, if it cannot."""
    torch = sys.modules["torch"]
    with suppress(Exception), warnings.catch_warnings():  # If it cannot tell, the trial does.
        warnings.simplefilter("ignore")  # Torch warns of the same, at length.
        major, minor = torch.cuda.get_device_capability(index)
        built = torch.cuda.get_arch_list()
        if not _is_built_for(major, minor, built):
            return (
                f"torch {torch.__version__} is built for {', '.join(built)}, which does not "
                f"support this card (sm_{major}{minor})"
            )
    if torch.version.cuda or torch.version.hip:
        try:
            torch.ones(1, device=f"cuda:{index}").add_(1)
        except RuntimeError as error:
            told = str(error).partition("\n")[0]
            return f"torch {torch.__version__} cannot run on this card ({told})"
    return None


def _is_built_for(major: int, minor: int, built: list[str]) -> bool:
    """Machine code serves later cards of its generation, and PTX ("compute") all later ones."""
    targets = re.findall(r"(sm|compute)_(\d+)(\d)", " ".join(built))
    return not targets or any(
        (int(first), int(second)) <= (major, minor) and (kind == "compute" or int(first) == major)
        for kind, first, second in targets
    )


def _may_have_gpu() -> bool:
    """A cheap test that spares a machine with no GPU the import of torch."""
    if sys.platform == "linux":
        return any(os.path.exists(path) for path in _GPU_DEVICE_FILES)
    return sys.platform != "darwin" or platform.machine() == "arm64"


@functools.cache
def _best_device() -> str:
    device = "cpu"
    if _may_have_gpu() and importlib.util.find_spec("torch"):
        torch = require("torch", "device='auto'")
        if torch.cuda.is_available():
            if fault := card_fault(0):
                text = f"{fault}, so device='auto' takes the CPU; {_ADVICE}"
                warnings.warn(text, NeuralFecWarning, stacklevel=2)
            else:
                device = "cuda"
        elif torch.backends.mps.is_available():
            device = "mps"
    _log.info("device 'auto' chose %s", device)
    return device


def resolve_device(device: object = "auto") -> str:
    """Turn "auto", "cpu", "cuda", "cuda:N" or "mps" into a device that this machine has."""
    name = str(device).strip().lower()
    if name in ("auto", "cpu"):
        return _best_device() if name == "auto" else name
    if not re.fullmatch(r"cuda(:[0-9]{1,4})?|mps(:0)?", name):
        raise ConfigError(f"device={name!r} is not known; allowed: auto, cpu, cuda, cuda:N, mps")
    torch = require("torch", f"device={name!r}")
    kind, _, index = name.partition(":")
    if kind == "cuda":
        found = torch.cuda.device_count() if torch.cuda.is_available() else 0
    else:
        found = int(torch.backends.mps.is_available())
    if int(index or 0) >= found:
        raise ConfigError(
            f"device={name!r} is not available: torch {torch.__version__} finds "
            f"{found or 'no'} {kind.upper()} GPU here; use device='cpu' or 'auto'"
        )
    if kind == "cuda" and (fault := card_fault(int(index or 0))):
        raise ConfigError(f"device={name!r} is not available: {fault}; {_ADVICE}")
    return name
