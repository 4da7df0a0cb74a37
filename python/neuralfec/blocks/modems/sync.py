"""Send a word before each frame of symbols, and find the frames by it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from neuralfec.arrays import Samples
from neuralfec.blocks.link.base import checked_link
from neuralfec.blocks.modems.finder import FrameFinder
from neuralfec.blocks.modems.points import expect_points
from neuralfec.blocks.runtime.agreement import Signal
from neuralfec.blocks.runtime.cutting import Frames, Job, Output
from neuralfec.blocks.runtime.delivery import on_stream
from neuralfec.blocks.runtime.frames import FrameBlock
from neuralfec.blocks.runtime.pdu import Setting
from neuralfec.link import Constellation, FrameSynchroniser, Link
from neuralfec.link.sync import MAX_LENGTH
from neuralfec.link.words import as_word
from neuralfec.options import integer


class SyncInserter(FrameBlock):
    """Sends a word before each frame of symbols, for a `FrameSync` to find.

    Args:
        word: complex symbols, such as ``neuralfec.link.sync_word(64)``.
        length: the symbols in a frame of a fixed-length stream, without the word.
    """

    _has_kernels = False

    def __init__(
        self,
        word: Samples,
        *,
        length: int = 960,
        framing: str = "stream",
        length_tag: str = "packet_len",
    ) -> None:
        super().__init__("sync_inserter", ([np.complex64], [np.complex64]), framing, length_tag)
        self._word, self._length = as_word(word), integer("length", length, 1, MAX_LENGTH)
        self._prepare()

    def _pass_on(self, signal: Signal) -> Signal:
        length = self._length if self._framing == "stream" else None
        return signal.stating(self, "synced", length, f"length={length}")

    def _make_job(self, settings: Mapping[str, Setting], length: int | None) -> Job:
        def run(frames: np.ndarray) -> Output:
            words = np.broadcast_to(self._word, (len(frames), len(self._word)))
            return Output([np.concatenate([words, frames], axis=1)])

        return Job(length or self._length, run)

    def _deliver(self, frames: Frames, output: Output) -> None:
        """A tag stays with its symbol, but one that begins a frame goes to the word."""
        if self._framing == "pdu":
            return super()._deliver(frames, output)
        size, added = frames.job.length, len(self._word)
        first = replace(frames, tags=[tag for tag in frames.tags if tag.offset % size == 0])
        arrays, tags = on_stream(first, output, self._framing, self._length_key)
        later = (tag for tag in frames.tags if tag.offset % size)
        tags += (tag.at(tag.offset + (tag.offset // size + 1) * added) for tag in later)
        return self._emit(arrays, tags)


class FrameSync(FrameFinder):
    """Finds the word of a `SyncInserter`, and gives the frame after it, turned upright.

    It takes one sample a symbol, at any gain and phase, with I and Q swapped or not. A tagged
    frame or PDU has ``sync_start``, its place in the input, ``sync_phase``, ``sync_swapped`` and
    ``sync_missed``.

    Args:
        modulation, labelling: the frames' constellation, which refines the word's phase.
        link: a `Link`, in place of those two.
        length: the symbols in a frame, without the word.
        hold, false_alarm: as for `neuralfec.link.FrameSynchroniser`.
        framing: of the output.
    """

    def __init__(
        self,
        word: Samples,
        modulation: Any = "qpsk",
        labelling: str = "wifi",
        *,
        link: Link | None = None,
        length: int = 960,
        hold: int = 3,
        false_alarm: float = 1e-9,
        framing: str = "stream",
        length_tag: str = "packet_len",
    ) -> None:
        super().__init__("frame_sync", framing, length_tag)
        link = checked_link(link, FrameSync, modulation=modulation, labelling=labelling)
        self._constellation = link.constellation if link else Constellation(modulation, labelling)
        self._sync = FrameSynchroniser(
            word, self._constellation, length, hold=hold, false_alarm=false_alarm
        )

    def _warm_up(self) -> None:
        self._sync.push(np.zeros(self._sync.word_length))
        self._sync.reset()

    def _reset(self) -> None:
        super()._reset()
        self._sync.reset()

    def _pass_on(self, signal: Signal) -> Signal:
        expect_points(signal, self._constellation)
        signal.expect("synced", self._sync.length, f"length={self._sync.length}")
        return signal

    def _hint(self) -> str:
        return "check the word, that there is one sample a symbol, and that the carrier is locked"

    def _find(self, items: np.ndarray) -> int:
        sync = self._sync
        found = sync.push(items)
        notes = {f"sync_{name}": getattr(found, name) for name in found._fields[1:]}
        self._give(found.symbols, found.start, (sync.word_length, sync.length), notes)
        return sync.oldest
