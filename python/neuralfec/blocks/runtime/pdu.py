"""Conversion between PDUs and NumPy, by one memory copy."""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import numpy.typing as npt
import pmt

from neuralfec.errors import InputError

Pmt = Any
Setting = int | float | str

#: GNU Radio's usual name for the tag that gives a packet's length.
PACKET_LEN = pmt.intern("packet_len")

#: PMT's name for the vector of each item type.
_KINDS: dict[np.dtype, str] = {
    np.dtype(np.float32): "f32",
    np.dtype(np.uint8): "u8",
    np.dtype(np.complex64): "c32",
    np.dtype(np.int8): "s8",
    np.dtype(np.int16): "s16",
    np.dtype(np.int32): "s32",
    np.dtype(np.float64): "f64",
    np.dtype(np.complex128): "c64",
}
_TESTS = [(dtype, getattr(pmt, f"is_{kind}vector")) for dtype, kind in _KINDS.items()]
_MAKERS = {dtype: getattr(pmt, f"make_{kind}vector") for dtype, kind in _KINDS.items()}

_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_Memory: Any = ctypes.c_char * sys.maxsize


def view_of(capsule: object, dtype: np.dtype, count: int) -> np.ndarray:
    """The ``count`` items that a capsule from GNU Radio points to, with no copy."""
    return np.frombuffer(_Memory.from_address(_capsule_pointer(capsule, None)), dtype, count)


def vector_to_array(vector: Pmt) -> np.ndarray:
    """Copy a PMT uniform vector into a 1-D array of the same item type."""
    for dtype, test in _TESTS:
        if test(vector):
            count = pmt.length(vector)
            return (
                view_of(pmt.blob_data(vector), dtype, count).copy() if count else np.empty(0, dtype)
            )
    raise InputError(f"the payload is not a vector of {', '.join(_KINDS.values())}")


def array_to_vector(array: np.ndarray) -> Pmt:
    """Copy an array, flattened, into a new PMT uniform vector of the same item type."""
    vector = _MAKERS[array.dtype](array.size, 0)
    if array.size:
        view_of(pmt.blob_data(vector), array.dtype, array.size)[:] = array.ravel()
    return vector


def bytes_to_vector(data: bytes, dtype: np.dtype) -> Pmt:
    """The same for the bytes of such an array, which is quicker if they are few."""
    vector = _MAKERS[dtype](len(data) // dtype.itemsize, 0)
    if data:
        ctypes.memmove(_capsule_pointer(pmt.blob_data(vector), None), data, len(data))
    return vector


def read_pdu(message: Pmt, dtype: npt.DTypeLike) -> tuple[Pmt, np.ndarray]:
    """Split a PDU into its metadata (a PMT dictionary) and its payload as ``dtype``.

    Bytes serve as either signed or unsigned, as they do on a stream; where floats are wanted,
    doubles and signed integers are converted. Anything else raises InputError.
    """
    if not pmt.is_pair(message) or not pmt.is_uniform_vector(pmt.cdr(message)):
        raise InputError("the message is not a PDU, a pair of a dictionary and a vector")
    meta = pmt.car(message)
    if not pmt.is_dict(meta):
        raise InputError("the PDU's metadata is not a dictionary")
    payload, wanted = vector_to_array(pmt.cdr(message)), np.dtype(dtype)
    if payload.size == 0:
        raise InputError("the PDU is empty")
    if payload.itemsize == wanted.itemsize == 1:
        return meta, payload.view(wanted)
    if payload.dtype.kind not in {"f": "fi", "c": "c"}.get(wanted.kind, "") and (
        payload.dtype != wanted
    ):
        raise InputError(f"the PDU holds {payload.dtype} items; this port takes {wanted}")
    with np.errstate(over="ignore"):
        return meta, payload.astype(wanted, copy=False)


def make_pdu(payload: np.ndarray, meta: Pmt = pmt.PMT_NIL, **entries: object) -> Pmt:
    """Build a PDU from ``payload``, a PMT dictionary and further metadata.

    A ``packet_len`` in the dictionary becomes that of the payload.
    """
    if pmt.dict_has_key(meta, PACKET_LEN):
        meta = pmt.dict_add(meta, PACKET_LEN, pmt.from_long(payload.size))
    return pmt.cons(with_entries(meta, entries), array_to_vector(payload))


def from_int(value: int) -> Pmt:
    """An integer as a PMT. Use it for any that may pass 31 bits, such as a sample count or a time.

    ``pmt.from_long`` takes a C long, which has 32 bits on Windows. What does not fit becomes a
    uint64, or failing that a double.
    """
    try:
        return pmt.from_long(value)
    except TypeError:
        return pmt.from_uint64(value) if 0 <= value < 2**64 else pmt.from_double(value)


def to_pmt(value: object) -> Pmt:
    """Like ``pmt.to_pmt``, and also for NumPy's scalars and arrays."""
    if isinstance(value, pmt.pmt_base):
        return value
    if isinstance(value, np.ndarray):
        return array_to_vector(value.view(np.uint8) if value.dtype == bool else value)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool):
        return pmt.from_bool(value)
    return from_int(value) if isinstance(value, int) else pmt.to_pmt(value)


def with_entries(meta: Pmt, entries: Mapping[str, object]) -> Pmt:
    """A copy of the PMT dictionary ``meta`` with ``entries`` added or replaced."""
    for key, value in entries.items():
        meta = pmt.dict_add(meta, pmt.intern(key), to_pmt(value))
    return meta


def read_settings(meta: Pmt, keys: Iterable[str]) -> dict[str, Setting]:
    """The entries of ``meta`` under ``keys``, each of which must be a number or a string."""
    if pmt.is_null(meta):
        return {}
    found = ((key, pmt.dict_ref(meta, pmt.intern(key), pmt.PMT_NIL)) for key in keys)
    return {key: to_setting(key, value) for key, value in found if not pmt.is_null(value)}


def to_setting(key: str, value: Pmt) -> Setting:
    """A PMT number, boolean or symbol as a Python value."""
    if pmt.is_integer(value):
        return int(pmt.to_long(value))
    if pmt.is_uint64(value):
        return int(pmt.to_uint64(value))
    if pmt.is_bool(value):
        return bool(pmt.to_bool(value))
    if pmt.is_real(value):
        return float(pmt.to_double(value))
    if pmt.is_symbol(value):
        try:
            return str(pmt.symbol_to_string(value))
        except UnicodeDecodeError:
            raise InputError(f"{key} in the metadata is not UTF-8 text") from None
    raise InputError(f"{key} in the metadata must be a number or a string")
