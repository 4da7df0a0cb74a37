"""How the soft bits that a decoder gets were ordered on the channel."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from neuralfec.arrays import to_numpy
from neuralfec.codes.interleaver import Interleaver, make_interleaver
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
        interleaver = Interleaver(to_numpy(interleaver))
    if interleaver.length != n:
        raise ConfigError(f"interleaver is for {interleaver.length} bits; the code has n={n}")
    return interleaver
