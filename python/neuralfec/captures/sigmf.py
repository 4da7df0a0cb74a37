"""SigMF recordings: a .sigmf-meta file beside its data, or both in a .sigmf archive."""

import io
import json
import re
import reprlib
import tarfile
import warnings
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import IO, Any, cast

from neuralfec.captures.encoding import Encoding, Layout
from neuralfec.errors import ConfigError, InputError, NeuralFecWarning
from neuralfec.options import integer, number

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
MAX_METADATA = 1 << 26

_TIME = re.compile(r"(.{10}[T ]\d\d:\d\d:\d\d)(\.\d+)? ?(?:Z|([+-]\d\d):?(\d\d)?)?", re.IGNORECASE)


def metadata_path(path: Path) -> Path:
    """The metadata file for a data file, a metadata file, or their name without a suffix."""
    if path.suffix.lower() == DATA:
        return path.with_suffix(META.upper() if path.suffix.isupper() else META)
    return path if path.suffix.lower() == META else Path(f"{path}{META}")


def open_recording(path: Path, files: ExitStack) -> tuple[io.BufferedIOBase, Layout]:
    """Open the samples of a recording; `files` closes them."""
    if path.suffix.lower() == ARCHIVE:
        return _open_archive(path, files)
    meta = metadata_path(path)
    with meta.open("rb") as file:
        document = _load(file, str(meta))
    dataset = document["global"].get("core:dataset")
    if dataset is None:
        data = meta.with_suffix(DATA.upper() if meta.suffix.isupper() else DATA)
    elif isinstance(dataset, str) and dataset.isprintable() and Path(dataset).name == dataset:
        data = meta.parent / dataset
    else:
        raise InputError(f"{meta}: core:dataset={reprlib.repr(dataset)} must be a plain file name")
    layout = _layout(document, str(meta), data.stat().st_size)
    return files.enter_context(data.open("rb")), layout


def _open_archive(path: Path, files: ExitStack) -> tuple[io.BufferedIOBase, Layout]:
    try:
        archive = files.enter_context(tarfile.open(path, "r:"))  # noqa: SIM115
        members = {member.name: member for member in archive if member.isfile()}
        stems = [name.removesuffix(META) for name in members if name.endswith(META)]
        if len(stems) != 1 or stems[0] + DATA not in members:
            raise InputError(f"{path} must hold one {META} file and its {DATA}; unpack it with tar")
        meta, data = (archive.extractfile(members[stems[0] + end]) for end in (META, DATA))
        document = _load(cast(IO[bytes], meta), str(path))
    except tarfile.TarError as error:
        raise InputError(f"{path} is not a whole, uncompressed tar archive: {error}") from error
    layout = _layout(document, str(path), members[stems[0] + DATA].size)
    return cast(io.BufferedIOBase, data), layout


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """An object whose keys ignore case, and that has no two values for one key."""
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if entries.setdefault(key.strip().lower(), value) is not value and key.startswith("core:"):
            raise ValueError(f"the key {reprlib.repr(key)} appears twice")
    return entries


def _load(file: IO[bytes], name: str) -> dict[str, Any]:
    text = file.read(MAX_METADATA + 1)
    if len(text) > MAX_METADATA:
        raise InputError(f"{name} has more than {MAX_METADATA >> 20} MiB of metadata")
    try:
        # Descriptions from older programs are not always UTF-8, and nothing here reads them.
        document = json.loads(
            text.decode(json.detect_encoding(text), "replace"), object_pairs_hook=_unique
        )
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}") from error
    if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
        raise InputError(f'{name} is not SigMF metadata: it has no "global" object')
    return document


def _layout(document: dict[str, Any], name: str, size: int) -> Layout:
    fields, captures = document["global"], document.get("captures") or [{}]
    if not isinstance(captures, list) or not all(isinstance(each, dict) for each in captures):
        raise InputError(f'{name}: "captures" must be a list of objects')
    datatype = fields.get("core:datatype")
    encoding = Encoding.named(datatype) if isinstance(datatype, str) else None
    if encoding is None:
        raise InputError(
            f"{name}: core:datatype={reprlib.repr(datatype)} is not a complex type "
            "such as cf32_le, ci16_le, ci8 or cu8"
        )
    try:
        if (channels := _count(fields, "core:num_channels")) > 1:
            raise ConfigError(f"core:num_channels={channels}; only 1 can be read")
        return Layout(
            encoding,
            _quantity(fields, "core:sample_rate"),
            _quantity(captures[0], "core:frequency"),
            _unix_time(captures[0].get("core:datetime"), name),
            _runs(captures, encoding, size - _count(fields, "core:trailing_bytes")),
        )
    except ConfigError as error:
        raise InputError(f"{name}: {error}") from error


def _count(fields: dict[str, Any], key: str) -> int:
    return 0 if fields.get(key) is None else integer(key, fields[key], 0)


def _quantity(fields: dict[str, Any], key: str) -> float | None:
    return None if fields.get(key) is None else number(key, fields[key])


def _runs(
    captures: list[dict[str, Any]], encoding: Encoding, size: int
) -> tuple[tuple[int, int], ...]:
    """Where the samples lie between the headers that each capture segment may have."""
    runs, skip, position = [], 0, 0
    for capture in captures:
        if header := _count(capture, "core:header_bytes"):
            start = _count(capture, "core:sample_start") * encoding.size
            if start < position:
                raise ConfigError("captures must be in the order of core:sample_start")
            runs.append((skip, start - position))
            skip, position = header, start
    return (*runs, (skip, max(size - skip - sum(map(sum, runs)), 0)))


def _unix_time(text: object, name: str) -> float | None:
    if text is None:
        return None
    try:
        match = _TIME.fullmatch(str(text).strip())
        if match is None:
            raise ValueError(text)
        moment = datetime.fromisoformat(f"{match[1]}{match[3] or '+00'}:{match[4] or '00'}")
    except ValueError:
        warnings.warn(
            f"{name}: core:datetime={reprlib.repr(text)} is not like 2025-01-31T12:00:00Z; "
            "times count from the start of the recording",
            NeuralFecWarning,
            stacklevel=2,
        )
        return None
    return moment.timestamp() + float(match[2] or 0)
