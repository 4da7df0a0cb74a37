"""The checkpoint of a sweep: a header, then one JSON line for each finished batch."""

from __future__ import annotations

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path

from neuralfec import __version__
from neuralfec.errors import InputError
from neuralfec.simulation.batches import Batch, Errors
from neuralfec.simulation.scenario import Scenario

FORMAT = "neuralfec-sweep"
VERSION = 1


def fingerprint(scenario: Scenario, device: str) -> str:
    """Return a digest of all that decides a batch's counts, model files included."""
    spec = scenario.spec()
    del spec["title"], spec["ebn0"]
    named = [value for entry in spec["decoders"] for value in entry.values()]
    files = [os.stat(value) for value in named if isinstance(value, str) and os.path.isfile(value)]
    stamps = [(file.st_size, file.st_mtime_ns) for file in files]
    text = json.dumps([spec, device, stamps, __version__], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


class Journal:
    """Remembers finished batches. Each is appended at once, so even a kill loses none."""

    def __init__(self, path: str | os.PathLike[str], sweep: str) -> None:
        """Open the journal of the sweep with this fingerprint; a folder holds one for each."""
        self.path = Path(path) / f"{sweep}.jsonl" if os.path.isdir(path) else Path(path)
        header = {"format": FORMAT, "version": VERSION, "sweep": sweep}
        lines = self.path.read_bytes().splitlines() if self.path.is_file() else []
        if lines:
            self._check(lines[0], header)
        self.finished = [entry for entry in map(_read_entry, lines[1:]) if entry]
        self._file = self.path.open("ab", buffering=0)
        if not lines:
            self._file.write(json.dumps(header).encode())

    def _check(self, line: bytes, header: dict[str, object]) -> None:
        found = None
        with suppress(ValueError, RecursionError):
            found = json.loads(line)
        if found != header:
            ours = isinstance(found, dict) and found.get("format") == FORMAT
            what = "the checkpoint of another sweep or version" if ours else "not a checkpoint"
            raise InputError(f"{self.path} is {what}; name another file, or delete it")

    def record(self, batch: Batch, errors: Errors) -> None:
        """Append a batch. The line break comes first, which seals off a line cut short."""
        entry = [batch.ebn0_db, batch.first, batch.frames, errors]
        self._file.write(b"\n" + json.dumps(entry).encode())

    def close(self, discard: bool) -> None:
        """Close the file, and delete it if `discard`."""
        self._file.close()
        if discard and self.path.is_file():
            self.path.unlink(missing_ok=True)


def _read_entry(line: bytes) -> tuple[Batch, Errors] | None:
    """Return the batch on a line; a damaged one is simply run again."""
    with suppress(ValueError, TypeError, AttributeError, OverflowError, RecursionError):
        ebn0_db, first, frames, counts = json.loads(line)
        errors = {int(index): (int(a), int(b), int(c)) for index, (a, b, c) in counts.items()}
        return Batch(float(ebn0_db), int(first), int(frames), tuple(errors)), errors
    return None
