"""Soft combining of the transmissions of one message."""

import numpy as np

from neuralfec.arrays import SoftBits, namespace
from neuralfec.codes.base import Code
from neuralfec.errors import InputError


class HarqBuffer:
    """Adds up transmissions that may differ in rv and n.

    ``decoder(name, code.unmatched()).decode(buffer.add(code, llr))`` decodes all so far.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget the message, as when new data begins."""
        self.transmissions = 0
        self.soft: SoftBits | None = None
        self._first: Code | None = None

    def add(self, code: Code, llr: SoftBits) -> SoftBits:
        """Add (frames, n) soft bits sent with `code`; return the (frames, mother_length) sum."""
        soft = code.rate_recover(llr)
        if self._first is None or self.soft is None:
            self._first = code
        elif (code.name, code.k, soft.shape) != (self._first.name, self._first.k, self.soft.shape):
            raise InputError(
                f"{code!r} with soft bits of shape {tuple(soft.shape)} does not repeat "
                f"{self._first!r} with {tuple(self.soft.shape)}; reset the buffer for new data"
            )
        else:
            with np.errstate(invalid="ignore", over="ignore"):
                soft += self.soft
            soft = namespace(soft).nan_to_num(soft, nan=0.0, posinf=np.inf, neginf=-np.inf)
        self.soft = soft
        self.transmissions += 1
        return soft
