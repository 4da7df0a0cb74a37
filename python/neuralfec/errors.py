"""The errors and the warning that the package raises."""

import importlib
import sys
from typing import Any

import numpy as np

from neuralfec.remedies import numpy_pin, quoted

_PIP_NAMES = {"yaml": "pyyaml", "dask": "distributed"}


class NeuralFecError(Exception):
    """A fault that the user can mend; the message says how."""


class ConfigError(NeuralFecError, ValueError):
    """An argument has a value that is not allowed."""


class InputError(NeuralFecError, ValueError):
    """An array or a file does not hold what it should."""


class MissingDependencyError(NeuralFecError, ImportError):
    """A feature needs a package that is not installed."""


class NeuralFecWarning(UserWarning):
    """The work goes on, but the input is probably not what was meant."""


def install_hint(module: str) -> str:
    """Say how to install `module` without replacing the NumPy that GNU Radio was built on."""
    if module in ("gnuradio", "pmt"):
        return "install GNU Radio 3.10 and use the Python that it was built for"
    package = quoted(_PIP_NAMES.get(module, module))
    command = f"run: {quoted(sys.executable)} -m pip install {package} {numpy_pin(np.__version__)}"
    if module == "torch" and sys.platform == "linux":
        return (
            f"{command} (with no GPU, take the much smaller CPU build: see docs/guide/install.md)"
        )
    return command


def require(module: str, purpose: str) -> Any:
    """Import an optional module, or raise an error that says what to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        top = module.partition(".")[0]
        raise MissingDependencyError(
            f"{purpose} needs {top} ({error}); {install_hint(top)}"
        ) from error
