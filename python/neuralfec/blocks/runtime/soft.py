"""Warnings for the usual mistakes with soft bits: hard bits, offset bytes, and the wrong sign."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from neuralfec.decoding.watch import InputWatch

#: Failed frames after which the opposite sign is no longer tried.
_ENOUGH_TRIES = 64


class HardBitsWatch(InputWatch):
    """Gives the library's warnings of hard bits, offset bytes and NaN to ``warn``, once each."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        super().__init__()
        self._log = warn

    @property
    def unsigned(self) -> bool:
        """Whether the port has received values that cannot be soft bits."""
        return "unsigned" in self._given

    def see(self, soft: np.ndarray) -> None:
        """Look at what the port received."""
        self.look(np.atleast_2d(soft))

    def _warn(self, kind: str, message: str) -> None:
        if kind not in self._given:
            self._given.add(kind)
            hard = "hard bits" in message
            self._log(f"the port receives only 0s and 1s: {message}" if hard else message)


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
