"""How complex samples lie in a file."""

import re
from dataclasses import dataclass

import numpy as np

from neuralfec.arrays import Samples

RAW_FORMATS = ("cf32", "cs16", "cs8", "cu8", "cf64", "cs32")

_ALIASES = {"fc32": "cf32", "fc64": "cf64", "cfile": "cf32", "sc16": "cs16", "sc8": "cs8"}
_NAME = re.compile(r"c(f32|f64|[siu](?:8|16|24|32))(?:_(le|be))?")


@dataclass(frozen=True)
class Encoding:
    """I then Q, each `width` bytes of `kind` "f" (float), "i" (signed) or "u" (unsigned)."""

    kind: str
    width: int
    order: str = "<"

    @staticmethod
    def named(name: str) -> "Encoding | None":
        """From a name in common use (cs16, sc16) or a SigMF datatype (ci16_le); else None."""
        name = name.strip().lower()
        match = _NAME.fullmatch(_ALIASES.get(name, name))
        if match is None or (match[1][1:] == "24" and (match[1][0] == "u" or match[2] == "be")):
            return None
        kind = match[1][0].replace("s", "i")
        return Encoding(kind, int(match[1][1:]) // 8, ">" if match[2] == "be" else "<")

    def __str__(self) -> str:
        return f"c{self.kind.replace('i', 's')}{8 * self.width}{'_be' * (self.order == '>')}"

    @property
    def size(self) -> int:
        """Bytes in a sample."""
        return 2 * self.width

    def decode(self, data: bytes) -> Samples:
        """The whole samples in `data`, as complex64. Integers have a full scale of 1."""
        count = len(data) // self.size * 2
        if self.width == 3:
            widened = np.zeros((count, 4), np.uint8)
            widened[:, 1:] = np.frombuffer(data, np.uint8, 3 * count).reshape(-1, 3)
            return Encoding("i", 4).decode(widened.tobytes())
        with np.errstate(over="ignore", invalid="ignore"):
            parts = np.frombuffer(data, f"{self.order}{self.kind}{self.width}", count).astype("f4")
        if self.kind != "f":
            full = 2.0 ** (8 * self.width - 1)
            if self.kind == "u":
                parts -= full - 0.5
            parts *= 1 / full
        return parts.view(np.complex64)
