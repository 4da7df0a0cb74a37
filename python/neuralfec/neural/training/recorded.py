"""Training frames drawn from recordings of a real receiver."""

from __future__ import annotations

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


class RecordedData:
    """The frames of a stage's `recordings`, one path or a list. Each is as likely as any other.

    Attributes:
        codes: The codes that they hold.
    """

    def __init__(self, recordings: Any) -> None:
        paths = as_list("recordings", recordings if isinstance(recordings, list) else [recordings])
        kinds: dict[tuple[Code, bytes], list[RecordedFrame]] = {}
        for frame in (frame for path in paths for frame in read_recording(str(path))):
            order = frame.interleaver.permutation.tobytes() if frame.interleaver else b""
            kinds.setdefault((frame.code, order), []).append(frame)
        if not kinds:
            raise InputError(f"recordings={recordings!r} holds no frames; none passed its CRC")
        self.codes = list(dict.fromkeys(code for code, _ in kinds))
        self._kinds = list(kinds.values())
        self._chances = np.array([*map(len, self._kinds)]) / sum(map(len, self._kinds))

    def draw(self, frames: int, rng: np.random.Generator) -> list[Frames]:
        """Return `frames` frames in all, grouped by code, with NaN turned into erasures."""
        return [group for group, _ in self.sample(frames, rng)]

    def sample(
        self, frames: int, rng: np.random.Generator
    ) -> list[tuple[Frames, Interleaver | None]]:
        """Return the same as `draw`, each group with its interleaver."""
        chosen = rng.choice(len(self._kinds), _KINDS_IN_BATCH, p=self._chances)
        groups = []
        for index, count in zip(
            *np.unique(np.resize(chosen, frames), return_counts=True), strict=True
        ):
            kind = self._kinds[index]
            picked = [kind[i] for i in rng.integers(len(kind), size=count)]
            llr = np.stack([frame.llr for frame in picked])
            bits = np.stack([frame.bits for frame in picked])
            group = Frames(kind[0].code, bits, np.where(np.isnan(llr), np.float32(0), llr))
            groups.append((group, kind[0].interleaver))
        return groups
