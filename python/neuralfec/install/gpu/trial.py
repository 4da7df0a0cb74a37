"""What the trials of decoders and of the link have in common."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Array, on_gpu, to_numpy
from neuralfec.install.gpu.timing import Work

#: Soft values are compared up to this size; beyond it, all mean the same.
_SURE = 1e4
_SOFT_TOLERANCE = 0.02


class DiffersError(Exception):
    """The GPU's result is not the CPU's."""


class NotComparedError(Exception):
    """There is nothing to compare. The message says why."""


class Agreed(NamedTuple):
    """Work on which the GPU and the CPU agree, from arrays on the host to arrays on the host."""

    what: str
    on_cpu: Work
    on_gpu: Work
    frame_values: int


class Trial(NamedTuple):
    """A comparison on a device, which raises one of the errors above unless it agrees."""

    name: str
    run: Callable[[str], Agreed]
    weight: int = 1  #: Its share of the time.


def fetched(result: Array) -> np.ndarray:
    """A result that must have stayed on the GPU."""
    if not on_gpu(result):
        raise DiffersError("the result left the GPU")
    return to_numpy(result)


def compare_soft(what: str, found: Array, expected: Array) -> None:
    """Rounding may part a few values, as where two paths tie, but not their mean."""
    found, expected = (x.clip(-_SURE, _SURE) for x in (fetched(found), to_numpy(expected)))
    error, size = np.abs(found - expected).mean(), np.abs(expected).mean()
    if not error <= _SOFT_TOLERANCE * size:
        raise DiffersError(f"its {what} are off by {error:.3g} on average, in a size of {size:.3g}")


def repeated(rows: np.ndarray, frames: int) -> np.ndarray:
    """So many of the rows, taken in a circle."""
    return rows.take(np.arange(frames), 0, mode="wrap")
