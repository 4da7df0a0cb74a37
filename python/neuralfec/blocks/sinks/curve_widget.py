"""The window of a `CurveSink`."""

from __future__ import annotations

from typing import Protocol

from PyQt5 import QtCore, QtWidgets

from neuralfec.errors import NeuralFecError, require
from neuralfec.simulation import Curve, Result, plot

#: Drawing holds the interpreter's lock, which the blocks need too.
_REFRESH_MS = 2000


class _Sink(Protocol):
    """What the window needs of a `CurveSink`."""

    @property
    def result(self) -> Result: ...

    @property
    def finished(self) -> bool: ...

    def reset(self) -> None: ...


def _crossings(curve: Curve) -> str:
    levels = (curve.ebn0_at(target) for target in (1e-3, 1e-4))
    return " / ".join("-" if level is None else f"{level:.1f}" for level in levels)


class CurveWidget(QtWidgets.QWidget):
    """BER beside FER, with 95 % intervals, above a line on the progress and two buttons."""

    def __init__(self, sink: _Sink) -> None:
        super().__init__()
        figure = require("matplotlib.figure", "a plot").Figure((9, 4), layout="constrained")
        self._sink, self._shown = sink, sink.result
        self._canvas = require("matplotlib.backends.backend_qt5agg", "a plot").FigureCanvas(figure)
        self._canvas.setMinimumSize(720, 360)
        self._axes = figure.subplots(1, 2, sharex=True)
        self._status, row = QtWidgets.QLabel(), QtWidgets.QHBoxLayout()
        self._status.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        row.addWidget(self._status, 1)
        save, self._reset = QtWidgets.QPushButton("Save…"), QtWidgets.QPushButton("Reset")
        for button, action in ((save, self._save), (self._reset, sink.reset)):
            button.clicked.connect(lambda _, action=action: action())
            row.addWidget(button)
        column = QtWidgets.QVBoxLayout(self)
        column.addWidget(self._canvas, 1)
        column.addLayout(row)
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(_REFRESH_MS)
        self._draw(self._shown)

    def refresh(self) -> None:
        """Draw the curves if they have changed."""
        if (result := self._sink.result) != self._shown:
            self._shown = result
            self._draw(result)

    def _draw(self, result: Result) -> None:
        for axes, metric in zip(self._axes, ("ber", "fer"), strict=True):
            axes.clear()
            plot(result.curves, metric=metric, axes=axes)
        frames = max(sum(point.frames for point in curve.points) for curve in result.curves)
        progress = f"{frames:,} frames" + ", finished" * self._sink.finished
        head = f"{result.title}: {progress}" if result.title else progress
        reached = ";   ".join(f"{curve.label} {_crossings(curve)}" for curve in result.curves)
        self._status.setText(f"{head}\nEb/N0 in dB at BER 1e-3 / 1e-4:   {reached}")
        self._reset.setEnabled(not self._sink.finished)  # The stream has ended by then.
        self._canvas.draw_idle()

    def _save(self) -> None:
        kinds = "Result (*.json);;Table (*.csv)"
        path, _ = QtWidgets.QFileDialog.getSaveFileName(self, "Save", "result.json", kinds)
        try:
            if path:
                self._sink.result.save(path)
        except (OSError, NeuralFecError) as error:
            QtWidgets.QMessageBox.warning(self, "Not saved", str(error))
