"""Frequencies and sample rates as people write them."""

import re
import reprlib
from typing import NamedTuple

from neuralfec.captures.recording import warn
from neuralfec.errors import ConfigError
from neuralfec.options import number

_PREFIXED = re.compile(r"(.*?)\s*([kmg]?)(hz|sps|s/s)?", re.IGNORECASE | re.DOTALL)
_SCALES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
_LAST_CHANNEL = 233


class Range(NamedTuple):
    """The values in Hz that a receiver expects. They span less than a factor of 1000."""

    low: float
    high: float


def hertz(name: str, value: object, usual: Range) -> float:
    """Read 2.437e9, "2437M" or "2.437 GHz".

    A bare number that is `usual` only in kHz, MHz or GHz is taken so, with a warning.
    """
    match = _PREFIXED.fullmatch(str(value).strip())
    assert match is not None
    digits, prefix, unit = match.groups()
    plain = number(name, digits if digits and (prefix or unit) else value, 0)
    if not prefix and not unit:
        for scale in (1e3, 1e6, 1e9):
            if usual.low <= plain * scale <= usual.high:
                warn(f"{name}={plain:.10g} has no unit; it is taken as {plain * scale / 1e6:g} MHz")
                return plain * scale
    return plain * _SCALES[prefix.lower()]


def signed_hertz(name: str, value: object, usual: Range) -> float:
    """As `hertz`, for a difference of frequencies."""
    text = str(value).strip()
    return -hertz(name, text[1:], usual) if text.startswith("-") else hertz(name, text, usual)


def centre_frequency(name: str, value: object, usual: Range) -> float | None:
    """As `hertz`, for a radio's tuning. None and 0 say that it is not known."""
    if value is None:
        return None
    text = str(value).strip().removesuffix(".0")
    numbered = text.isdecimal() and 0 < float(text) <= _LAST_CHANNEL
    frequency = 1.0 if numbered else hertz(name, value, usual)
    if frequency and not 1e6 <= frequency < 65e9:
        raise ConfigError(
            f"{name}={reprlib.repr(value)} is not a frequency from 1 MHz to 65 GHz"
            f"{', and a channel number is not taken' * numbered}; write it as 2437M or 2.437e9"
        )
    return frequency or None
