"""Record soft bits with their labels, to tune a neural decoder on."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import pmt

from neuralfec.blocks.coding.variants import CODE_SETTINGS, code_of_length, framed_code
from neuralfec.blocks.link.base import checked_link
from neuralfec.blocks.runtime import formats
from neuralfec.blocks.runtime.base import live
from neuralfec.blocks.runtime.pdu import to_setting
from neuralfec.blocks.sinks.base import Joiner
from neuralfec.codes import Code
from neuralfec.codes.crc import CRCS
from neuralfec.errors import ConfigError, NeuralFecError
from neuralfec.link import Link
from neuralfec.options import choice, flag, integer

#: Soft bits of which more than this share contradict a frame's bits belong to another frame.
_MOST_WRONG = 0.35
_SOFT, _BITS = 0, 1


class RecordingSink(Joiner):
    """Writes a recording from a decoder's input (soft bits, input 0) and its output (input 1).

    Frames that the decoder dropped are passed over. The file is replaced at the first frame.

    Args:
        crc: how a frame's bits are known to be right. "tag": by the decoder's tag ``crc_ok``.
            "16", "24a" and the like: they end in that CRC. "none": they are the bits that were
            sent, or wrong ones are dropped before this block.
        interleaver: what lay between the encoder and the mapper, as for the hybrid decoder.
        link: a `Link`, in place of `interleaver`.
        max_frames: the frames after which nothing more is written, or 0 for no limit.
        item_type: of input 1, "bits" or "packed".
        framing: "stream" or "tagged".
        recording: whether to begin at once; see `set_recording`.
    """

    _has_kernels = True
    _not_copied = ("_writer", "code")

    def __init__(
        self,
        code: Code,
        path: str | os.PathLike[str] = "receiver.rec",
        *,
        crc: str = "tag",
        interleaver: Any = None,
        link: Link | None = None,
        max_frames: int = 0,
        recording: bool = True,
        item_type: str = "bits",
        framing: str = "stream",
        length_tag: str = "packet_len",
    ) -> None:
        from neuralfec.neural.order import channel_order
        from neuralfec.neural.recording import RecordingWriter

        self.code = framed_code(code, "a code with frames")
        self._form = choice("item_type", item_type, formats.BIT_TYPES)
        lengths = [code.n, formats.items_for(code.k, self._form)]
        ports = [np.float32, np.uint8], ()
        super().__init__("recording_sink", ports, lengths, framing, length_tag)
        self._link = checked_link(link, RecordingSink, interleaver=interleaver)
        self._crc = choice("crc", crc, ("tag", "none", *CRCS))
        self._interleaver = interleaver
        channel_order(interleaver, code.n)
        self._path, self._writer = os.fspath(path), RecordingWriter(os.fspath(path))
        self.set_recording(recording, max_frames)

    @property
    def frames(self) -> int:
        """The frames written so far."""
        return self._writer.frames

    @live
    def set_recording(self, recording: bool, max_frames: int = 0) -> None:
        """Pause or go on, and change the limit."""
        self._recording = flag("recording", recording)
        self._most = integer("max_frames", max_frames, 0)

    @live
    def set_link(self, link: Link | None) -> None:
        """Take the interleaver from another link."""
        self._link = checked_link(link)

    def stop(self) -> bool:
        """Called by the scheduler after the last item."""
        with self._guard():
            if self.frames:
                self._writer.close()
            self._log("info", f"{self.frames} frames are recorded in {self._path}")
        return super().stop()

    def _warm_up(self) -> None:
        bits = np.zeros(self.code.k, np.uint8)
        self.code.encode(bits)
        if self._crc in CRCS:
            CRCS[self._crc].check(bits)

    def _awaited(self) -> int:
        bits = self._queues[_BITS]
        return _BITS if bits.first == bits.end else _SOFT

    def _join(self) -> None:
        soft, bits = self._queues
        while soft.first < soft.end and bits.first < bits.end:
            paired = self._record()
            soft.release(soft.first + 1)
            bits.release(bits.first + paired)

    def _record(self) -> bool:
        """Write the oldest pair if it is good. False: the soft bits have no partner."""
        soft, bits = (queue.frame(queue.first) for queue in self._queues)
        tags, verdicts = (queue.tags.get(queue.first, {}) for queue in self._queues)
        try:
            settings = {key: to_setting(key, tags[key]) for key in CODE_SETTINGS if key in tags}
            code = code_of_length(self.code, settings, len(soft))
        except NeuralFecError as error:
            self._drop(error)
            return False
        if len(bits) != formats.items_for(code.k, self._form):
            return False
        bits = formats.from_port(bits, self._form, code.k)
        if not self._passed(bits, verdicts):
            return True
        wrong = np.count_nonzero((soft != 0) & ((soft > 0) != code.encode(bits)))
        if wrong > _MOST_WRONG * np.count_nonzero(soft):
            return False
        if self._recording and not 0 < self._most <= self.frames:
            self._write_frame(soft, bits, code)
        return True

    def _passed(self, bits: np.ndarray, tags: dict[str, Any]) -> bool:
        if self._crc != "tag":
            return self._crc == "none" or bool(CRCS[self._crc].check(bits))
        if "crc_ok" not in tags:
            raise ConfigError(
                "the bits come without the tag crc_ok, so nothing says that they are right; set "
                "crc to the CRC that they end in, or to 'none' if they are the sent bits"
            )
        return bool(pmt.to_bool(tags["crc_ok"]))

    def _write_frame(self, soft: np.ndarray, bits: np.ndarray, code: Code) -> None:
        order = self._link.interleaver_for(code.n) if self._link else self._interleaver
        self._writer.add(soft, bits, code, order)
