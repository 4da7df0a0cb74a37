"""What a SigMF metadata file says: the type of the samples, and the segments that they lie in."""

import json
import re
import reprlib
from datetime import datetime
from typing import Any, NamedTuple

from neuralfec.captures.clock import NANOSECONDS, Mark
from neuralfec.captures.encoding import Encoding
from neuralfec.captures.recording import MAX_CHANNELS, ByteStream, Layout, warn
from neuralfec.errors import ConfigError, InputError
from neuralfec.options import integer, number

MAX_METADATA = 1 << 26

_TIME = re.compile(
    r"(.{10}[T ]\d\d:\d\d):([0-5]\d|60)(?:[.,](\d+))? ?(?:Z|UTC|([+-]\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)


class Segment(NamedTuple):
    """A capture segment."""

    first: int
    """Samples of the file before it."""
    header_bytes: int
    mark: Mark


def load(stream: ByteStream, section: str = "global") -> dict[str, Any]:
    """Read a document, which must have the object `section`."""
    text = stream.read(MAX_METADATA + 1)
    if len(text) > MAX_METADATA:
        raise InputError(f"{stream.name} has more than {MAX_METADATA >> 20} MiB of metadata")
    try:
        # Descriptions from older programs are not always UTF-8, and nothing here reads them.
        document = json.loads(
            text.decode(json.detect_encoding(text), "replace"), object_pairs_hook=_unique
        )
    except (ValueError, RecursionError) as error:
        raise InputError(f"{stream.name} is not valid JSON: {error}") from error
    if not isinstance(document, dict) or not isinstance(document.get(section), dict):
        raise InputError(f'{stream.name} is not SigMF metadata: it has no "{section}" object')
    return document


def describe(
    document: dict[str, Any], name: str, encoding: Encoding | None
) -> tuple[Layout, list[Segment], int]:
    """The layout, the segments and the trailing bytes. An `encoding` overrules the datatype."""
    fields, captures = document["global"], document.get("captures") or [{}]
    if not isinstance(captures, list) or not all(isinstance(each, dict) for each in captures):
        raise InputError(f'{name}: "captures" must be a list of objects')
    try:
        encoding, channels = _items(fields, encoding)
        segments = _segments(captures, _count(fields, "core:offset"), name)
        start = _start(segments)._replace(sample_rate=_quantity(fields, "core:sample_rate"))
        return Layout(encoding, start, channels), segments, _count(fields, "core:trailing_bytes")
    except ConfigError as error:
        raise InputError(f"{name}: {error}") from error


def schema_fault(document: dict[str, Any]) -> str | None:
    """What the `sigmf` package, if it is installed, finds wrong with a document.

    The reader forgives more than the schema does, so this is for when a recording gives nothing.
    """
    try:
        from jsonschema import ValidationError
        from sigmf.validate import validate
    except ImportError:
        return None
    try:
        validate(document)
    except ValidationError as error:
        return f"{'/'.join(map(str, error.path)) or 'top level'}: {error.message[:200]}"
    return None


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """An object whose keys ignore case, and that has no two values for one key."""
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if entries.setdefault(key.strip().lower(), value) is not value and key.startswith("core:"):
            raise ValueError(f"the key {reprlib.repr(key)} appears twice")
    return entries


def _count(fields: dict[str, Any], key: str) -> int:
    return 0 if fields.get(key) is None else integer(key, fields[key], 0)


def _quantity(fields: dict[str, Any], key: str) -> float | None:
    return None if fields.get(key) is None else number(key, fields[key])


def _items(fields: dict[str, Any], given: Encoding | None) -> tuple[Encoding, int]:
    """The encoding and the complex channels. Two real channels are the I and Q of one."""
    stated = fields.get("core:datatype")
    datatype = stated.strip().lower() if isinstance(stated, str) else ""
    channels = _count(fields, "core:num_channels") or 1
    if datatype.startswith("r") and channels % 2 == 0:
        datatype, channels = f"c{datatype[1:]}", channels // 2
    encoding = given or Encoding.named(datatype)
    if encoding is None:
        raise ConfigError(
            f"core:datatype={reprlib.repr(stated)} is not a complex type such as cf32_le, ci16_le, "
            "ci8 or cu8, nor a real one with I and Q as two channels; --format overrules it"
        )
    return encoding, integer("core:num_channels", channels, 1, MAX_CHANNELS)


def _segments(captures: list[dict[str, Any]], offset: int, name: str) -> list[Segment]:
    captures = sorted(captures, key=lambda capture: _count(capture, "core:sample_start"))
    starts = [_count(capture, "core:sample_start") for capture in captures]
    if starts[0] < offset:  # Indices are absolute, but some writers count from the file's start.
        offset = 0
    segments: list[Segment] = []
    lead = 0
    for start, capture in zip(starts, captures, strict=True):
        lost = 0
        if capture.get("core:global_index") is not None:
            ahead = _count(capture, "core:global_index") - start
            lost, lead = max(ahead - lead, 0) if segments else 0, ahead
        time_ns = _unix_ns(capture.get("core:datetime"), name)
        mark = Mark(time_ns, _quantity(capture, "core:frequency"), skipped=lost)
        segments.append(Segment(start - offset, _count(capture, "core:header_bytes"), mark))
    return segments


def _start(segments: list[Segment]) -> Mark:
    """The file's first sample, whose time is counted back from the first segment that has one."""
    lost = 0
    for first, _, mark in segments:
        lost += mark.skipped
        if mark.time_ns is not None:
            return Mark(mark.time_ns, segments[0].mark.frequency, skipped=-first - lost)
    return Mark(frequency=segments[0].mark.frequency)


def _unix_ns(text: object, name: str) -> int | None:
    if text is None:
        return None
    try:
        match = _TIME.fullmatch(str(text).strip())
        if match is None:
            raise ValueError(text)
        minute = datetime.fromisoformat(f"{match[1]}{match[4] or '+00'}:{match[5] or '00'}")
    except ValueError:
        warn(
            f"{name}: core:datetime={reprlib.repr(text)} is not like 2025-01-31T12:00:00Z, "
            "and is not used"
        )
        return None
    fraction = int((match[3] or "")[:9].ljust(9, "0"))
    return (int(minute.timestamp()) + int(match[2])) * NANOSECONDS + fraction
