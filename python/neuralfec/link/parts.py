"""What the parts of a link share: how one is named, and how its result is checked."""

from __future__ import annotations

import dataclasses
import reprlib
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from neuralfec.arrays import Array, is_tensor, like, to_numpy
from neuralfec.errors import InputError
from neuralfec.link.backend import cast
from neuralfec.registry.table import Table

Part: TypeAlias = str | Mapping[str, Any]
"""A registered name, or a mapping of "name" and the part's options."""


class LinkPart:
    """The base of `Channel`, `Estimator` and `Detector`."""

    takes_tensors = False
    """Whether the part also works on tensors. If not, it is handed NumPy arrays."""

    fuses = False
    """Whether `kernels.fused` does this part's work. It counts only on the class that sets it."""

    def _given(self, value: Any) -> Any:
        """Return an array, or a record of arrays, in the kind that this part takes."""
        if self.takes_tensors:
            return value
        if isinstance(value, tuple):
            return type(value)(*map(self._given, value))
        return to_numpy(value) if is_tensor(value) else value


def returned(
    source: str,
    value: Any,
    dtype: str,
    shape: tuple[int, ...],
    template: Array,
    spreads: bool = False,
) -> Array:
    """Check what a part returned, and bring it to `dtype` beside `template`.

    If it `spreads`, any shape that broadcasts to `shape` will do.
    """
    array: Array = value if is_tensor(value) else _as_array(value)
    real = not array.is_complex() if is_tensor(array) else array.dtype.kind in "iuf"
    if not real and not (dtype == "complex64" and (is_tensor(array) or array.dtype.kind == "c")):
        found = getattr(value, "dtype", None) or reprlib.repr(value)
        raise InputError(f"{source} returned {found}; expected {dtype} of shape {shape}")
    found = tuple(array.shape)
    fits = spreads and len(found) in (0, len(shape))
    if found != shape and not (
        fits and all(a in (1, b) for a, b in zip(found, shape, strict=False))
    ):
        ones = ", in which any size may be 1" if spreads else ""
        raise InputError(f"{source} returned shape {found}; expected {shape}{ones}")
    return like(cast(array, dtype), template)


def _as_array(value: Any) -> np.ndarray:
    try:
        return np.asarray(value)
    except ValueError:
        return np.array(None)


def spelt(table: Table, value: Any) -> Any:
    """Bring a part's setting to one spelling: its name, a dict if it has options, or the object."""
    if isinstance(value, LinkPart):
        return value
    if not isinstance(value, Mapping) or "name" not in value:
        return value if isinstance(value, Mapping) else table.name(value)
    name = table.name(value["name"])
    return {**value, "name": name} if len(value) > 1 else name


def as_data(table: Table, value: Any) -> Any:
    """Return a part's setting as plain data, unless it is an object that has no such form."""
    if not isinstance(value, LinkPart):
        return dict(value) if isinstance(value, Mapping) else value
    name = table.name_of(value)
    if name is None or "__dataclass_fields__" not in vars(type(value)):
        return value
    fields = [field.name for field in dataclasses.fields(value) if field.init]  # type: ignore[arg-type]
    return {"name": name, **{field: getattr(value, field) for field in fields}} if fields else name


def name_of(table: Table, value: Any) -> str:
    """Return what to call the part that a setting describes."""
    if isinstance(value, LinkPart):
        return table.name_of(value) or type(value).__name__
    return value["name"] if isinstance(value, Mapping) else value
