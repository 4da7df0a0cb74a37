"""How the soft bits that a decoder gets were ordered on the channel."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping
from typing import Any

from neuralfec.arrays import to_numpy
from neuralfec.codes.interleaver import KINDS, Interleaver, make_interleaver
from neuralfec.errors import ConfigError
from neuralfec.options import call_with


def channel_order(interleaver: Any, n: int) -> Interleaver | None:
    """Return the interleaver that an option names, for frames of n bits.

    The option is None; an `Interleaver`; its permutation; a kind, such as "random"; or a mapping
    of the arguments of `make_interleaver`, such as {"kind": "wifi", "bits_per_symbol": 4}.
    """
    if interleaver is None:
        return None
    if isinstance(interleaver, str):
        interleaver = {"kind": interleaver}
    if isinstance(interleaver, Mapping):
        interleaver = call_with("interleaver", make_interleaver, {"length": n, **interleaver})
    if not isinstance(interleaver, Interleaver):
        try:
            interleaver = Interleaver(to_numpy(interleaver))
        except ValueError:
            raise ConfigError(
                f"interleaver={reprlib.repr(interleaver)} is not an Interleaver, a permutation "
                f"of 0 to {n - 1}, or one of {', '.join(KINDS)}"
            ) from None
    if interleaver.length != n:
        raise ConfigError(f"interleaver is for {interleaver.length} bits; the code has n={n}")
    return interleaver
