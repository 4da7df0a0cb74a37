"""Encoders on one core."""

import functools
from collections.abc import Iterator

import numpy as np

from neuralfec.bench.harness import Contender
from neuralfec.codes import LteTransportBlock, LteTurboCode, WifiCode

TITLE = "from data bits to the bits that are sent, one core"
_BITS_A_CALL = 250_000


def contenders() -> Iterator[Contender]:
    """Each family, with and without rate matching."""
    codes = {
        "802.11, k=960, rate 1/2": WifiCode(960),
        "802.11, k=960, rate 3/4": WifiCode(960, "3/4"),
        "LTE turbo, k=6144, rate 1/3": LteTurboCode(6144),
        "LTE transport block, k=20000, rate 1/2": LteTransportBlock(20000, rate="1/2"),
    }
    for name, code in codes.items():
        bits = np.random.default_rng(0).integers(0, 2, (_BITS_A_CALL // code.k, code.k), np.uint8)
        yield Contender(f"neuralfec {name}", functools.partial(code.encode, bits), bits.size)
