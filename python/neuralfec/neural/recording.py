"""Recordings: soft bits from a real receiver, labelled by the frames that passed their CRC.

A file is a line of text, "neuralfec recording 1", and then one record for each frame. A record
is a line of JSON, {"code": spec, "interleaved": bool}, followed by the n soft bits as
little-endian float32, the k data bits packed with the first in the top bit of a byte, and, if
interleaved, the permutation as n little-endian uint32. The JSON also has "unmatched": true for a
code without its rate matching. Records only ever follow one another, so a receiver that is
killed leaves a file that is good up to its last whole frame.
"""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from neuralfec import registry
from neuralfec.arrays import Bits, Flags, SoftBits, as_bits, as_soft, to_numpy
from neuralfec.codes import Code
from neuralfec.codes.interleaver import Interleaver
from neuralfec.errors import ConfigError, InputError, NeuralFecWarning
from neuralfec.neural.order import channel_order
from neuralfec.outputs import StreamOutput

RECORDING_VERSION = 1
_TITLE = b"neuralfec recording "
_MAX_LINE = 1 << 16


@dataclass(frozen=True)
class RecordedFrame:
    """One frame: `llr` (n,) float32 in code order, its `bits` (k,), and how it was interleaved."""

    code: Code
    llr: np.ndarray
    bits: np.ndarray
    interleaver: Interleaver | None


class RecordingWriter:
    """Writes a new recording at `path`. Use it in a `with` statement, or call `close`.

    A file that is there stays as it is until there is a frame to write.

    Attributes:
        frames: The number of frames written so far.
    """

    def __init__(self, path: str | Path) -> None:
        self.frames = 0
        self._file = StreamOutput(path, _TITLE + b"%d\n" % RECORDING_VERSION)

    def add(
        self,
        llr: SoftBits,
        bits: Bits,
        code: Code,
        interleaver: Any = None,
        passed: Flags | None = None,
    ) -> None:
        """Append the frames that passed their CRC.

        Args:
            llr: (frames, n) or (n,) soft bits, as they were handed to the decoder.
            bits: (frames, k) or (k,), what it made of them.
            code: Their code, which must not be a continuous one.
            interleaver: What lay between the encoder and the mapper, as for the hybrid decoder.
            passed: The CRC's verdict on each frame. By default all are taken to have passed.
        """
        if not isinstance(code, Code) or code.continuous:
            raise ConfigError(f"code={code!r} cannot be recorded; it must be a code with frames")
        soft = to_numpy(as_soft("llr", llr, code.n)[0])
        data = to_numpy(as_bits("bits", bits, code.k)[0])
        keep = np.ones(len(soft), bool) if passed is None else to_numpy(passed).astype(bool).ravel()
        if not len(soft) == len(data) == len(keep):
            raise InputError(
                f"llr has {len(soft)} frames, bits {len(data)} and passed {len(keep)}; "
                "they must agree"
            )
        order = channel_order(interleaver, code.n)
        head = _head(code, order is not None)
        tail = b"" if order is None else order.permutation.astype("<u4").tobytes()
        for values, labels in zip(soft[keep], np.packbits(data[keep], axis=1), strict=True):
            self._file.write(head + values.astype("<f4").tobytes() + labels.tobytes() + tail)
            self.frames += 1

    def close(self) -> None:
        """Finish the file."""
        self._file.close()

    def __enter__(self) -> RecordingWriter:
        return self

    def __exit__(self, *failure: object) -> None:
        self._file.__exit__(*failure)


@lru_cache(maxsize=256)
def _head(code: Code, interleaved: bool) -> bytes:
    """Return a record's line of JSON. A code that the registry cannot rebuild is refused."""
    unmatched = {"unmatched": True} if registry.code(**code.spec()) != code else {}
    return (
        json.dumps({"code": code.spec(), "interleaved": interleaved, **unmatched}).encode() + b"\n"
    )


def read_recording(path: str | Path) -> list[RecordedFrame]:
    """Read every frame. A last frame that is cut short is left out, with a warning."""
    frames: list[RecordedFrame] = []
    with open(os.path.expanduser(path), "rb") as file:
        try:
            _check_title(file.readline(len(_TITLE) + 20))
            frames.extend(_records(file))
        except EOFError:
            message = f"{path} ends inside a frame; the {len(frames)} before it are used"
            warnings.warn(message, NeuralFecWarning, stacklevel=2)
        except (ConfigError, InputError) as error:
            raise InputError(f"{path} is not a usable recording: {error}") from None
    return frames


def _check_title(line: bytes) -> None:
    if not line.startswith(_TITLE):
        raise InputError(f"it does not begin with {_TITLE.decode().strip()!r}")
    version = line[len(_TITLE) :].strip().decode(errors="replace")
    if version != str(RECORDING_VERSION):
        raise InputError(f"it has version {version!r}; this release reads {RECORDING_VERSION}")


def _records(file: BinaryIO) -> Iterator[RecordedFrame]:
    while line := file.readline(_MAX_LINE):
        if len(line) < _MAX_LINE and not line.endswith(b"\n"):
            raise EOFError
        code, interleaved = _parse_head(line)
        llr = np.frombuffer(_read(file, 4 * code.n), "<f4").astype(np.float32)
        packed = np.frombuffer(_read(file, (code.k + 7) // 8), np.uint8)
        interleaver = _parse_order(_read(file, 4 * code.n)) if interleaved else None
        yield RecordedFrame(code, llr, np.unpackbits(packed, count=code.k), interleaver)


def _read(file: BinaryIO, size: int) -> bytes:
    data = file.read(size)
    if len(data) < size:
        raise EOFError
    return data


@lru_cache(maxsize=256)
def _parse_head(line: bytes) -> tuple[Code, bool]:
    try:
        head = json.loads(line)
        spec, interleaved = dict(head["code"]), bool(head["interleaved"])
        code = registry.code(**spec)
        return code.unmatched() if head.get("unmatched") else code, interleaved
    except ConfigError:
        raise
    except (ValueError, TypeError, KeyError, RecursionError):
        raise InputError(f"a record begins with {line[:40]!r}, not with its code") from None


@lru_cache(maxsize=16)
def _parse_order(data: bytes) -> Interleaver:
    return Interleaver(np.frombuffer(data, "<u4"))
