"""The window of an `LteReceiver`."""

from collections.abc import Callable

from PyQt5 import QtCore, QtGui, QtWidgets

_REFRESH_MS = 300
_COLUMNS = 108  # characters in a line of the table


class CellWidget(QtWidgets.QWidget):
    """The table of cells, above the messages that were not repeats."""

    def __init__(self, table: Callable[[], str], news: Callable[[], str]) -> None:
        super().__init__()
        self._table, self._news, column = table, news, QtWidgets.QVBoxLayout(self)
        self.cells, self.messages = _pane(column, "Cells", 0), _pane(column, "New messages", 1)
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(_REFRESH_MS)
        self.refresh()

    def refresh(self) -> None:
        """Show what has changed, unless the user is selecting it."""
        _show(self.cells, self._table())
        if _show(self.messages, self._news()):
            bar = self.messages.verticalScrollBar()
            bar.setValue(bar.maximum())


def _pane(column: QtWidgets.QVBoxLayout, title: str, stretch: int) -> QtWidgets.QPlainTextEdit:
    pane, font = QtWidgets.QPlainTextEdit(), QtGui.QFont("Monospace")
    font.setStyleHint(QtGui.QFont.StyleHint.TypeWriter)
    pane.setFont(font)
    pane.setReadOnly(True)
    pane.setLineWrapMode(QtWidgets.QPlainTextEdit.LineWrapMode.NoWrap)
    letters = pane.fontMetrics()
    pane.setMinimumSize(letters.horizontalAdvance("0" * _COLUMNS), 8 * letters.lineSpacing())
    column.addWidget(QtWidgets.QLabel(title))
    column.addWidget(pane, stretch)
    return pane


def _show(pane: QtWidgets.QPlainTextEdit, text: str) -> bool:
    if text == pane.toPlainText() or pane.textCursor().hasSelection():
        return False
    places = [(bar, bar.value()) for bar in (pane.horizontalScrollBar(), pane.verticalScrollBar())]
    pane.setPlainText(text)
    for bar, place in places:
        bar.setValue(place)
    return True
