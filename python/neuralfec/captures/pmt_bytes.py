"""Read GNU Radio's serialised PMT values, without GNU Radio."""

import struct
from typing import Any

_TRUE, _FALSE, _SYMBOL, _NULL, _PAIR, _VECTOR, _DICT, _UNIFORM, _TUPLE = 0, 1, 2, 6, 7, 8, 9, 10, 12
_CONSTANTS = {_TRUE: True, _FALSE: False, _NULL: None}
_NUMBERS = {3: ">i", 4: ">d", 5: ">dd", 11: ">Q", 13: ">q"}
_ITEM_SIZES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)  # of uniform vectors, from u8 to c64


class PmtReader:
    """Reads one value after another from `data`. Damage raises ValueError.

    Attributes:
        position: How many bytes have been read.
    """

    def __init__(self, data: bytes) -> None:
        self._data, self.position = data, 0

    def dictionary(self) -> dict[str, Any]:
        """The next value, which must be a dictionary. A uniform vector in it is left as bytes."""
        entries: dict[str, Any] = {}
        try:
            while (tag := self._take(1)[0]) in (_DICT, _PAIR):
                entry = self._value()
                if not isinstance(entry, tuple) or len(entry) != 2:
                    raise ValueError("an entry is not a pair")
                entries.setdefault(str(entry[0]), entry[1])
        except RecursionError:
            raise ValueError("a value is nested too deeply") from None
        if tag != _NULL:
            raise ValueError("it is not a PMT dictionary")
        return entries

    def _take(self, size: int) -> bytes:
        if self.position + size > len(self._data):
            raise ValueError("it ends inside a value")
        self.position += size
        return self._data[self.position - size : self.position]

    def _unpack(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(layout, self._take(struct.calcsize(layout)))

    def _value(self) -> Any:
        tag = self._take(1)[0]
        if tag in _CONSTANTS:
            return _CONSTANTS[tag]
        if tag in _NUMBERS:
            parts = self._unpack(_NUMBERS[tag])
            return parts[0] if len(parts) == 1 else complex(*parts)
        if tag == _SYMBOL:
            return self._take(*self._unpack(">H")).decode(errors="replace")
        if tag in (_PAIR, _DICT):
            return self._value(), self._value()
        if tag in (_VECTOR, _TUPLE):
            return tuple(self._value() for _ in range(*self._unpack(">I")))
        if tag == _UNIFORM:
            kind, count, padding = self._unpack(">BIB")
            if kind < len(_ITEM_SIZES):
                return self._take(padding + count * _ITEM_SIZES[kind])[padding:]
        raise ValueError(f"the PMT type {tag} is not known")
