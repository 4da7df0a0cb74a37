"""Read MacKay's alist format, which lists the ones of a matrix by column and again by row."""

import os
import reprlib
from pathlib import Path

from neuralfec.codes.ldpc.checks import MAX_BITS, Checks
from neuralfec.errors import ConfigError, InputError

_MAX_BYTES = 1 << 27
_MAX_DIGITS = 9


class _Lines:
    """The lines of a file that hold something, as numbers. Errors name the latest."""

    def __init__(self, path: Path) -> None:
        self._path, self.number = path, 0
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
        if len(data) > _MAX_BYTES:
            raise InputError(f"{path} has more than {_MAX_BYTES >> 20} MiB; it is no alist file")
        self._lines = data.decode("utf-8-sig", "replace").replace("\r\n", "\n").split("\n")

    def error(self, reason: str) -> InputError:
        return InputError(f"{self._path}, line {self.number}: {reason}")

    def _words(self) -> list[str]:
        return self._lines[self.number].partition("#")[0].split()

    def more(self) -> bool:
        """Pass over empty lines, and tell whether another follows."""
        while self.number < len(self._lines) and not self._words():
            self.number += 1
        return self.number < len(self._lines)

    def numbers(self, what: str, count: int | None, most: int) -> list[int]:
        """The next line: `count` numbers, if that is given, from 0 to `most`."""
        if not self.more():
            raise self.error(f"the file ends before {what}")
        words = self._words()
        self.number += 1
        for word in words:
            whole = word.isascii() and word.isdigit() and len(word) <= _MAX_DIGITS
            if not whole or int(word) > most:
                raise self.error(f"{reprlib.repr(word)} in {what} is not a number from 0 to {most}")
        if count not in (None, len(words)):
            raise self.error(f"expected {count} numbers as {what}, and found {len(words)}")
        return [int(word) for word in words]

    def ones(self, what: str, weight: int, most: int) -> set[int]:
        """The next list of places, counted from 0. Zeros pad it; an empty one may be left out."""
        if not weight and not (self.more() and set(self._words()) == {"0"}):
            return set()
        places = [place - 1 for place in self.numbers(what, None, most) if place]
        if len(set(places)) < len(places):
            raise self.error(f"{what} lists a place twice")
        if len(places) != weight:
            raise self.error(f"{what} lists {len(places)} ones, but its weight is {weight}")
        return set(places)


def read_alist(path: str | os.PathLike[str]) -> Checks:
    """The matrix in a file. `InputError` names the line at which a damaged one goes wrong."""
    if not isinstance(path, str | os.PathLike) or not os.path.isfile(os.path.expanduser(path)):
        raise ConfigError(f"alist={path!r:.200} is not a file")
    lines = _Lines(Path(path).expanduser())
    columns, rows = lines.numbers("the counts of columns and rows", 2, MAX_BITS)
    if not columns or not rows:
        raise lines.error(f"a matrix of {columns} columns and {rows} rows is empty")
    heaviest = lines.numbers("the largest weights of a column and of a row", 2, MAX_BITS)
    column_weights = lines.numbers("the weights of the columns", columns, heaviest[0])
    row_weights = lines.numbers("the weights of the rows", rows, heaviest[1])
    by_row: list[dict[int, int]] = [{} for _ in range(rows)]
    listed_on = []
    for column, weight in enumerate(column_weights):
        for row in lines.ones(f"column {column + 1}", weight, rows):
            by_row[row][column] = 0
        listed_on.append(lines.number)
    for row, weight in enumerate(row_weights):
        if disputed := lines.ones(f"row {row + 1}", weight, columns) ^ by_row[row].keys():
            column = min(disputed)
            raise lines.error(
                f"row {row + 1} and column {column + 1} (line {listed_on[column]}) disagree on "
                "whether they meet in a 1"
            )
    if lines.more():
        lines.number += 1
        raise lines.error(f"there is more after the last of the {rows} rows")
    return Checks.of((row.items() for row in by_row), columns)


def alist_text(checks: Checks) -> str:
    """The matrix as an alist file, without padding."""
    by_row = [[column + 1 for column, _ in row] for row in checks.expanded().rows]
    by_column: list[list[int]] = [[] for _ in range(checks.length)]
    for number, row in enumerate(by_row, 1):
        for column in row:
            by_column[column - 1].append(number)
    weights = [list(map(len, lists)) for lists in (by_column, by_row)]
    lines = [list(map(len, weights)), list(map(max, weights)), *weights, *by_column, *by_row]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)
