"""Training frames drawn from recordings of a real receiver."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from neuralfec.codes import Code
from neuralfec.codes.interleaver import Interleaver
from neuralfec.errors import InputError
from neuralfec.neural.recording import RecordedFrame, read_recording
from neuralfec.neural.training.data import Frames
from neuralfec.neural.training.recipe import as_list

#: The most different codes in one batch. Each costs a pass through the network of its own.
_KINDS_IN_BATCH = 4
MIN_FRAMES = 40
_HELD_OUT_SHARE = 4
_MOST_HELD_OUT = 500


def recording_paths(recordings: Any) -> list[str]:
    """The files that a stage's `recordings` names."""
    listed = recordings if isinstance(recordings, list) else [recordings]
    return [str(path) for path in as_list("recordings", listed)]


class Recordings:
    """All the recordings of a run, with a quarter of their frames held out.

    Frames are told apart by their soft bits, so that none is on both sides, even if a file or a
    frame is there twice.

    Attributes:
        frames: The number of different frames.
        held_out: Those that no stage may learn from.
    """

    def __init__(self, paths: Iterable[str]) -> None:
        self._files = {path: read_recording(path) for path in paths}
        different = {_digest(frame): frame for file in self._files.values() for frame in file}
        self.frames = len(different)
        if self.frames < MIN_FRAMES:
            found = f"only {self.frames} different frames" if different else "no frames"
            raise InputError(
                f"{', '.join(self._files)} holds {found}; it takes {MIN_FRAMES} to tell whether "
                "tuning helps, and some hundreds to gain much. Record for longer"
            )
        count = min(self.frames // _HELD_OUT_SHARE, _MOST_HELD_OUT)
        self._held = {key: different[key] for key in sorted(different)[:count]}
        self.held_out = list(self._held.values())

    def for_training(self, recordings: Any) -> RecordedData:
        """The frames of a stage's `recordings` that are not held out."""
        frames = (frame for path in recording_paths(recordings) for frame in self._files[path])
        return RecordedData(recordings, (f for f in frames if _digest(f) not in self._held))


def as_frames(picked: list[RecordedFrame]) -> Frames:
    """Recorded frames of one code, with NaN turned into erasures."""
    llr = np.stack([frame.llr for frame in picked])
    bits = np.stack([frame.bits for frame in picked])
    return Frames(picked[0].code, bits, np.where(np.isnan(llr), np.float32(0), llr))


def _as_any_message(frames: Frames, rng: np.random.Generator) -> Frames:
    """Add a random word of the linear code, which leaves each soft bit as wrong as it was."""
    code, bits = frames.code, rng.integers(0, 2, frames.bits.shape, np.uint8)
    changed = code.encode(bits) != code.encode(frames.bits)
    return Frames(code, bits, np.where(changed, -frames.llr, frames.llr))


def _digest(frame: RecordedFrame) -> bytes:
    return hashlib.sha256(frame.llr.tobytes()).digest()


class RecordedData:
    """Batches of `frames`, which come from a stage's `recordings`. Each is as likely as any other.

    Attributes:
        codes: The codes that they hold.
    """

    def __init__(self, recordings: Any, frames: Iterable[RecordedFrame]) -> None:
        kinds: dict[tuple[Code, bytes], list[RecordedFrame]] = {}
        for frame in frames:
            order = frame.interleaver.permutation.tobytes() if frame.interleaver else b""
            kinds.setdefault((frame.code, order), []).append(frame)
        if not kinds:
            raise InputError(f"recordings={recordings!r} holds no frames; none passed its CRC")
        self.codes = list(dict.fromkeys(code for code, _ in kinds))
        self._kinds = list(kinds.values())
        self._chances = np.array([*map(len, self._kinds)]) / sum(map(len, self._kinds))

    def draw(self, frames: int, rng: np.random.Generator) -> list[Frames]:
        """Return `frames` frames in all, grouped by code, each turned into a random message.

        Beacons and broadcasts repeat, and a network that gives bits could learn them by heart.
        """
        return [_as_any_message(group, rng) for group, _ in self.sample(frames, rng)]

    def sample(
        self, frames: int, rng: np.random.Generator
    ) -> list[tuple[Frames, Interleaver | None]]:
        """Return such groups as they were recorded, but for NaN, each with its interleaver."""
        chosen = rng.choice(len(self._kinds), _KINDS_IN_BATCH, p=self._chances)
        groups = []
        for index, count in zip(
            *np.unique(np.resize(chosen, frames), return_counts=True), strict=True
        ):
            kind = self._kinds[index]
            picked = [kind[i] for i in rng.integers(len(kind), size=count)]
            groups.append((as_frames(picked), kind[0].interleaver))
        return groups
