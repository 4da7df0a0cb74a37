"""Print measurements as tables, or as JSON."""

import dataclasses
import json
import platform
import re
from pathlib import Path

from neuralfec import __version__
from neuralfec.bench.harness import YARDSTICK, Report, Row
from neuralfec.simd.jit import register_bytes, target
from neuralfec.simd.threads import available_cores

FORMAT_VERSION = 1


def machine() -> str:
    """One line on the processor."""
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    name = found[1] if found else platform.machine()
    return f"{name} ({target()[1]}), {8 * register_bytes()}-bit vectors, {available_cores()} cores"


def as_table(report: Report, targets: bool = False) -> str:
    """The report as text: each speed over the yardstick's, and over those that it is judged by.

    With `targets`, also whether each row meets the project's own.
    """
    width = max(map(len, [row.name for row in report.rows] + [e.name for e in report.absent]))
    lines = [
        f"{report.suite}: {report.title}",
        f"  {'':{width}}  {'Mbit/s':>8}  {'x yardstick':>11}  {'frame errors':>12}"
        + ("  target" if targets else ""),
    ]
    for row in report.rows:
        errors = "" if row.frames is None else f"{row.frame_errors}/{row.frames}"
        speed, ratio = _figure(row.mbit_per_s), _figure(report.ratio(row.name, YARDSTICK))
        line = f"  {row.name:{width}}  {speed:>8}  {ratio:>11}  {errors:>12}"
        remarks = _verdicts(report, row) if targets else _other_ratios(report, row)
        lines.append(f"{line}  {remarks}".rstrip())
    lines += [f"  {entry.name:{width}}  not run: {entry.reason}" for entry in report.absent]
    return "\n".join(lines)


def as_json(reports: list[Report]) -> str:
    """The reports, with the machine that they were measured on."""
    suites = [dataclasses.asdict(report) for report in reports]
    head = {"format": "neuralfec-bench", "version": FORMAT_VERSION, "neuralfec": __version__}
    return json.dumps({**head, "machine": machine(), "suites": suites}, indent=1) + "\n"


def _figure(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:.0f}" if value >= 100 else f"{value:#.3g}".rstrip(".")


def _other_ratios(report: Report, row: Row) -> str:
    ratios = {peer: report.ratio(row.name, peer) for peer in row.targets if peer != YARDSTICK}
    return "; ".join(f"{_figure(ratio)}x {peer}" for peer, ratio in ratios.items() if ratio)


def _verdicts(report: Report, row: Row) -> str:
    verdicts = []
    for peer, wanted in row.targets.items():
        ratio = report.ratio(row.name, peer)
        if ratio is not None:
            name = "the yardstick" if peer == YARDSTICK else peer
            verdict = "met" if ratio >= wanted else "MISSED"
            verdicts.append(f"{wanted:g}x {name}: {verdict} ({_figure(ratio)}x)")
    return "; ".join(verdicts)
