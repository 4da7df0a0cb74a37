"""One base class for the ways in which GNU Radio carries frames."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import groupby
from typing import Any

import numpy as np
import pmt

from neuralfec.blocks.runtime.changes import CHANGE_KEY, CodeChange, marked
from neuralfec.blocks.runtime.cutting import Cutter, Frames, Job, Output
from neuralfec.blocks.runtime.delivery import on_stream
from neuralfec.blocks.runtime.pace import Pace
from neuralfec.blocks.runtime.pdu import Pmt, Setting, make_pdu, read_pdu, read_settings
from neuralfec.blocks.runtime.recent import Recent
from neuralfec.blocks.runtime.rehearsal import rehearse
from neuralfec.blocks.runtime.stream import StreamBlock
from neuralfec.blocks.runtime.tags import Tag, tag_key
from neuralfec.blocks.runtime.wiring import Wiring
from neuralfec.errors import InputError, NeuralFecError
from neuralfec.options import choice

FRAMINGS = ("stream", "tagged", "pdu", "marked")
PDU_PORT = "pdus"

#: Items in a rehearsed frame of a block whose usual job takes them one by one.
_REHEARSED_ITEMS = 256

_Started = tuple[list[Frames], Output | Callable[[], Output]]


class FrameBlock(StreamBlock):
    """Turns each frame into another, on a fixed-length stream, a tagged stream or PDUs.

    A subclass implements ``_make_job`` and lists in ``_settings`` the metadata that it reads.
    The waiting frames that share a job go to it in one call. A tag keeps its relative place in
    its frame, and metadata passes through.

    With ``framing="marked"``, a frame of the fixed length starts at each ``start_tag``, and the
    output is a tagged stream.

    Unless the block is a sink, its job is rehearsed on made-up frames when it is built. After a
    `live` setter, jobs are made anew.
    """

    _settings: tuple[str, ...] = ()
    #: Whether frames must be processed in their order, as when they draw random numbers.
    _in_order = False
    #: The names of the message ports, in and out.
    _pdu_ports = (PDU_PORT, PDU_PORT)
    #: Whether the block marks the frame at which its code changes.
    _leads_changes = False
    _not_copied: tuple[str, ...] = ("_jobs", "_pace")

    def __init__(
        self,
        name: str,
        ports: tuple[Any, Any],
        framing: str = "stream",
        length_tag: str = "packet_len",
        batch_bytes: int = 0,
        start_tag: str = "frame_start",
    ) -> None:
        framing = choice("framing", framing, FRAMINGS)
        keys = tag_key("length_tag", length_tag), tag_key("start_tag", start_tag)
        inputs, outputs = ((), ()) if framing == "pdu" else ports
        super().__init__(name, inputs, outputs, batch_bytes)
        self._framing, self._ports = framing, ports
        self._length_key, self._start_key = keys
        self._setting_keys = [pmt.intern(key) for key in self._settings]
        self._jobs: Recent[Job] = Recent(lambda job: job.length)
        self._pace = Pace()
        self._postponed: Callable[[], None] | None = None
        self._lost = self._told_of_doubles = False
        self._unfinished: tuple[list[Frames], list[_Started]] | None = None
        if framing == "pdu":
            self._item_type = ports[0][0]
            self._message_input(self._pdu_ports[0], self._on_pdus)
            self._pace = self._inboxes[self._pdu_ports[0]].pace
            self._publish = self._message_output(self._pdu_ports[1])

    def _make_job(self, settings: Mapping[str, Setting], length: int | None) -> Job:
        """Hook: the job for frames with this metadata and, unless it is fixed, this length.

        A NeuralFecError drops the frame or, on a fixed-length stream, stops the flowgraph.
        """
        raise NotImplementedError

    def _follow_code(self, change: CodeChange) -> None:
        """Hook: an Encoder before this block has changed its code at the frame that comes next."""

    def _with_the_encoder(self, change: Callable[[], None]) -> None:
        """Make a change now or, behind a running Encoder, leave it to `_follow_code`."""
        with self._working:
            wiring = Wiring(self) if self._running else None
            before = map(wiring.ours.get, wiring.upstream(self.alias())) if wiring else ()
            if any(getattr(block, "_leads_changes", False) for block in before):
                self._postponed = change
            else:
                self._postponed = None
                change()

    def _prepare(self) -> None:
        """Build the usual job, so that a bad argument is refused when the block is built."""
        length = self._job_for(pmt.PMT_NIL, None).length
        self._batch_items = max(self._batch_items, 1 << length.bit_length())
        self._request_input_buffers()

    def _warm_up(self) -> None:
        inputs, outputs = self._ports
        if not (outputs.gr_io_signature().min_streams() if _optional(outputs) else len(outputs)):
            return
        job = self._make_job({}, None)
        rehearse(job.run, list(inputs), job.length, self._pace if job.length > 1 else None)
        if self._framing in ("tagged", "pdu"):
            with suppress(NeuralFecError):
                rehearse(self._make_job({}, _REHEARSED_ITEMS).run, list(inputs), _REHEARSED_ITEMS)

    def _settings_changed(self) -> None:
        if self._jobs:
            self._jobs = Recent(lambda job: job.length)
            self._job_for(pmt.PMT_NIL, None)
        self._needed = 1

    def _job_for(self, meta: Pmt, length: int | None) -> Job:
        settings = read_settings(meta, self._settings)

        def build() -> Job:
            job = self._make_job(settings, length)
            if length is not None and job.length != length:
                raise InputError(f"the frame has {length} items; it must have {job.length}")
            return job

        return self._jobs.get((length, *settings.items()), build)

    def _reset(self) -> None:
        super()._reset()
        self._lost, self._unfinished = False, None
        if self._postponed is not None:  # The frame that it waited for has gone with the buffers.
            change, self._postponed = self._postponed, None
            with self._keeping_old_settings():
                change()

    def stop(self) -> bool:
        """Called by the scheduler after the last item or message."""
        if self._framing == "pdu" and self.error is None:
            with self._guard():
                self._continue()
        return super().stop()

    def _interrupted(self, tags: list[Tag]) -> bool:
        return self._framing == "tagged" and any(
            tag.offset and tag.named(self._length_key) for tag in tags
        )

    def _take(self, items: list[np.ndarray], tags: list[Tag]) -> int:
        began = time.perf_counter()
        changes = [tag for tag in tags if tag.named(CHANGE_KEY)]
        while changes and not changes[0].offset:
            self._heed(changes.pop(0).value)
        cutter = Cutter(items, tags, self._job_for)
        self._cut(cutter, min([self._pace.items, *(tag.offset for tag in changes)]))
        self._needed = cutter.needed
        if cutter.frames:
            self._submit(cutter.frames)
            self._pace.note(cutter.used, time.perf_counter() - began)
        for tag in changes:
            if tag.offset < cutter.used:
                self._heed(tag.value)
        return cutter.used

    def _cut(self, cutter: Cutter, budget: int) -> None:
        if self._framing == "stream":
            cutter.cut_fixed(self._setting_keys, budget)
        elif self._framing == "marked":
            cutter.cut_marked(self._start_key, budget, self._drop)
        else:
            self._lost = cutter.cut_tagged(self._length_key, budget, self._drop, self._lost)
        if cutter.doubled and not self._told_of_doubles:
            self._told_of_doubles = True
            self._warn(f"a frame has its {self._length_key} tag twice; only one is passed on")

    def _heed(self, value: Pmt) -> None:
        if change := marked(value):
            with self._keeping_old_settings():
                self._follow_code(change)

    def _on_pdus(self, messages: list[Pmt]) -> None:
        frames: list[Frames] = []
        for message in messages:
            try:
                meta, payload = read_pdu(message, self._item_type)
                if pmt.dict_has_key(meta, CHANGE_KEY):
                    self._submit(frames)  # The frames before a change keep the old settings.
                    frames = []
                    self._heed(pmt.dict_ref(meta, CHANGE_KEY, pmt.PMT_NIL))
                frames.append(Frames(self._job_for(meta, len(payload)), [payload[None]], meta=meta))
            except NeuralFecError as error:
                self._drop(error)
        self._submit(frames)
        if not self._unhandled():
            self._continue()

    def _submit(self, frames: list[Frames]) -> None:
        """Start a batch, then deliver the one before it, which a GPU has worked on meanwhile."""
        started = [run for group in self._groups(frames) for run in self._start(group)]
        self._continue()
        self._unfinished = frames, started
        if not any(callable(result) for _, result in started):
            self._continue()

    def _groups(self, frames: list[Frames]) -> list[list[Frames]]:
        if len(frames) == 1:
            return [frames]
        ordered = frames if self._in_order else sorted(frames, key=lambda part: id(part.job))
        return [list(group) for _, group in groupby(ordered, key=lambda part: part.job)]

    def _start(self, group: list[Frames]) -> list[_Started]:
        """Run one job on its frames; if it refuses them, find and drop those at fault."""
        ports = zip(*(part.arrays for part in group), strict=True)
        arrays = group[0].arrays if len(group) == 1 else [np.concatenate(port) for port in ports]
        try:
            return [(group, group[0].job.run(*arrays))]
        except InputError as error:
            if self._framing == "stream":
                raise
            if len(group) > 1:
                return [run for part in group for run in self._start([part])]
            self._drop(error)
            return []

    def _busy(self) -> bool:
        return self._unfinished is not None

    def _continue(self) -> None:
        """Deliver the batch that was started last, in the order in which its frames came."""
        if self._unfinished is None:
            return
        (frames, started), self._unfinished = self._unfinished, None
        results: dict[int, Output] = {}
        for group, result in started:
            output, first = result() if callable(result) else result, 0
            for part in group:
                rows = slice(first, first + len(part))
                results[id(part)] = output.rows(rows) if len(group) > 1 else output
                first = rows.stop
        for part in frames:
            if id(part) in results:
                self._deliver(part, results[id(part)])

    def _deliver(self, frames: Frames, output: Output) -> None:
        if self._framing != "pdu":
            self._emit(*on_stream(frames, output, self._framing, self._length_key))
        elif output.kept is None or output.kept[0]:
            payload, notes = output.arrays[0][0], {k: v[0] for k, v in output.notes.items()}
            if pmt.dict_has_key(frames.meta, self._length_key):
                notes[str(self._length_key)] = len(payload)
            self._publish(make_pdu(payload, frames.meta, **notes))


def _optional(ports: Any) -> bool:
    """Whether ``ports`` is a signature with optional ports, and not a list of item types."""
    return hasattr(ports, "gr_io_signature")
