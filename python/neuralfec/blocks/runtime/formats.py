"""The forms in which bits and soft bits cross a port."""

from __future__ import annotations

import numpy as np

#: The item type of each form. "packed" is eight bits a byte, the first bit highest.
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


def to_port(values: np.ndarray, form: str) -> np.ndarray:
    """Pack the last axis if the port is packed; zeros fill the last byte."""
    return np.packbits(values, axis=-1) if form == "packed" else values


def from_port(items: np.ndarray, form: str, count: int | None = None) -> np.ndarray:
    """Unpack the first ``count`` bits of the last axis if the port is packed."""
    return np.unpackbits(items, axis=-1, count=count) if form == "packed" else items


def bits_in(length: int, form: str) -> int:
    """The bits that ``length`` items hold."""
    return 8 * length if form == "packed" else length


def items_for(bits: int, form: str) -> int:
    """The items that hold ``bits`` bits."""
    return -(-bits // 8) if form == "packed" else bits
