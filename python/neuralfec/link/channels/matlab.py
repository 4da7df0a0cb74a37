"""Read a MATLAB file in a process of its own, since a damaged one can crash SciPy's reader."""

from __future__ import annotations

import io
import math
import os
import subprocess
import sys
from functools import lru_cache

import numpy as np

from neuralfec.errors import require

_HDF5_HEADER = b"MATLAB 7.3"


def matlab_arrays(path: str, most_values: int) -> dict[str, np.ndarray]:
    """Return the arrays of numbers in a file. Damage raises ValueError."""
    if _is_hdf5(path):
        require("h5py", "a .mat file of version 7.3")
    else:
        require("scipy", "a .mat file")
    status = os.stat(path)
    return _asked(os.path.abspath(path), most_values, (status.st_size, status.st_mtime_ns))


@lru_cache(maxsize=1)
def _asked(path: str, most_values: int, _version: object) -> dict[str, np.ndarray]:
    """Each link that is built reads its file, so the latest is kept until it changes."""
    run = subprocess.run(
        [sys.executable, __file__, path, str(most_values)],
        env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        capture_output=True,
        check=False,
    )
    if run.returncode:
        said = run.stderr.decode(errors="replace").strip().splitlines()
        raise ValueError(said[-1] if said and run.returncode == 1 else "it is damaged")
    answer = io.BytesIO(run.stdout)
    return {name: np.load(answer) for name in np.load(answer).tolist()}


def _is_hdf5(path: str) -> bool:
    with open(path, "rb") as stream:
        return stream.read(len(_HDF5_HEADER)) == _HDF5_HEADER


def _read(path: str, most_values: int) -> dict[str, np.ndarray]:
    def check(shapes: list[tuple[int, ...]]) -> None:
        if sum(map(math.prod, shapes)) > most_values:
            sys.exit(f"it holds more than the limit of {most_values} values")

    if not _is_hdf5(path):
        import scipy.io

        check([shape for _, shape, _ in scipy.io.whosmat(path)])
        found = scipy.io.loadmat(path)
        return {name: value for name, value in found.items() if isinstance(value, np.ndarray)}
    import h5py

    with h5py.File(path, "r") as root:
        sets = {name: item for name, item in root.items() if hasattr(item, "dtype")}
        check([item.shape for item in sets.values()])
        stored = {name: np.asarray(item).T for name, item in sets.items()}
    return {
        name: array["real"] + 1j * array["imag"] if array.dtype.names else array
        for name, array in stored.items()
    }


def _answer(path: str, most_values: str) -> None:
    """Write the names, and then each array, in NumPy's format."""
    found = _read(path, int(most_values))
    numeric = {name: array for name, array in found.items() if array.dtype.kind in "iufc"}
    for array in (np.array(list(numeric), str), *numeric.values()):
        np.save(piece := io.BytesIO(), array)
        sys.stdout.buffer.write(piece.getbuffer())


if __name__ == "__main__":
    _answer(*sys.argv[1:])
