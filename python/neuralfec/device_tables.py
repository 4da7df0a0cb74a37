"""Keep small host arrays on each GPU, because an upload waits for all the work queued there."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

#: A larger array is data, not a table, and takes longer to recognise than to upload.
LARGEST_TABLE = 1 << 21
MAX_BYTES, MAX_TABLES = 1 << 26, 4096


class DeviceTables:
    """The arrays that were last sent to one device, known by their contents."""

    def __init__(self) -> None:
        self._tables: OrderedDict[tuple[Hashable, bytes], Any] = OrderedDict()
        self._bytes, self._lock = 0, threading.Lock()

    def get(self, values: np.ndarray, upload: Callable[[np.ndarray], Any]) -> Any:
        """The device's copy of `values`, which all callers share and none may change."""
        key = (values.dtype.str, values.shape), values.tobytes()
        with self._lock:
            if key in self._tables:
                self._tables.move_to_end(key)
                return self._tables[key]
        table = upload(values)
        with self._lock:
            self._bytes += 0 if key in self._tables else values.nbytes
            self._tables[key] = table
            while self._bytes > MAX_BYTES or len(self._tables) > MAX_TABLES:
                (_, contents), _ = self._tables.popitem(last=False)
                self._bytes -= len(contents)
        return table


TABLES: dict[Hashable, DeviceTables] = {}
"""Those of each device."""


def tables_on(device: Hashable) -> DeviceTables:
    """The tables of a torch device."""
    return TABLES.get(device) or TABLES.setdefault(device, DeviceTables())
