"""One base class for the three ways in which GNU Radio carries frames."""

from __future__ import annotations

import time
from collections import OrderedDict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import groupby
from typing import Any

import numpy as np
import pmt

from neuralfec.blocks.runtime.cutting import Cutter, Frames, Job, Output
from neuralfec.blocks.runtime.pace import Pace
from neuralfec.blocks.runtime.pdu import Pmt, Setting, make_pdu, read_pdu, read_settings
from neuralfec.blocks.runtime.rehearsal import sample_batches
from neuralfec.blocks.runtime.stream import StreamBlock
from neuralfec.blocks.runtime.tags import Tag, make_tags
from neuralfec.errors import ConfigError, InputError, NeuralFecError
from neuralfec.options import choice

FRAMINGS = ("stream", "tagged", "pdu")
PDU_PORT = "pdus"

_CACHED_JOBS = 64
#: Items in a rehearsed frame of a block whose usual job takes them one by one.
_REHEARSED_ITEMS = 256

_Started = tuple[list[Frames], Output | Callable[[], Output]]


class FrameBlock(StreamBlock):
    """Turns each frame into another, on a fixed-length stream, a tagged stream or PDUs.

    A subclass implements ``_make_job`` and lists in ``_settings`` the metadata that it reads.
    The waiting frames that share a job go to it in one call. A tag keeps its relative place in
    its frame, and metadata passes through.

    Unless the block is a sink, its job is rehearsed on made-up frames when it is built. After a
    `live` setter, jobs are made anew.
    """

    _settings: tuple[str, ...] = ()
    #: Whether frames must be processed in their order, as when they draw random numbers.
    _in_order = False
    _not_copied: tuple[str, ...] = ("_jobs",)

    def __init__(
        self,
        name: str,
        ports: tuple[Any, Any],
        framing: str = "stream",
        length_tag: str = "packet_len",
        batch_bytes: int = 0,
    ) -> None:
        framing = choice("framing", framing, FRAMINGS)
        if not isinstance(length_tag, str) or not length_tag:
            raise ConfigError(f"length_tag={length_tag!r} is not a name such as 'packet_len'")
        inputs, outputs = ((), ()) if framing == "pdu" else ports
        super().__init__(name, inputs, outputs, batch_bytes)
        self._framing = framing
        self._length_key = pmt.intern(length_tag)
        self._setting_keys = [pmt.intern(key) for key in self._settings]
        self._jobs: OrderedDict[object, Job] = OrderedDict()
        self._ports = ports
        self._pace = Pace()
        self._lost = False
        self._unfinished: tuple[list[Frames], list[_Started]] | None = None
        if framing == "pdu":
            self._item_type = ports[0][0]
            self._message_input(PDU_PORT, self._on_pdus)
            self._publish = self._message_output(PDU_PORT)

    def _make_job(self, settings: Mapping[str, Setting], length: int | None) -> Job:
        """Hook: the job for frames with this metadata and, unless it is fixed, this length.

        A NeuralFecError drops the frame or, on a fixed-length stream, stops the flowgraph.
        """
        raise NotImplementedError

    def _prepare(self) -> None:
        """Build the usual job, so that a bad argument is refused when the block is built."""
        length = self._job_for(pmt.PMT_NIL, None).length
        self._batch_items = max(self._batch_items, 1 << length.bit_length())
        self._request_input_buffers()

    def _warm_up(self) -> None:
        inputs, outputs = self._ports
        if not (outputs.gr_io_signature().min_streams() if _optional(outputs) else len(outputs)):
            return
        jobs = [self._make_job({}, None)]
        if self._framing != "stream":
            with suppress(NeuralFecError):
                jobs.append(self._make_job({}, _REHEARSED_ITEMS))
        for job in jobs:
            for batch in sample_batches(list(inputs), job.length):
                with suppress(InputError):
                    result = job.run(*batch)
                    if callable(result):
                        result()

    def _settings_changed(self) -> None:
        if self._jobs:
            self._jobs = OrderedDict()
            self._job_for(pmt.PMT_NIL, None)
        self._needed = 1

    def _job_for(self, meta: Pmt, length: int | None) -> Job:
        settings = read_settings(meta, self._settings)
        key = (length, *settings.items())
        if key not in self._jobs:
            job = self._make_job(settings, length)
            if length is not None and job.length != length:
                raise InputError(f"the frame has {length} items; it must have {job.length}")
            self._jobs[key] = job
            if len(self._jobs) > _CACHED_JOBS:
                self._jobs.popitem(last=False)
        self._jobs.move_to_end(key)
        return self._jobs[key]

    def _reset(self) -> None:
        super()._reset()
        self._lost, self._unfinished = False, None

    def _take(self, items: list[np.ndarray], tags: list[Tag]) -> int:
        began = time.perf_counter()
        cutter = Cutter(items, tags, self._job_for)
        budget = self._pace.items
        if self._framing == "tagged":
            self._lost = cutter.cut_tagged(self._length_key, budget, self._drop, self._lost)
        else:
            cutter.cut_fixed(self._setting_keys, budget)
        self._needed = cutter.needed
        if cutter.frames:
            self._submit(cutter.frames)
            self._pace.note(cutter.used, time.perf_counter() - began)
        return cutter.used

    def _on_pdus(self, messages: list[Pmt]) -> None:
        frames = []
        for message in messages:
            try:
                meta, payload = read_pdu(message, self._item_type)
                frames.append(Frames(self._job_for(meta, len(payload)), [payload[None]], meta=meta))
            except NeuralFecError as error:
                self._drop(error)
        self._submit(frames)
        if not self.nmsgs(pmt.intern(PDU_PORT)):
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
            if len(group) == 1:
                results[id(group[0])] = output
                continue
            for part in group:
                rows = slice(first, first + len(part))
                notes = {key: values[rows] for key, values in output.notes.items()}
                results[id(part)] = Output([array[rows] for array in output.arrays], notes)
                first = rows.stop
        for part in frames:
            if id(part) in results:
                self._deliver(part, results[id(part)])

    def _deliver(self, frames: Frames, output: Output) -> None:
        if self._framing == "pdu":
            notes = {key: values[0] for key, values in output.notes.items()}
            self._publish(make_pdu(output.arrays[0][0], frames.meta, **notes))
            return
        length = output.arrays[0].shape[1]
        tags = self._moved(frames, length, [pmt.intern(key) for key in output.notes])
        for index in range(len(frames) if output.notes else 0):
            tags += make_tags(index * length, {k: v[index] for k, v in output.notes.items()})
        self._emit([array.reshape(-1, *array.shape[2:]) for array in output.arrays], tags)

    def _moved(self, frames: Frames, length: int, replaced: Sequence[Pmt]) -> list[Tag]:
        """The frames' tags on frames of ``length`` items, with length tags brought up to date."""
        before, moved = frames.job.length, []
        for tag in frames.tags:
            if tag.offset % before == 0 and any(map(tag.named, replaced)):
                continue
            if tag.named(self._length_key) and self._framing == "tagged":
                tag = tag._replace(value=pmt.from_long(length))
            elif tag.named(self._length_key) and pmt.is_integer(tag.value):
                tag = tag._replace(value=pmt.from_long(pmt.to_long(tag.value) * length // before))
            moved.append(tag.at(tag.offset * length // before))
        return moved


def _optional(ports: Any) -> bool:
    """Whether ``ports`` is a signature with optional ports, and not a list of item types."""
    return hasattr(ports, "gr_io_signature")
