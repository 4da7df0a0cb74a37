"""The error-rate counter."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from neuralfec.blocks.runtime.base import live
from neuralfec.blocks.runtime.pdu import with_entries
from neuralfec.blocks.runtime.tags import Tag
from neuralfec.blocks.sinks.alignment import Compared
from neuralfec.blocks.sinks.comparing import Comparer
from neuralfec.options import flag, integer

_MAX_WINDOW = 1_000_000
_REFRESH_MS = 200
_COUNTS = ("bit_errors", "bits", "frame_errors", "frames")


def _figures(totals: np.ndarray) -> dict[str, Any]:
    bit_errors, bits, frame_errors, frames = counts = totals.tolist()
    return dict(zip(_COUNTS, counts, strict=True)) | {
        "ber": bit_errors / bits if bits else math.nan,
        "fer": frame_errors / frames if frames else math.nan,
    }


class ErrorCounter(Comparer):
    """Counts bit and frame errors between the sent bits (input 0) and the received (input 1).

    A frame that never arrives is a frame error, and the count goes on with the frames that do.
    The optional outputs give BER and FER over the window after each frame. The port "counts"
    sends `counts` after each batch, and any message on the port "reset" calls `reset`.

    Args:
        length: the bits in a frame; a tagged frame has the length of its tag.
        window: the latest frames that the outputs and `summary` cover, or 0 for all.
        report: print the summary when the flowgraph stops.
        item_type: "bits" or "packed".
        framing: "stream" or "tagged".

    Attributes:
        lost: The frames that were sent and did not arrive.
    """

    def __init__(
        self,
        length: int,
        *,
        label: str = "",
        window: int = 0,
        report: bool = False,
        item_type: str = "bits",
        framing: str = "stream",
        length_tag: str = "packet_len",
    ) -> None:
        rates = gr.py_io_signature(0, 2, [np.float32, np.float32])
        frames = {"item_type": item_type, "framing": framing, "length_tag": length_tag}
        super().__init__("error_counter", 1, rates, length=length, **frames)
        self._publish = self._message_output("counts")
        self._message_input("reset", lambda _: self.reset())
        self.set_display(label, window, report)
        self.reset()

    @live
    def set_display(self, label: str, window: int, report: bool) -> None:
        """Change what is shown. A longer window fills with the frames that follow."""
        self._label, self._report = str(label), flag("report", report)
        self._window = integer("window", window, 0, _MAX_WINDOW)

    def reset(self) -> None:
        """Start counting anew."""
        with self._working:
            self._totals = np.zeros((1, len(_COUNTS)), np.int64)  # After each of the last frames.
            self.lost = 0

    @property
    def counts(self) -> dict[str, Any]:
        """bit_errors, bits, frame_errors, frames, ber and fer of all frames; no data gives NaN.

        With a window, window_bit_errors to window_fer are the same for the frames in it.
        """
        totals = self._totals
        counts = _figures(totals[-1])
        if self._window:
            recent = _figures(totals[-1] - totals[-self._window - 1 :][0])
            counts |= {f"window_{name}": value for name, value in recent.items()}
        return counts

    def summary(self) -> str:
        """The counts as one line: those of the window if there is one."""
        counts = self.counts
        shown = {name: counts.get(f"window_{name}", value) for name, value in counts.items()}
        text = "BER unknown, FER unknown; no frames yet"
        if counts["frames"]:
            text = (
                "BER {ber:.2e}, FER {fer:.2e}; {bit_errors} bit errors in {bits} bits, "
                "{frame_errors} frame errors in {frames} frames"
            ).format(**shown)
        if shown["frames"] < counts["frames"]:
            text += f", the latest of {counts['frames']}"
        elif self.lost:
            text += f", {self.lost} of them lost"
        return f"{self._label}: {text}" if self._label else text

    def qwidget(self) -> Any:
        """A Qt label that keeps showing `summary`, with a button for `reset`."""
        from PyQt5 import QtCore, QtWidgets

        label, button = QtWidgets.QLabel(), QtWidgets.QPushButton("Reset")
        label.setWordWrap(True)
        label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        label.setText(self.summary())
        label.setIndent(button.sizeHint().width() + 8)
        label.setMinimumHeight(button.sizeHint().height())
        row = QtWidgets.QHBoxLayout(label)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(button)
        row.addStretch()
        button.clicked.connect(lambda: self.reset())
        timer = QtCore.QTimer(label)
        timer.timeout.connect(lambda: label.setText(self.summary()))
        timer.start(_REFRESH_MS)
        return label

    def stop(self) -> bool:
        """Called by the scheduler after the last item."""
        if self._report and not self._locking:
            with self._guard():
                print(self.summary() + "\n", end="", flush=True)
        return super().stop()

    def _count(self, receiver: int, compared: Compared) -> None:
        errors = compared.errors
        steps = np.stack(np.broadcast_arrays(errors, compared.bits, errors > 0, 1), axis=1)
        steps = np.concatenate([np.tile([0, 0, 1, 1], (compared.lost, 1)), steps])
        totals = np.concatenate([self._totals, self._totals[-1] + steps.cumsum(axis=0)])
        latest = np.arange(len(totals) - len(errors), len(totals))
        covered = totals[latest]
        if self._window:
            covered = covered - totals[np.maximum(latest - self._window, 0)]
        self._totals = totals[-self._window - 1 :]
        self.lost += compared.lost
        self._publish(with_entries(pmt.make_dict(), self.counts))
        self._emit((covered[:, 0::2] / covered[:, 1::2]).T, self._tags_of(len(errors)))

    def _tags_of(self, count: int) -> list[Tag]:
        """The tags of the sent frames just compared, each on its frame's item of the output."""
        sent, first = self._queues[0].tags, self._aligners[0].position - count
        tagged = self._framing == "tagged"
        lengths = dict.fromkeys([str(self._length_key)] * tagged, pmt.from_long(1))
        tags = []
        for at in range(count if sent or tagged else 0):
            for key, value in (sent.get(first + at, {}) | lengths).items():
                one = key == "packet_len"
                tags.append(Tag(at, pmt.intern(key), pmt.from_long(1) if one else value))
        return tags
