"""The forms in which bits and soft bits cross a port."""

from __future__ import annotations

from typing import Literal

import numpy as np

#: The item type of each form. "packed" is eight bits a byte.
ITEM_TYPES: dict[str, type] = {
    "bits": np.uint8,
    "packed": np.uint8,
    "float": np.float32,
    "soft": np.float32,
    "int8": np.int8,
    "complex": np.complex64,
}
BIT_TYPES = ("bits", "packed")
SOFT_TYPES = ("float", "int8")
DECODED_TYPES = ("bits", "packed", "soft")
#: Which bit of a packed byte comes first.
BIT_ORDERS = ("msb", "lsb")
_NUMPY_ORDERS: dict[str, Literal["big", "little"]] = {"msb": "big", "lsb": "little"}


def to_port(values: np.ndarray, form: str, order: str = "msb") -> np.ndarray:
    """Pack the last axis if the port is packed; zeros fill the last byte."""
    return np.packbits(values, -1, _NUMPY_ORDERS[order]) if form == "packed" else values


def from_port(
    items: np.ndarray, form: str, count: int | None = None, order: str = "msb"
) -> np.ndarray:
    """Unpack the first ``count`` bits of the last axis if the port is packed."""
    return np.unpackbits(items, -1, count, _NUMPY_ORDERS[order]) if form == "packed" else items


def bits_in(length: int, form: str) -> int:
    """The bits that ``length`` items hold."""
    return 8 * length if form == "packed" else length


def items_for(bits: int, form: str) -> int:
    """The items that hold ``bits`` bits."""
    return -(-bits // 8) if form == "packed" else bits
