"""The checkpoint of a sweep: a header, then one JSON line for each finished batch."""

from __future__ import annotations

import json
import os
import sys
import warnings
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from neuralfec import __version__
from neuralfec.errors import InputError, NeuralFecWarning
from neuralfec.outputs import check_outputs, write_atomically
from neuralfec.simulation.batches import Batch, Errors, ErrorSums

FORMAT = "neuralfec-sweep"
VERSION = 1


class Journal:
    """Remembers finished batches. Each is appended at once, so even a kill loses none.

    Sweeps that differ only in their Eb/N0 values share a journal, even while both run.

    Attributes:
        failed: Whether a write has failed, so that later batches are not kept.
    """

    def __init__(self, path: str | os.PathLike[str], sweep: str) -> None:
        """Open the journal of the sweep with this fingerprint; a folder holds one for each."""
        path = os.path.expanduser(path)
        self.path = Path(path) / f"{sweep}.jsonl" if os.path.isdir(path) else Path(path)
        check_outputs({"checkpoint": self.path})
        self._header = {"format": FORMAT, "version": VERSION, "sweep": sweep}
        self.failed = False
        self._file = _open_shared(self.path)
        lines = self._lines()
        self.finished = [entry for entry in map(_read_entry, lines[1:]) if entry]
        if not lines:
            self._append(json.dumps(self._header | {"neuralfec": __version__}).encode())
        elif (release := self._release_of(lines[0])) != __version__ and self.finished:
            message = (
                f"{self.path} was begun by neuralfec {release}, whose counts are kept; "
                f"delete it to count with {__version__} alone"
            )
            warnings.warn(message, NeuralFecWarning, stacklevel=2)

    def _lines(self) -> list[bytes]:
        return self.path.read_bytes().splitlines() if self.path.is_file() else []

    def _release_of(self, line: bytes) -> object:
        """Check a header, and return the release that wrote it. The first one did not say."""
        found = None
        with suppress(ValueError, RecursionError):
            found = json.JSONDecoder().raw_decode(line.decode())[0]
        release = found.pop("neuralfec", "0.1.0") if isinstance(found, dict) else None
        if found != self._header:
            self._file.close()
            ours = isinstance(found, dict) and found.get("format") == FORMAT
            what = "the checkpoint of another sweep or version" if ours else "not a checkpoint"
            raise InputError(f"{self.path} is {what}; name another file, or delete it")
        return release

    def record(self, batch: Batch, errors: Errors) -> None:
        """Append a batch. The line break comes first, which seals off a line cut short."""
        entry = [batch.ebn0_db, batch.first, batch.frames, errors]
        self._append(b"\n" + json.dumps(entry).encode())

    def _append(self, data: bytes) -> None:
        """A full disk ends the journal, but not the sweep, whose counts can still be shown."""
        if self.failed:
            return
        try:
            self._file.write(data)
        except OSError as error:
            self.failed = True
            message = f"{self.path}: {error.strerror}; the checkpoint keeps no more of this sweep"
            warnings.warn(message, NeuralFecWarning, stacklevel=2)

    def forget(self, points: Collection[float]) -> None:
        """Drop the counts at these Eb/N0 values, which have been delivered.

        Counts at other values belong to a sweep that is not finished. They stay, and so do those
        that it may share with this one.
        """
        if not self._take():
            return
        header, *lines = self._lines() or [b""]
        found = [(line, entry[0].ebn0_db) for line in lines if (entry := _read_entry(line))]
        others = {point for _, point in found} - set(points)
        kept = others | {batch.ebn0_db for batch, _ in self.finished}
        with suppress(OSError):  # Counts that stay do no harm.
            if others:
                remaining = [line for line, point in found if point in kept]
                write_atomically(self.path, b"\n".join([header, *remaining]))
            else:
                self.path.unlink()

    def close(self, discard: bool = False) -> None:
        """Close the file, and delete it if `discard` or if it holds no counts."""
        with suppress(OSError):
            if self._take() and (discard or len(self._lines()) < 2):
                self.path.unlink()
        self._file.close()

    def _take(self) -> bool:
        """Whether the file may be replaced or deleted, since no other sweep is using it."""
        if not self.path.is_file():
            return False
        if sys.platform == "win32":
            self._file.close()  # Windows refuses both while anyone has it open, so needs no lock.
            return True
        return _lock(self._file, alone=True) and _is_at(self._file, self.path)


def _open_shared(path: Path) -> BinaryIO:
    """Open for appending, under a lock that tells other sweeps that the file is in use."""
    while True:
        file = path.open("ab", buffering=0)
        _lock(file, alone=False)
        if _is_at(file, path):
            return file
        file.close()  # Another sweep has just removed or replaced it.


def _is_at(file: BinaryIO, path: Path) -> bool:
    return path.exists() and os.path.samestat(os.fstat(file.fileno()), path.stat())


def _lock(file: BinaryIO, alone: bool) -> bool:
    """Return False if another holds the file. Where there are no locks, none is seen to."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB if alone else fcntl.LOCK_SH)
        except OSError as error:
            return not isinstance(error, BlockingIOError)
    return True


def _read_entry(line: bytes) -> tuple[Batch, Errors] | None:
    """Return the batch on a line; a damaged one is simply run again."""
    with suppress(ValueError, TypeError, AttributeError, OverflowError, RecursionError):
        ebn0_db, first, frames, counts = json.loads(line)
        errors = {int(index): ErrorSums(*map(int, sums)) for index, sums in counts.items()}
        return Batch(float(ebn0_db), int(first), int(frames), tuple(errors)), errors
    return None
