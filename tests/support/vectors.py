"""Read the bit strings of test vectors."""

import numpy as np


def bits(text):
    """A string of 0, 1 and N (a filler bit, encoded as 0)."""
    return (np.frombuffer(text.encode(), np.uint8) == ord("1")).astype(np.uint8)


def hex_bits(text, length):
    """The first `length` bits of a hex string, from the highest bit of each byte."""
    return np.unpackbits(np.frombuffer(bytes.fromhex(text), np.uint8), count=length)
