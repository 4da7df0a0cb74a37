"""The record that a decoder returns, and the checks of what a subclass puts into it."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from neuralfec.arrays import (
    Array,
    Bits,
    Counts,
    Flags,
    SoftBits,
    Values,
    as_soft,
    is_tensor,
    namespace,
    on_gpu,
)
from neuralfec.codes import Code
from neuralfec.errors import ConfigError, InputError


class Decoded(NamedTuple):
    """All that a decoder found. A field is None if the algorithm lacks it, or it was not wanted."""

    bits: Bits | None = None
    """(frames, k)"""

    soft: SoftBits | None = None
    """(frames, k) the posterior of each data bit, its prior included."""

    extrinsic: SoftBits | None = None
    """(frames, n) the posterior of each coded bit, less what came in for it. It is finite."""

    ok: Flags | None = None
    """(frames,) whether the frame passes all its CRCs."""

    iterations: Counts | None = None
    """(frames,) the iterations used; for a transport block, by its slowest code block."""

    block_ok: Flags | None = None
    """(frames, code blocks) whether each code block of a transport block passes its CRC."""

    state: Any = None
    """What `state=` takes to go on. It has a row for each frame, so `state[rows]` keeps some."""

    def map(self, change: Callable[[Values], Values]) -> "Decoded":
        """The record with `change` applied to each of its arrays."""
        return Decoded(*[change(x) if x is not None and is_array(x) else x for x in self])

    @staticmethod
    def stack(parts: Sequence["Decoded"]) -> "Decoded":
        """The record of the frames of all `parts`, one part after another."""
        if len(parts) == 1:
            return parts[0]
        columns = zip(*parts, strict=True)
        return Decoded(*(None if c[0] is None else namespace(c[0]).concatenate(c) for c in columns))


FIELDS = frozenset(Decoded._fields)


def is_array(x: object) -> bool:
    """Whether `x` is a NumPy array or a tensor."""
    return isinstance(x, np.ndarray) or is_tensor(x)


def erase_nan(soft: Array) -> Array:
    """A copy of `soft` with 0 for each NaN."""
    return namespace(soft).nan_to_num(soft, nan=0.0, posinf=np.inf, neginf=-np.inf)


def hard_bits(soft: SoftBits) -> Bits:
    """1 where a soft bit is positive."""
    ones: Array = soft > 0
    return ones.byte() if is_tensor(ones) else ones.view(np.uint8)


def wanted_fields(want: Iterable[str] | str | None) -> frozenset[str]:
    """Check a `want` argument."""
    if want is None:
        return FIELDS
    fields = frozenset([want] if isinstance(want, str) or not isinstance(want, Iterable) else want)
    if not fields or not fields <= FIELDS:
        raise ConfigError(f"want={want!r} must name fields among: {', '.join(Decoded._fields)}")
    return fields


def checked_state(state: Any, width: int) -> Array:
    """The `state` argument of a decoder whose state is (frames, width) soft values."""
    if not is_array(state) or np.shape(state)[1:] != (width,):
        given = f"has shape {tuple(np.shape(state))}" if is_array(state) else f"is {type(state)}"
        raise InputError(
            f"state {given}; expected the (frames, {width}) state of an earlier decode_full"
        )
    return erase_nan(as_soft("state", state)[0])


def checked_record(source: str, record: object, frames: int, code: Code) -> Decoded:
    """What the method `source` returned for so many frames, with each field in its proper type."""
    if not isinstance(record, Decoded):
        raise InputError(f"{source} returned {type(record).__name__}; expected a neuralfec.Decoded")
    blocks = () if record.block_ok is None else np.shape(record.block_ok)[1:2] or (1,)
    rules: dict[str, tuple[Callable[[str, Any, tuple[int, ...]], Array], tuple[int, ...]]] = {
        "bits": (checked_bits, (code.k,)),
        "soft": (checked_soft, (code.k,)),
        "extrinsic": (checked_soft, (code.n,)),
        "ok": (_checked_flags, ()),
        "iterations": (_checked_counts, ()),
        "block_ok": (_checked_flags, tuple(blocks)),
    }
    fields = {
        name: check(f"{source}, as {name},", value, (frames, *shape))
        for name, (check, shape) in rules.items()
        if (value := getattr(record, name)) is not None
    }
    return Decoded(**fields, state=record.state)


def checked_bits(source: str, value: object, shape: tuple[int, ...]) -> Bits:
    """Bits from what `source` returned: 0 and 1 of any type, or logits (positive for 1)."""
    x, kind = _shaped(source, value, shape)
    if kind == "b":
        return _cast(x, "uint8")
    if on_gpu(x):  # Looking would stall the device.
        return _cast(x if kind == "u" else x > 0, "uint8")
    if kind == "u" and x.max() <= 1:
        return _cast(x, "uint8")
    low, high = float(x.min().item()), float(x.max().item())
    if np.isnan(low):
        raise InputError(f"{source} returned NaN; expected bits, or logits that are positive for 1")
    if low >= 0 and (kind != "f" or high <= 1) and ((x != 0) & (x != 1)).any():
        hint = "; these look like probabilities, so compare them with 0.5" if kind == "f" else ""
        raise InputError(
            f"{source} returned values from {low:.3g} to {high:.3g}; expected bits, 0 or 1 and "
            f"one an item, or logits that are positive for 1 and negative for 0{hint}"
        )
    return _cast(x > 0, "uint8")


def checked_soft(source: str, value: object, shape: tuple[int, ...]) -> SoftBits:
    """Soft bits from what `source` returned."""
    x, kind = _shaped(source, value, shape)
    if kind in "bu":
        raise InputError(
            f"{source} returned {x.dtype}, which has no sign; expected soft bits, log P(1)/P(0). "
            "Return hard bits from _decode"
        )
    return _cast(x, "float32")


def _checked_flags(source: str, value: object, shape: tuple[int, ...]) -> Flags:
    x, kind = _shaped(source, value, shape)
    if kind == "f":
        raise InputError(f"{source} returned {x.dtype}; expected True or False")
    return _cast(x, "bool")


def _checked_counts(source: str, value: object, shape: tuple[int, ...]) -> Counts:
    x, kind = _shaped(source, value, shape)
    if kind not in "iu":
        raise InputError(f"{source} returned {x.dtype}; expected whole numbers")
    return _cast(x, "int32")


def _shaped(source: str, value: Any, shape: tuple[int, ...]) -> tuple[Array, str]:
    """`value` as an array of `shape`, and its kind as NumPy spells it: b, u, i or f."""
    if is_tensor(value):
        x, name = value, str(value.dtype).removeprefix("torch.")
        kind = "f" if value.is_floating_point() else name[0]
    else:
        try:
            x = np.asarray(value)
        except (ValueError, TypeError, RuntimeError):
            x = np.asarray(None)
        kind = x.dtype.kind
    if kind not in "buif":
        what = f"an array of {x.dtype}" if is_array(value) else type(value).__name__
        raise InputError(f"{source} returned {what}; expected a real array of shape {shape}")
    if tuple(x.shape) != shape:
        raise InputError(f"{source} returned shape {tuple(x.shape)}; expected {shape}")
    return x, kind


def _cast(x: Array, dtype: str) -> Array:
    return x.to(getattr(namespace(x), dtype)) if is_tensor(x) else x.astype(dtype, copy=False)
