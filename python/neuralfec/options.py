"""Read arguments as people write them: in Python, on a command line, or in a YAML file."""

import difflib
import functools
import inspect
import math
import numbers
import re
import reprlib
import types
import typing
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np

from neuralfec.errors import ConfigError
from neuralfec.yamlfile import load_yaml as load_yaml

T = TypeVar("T")

_FLAGS = {
    **dict.fromkeys(("true", "yes", "on", "1"), True),
    **dict.fromkeys(("false", "no", "off", "0"), False),
}
_MAX_DIGITS = 30


def _fold(name: object) -> str:
    """The form in which names are compared: case, hyphens and underscores do not count."""
    return str(name).casefold().replace("-", "").replace("_", "").replace(" ", "")


def _suggestion(value: object, known: Mapping[str, str]) -> str:
    close = difflib.get_close_matches(_fold(value)[:100], known, n=1)
    return f" (did you mean {known[close[0]]!r}?)" if close else ""


def choice(name: str, value: object, allowed: Iterable[str]) -> str:
    """Return the member of `allowed` that `value` names."""
    if isinstance(allowed, tuple) and isinstance(value, str) and value in allowed:
        return value
    known = {_fold(option): option for option in allowed}
    if _fold(value) not in known:
        raise ConfigError(
            f"{name}={reprlib.repr(value)} is not known{_suggestion(value, known)}; "
            f"allowed: {', '.join(known.values())}"
        )
    return known[_fold(value)]


def _check_range(name: str, value: float, low: float | None, high: float | None) -> None:
    if (low is not None and value < low) or (high is not None and value > high):
        if low is None or high is None:
            allowed = f"at least {low}" if high is None else f"at most {high}"
        else:
            allowed = f"from {low} to {high}"
        raise ConfigError(f"{name}={value} is out of range; it must be {allowed}")


def _whole(value: object) -> int | None:
    if isinstance(value, bool):
        return None
    if isinstance(value, int | np.integer):
        return int(value)
    try:
        exact = Decimal(str(value))
    except InvalidOperation:
        return None
    if not exact.is_finite() or exact.adjusted() > _MAX_DIGITS:
        return None
    return int(exact) if exact == exact.to_integral_value() else None


def integer(name: str, value: object, low: int | None = None, high: int | None = None) -> int:
    """Return `value` as a whole number within the limits; ``"1e5"`` and ``8.0`` count."""
    whole = _whole(value)
    if whole is None:
        raise ConfigError(
            f"{name}={reprlib.repr(value)} must be a whole number, of {_MAX_DIGITS} digits at most"
        )
    _check_range(name, whole, low, high)
    return whole


def number(name: str, value: Any, low: float | None = None, high: float | None = None) -> float:
    """Return `value` as a finite number within the limits."""
    try:
        real = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        real = math.nan
    if not math.isfinite(real):
        raise ConfigError(f"{name}={reprlib.repr(value)} must be a finite number")
    _check_range(name, real, low, high)
    return real


def flag(name: str, value: object) -> bool:
    """Return `value` as a truth value; true, yes, on and 1 count, and their opposites."""
    if _fold(value) not in _FLAGS or str(value).startswith("-"):
        raise ConfigError(f"{name}={reprlib.repr(value)} must be true or false")
    return _FLAGS[_fold(value)]


def words(text: str) -> list[str]:
    """The items of a list in text: spaces, commas, semicolons and brackets part them."""
    return re.findall(r"[^\s,;()\[\]]+", text)


def listed(name: str, value: Any, read: Callable[..., T], low: float, high: float) -> tuple[T, ...]:
    """Return a list, text such as "2,11", or one value as items that `read` has checked."""
    if isinstance(value, str):
        value = words(value)
    many = isinstance(value, Iterable) and not isinstance(value, Mapping)
    return tuple(read(name, item, low, high) for item in (value if many else [value]))


