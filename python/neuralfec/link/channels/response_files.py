"""Read measured channel responses from NumPy's and MATLAB's files. Neither can run code here."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from neuralfec.errors import ConfigError, NeuralFecError, require
from neuralfec.options import choice

AXES = ("packets", "symbols", "subcarriers", "rx", "tx")
_ALIASES = {
    "frames": "packets",
    "time": "packets",
    "carriers": "subcarriers",
    "frequency": "subcarriers",
}
_HDF5_HEADER = b"MATLAB 7.3"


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
    suffix = os.path.splitext(file)[1].lower()
    if suffix not in (".npy", ".npz", ".mat"):
        raise ConfigError(f"file={file!r} must end in .npy, .npz or .mat")
    try:
        with open(os.path.expanduser(file), "rb") as stream:
            if suffix == ".mat":
                return _matlab_arrays(stream)
            found = np.load(stream, allow_pickle=False)
            return {"array": found} if isinstance(found, np.ndarray) else dict(found)
    except NeuralFecError:
        raise
    except Exception as error:  # Each reader has errors of its own for a damaged file.
        raise ConfigError(f"file={file!r} cannot be read as arrays of numbers: {error}") from error


def _matlab_arrays(stream: Any) -> dict[str, np.ndarray]:
    is_hdf5 = stream.read(len(_HDF5_HEADER)) == _HDF5_HEADER
    stream.seek(0)
    if not is_hdf5:
        found = require("scipy.io", "a .mat file").loadmat(stream)
        return {name: value for name, value in found.items() if isinstance(value, np.ndarray)}
    with require("h5py", "a .mat file of version 7.3").File(stream, "r") as root:
        stored = {name: np.asarray(item).T for name, item in root.items() if hasattr(item, "dtype")}
    return {
        name: array["real"] + 1j * array["imag"] if array.dtype.names else array
        for name, array in stored.items()
    }
