"""Choose a frame's code from its length and its metadata."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from itertools import islice
from typing import Any, Literal

import numpy as np

from neuralfec.blocks.runtime.pdu import Setting
from neuralfec.codes import Code, ConvolutionalCode
from neuralfec.codes.base import checked_code
from neuralfec.errors import ConfigError, InputError
from neuralfec.options import integer, parameters

#: The metadata that changes a code, where the code has an argument of that name.
CODE_SETTINGS = ("k", "n", "rate", "rv", "bits_per_symbol")
#: The most that one frame's metadata may ask for.
MAX_K = 1 << 20
MAX_N = 1 << 22

#: On some CPUs such a frame has a kernel of its own.
_LONG_TURBO: Mapping[str, Setting] = {"k": 3072, "rate": "1/3"}
#: Short variants, whole, punctured, and repeated with filler, which may each have a kernel.
_SAMPLES: tuple[dict[str, Setting], ...] = (
    {"k": 48, "rate": "3/4"},
    {"k": 41, "rate": "1/5"},
    {"k": 40, "rate": "1/5"},
    {"k": 40, "rate": "1/2"},
)

Measure = Literal["n", "mother_length"]


def framed_code(code: object, alternative: str) -> Code:
    """Check a block's ``code`` argument."""
    code = checked_code(code)
    if code.continuous:
        raise ConfigError(f"code={code!r} has no frames; use {alternative}")
    return code


def vary(code: Code, settings: Mapping[str, Setting]) -> Code:
    """``code`` with a frame's settings. Another k alone keeps the rate; n overrides a rate."""
    spec = code.spec()
    changes: dict[str, Any] = {key: value for key, value in settings.items() if key in spec}
    for key, limit in (("k", MAX_K), ("n", MAX_N)):
        if key in changes:
            changes[key] = integer(key, changes[key], 1, max(limit, getattr(code, key)))
    if "n" in changes:
        changes.pop("rate", None)
    elif "rate" not in changes and changes.get("k", code.k) != code.k and spec.get("n"):
        sends_all = code.replace(n=None).n == code.n
        changes["rate"] = None if sends_all else Fraction(code.k, spec["n"])
    return code.replace(**changes) if changes else code


def samples_of(code: Code) -> Iterator[Code]:
    """A few of the variants that a frame's length or metadata may ask for, where there are any."""
    variants = []
    for settings in _SAMPLES:
        with suppress(ConfigError):
            variants.append(vary(code, settings))
    yield from islice((variant for variant in variants if variant.k != code.k), 2)
    if code.family in ("turbo", "transport"):
        with suppress(ConfigError):
            yield vary(code, _LONG_TURBO)


def has_crc(code: Code) -> bool:
    """Whether the code's decoders say which frames are right."""
    nothing = np.zeros((1, code.k), np.uint8), np.zeros((1, code.n), np.float32)
    return code.family in ("transport", "polar") or code.verdict(*nothing) is not None


def with_rate_matching(code: Code) -> Code:
    """``code`` as it was built, before any ``unmatched()``."""
    known = parameters(type(code))
    return type(code)(**{key: value for key, value in code.spec().items() if key in known})


def followed(code: Code, old: Code, new: Code) -> Code | None:
    """What ``code`` becomes when an encoder changes from ``old`` to ``new``; None if unrelated."""
    if code == old:
        return new
    if code == old.unmatched():
        return new.unmatched()
    return with_rate_matching(new) if code.unmatched() == old else None


def code_of_length(
    code: Code, settings: Mapping[str, Setting], length: int | None, measure: Measure = "n"
) -> Code:
    """The variant of ``code`` for a coded frame of ``length`` items; k is inferred if not given."""
    variant = vary(code, settings)
    if length is None or getattr(variant, measure) == length:
        return variant
    if "k" in settings:
        open_length = measure == "n" and not {"n", "rate"} & settings.keys()
        return vary(code, {**settings, "n": length}) if open_length else variant
    for k in _likely_sizes(variant, length, measure):
        with suppress(ConfigError):
            candidate = vary(code, {**settings, "k": k})
            if getattr(candidate, measure) == length:
                return candidate
    raise InputError(
        f"the frame has {length} items, which fits no k of {variant!r}; "
        "give k in the frame's metadata, or if a modem has added to it, set fixed_length=True"
    )


def size_note(code: Code, settings: Mapping[str, Setting], variant: Code) -> dict[str, int]:
    """The metadata that a decoder needs beyond ``settings`` to find ``variant`` again."""
    with suppress(InputError, ConfigError):
        if "k" in settings or code_of_length(code, settings, variant.n).k == variant.k:
            return {}
    return {"k": variant.k}


def _likely_sizes(code: Code, length: int, measure: Measure) -> Iterator[int]:
    if isinstance(code, ConvolutionalCode):
        per_step = code.trellis.outputs
        for sent in (per_step * code.pattern.mean(), per_step):
            steps = round(length / sent)
            yield from (steps - (code.steps - code.k) + change for change in (0, -1, 1))
    rate = code.spec().get("rate")
    yield int(length * (Fraction(rate) if rate else Fraction(code.k, getattr(code, measure))))
    yield (length - 12) // 3  # A whole turbo mother word.
