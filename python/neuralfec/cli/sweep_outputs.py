"""Where the result of ``neuralfec simulate`` goes."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING

import click

from neuralfec.cli.interrupts import finishing
from neuralfec.cli.terminal import show
from neuralfec.errors import InputError, NeuralFecError
from neuralfec.options import choice
from neuralfec.outputs import PathLike, check_outputs

if TYPE_CHECKING:
    from neuralfec.simulation import Result


class SweepOutputs:
    """The table, the files and the plot. One that fails does not stop the others."""

    def __init__(self, files: tuple[str, ...], plot: str | None, metric: str) -> None:
        from neuralfec.simulation.plots import image_format

        self.metric = choice("metric", metric, ("ber", "fer"))
        self.targets = [("--out", name) for name in files]
        if plot is not None:
            image_format(plot)
            self.targets.append(("--plot", plot))

    def check(self, checkpoint: PathLike | None, inputs: Iterable[PathLike | None]) -> None:
        """Refuse, before the sweep, what could not be written after it or would harm a file."""
        is_file = checkpoint is not None and not os.path.isdir(os.path.expanduser(checkpoint))
        check_outputs([*self.targets, ("--checkpoint", checkpoint if is_file else None)], inputs)

    def write(self, result: Result) -> None:
        """Deliver the counts, or raise an error so that the checkpoint stays."""
        faults = []
        with finishing():
            shown = show(result.table())
            for flag, name in self.targets:
                try:
                    self._write(flag, name, result)
                except OSError as error:
                    faults.append(f"{name}: {error.strerror}")
        if not shown and all(flag != "--out" for flag, _ in self.targets):
            faults.append("standard output is closed")
        if faults:
            raise NeuralFecError(
                f"{'; '.join(faults)}. Mend that and run the same command, which goes on from "
                "its checkpoint"
            )

    def _write(self, flag: str, name: str, result: Result) -> None:
        from neuralfec.simulation import plot

        if not result.complete and not _frames(result):
            return
        if not result.complete and _is_better(name, result):
            click.echo(f"{name} stays as it was, since this sweep is not complete.", err=True)
        elif flag == "--out":
            result.save(name)
        else:
            plot(result, name, metric=self.metric)


def _frames(result: Result) -> int:
    return sum(point.frames for curve in result.curves for point in curve.points)


def _is_better(name: str, partial: Result) -> bool:
    """Whether the file holds anything but an earlier stage of the same unfinished sweep."""
    path = os.path.expanduser(name)
    if not os.path.isfile(path) or not os.path.getsize(path):
        return False
    with suppress(InputError, OSError):
        old = partial.load(path)
        return old.complete or old.scenario != partial.scenario or _frames(old) > _frames(partial)
    return True