def set_fields(frozen: object, **values: object) -> None:
    """Give a frozen dataclass its checked values, from its `__post_init__`."""
    for name, value in values.items():
        object.__setattr__(frozen, name, value)


def parse_rate(value: object, name: str = "rate") -> Fraction:
    """Read a code rate: ``"3/4"``, ``0.75`` and ``Fraction(3, 4)`` are one rate.

    A decimal within 0.001 of a fraction in twelfths or coarser is that fraction: 0.667 is 2/3.
    """
    try:
        if isinstance(value, numbers.Rational) and not isinstance(value, bool):
            rate = Fraction(value)
        elif isinstance(value, str) and "/" in value:
            top, bottom = value.split("/")
            rate = Fraction(int(top), int(bottom))
        else:
            rate = Fraction(number(name, value)).limit_denominator(10**6)
            simple = rate.limit_denominator(12)
            rate = simple if abs(simple - rate) < 1e-3 else rate
    except (ValueError, ZeroDivisionError):
        rate = Fraction(0)
    if not 0 < rate <= 1:
        raise ConfigError(
            f"{name}={reprlib.repr(value)} is not a code rate; "
            "write one above 0 and up to 1, such as 3/4 or 0.75"
        )
    return rate


def check_keys(what: str, given: Iterable[str], allowed: Iterable[str]) -> dict[str, Any]:
    """Refuse a key that is not allowed, suggesting the nearest.

    Returns `given` (where it is a mapping) with each key spelt as in `allowed`.
    """
    known = {_fold(key): key for key in allowed}
    checked: dict[str, Any] = {}
    for key in given:
        if _fold(key) not in known:
            raise ConfigError(
                f"{what} has no {reprlib.repr(key)}{_suggestion(key, known)}; "
                f"allowed: {', '.join(known.values()) or 'nothing'}"
            )
        if known[_fold(key)] in checked:
            raise ConfigError(f"{what} is given {known[_fold(key)]!r} twice")
        checked[known[_fold(key)]] = given[key] if isinstance(given, Mapping) else None
    return checked


@functools.cache
def parameters(factory: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """The named parameters of `factory`, with their annotations evaluated where that works."""
    try:
        signature = inspect.signature(factory, eval_str=True)
    except (NameError, TypeError):
        signature = inspect.signature(factory)
    return {
        name: parameter
        for name, parameter in signature.parameters.items()
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
    }


def _convert(name: str, value: object, annotation: object) -> object:
    """Turn text into the type that `annotation` asks for; pass anything else on as it is."""
    union = typing.get_origin(annotation) in (typing.Union, types.UnionType)
    kinds = set(typing.get_args(annotation)) if union else {annotation}
    if not isinstance(value, str) or str in kinds:
        return value
    if type(None) in kinds and _fold(value) in ("none", "null", ""):
        return None
    for kind, read in ((bool, flag), (float, number), (int, integer)):
        if kind in kinds:
            return read(name, value)
    return value


def read_options(
    what: str, known: Mapping[str, inspect.Parameter], options: Mapping[str, Any]
) -> dict[str, Any]:
    """Return `options` as arguments for the parameters `known`: keys checked, and text read."""
    given = check_keys(what, options, known)
    missing = [n for n, p in known.items() if p.default is p.empty and n not in given]
    if missing:
        raise ConfigError(f"{what} needs {' and '.join(missing)}")
    return {name: _convert(name, value, _kind(known[name])) for name, value in given.items()}


def _kind(parameter: inspect.Parameter) -> object:
    """The annotation, or else the type of the default."""
    bare = parameter.annotation is parameter.empty
    return type(parameter.default) if bare else parameter.annotation


def call_with(what: str, factory: Callable[..., T], options: Mapping[str, Any]) -> T:
    """Call `factory` with keyword `options`, whose keys are checked and whose text is read."""
    return factory(**read_options(what, parameters(factory), options))
