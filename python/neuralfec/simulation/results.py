"""The outcome of a sweep, as JSON, CSV or a table."""

from __future__ import annotations

import csv
import dataclasses
import io
import itertools
import json
import math
import os
import re
import reprlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from neuralfec import __version__
from neuralfec.errors import ConfigError, InputError
from neuralfec.options import choice, number
from neuralfec.outputs import write_atomically
from neuralfec.simulation.counts import Point, is_possible

FORMAT = "neuralfec-result"
VERSION = 1
MAX_BYTES = 1 << 28
_RATES = ("ber", "ber_low", "ber_high", "fer", "fer_low", "fer_high")
# Where a cell can begin, whichever separator and quoting the spreadsheet expects.
_SIGN = "[-=+@＝＋－＠]"
_FORMULA = re.compile(
    rf'(?:^|[,;:|\t\r\n])[\s"]*(?={_SIGN})'
    rf'| [\s"]*(?={_SIGN}\S)(?![-+][\d.]+(?: |$))'  # After a space, a dash or a number may stand.
)
_COUNTS = tuple(field.name for field in dataclasses.fields(Point))


@dataclass(frozen=True)
class Curve:
    """One decoder's points, by rising Eb/N0."""

    label: str
    points: tuple[Point, ...]

    def ebn0_at(self, target: float, metric: str = "ber") -> float | None:
        """Return the Eb/N0 in dB at which the "ber" or "fer" falls to `target`.

        Interpolates log(rate) between the two points on either side. Returns None unless both
        exist and have errors: a curve is never extrapolated.
        """
        metric, target = choice("metric", metric, ("ber", "fer")), number("target", target, 0, 1)
        for before, after in itertools.pairwise(self.points):
            high, low = getattr(before, metric), getattr(after, metric)
            if high >= target >= low > 0 and high > low:
                share = math.log(high / target) / math.log(high / low)
                return before.ebn0_db + share * (after.ebn0_db - before.ebn0_db)
        return None


@dataclass(frozen=True)
class Result:
    """The curves of a sweep; ``result[label]`` is one of them."""

    title: str
    scenario: dict[str, Any]
    curves: tuple[Curve, ...]
    device: str = "cpu"
    complete: bool = True

    def __getitem__(self, label: str) -> Curve:
        curves = {curve.label: curve for curve in self.curves}
        return curves[label if label in curves else choice("label", label, curves)]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write CSV if the name ends in .csv, else JSON."""
        text = self._csv() if Path(path).suffix.lower() == ".csv" else self._json()
        write_atomically(path, text.encode(errors="backslashreplace"))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Result:
        """Read the JSON that `save` wrote."""
        try:
            with Path(path).expanduser().open("rb") as file:
                text = file.read(MAX_BYTES + 1)
            if len(text) > MAX_BYTES:
                raise ConfigError(f"it is larger than the limit of {MAX_BYTES >> 20} MiB")
            data = json.loads(text)
            if data["format"] != FORMAT:
                raise ConfigError(f"its format is {data['format']!r}")
            if data["version"] > VERSION:
                raise ConfigError(f"its version is {data['version']}; upgrade neuralfec")
            curves = tuple(
                Curve(str(curve["label"]), tuple(map(_read_point, curve["points"])))
                for curve in data["curves"]
            )
            kinds = {"title": str, "scenario": dict, "device": str, "complete": bool}
            for key in (key for key, kind in kinds.items() if not isinstance(data[key], kind)):
                raise ConfigError(f"its {key} is {reprlib.repr(data[key])}")
            return cls(curves=curves, **{key: data[key] for key in kinds})
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
            reason = f"it has no {error}" if isinstance(error, KeyError) else error
            raise InputError(f"{path} is not a result that can be read: {reason}") from error

    def table(self) -> str:
        """Return the counts, rates and 95 % intervals as aligned text."""
        rows = [
            ("decoder", "Eb/N0", "frames", "frame errors", "bit errors", "BER (95 %)", "FER (95 %)")
        ]
        for curve in self.curves:
            for point in curve.points:
                counts = map(str, (point.frames, point.frame_errors, point.bit_errors))
                ber = _with_interval(point.ber, *point.ber_interval)
                fer = _with_interval(point.fer, *point.fer_interval)
                rows.append((curve.label, f"{point.ebn0_db:g}", *counts, ber, fer))  # type: ignore[arg-type]
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        lines = [[row[0].ljust(first), *map(str.rjust, row[1:], widths)] for row in rows]
        return "\n".join([self.title, *map("  ".join, lines)])

    def _json(self) -> str:
        data = {
            "format": FORMAT,
            "version": VERSION,
            "neuralfec": __version__,
            "title": self.title,
            "device": self.device,
            "complete": self.complete,
            "scenario": self.scenario,
            "curves": [
                {"label": curve.label, "points": list(map(_fields, curve.points))}
                for curve in self.curves
            ],
        }
        return json.dumps(data, indent=1) + "\n"

    def _csv(self) -> str:
        text = io.StringIO()
        writer = csv.DictWriter(text, ("decoder", *_COUNTS, *_RATES), lineterminator="\n")
        writer.writeheader()
        for curve in self.curves:
            label = _spreadsheet_text(curve.label)
            writer.writerows({"decoder": label, **_fields(point)} for point in curve.points)
        return text.getvalue()


def _fields(point: Point) -> dict[str, Any]:
    rates = (point.ber, *point.ber_interval, point.fer, *point.fer_interval)
    return dataclasses.asdict(point) | dict(zip(_RATES, rates, strict=True))


def _read_point(fields: dict[str, Any]) -> Point:
    point = Point(float(fields["ebn0_db"]), *(int(fields[name]) for name in _COUNTS[1:]))
    if not is_possible(point):
        raise ConfigError(f"the counts at {point.ebn0_db:g} dB contradict one another")
    return point


def _with_interval(rate: float, low: float, high: float) -> str:
    return f"{rate:.2e} ({low:.1e}..{high:.1e})"


def _spreadsheet_text(text: str) -> str:
    """Keep a spreadsheet from running a label, or a piece of it, as a formula."""
    return _FORMULA.sub(lambda start: f"{start[0]}'", text)
