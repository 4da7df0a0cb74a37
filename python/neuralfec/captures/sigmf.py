"""SigMF recordings: metadata beside its samples, a collection of them, or an archive of either.

The `sigmf` package is not the reader, because it holds a compressed archive in memory, takes no
pipe, and refuses metadata that recorders do write.
"""

import os
import reprlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from neuralfec.captures.clock import Mark
from neuralfec.captures.encoding import Encoding
from neuralfec.captures.folders import Archive, Directory
from neuralfec.captures.recording import MAX_CHANNELS, ByteStream, Recording, warn
from neuralfec.captures.sigmf_metadata import Segment, describe, load
from neuralfec.errors import InputError

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
ARCHIVES = tuple(
    f".sigmf{packing}" for packing in ("", ".gz", ".xz", ".bz2", ".zip", ".tar", ".tar.gz")
)


def partner(name: str, suffix: str) -> str:
    """The file with that suffix, for a SigMF file or a name without one, in the same case."""
    stem, own = os.path.splitext(name)
    if own.lower() not in (META, DATA, COLLECTION):
        return name + suffix
    return stem + (suffix.upper() if own.isupper() else suffix)


def metadata_of(name: str, folder: Directory) -> str | None:
    """The metadata file that describes the samples in `name`, if one lies beside it."""
    if name.lower().endswith(DATA):
        return partner(name, META) if folder.has(partner(name, META)) else None
    for meta in filter(os.path.isfile, (os.path.splitext(name)[0] + META, name + META)):
        with suppress(InputError, OSError):
            if load(folder.open(meta))["global"].get("core:dataset") == os.path.basename(name):
                return meta
    return None


def read(name: str, folder: Directory, encoding: Encoding | None) -> list[Recording]:
    """Open the recording of a metadata file, or those of a collection."""
    names = _streams(name, folder) if name.lower().endswith(COLLECTION) else [name]
    return [_recording(each, folder, encoding) for each in names]


def read_archive(archive: Archive, encoding: Encoding | None) -> list[Recording]:
    """Open an archive's recordings: in its collection's order, or else by name."""
    collections, names = (
        sorted(name for name in archive.names if name.lower().endswith(suffix))
        for suffix in (COLLECTION, META)
    )
    if not 0 < len(names) <= MAX_CHANNELS:
        raise InputError(
            f"{archive.paths[0]} holds {len(names)} {META} files; allowed: 1 to {MAX_CHANNELS}"
        )
    if collections:
        order = [os.path.basename(name) for name in _streams(collections[0], archive)]
        names.sort(key=lambda name: [*order, os.path.basename(name)].index(os.path.basename(name)))
    return [_recording(name, archive, encoding) for name in names]


def _beside(name: str, other: object, key: str) -> str:
    if not isinstance(other, str) or not other.isprintable() or Path(other).name != other:
        raise InputError(f"{name}: {key}={reprlib.repr(other)} must be a plain file name")
    return os.path.join(os.path.dirname(name), other)


def _streams(name: str, folder: Directory) -> list[str]:
    """The metadata files of a collection. A stream is an object, or a pair of name and hash."""
    streams = load(folder.open(name), "collection")["collection"].get("core:streams")
    if not isinstance(streams, list) or not 0 < len(streams) <= MAX_CHANNELS:
        raise InputError(f"{name}: core:streams must list 1 to {MAX_CHANNELS} recordings")
    names = []
    for stream in streams:
        if isinstance(stream, dict):
            stream = stream.get("name")
        elif isinstance(stream, list) and stream:
            stream = stream[0]
        if isinstance(stream, str):  # The `sigmf` package writes the path that it was given.
            stream = os.path.basename(stream)
        names.append(partner(_beside(name, stream, "core:streams"), META))
    return names


def _dataset(name: str, document: dict[str, Any], folder: Directory) -> str:
    fields, conforming = document["global"], partner(name, DATA)
    if fields.get("core:dataset"):
        named = _beside(name, fields["core:dataset"], "core:dataset")
        return conforming if folder.has(conforming) and not folder.has(named) else named
    if fields.get("core:metadata_only") is True and not folder.has(conforming):
        raise InputError(f"{name} has core:metadata_only: it comes without samples")
    return conforming


def _recording(name: str, folder: Directory, encoding: Encoding | None) -> Recording:
    meta = folder.open(name)
    document = load(meta)
    layout, segments, trailing = describe(document, meta.name, encoding)
    dataset = _dataset(name, document, folder)
    stream, size = folder.open(dataset), folder.size(dataset)
    step = layout.encoding.size * layout.channels
    end = None if size is None else size - trailing
    return Recording(layout, _parts(stream, segments, step, end), document)


def _parts(
    stream: ByteStream, segments: list[Segment], step: int, end: int | None
) -> Iterator[bytes | Mark]:
    """The samples, `step` bytes each, up to byte `end`, without the segments' headers."""
    done = 0
    for first, header_bytes, mark in segments:
        stop = stream.position + (first - done) * step
        yield from stream.pieces((stop if end is None else min(stop, end)) - stream.position)
        if stream.position < stop:
            warn(f"{stream.name} ends before the segment at its sample {first}")
            return
        stream.skip(header_bytes)
        done = first
        yield mark if mark.time_ns is None else mark._replace(skipped=0)
    yield from stream.pieces(None if end is None else end - stream.position)
