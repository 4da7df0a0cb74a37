"""Read measured channel responses from NumPy's and MATLAB's files. Neither can run code here."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence

import numpy as np

from neuralfec.errors import ConfigError, NeuralFecError
from neuralfec.link.channels.matlab import matlab_arrays
from neuralfec.options import choice

AXES = ("packets", "symbols", "subcarriers", "rx", "tx")
_ALIASES = {
    "frames": "packets",
    "time": "packets",
    "carriers": "subcarriers",
    "frequency": "subcarriers",
}
MAX_BYTES = 1 << 31
"""Of the arrays in a file, unpacked."""


def axis_names(axes: str | Sequence[str]) -> tuple[str, ...]:
    """Check the names of a file's axes."""
    given = axes if isinstance(axes, list | tuple) else re.findall(r"\w+", str(axes))
    spelt = (choice("axes", name, [*AXES, *_ALIASES]) for name in given)
    names = tuple(_ALIASES.get(name, name) for name in spelt)
    if len(set(names)) < len(names) or "subcarriers" not in names:
        raise ConfigError(f"axes={axes!r} must name subcarriers, and no axis twice")
    return names


def read_responses(file: str, axes: tuple[str, ...], variable: str | None) -> np.ndarray:
    """Return complex64 (packets, symbols, subcarriers, rx, tx), of unit mean power."""
    if not file.lower().endswith((".npy", ".npz", ".mat")):
        raise ConfigError(f"file={file!r} must end in .npy, .npz or .mat")
    if not os.path.isfile(os.path.expanduser(file)):
        raise ConfigError(f"file={file!r} cannot be read: it is not a file")
    if not isinstance(variable, str | None):
        raise ConfigError(f"variable={variable!r:.60} must be the name of an array")
    array = _chosen(file, _arrays(file), variable)
    if file.lower().endswith(".mat"):  # MATLAB drops last axes of size 1.
        array = array.reshape(array.shape + (1,) * (len(axes) - array.ndim))
    if array.ndim != len(axes) or not array.size:
        raise ConfigError(
            f"file={file!r} has shape {array.shape}, but axes={','.join(axes)}; name its axes in "
            f"their order, from {', '.join(AXES)}"
        )
    full = (*axes, *(name for name in AXES if name not in axes))
    array = array.reshape(array.shape + (1,) * (len(AXES) - array.ndim)).astype(complex)
    largest = abs(array).max()
    if not 0 < largest < np.inf:
        raise ConfigError(f"file={file!r} must hold finite responses that are not all zero")
    array = array.transpose([full.index(name) for name in AXES]) / largest
    return np.ascontiguousarray(array / np.sqrt(np.mean(abs(array) ** 2)), np.complex64)


def _chosen(file: str, arrays: dict[str, np.ndarray], variable: str | None) -> np.ndarray:
    numeric = {name: array for name, array in arrays.items() if array.dtype.kind in "iufc"}
    likely = [name for name, array in numeric.items() if array.dtype.kind == "c"] or list(numeric)
    name = likely[0] if variable is None and len(likely) == 1 else variable
    if name not in numeric:
        raise ConfigError(
            f"variable={variable!r} does not pick an array of numbers in {file!r}; it has "
            f"{', '.join(numeric) or 'none'}"
        )
    return numeric[name]


def _arrays(file: str) -> dict[str, np.ndarray]:
    path = os.path.expanduser(file)
    try:
        if file.lower().endswith(".mat"):
            return matlab_arrays(path, MAX_BYTES // np.dtype(complex).itemsize)
        return _numpy_arrays(path)
    except NeuralFecError:
        raise
    except Exception as error:  # Each reader has errors of its own for a damaged file.
        raise ConfigError(f"file={file!r} cannot be read as arrays of numbers: {error}") from error


def _numpy_arrays(path: str) -> dict[str, np.ndarray]:
    def check(size: int) -> None:
        if size > MAX_BYTES:
            raise ValueError(f"it holds more than the limit of {MAX_BYTES >> 30} GiB")

    check(os.path.getsize(path))
    with open(path, "rb") as stream:
        found = np.load(stream, allow_pickle=False)
        if isinstance(found, np.ndarray):
            return {"array": found}
        check(sum(member.file_size for member in found.zip.infolist()))
        return {name: value for name, value in found.items() if isinstance(value, np.ndarray)}
