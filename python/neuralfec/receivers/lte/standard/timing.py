"""Where the symbols of a subframe lie in time (TS 36.211, 6.12), in units of 1 / 30.72 MHz."""

import functools

import numpy as np

from neuralfec.receivers.lte.standard.tables import frozen

RATE = 30.72e6
USEFUL = 2048
"""A symbol without its prefix."""
SUBFRAME = 30720


@functools.lru_cache(maxsize=2)
def prefixes(extended_prefix: bool) -> np.ndarray:
    """(symbols,) the length of each prefix."""
    return frozen(np.array(2 * ([512] * 6 if extended_prefix else [160] + [144] * 6)))


@functools.lru_cache(maxsize=2)
def starts(extended_prefix: bool) -> np.ndarray:
    """(symbols,) where each prefix ends."""
    return frozen(np.cumsum(prefixes(extended_prefix) + USEFUL) - USEFUL)
