"""Choose where a decoder or a simulation runs."""

import functools
import importlib.util
import logging
import os
import platform
import re
import sys

from neuralfec.errors import ConfigError, require

_log = logging.getLogger("neuralfec")
_GPU_DEVICE_FILES = ("/dev/nvidiactl", "/dev/kfd", "/dev/dxg")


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
    return name
