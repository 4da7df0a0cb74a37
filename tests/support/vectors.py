"""Read the bit strings of test vectors."""

import numpy as np


def bits(text):
    """A string of 0, 1 and N (a filler bit, encoded as 0)."""
    return (np.frombuffer(text.encode(), np.uint8) == ord("1")).astype(np.uint8)
