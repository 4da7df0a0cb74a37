"""Checks of what every receiver is given: samples, and a decoder's options."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from neuralfec.arrays import Samples, to_numpy
from neuralfec.errors import ConfigError, InputError
from neuralfec.options import check_keys

MAX_ANTENNAS = 8


def checked_samples(samples: Samples, antennas: int) -> np.ndarray:
    """Complex samples as (n,) for one antenna, and as (antennas, n) for several."""
    x = to_numpy(samples)
    fits = x.shape[:-1] == (antennas,) or (x.ndim == 1 and antennas == 1)
    if not fits or (x.dtype.kind != "c" and x.size):
        wanted = f"complex of shape ({antennas}, n)"
        if antennas == 1:
            wanted = f"1-D complex, or (antennas, n) with antennas set to 2 to {MAX_ANTENNAS}"
        raise InputError(f"samples are {x.dtype} of shape {x.shape}; expected {wanted}")
    return x.reshape(-1) if antennas == 1 else x


def decoder_settings(
    name: str, known: Mapping[str, Any], options: object, more: Mapping[str, Any], standard: str
) -> dict[str, Any]:
    """A decoder's options, given in a mapping and as keywords. "auto" is the default device."""
    if not isinstance(options, Mapping | None):
        raise ConfigError(f"decoder_options={options!r} must be a dictionary")
    given = [*(options or {}).items(), *more.items()]
    given = [(key, value) for key, value in given if key != "device" or value not in (None, "auto")]
    if any(str(key).lower() == "interleaver" for key, _ in given):
        raise ConfigError(f"the option interleaver cannot be set: {standard} has its own order")
    what = f"the receiver's decoder {name!r}"
    keys = check_keys(what, [key for key, _ in given], [k for k in known if k != "interleaver"])
    return {key: value for key, (_, value) in zip(keys, given, strict=True)}
