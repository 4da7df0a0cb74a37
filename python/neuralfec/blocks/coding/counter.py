"""The error-rate counter."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from neuralfec.blocks.runtime import formats
from neuralfec.blocks.runtime.cutting import MAX_FRAME, Job, Output
from neuralfec.blocks.runtime.frames import FrameBlock
from neuralfec.blocks.runtime.pdu import Setting, with_entries
from neuralfec.options import choice, flag, integer

_MAX_WINDOW = 1_000_000
_REFRESH_MS = 200
_COUNTS = ("bit_errors", "bits", "frame_errors", "frames")


class ErrorCounter(FrameBlock):
    """Counts bit and frame errors between the sent bits (input 0) and the received (input 1).

    The optional outputs give BER and FER after each frame. The port "counts" sends a dictionary
    like `counts` after each batch, and `qwidget` shows the same in a Qt window.

    Args:
        length: the bits in a frame; a tagged frame has the length of its tag on input 0.
        window: the latest frames that the two rates cover, or 0 for all.
        report: print the counts when the flowgraph stops.
        item_type: "bits" or "packed".
        framing: "stream" or "tagged".
    """

    _in_order = True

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
        ports = [np.uint8, np.uint8], gr.py_io_signature(0, 2, [np.float32, np.float32])
        framing = choice("framing", framing, ("stream", "tagged"))
        # The sent bits wait here while their frames pass through the whole link.
        super().__init__("error_counter", ports, framing, length_tag, batch_bytes=1 << 20)
        self._label, self._report = str(label), flag("report", report)
        self._window = integer("window", window, 0, _MAX_WINDOW)
        self._form = choice("item_type", item_type, formats.BIT_TYPES)
        self._bits = integer("length", length, 1, MAX_FRAME)
        self._publish = self._message_output("counts")
        self._lock = threading.Lock()
        self.reset()
        self._prepare()

    def reset(self) -> None:
        """Start counting anew."""
        with self._lock:
            self._totals = np.zeros((1, len(_COUNTS)), np.int64)  # After each of the last frames.
            self._rates = (0.0, 0.0)

    @property
    def counts(self) -> dict[str, Any]:
        """bit_errors, bits, frame_errors and frames in all; ber and fer over the window."""
        with self._lock:
            totals, (ber, fer) = self._totals[-1].tolist(), self._rates
        return {**dict(zip(_COUNTS, totals, strict=True)), "ber": ber, "fer": fer}

    def summary(self) -> str:
        """The counts as one line."""
        text = (
            "BER {ber:.2e}, FER {fer:.2e}; {bit_errors} bit errors in {bits} bits, "
            "{frame_errors} frame errors in {frames} frames"
        ).format(**self.counts)
        return f"{self._label}: {text}" if self._label else text

    def qwidget(self) -> Any:
        """A Qt label that keeps showing `summary`."""
        from PyQt5 import QtCore, QtWidgets

        label = QtWidgets.QLabel()
        label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        label.setText(self.summary())
        timer = QtCore.QTimer(label)
        timer.timeout.connect(lambda: label.setText(self.summary()))
        timer.start(_REFRESH_MS)
        return label

    def stop(self) -> bool:
        """Called by the scheduler after the last item."""
        if self._report:
            with self._guard():
                print(self.summary() + "\n", end="", flush=True)
        return super().stop()

    def _make_job(self, settings: Mapping[str, Setting], length: int | None) -> Job:
        bits = self._bits if length is None else formats.bits_in(length, self._form)
        return Job(formats.items_for(bits, self._form), lambda a, b: self._count(a ^ b, bits))

    def _count(self, difference: np.ndarray, bits: int) -> Output:
        errors = np.count_nonzero(formats.from_port(difference, self._form, bits), axis=1)
        steps = np.stack(np.broadcast_arrays(errors, bits, errors > 0, 1), axis=1)
        with self._lock:
            totals = np.concatenate([self._totals, self._totals[-1] + steps.cumsum(axis=0)])
            latest = np.arange(len(self._totals), len(totals))
            covered = totals[latest]
            if self._window:
                covered = covered - totals[np.maximum(latest - self._window, 0)]
            rates = covered[:, 0::2] / covered[:, 1::2]
            self._totals, self._rates = totals[-self._window - 1 :], tuple(rates[-1].tolist())
        self._publish(with_entries(pmt.make_dict(), self.counts))
        return Output([rates[:, :1], rates[:, 1:]])
