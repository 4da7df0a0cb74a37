"""Error-rate curves, measured as a flowgraph runs."""

from __future__ import annotations

import os
from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from neuralfec.blocks.link.noisy import EBN0_TAG, NoisyBlock
from neuralfec.blocks.runtime.base import live
from neuralfec.blocks.runtime.pdu import to_setting
from neuralfec.blocks.runtime.stream import WORK_DONE
from neuralfec.blocks.runtime.wiring import Wiring
from neuralfec.blocks.sinks.alignment import Compared
from neuralfec.blocks.sinks.comparing import Comparer
from neuralfec.errors import ConfigError
from neuralfec.options import flag, integer
from neuralfec.outputs import check_outputs

if TYPE_CHECKING:
    from neuralfec.simulation import Point, Result

_MAX_CURVES = 16


class CurveSink(Comparer):
    """Measures BER and FER against Eb/N0: sent bits on input 0, a decoder's on each other input.

    It finds the last channel block before each decoder, which then tags each change of Eb/N0 as
    ``ebn0_db``. A frame counts at the value that it was sent with, and the frame in which a change
    falls does not count.

    Args:
        length: the bits in a frame.
        labels: one for each decoder, as a list or separated by commas.
        ebn0: values in dB to step the channels through, as a list or "start:stop:step". The
            block ends after the last. With none it follows the channels, as under a slider.
        frame_errors, max_frames: a step ends when every decoder has that many of either.
        path: a result file (JSON, or CSV by its name), written after each step and at the end.
        report: print the table when the flowgraph stops.
        item_type, framing: as for the `ErrorCounter`.
    """

    #: Holding the source back keeps few frames on their way, so that a step takes effect soon.
    _most_held = 1 << 17

    def __init__(
        self,
        length: int,
        labels: str | Sequence[str] = "decoder",
        *,
        ebn0: Any = (),
        frame_errors: int = 100,
        max_frames: int = 100_000,
        title: str = "",
        path: str | os.PathLike[str] | None = None,
        report: bool = False,
        item_type: str = "bits",
        framing: str = "stream",
        length_tag: str = "packet_len",
    ) -> None:
        from neuralfec.simulation.values import parse_ebn0

        self._labels = curve_labels(labels)
        frames = {"item_type": item_type, "framing": framing, "length_tag": length_tag}
        super().__init__("curve_sink", len(self._labels), (), length=length, **frames)
        stepping = np.size(ebn0) and str(ebn0).strip()
        self._steps = list(parse_ebn0(ebn0)) if stepping else []
        self._title, self._path, self._report = str(title), path or None, flag("report", report)
        check_outputs({"path": self._path})
        self._channels: list[NoisyBlock] = []
        self.set_limits(frame_errors, max_frames)
        self.reset()

    @live
    def set_limits(self, frame_errors: int, max_frames: int) -> None:
        """Change when a step ends."""
        self._enough_errors = integer("frame_errors", frame_errors, 1)
        self._enough_frames = integer("max_frames", max_frames, 1)

    def reset(self) -> None:
        """Forget all points, and go back to the first step."""
        with self._working:
            self._points: list[dict[float, Point]] = [{} for _ in self._labels]
            self._step = 0
            self._steer()

    @property
    def finished(self) -> bool:
        """Whether the last step has ended."""
        return 0 < len(self._steps) == self._step

    @property
    def result(self) -> Result:
        """The curves so far."""
        from neuralfec.simulation import Curve, Result

        curves = tuple(
            Curve(label, tuple(point for _, point in sorted(points.copy().items())))
            for label, points in zip(self._labels, self._points, strict=True)
        )
        limits = {"frame_errors": self._enough_errors, "max_frames": self._enough_frames}
        scenario = {"title": self._title, "ebn0": self._steps, **limits}
        return Result(self._title, scenario, curves, complete=self._step == len(self._steps))

    def qwidget(self) -> Any:
        """A Qt widget that keeps drawing the curves, with buttons to save and to reset them."""
        from neuralfec.blocks.sinks.curve_widget import CurveWidget

        return CurveWidget(self)

    def stop(self) -> bool:
        """Called by the scheduler after the last item."""
        with self._guard():
            if self._report and not self._locking:
                print(self.result.table(), flush=True)
            self._save()
        return super().stop()

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        """Called by the scheduler to move items."""
        return WORK_DONE if self.finished else super().general_work(input_items, output_items)

    def _reset(self) -> None:
        super()._reset()
        wiring, ports = Wiring(self), map(str, range(1, len(self._labels) + 1))
        before = wiring.upstream(self.alias(), *ports)
        found = {node for node in before if isinstance(wiring.ours.get(node), NoisyBlock)}
        self._channels = [wiring.ours[n] for n in found.difference(*map(wiring.upstream, found))]
        self._levels: list[float | None] = [None] * len(self._labels)
        self._unplaced = 0
        if self._steps and not self._channels:
            raise ConfigError("there is no NeuralFEC channel before this block to step Eb/N0 in")
        self._steer()

    def _steer(self) -> None:
        for channel in self._channels:
            channel.announce_ebn0(self._steps[self._step] if self._steps[self._step :] else None)

    def _count(self, receiver: int, compared: Compared) -> None:
        tags, errors = self._queues[receiver + 1].tags, compared.errors
        changes = {
            index: float(to_setting(EBN0_TAG, found[EBN0_TAG]))
            for frame, found in tags.items()
            if EBN0_TAG in found and 0 <= (index := frame - compared.first) < len(errors)
        }
        lost = compared.lost
        for start, stop in pairwise(sorted({0, *changes, len(errors)})):
            level = changes.get(start, self._levels[receiver])
            if level != self._levels[receiver]:
                start, lost = start + (compared.first + start > 0), 0
            self._levels[receiver] = level
            self._add(receiver, errors[start:stop], compared.bits, lost)
            lost = 0
        while self._steps[self._step :] and all(map(self._has_enough, self._points)):
            self._step += 1
            self._steer()
            self._save()

    def _add(self, receiver: int, errors: np.ndarray, bits: int, lost: int) -> None:
        from neuralfec.simulation import Point

        level, points = self._levels[receiver], self._points[receiver]
        if level is None:
            self._unplaced += len(errors)
            if self._unplaced > 16 * len(self._labels):
                raise ConfigError(
                    f"frames arrive without the tag {EBN0_TAG}; put a NeuralFEC channel before "
                    "the decoders, and let its tags pass"
                )
            return
        if self._steps and level not in self._steps[: self._step + 1]:
            return  # Sent before a reset, or at a value that something else has set.
        point = points.get(level, Point(level)).add(lost, 0, lost, 0, 0)
        if self._steps:
            errors = errors[: max(0, self._enough_frames - point.frames)]
        failed, wrong, squares = (int(x.sum()) for x in (errors > 0, errors, errors**2))
        if len(errors) or lost:
            points[level] = point.add(len(errors), bits, failed, wrong, squares)

    def _has_enough(self, points: dict[float, Point]) -> bool:
        point = points.get(self._steps[self._step])
        return point is not None and (
            point.frame_errors >= self._enough_errors or point.frames >= self._enough_frames
        )

    def _save(self) -> None:
        if self._path and any(self._points):
            self.result.save(self._path)


def curve_labels(labels: str | Sequence[str]) -> list[str]:
    """The labels as a list; there is an input for each."""
    names = [
        str(name).strip() for name in (labels.split(",") if isinstance(labels, str) else labels)
    ]
    if not all(names) or not 1 <= len(set(names)) == len(names) <= _MAX_CURVES:
        raise ConfigError(
            f"labels={labels!r} must be 1 to {_MAX_CURVES} different names, separated by commas"
        )
    return names
