"""Treat NumPy arrays and torch tensors alike, without importing torch."""

import math
import sys
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from neuralfec.device_tables import LARGEST_TABLE, tables_on
from neuralfec.devices import exclusive, is_mps
from neuralfec.errors import InputError

if TYPE_CHECKING:
    Tensor: TypeAlias = Any  # Naming torch's class would need torch wherever types are checked.
else:

    class Tensor:
        """Stands for `torch.Tensor` in annotations, which must not import torch."""


Bits: TypeAlias = NDArray[np.uint8] | Tensor
"""0 or 1, one bit an item."""
SoftBits: TypeAlias = NDArray[np.float32] | Tensor
"""log P(1)/P(0). 0 is an erasure."""
Samples: TypeAlias = NDArray[np.complex64] | Tensor
"""Complex samples, symbols or channel gains."""
Reals: TypeAlias = NDArray[np.float32] | Tensor
"""Variances, weights and other real values."""
Flags: TypeAlias = NDArray[np.bool_] | Tensor
"""Truth values, such as the verdicts of a CRC."""
Counts: TypeAlias = NDArray[np.int32] | Tensor
"""Whole numbers, such as iterations or positions."""
Values: TypeAlias = np.ndarray | Tensor
"""Any of those, where values are only moved, as when a frame is cut into blocks."""
Template: TypeAlias = Values | None
"""Any array: the result is of its kind and on its device. None stands for NumPy."""
Array: TypeAlias = Any
"""For inner code that runs on NumPy and torch alike. Public signatures use the types above."""


def is_tensor(x: object) -> bool:
    """Whether `x` is a torch tensor. It cannot be one unless torch is already loaded."""
    return isinstance(x, getattr(sys.modules.get("torch"), "Tensor", ()))


def on_gpu(x: Any) -> bool:
    """Whether `x` is a tensor that is not on the CPU."""
    return is_tensor(x) and x.device.type != "cpu"


def namespace(x: Array) -> Any:
    """The module whose functions work on `x`: numpy or torch."""
    return sys.modules["torch"] if is_tensor(x) else np


def to_numpy(x: Array) -> np.ndarray:
    """`x` as a NumPy array, sharing its memory where it can."""
    if not is_tensor(x):
        return np.asarray(x)
    with exclusive(x.device):
        return x.detach().cpu().numpy()


def to_tensor(x: Array, device: Any) -> Array:
    """`x` as a torch tensor on `device`, sharing its memory where it can.

    MPS has no double precision, and gets single.
    """
    import torch

    if isinstance(x, np.ndarray) and (not x.flags.writeable or min(x.strides, default=0) < 0):
        x = x.copy()
    if not is_mps(device):
        return torch.as_tensor(x, device=device)
    with exclusive(device):
        x = x if is_tensor(x) else torch.as_tensor(x, device="cpu")
        narrow = {torch.float64: torch.float32, torch.complex128: torch.complex64}
        return x.to(narrow.get(x.dtype, x.dtype)).to(device)


def like(values: Array, template: Array) -> Array:
    """`values`, with their dtype, as the kind of array that `template` is, on its device.

    A small array is uploaded to a GPU once, and later copied there, which does not wait.
    """
    if not is_tensor(template):
        return to_numpy(values)
    if not _is_table(values, template):
        return to_tensor(values, template.device)
    with exclusive(template.device):
        return _table(values, template.device).clone()


def _is_table(values: Array, template: Array) -> bool:
    on_host = isinstance(values, np.ndarray | np.generic)
    return on_host and values.nbytes <= LARGEST_TABLE and template.device.type != "cpu"


def _table(values: np.ndarray, device: Any) -> Array:
    def upload(values: np.ndarray) -> Array:
        with sys.modules["torch"].inference_mode(False):  # Training may use it later.
            return to_tensor(values, device)

    return tables_on(device).get(values, upload)


def zeros(template: Array, shape: tuple[int, ...], dtype: str | None = None) -> Array:
    """Zeros of the template's kind and device; `dtype` is a name such as ``"float32"``."""
    xp = namespace(template)
    kind = getattr(xp, dtype) if isinstance(dtype, str) else dtype or template.dtype
    return np.zeros(shape, kind) if xp is np else template.new_zeros(shape, dtype=kind)


def take(x: Array, index: np.ndarray) -> Array:
    """``x[..., index]``, contiguous."""
    if is_tensor(x):
        return x.index_select(
            -1, _table(index, x.device) if _is_table(index, x) else like(index, x)
        )
    return np.take(x, index, axis=-1)


def join(parts: list[Array]) -> Array:
    """Join (frames, length) arrays side by side."""
    return parts[0] if len(parts) == 1 else namespace(parts[0]).concatenate(parts, axis=1)


def read_only(array: Array) -> Array:
    """A contiguous view that cannot be written: Numba would compile again for each other kind."""
    view = np.ascontiguousarray(array).view()
    view.setflags(write=False)
    return view


def _as_frames(name: str, x: Any, length: int | None) -> tuple[Array, bool]:
    if is_tensor(x):
        real = not x.is_complex()
    else:
        try:
            x = np.asarray(x)
        except ValueError as error:
            raise InputError(f"{name} must be frames of one length: {error}") from error
        real = x.dtype.kind in "biuf"
    if not real:
        raise InputError(f"{name} must hold real numbers, not {x.dtype}")
    if x.ndim not in (1, 2) or length not in (None, x.shape[-1]):
        wanted = "length" if length is None else length
        raise InputError(
            f"{name} has shape {tuple(x.shape)}; expected (frames, {wanted}) or ({wanted},)"
        )
    return (x[None], True) if x.ndim == 1 else (x, False)


def as_bits(name: str, x: Any, length: int | None = None) -> tuple[Array, bool]:
    """Check bits and return them as (frames, length) uint8, with whether `x` was one 1-D frame.

    Values on a GPU are not checked, because reading them would stall it.
    """
    x, single = _as_frames(name, x, length)
    xp = namespace(x)
    if math.prod(x.shape) and (xp is np or x.device.type == "cpu"):
        wrong = x.max() > 1 if x.dtype == xp.uint8 else ((x != 0) & (x != 1)).any()
        if wrong:
            example = x[(x != 0) & (x != 1)][0].item()
            raise InputError(f"{name} must be 0 or 1, one bit an item, but holds {example}")
    return (x.astype(np.uint8, copy=False) if xp is np else x.to(xp.uint8)), single


def as_soft(name: str, x: Any, length: int | None = None) -> tuple[Array, bool]:
    """Return soft bits as contiguous (frames, length) float32, with whether `x` was 1-D."""
    x, single = _as_frames(name, x, length)
    if is_tensor(x):
        return x.float().contiguous(), single
    if x.dtype != np.float32 or not (x.flags.c_contiguous and x.flags.aligned):
        with np.errstate(over="ignore"):  # beyond float32 is as good as certain
            x = x.astype(np.float32, order="C")
    return x, single
