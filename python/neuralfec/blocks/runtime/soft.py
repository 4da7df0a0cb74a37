"""Warnings for the two usual mistakes with soft bits: hard bits, and the wrong sign."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

_ENOUGH_BITS = 32
#: Failed frames after which the opposite sign is no longer tried.
_ENOUGH_TRIES = 64


class HardBitsWatch:
    """Calls ``warn`` once if a port for soft bits receives only 0s and 1s."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._seen = 0
        self._settled = False

    def see(self, soft: np.ndarray) -> None:
        """Look at what the port received. This costs nothing once a soft value has come."""
        if self._settled or not soft.any():
            return
        self._seen += soft.size
        if not ((soft == 0) | (soft == 1)).all():
            self._settled = True
        elif self._seen >= _ENOUGH_BITS:
            self._settled = True
            self._warn(
                "the input holds only 0s and 1s, but this port takes soft bits: positive means 1, "
                "negative means 0 and 0 is an erasure. Map hard bits with 2*bit - 1."
            )


class SignWatch:
    """Calls ``warn`` once if no CRC has passed so far and one passes with the input negated."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._tries = 0

    @property
    def active(self) -> bool:
        """Whether the sign is still in doubt."""
        return self._tries < _ENOUGH_TRIES

    def see(self, passed: bool, passes_negated: Callable[[], bool]) -> None:
        """Note whether any CRC of a batch ``passed``; if none ever has, try the other sign."""
        if passed:
            self._tries = _ENOUGH_TRIES
        if not self.active:
            return
        self._tries += 1
        if passes_negated():
            self._tries = _ENOUGH_TRIES
            self._warn(
                "every CRC has failed, but one passes with the opposite sign. Positive soft bits "
                "mean 1 here: multiply the input by -1."
            )
