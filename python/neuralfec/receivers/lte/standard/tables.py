"""Arrays that a cache hands to every caller."""

import numpy as np


def frozen(array: np.ndarray) -> np.ndarray:
    """Return `array`, made read-only."""
    array.flags.writeable = False
    return array
