"""Read the values of a scenario as people write them: Eb/N0 ranges and free text."""

from __future__ import annotations

import math
import re
import reprlib
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from neuralfec.errors import ConfigError
from neuralfec.options import number

MAX_POINTS = 1000
MAX_EBN0_DB = 100
MAX_TEXT = 200
_DECIMALS = 6
OPTION = r"\s*[\w.-]+="
"""How an option begins, after the name of a part."""


def parse_ebn0(value: Any) -> tuple[float, ...]:
    """Return the distinct Eb/N0 values in dB, rising, of a number, a range or a list of both.

    A range is start:stop:step with the stop included; the step defaults to 1.
    """
    points: set[float] = set()
    for index, point in enumerate(_expand(value)):
        if index >= MAX_POINTS:
            raise ConfigError(
                f"ebn0={reprlib.repr(value)} has more than the limit of {MAX_POINTS} points"
            )
        points.add(round(point, _DECIMALS) + 0.0)
    if not points:
        raise ConfigError("ebn0 is empty; give values in dB, such as 0:4:0.5 or 1,2,3")
    return tuple(sorted(points))


def _expand(value: Any) -> Iterator[float]:
    if isinstance(value, str):
        text = re.sub(r"(?i)db|[\[\]]", " ", value.replace("−", "-"))
        text = ":".join(part.strip() for part in text.split(":"))
        for item in re.findall(r"[^\s,;]+", text):
            yield from _range(item) if ":" in item else [_decibels(item)]
    elif isinstance(value, Mapping):
        raise ConfigError("ebn0 cannot be a mapping; write start:stop:step with no spaces")
    elif isinstance(value, Iterable):
        for item in value:
            yield from _expand(item)
    else:
        yield _decibels(value)


def _decibels(value: Any) -> float:
    return number("ebn0", value, -MAX_EBN0_DB, MAX_EBN0_DB)


def _range(text: str) -> Iterator[float]:
    parts = text.split(":")
    start, stop = map(_decibels, parts[:2])
    step = number("the step of ebn0", parts[2]) if len(parts) == 3 else 1.0
    steps = round((stop - start) / step, _DECIMALS) if abs(step) >= 10**-_DECIMALS else -1
    if len(parts) > 3 or (steps < 1 and start != stop):
        raise ConfigError(
            f"ebn0={reprlib.repr(text)} is not a range; write start:stop:step, in that order and "
            "with a step that fits between the two, such as 0:4:0.5"
        )
    return (start + index * step for index in range(math.floor(max(steps, 0)) + 1))


def one_line(name: str, value: Any) -> str:
    """Return a user's text on one line; refuse what could steer a terminal or break a file."""
    if isinstance(value, Mapping | list):
        raise ConfigError(f"{name}={reprlib.repr(value)} must be text; put it in quotes")
    text = " ".join(str(value).split())
    if len(text) > MAX_TEXT or any(unicodedata.category(c) in ("Cc", "Cs") for c in text):
        raise ConfigError(
            f"{name}={reprlib.repr(value)} must be printable, and {MAX_TEXT} characters at most"
        )
    return text


def from_text(what: str, text: str) -> dict[str, Any]:
    """Read "name:option=value:…". The key "detector.k" is the option k of the option detector."""
    name, *options = re.split(f"[:,](?={OPTION})", text)
    pairs = (option.split("=", 1) for option in options)
    entry: dict[str, Any] = {}
    for path, value in mapping(what, {k: v.strip() for k, v in pairs}, "").items():
        key, dot, inner = path.partition(".")
        entry[key] = with_options(entry.get(key), {inner: value} if dot else value)
    return {**entry, "name": name.strip()}


def part(what: str, value: Any) -> Any:
    """Return a part as `Link` takes it: text with options becomes a mapping."""
    has_options = isinstance(value, str) and re.search(f"[:,]{OPTION}", value)
    return from_text(what, value) if has_options else value


def with_options(old: Any, new: Any) -> Any:
    """Join a part's name and its options, which were given apart. Otherwise `new` stands."""
    if isinstance(old, Mapping) and "name" not in old and isinstance(new, str):
        return {**old, "name": new}
    if isinstance(old, Mapping | str) and isinstance(new, Mapping):
        before = mapping("a part", old, "name")
        if "name" not in before or new.get("name", before["name"]) == before["name"]:
            return {**before, **new}
    return new


def mapping(name: str, value: Any, main_key: str) -> dict[str, Any]:
    """Return a section as a mapping with lower-case keys; a bare word stands for `main_key`."""
    if value is None or isinstance(value, str):
        return {} if value is None else {main_key: value}
    if not isinstance(value, Mapping):
        raise ConfigError(f"{name}={reprlib.repr(value)} must be a name or 'key: value' lines")
    folded = {str(key).strip().lower().replace("-", "_"): item for key, item in value.items()}
    if len(folded) < len(value):
        raise ConfigError(f"{name} has the same key twice, in two spellings")
    return folded
