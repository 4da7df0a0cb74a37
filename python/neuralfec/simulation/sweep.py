"""Run a scenario."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack

from tqdm import tqdm

from neuralfec.errors import ConfigError
from neuralfec.simulation.batches import Batch, Trial
from neuralfec.simulation.fingerprint import fingerprint
from neuralfec.simulation.journal import Journal
from neuralfec.simulation.results import Curve, Result
from neuralfec.simulation.scenario import Scenario
from neuralfec.simulation.tally import Tally
from neuralfec.simulation.workers import Cluster, Counted, Threads, sweep_device

_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
_STARTING = "starting; kernels compile at their first use"


class Interrupted(KeyboardInterrupt):
    """The user stopped a sweep. `result` holds what was counted until then."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


def simulate(
    scenario: Scenario,
    *,
    device: str = "auto",
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
    deliver: Callable[[Result], object] | None = None,
) -> Result:
    """Count each decoder's errors at each Eb/N0, all on the same bits and noise.

    The counts follow from the scenario and the kind of device alone.

    Args:
        device: where bits are drawn, sent, decoded and counted. Each worker of a cluster
            resolves "auto" for itself.
        workers: threads; by default one for each core, or one for a GPU.
        scheduler: the address of a Dask scheduler, whose workers then do the work.
        checkpoint: a file, or a folder for it, that keeps every finished batch until the sweep
            is complete. The same call resumes from it.
        progress: show a bar on standard error.
        deliver: called with the complete result, to store it. If it raises an error, the
            checkpoint stays.
    """
    if scheduler and workers is not None:
        raise ConfigError(f"workers={workers} has no effect with a scheduler, which has its own")
    # A cluster may have GPUs that this machine has not.
    asked = str(device).strip().lower()
    device = asked if scheduler and asked != "auto" else sweep_device(scenario, device)
    sweep = _Sweep(scenario, device)
    with ExitStack() as files:
        try:
            with _progress_bar(sweep, progress, scheduler or device) as bar:
                Trial(scenario, "cpu" if scheduler else device)  # refuses a bad option at once
                pool = (
                    Cluster(scenario, asked, scheduler)
                    if scheduler
                    else Threads(scenario, device, workers)
                )
                with pool:
                    if checkpoint is not None:
                        journal = Journal(checkpoint, fingerprint(scenario, device))
                        files.callback(journal.close)
                        sweep.resume(journal)
                    sweep.run(pool, bar)
        except KeyboardInterrupt:
            raise Interrupted(sweep.result()) from None
        if deliver:
            deliver(sweep.result())
        if sweep.journal:
            sweep.journal.forget(scenario.ebn0)
    return sweep.result()


def _progress_bar(sweep: _Sweep, shown: bool, place: str) -> tqdm:
    """Return a bar that redraws seldom when it goes to a log file."""
    shown = shown and sys.stderr is not None
    return tqdm(
        desc=f"on {place}",
        total=len(sweep.tallies),
        bar_format=_BAR,
        postfix=_STARTING,
        disable=not shown,
        leave=False,
        mininterval=0.2 if shown and sys.stderr.isatty() else 10,
        miniters=0,
    )


class _Sweep:
    def __init__(self, scenario: Scenario, device: str) -> None:
        self.scenario, self.device = scenario, device
        self.tallies = {ebn0_db: Tally(scenario, ebn0_db) for ebn0_db in scenario.ebn0}
        self.journal: Journal | None = None
        self.under_way: dict[Future[Counted], Batch] = {}
        self.devices_used: set[str] = set()

    @property
    def complete(self) -> bool:
        return not any(tally.running for tally in self.tallies.values())

    def resume(self, journal: Journal) -> None:
        self.journal = journal
        for batch, errors in journal.finished:
            if batch.ebn0_db in self.tallies:
                self.tallies[batch.ebn0_db].restore(batch, errors)

    def run(self, pool: Threads | Cluster, bar: tqdm) -> None:
        if not bar.disable and any(tally.progress for tally in self.tallies.values()):
            bar.set_description_str(f"{bar.desc}, resumed")
        while not self.complete:
            self._fill(pool)
            for future in wait(self.under_way, 1, FIRST_COMPLETED).done:
                self._collect(self.under_way.pop(future), pool.result(future))
            if not bar.disable:
                self._show(bar)

    def _fill(self, pool: Threads | Cluster) -> None:
        """Give out batches of the points that run least ahead, which are likeliest to count."""
        for _ in range(pool.capacity() - len(self.under_way)):
            leads = [(tally.lead, ebn0_db) for ebn0_db, tally in self.tallies.items()]
            open_points = [entry for entry in leads if entry[0] is not None]
            if not open_points:
                return
            batch = self.tallies[min(open_points)[1]].issue()
            self.under_way[pool.submit(batch)] = batch

    def _collect(self, batch: Batch, counted: Counted) -> None:
        if self.journal:
            self.journal.record(batch, counted.errors)
        self.tallies[batch.ebn0_db].add(batch, counted.errors)
        self.devices_used.add(counted.device)

    def _show(self, bar: tqdm) -> None:
        for tally in self.tallies.values():
            best = min(tally.points, key=lambda point: point.frame_errors)
            if tally.running and best.frames:
                status = f"{best.ebn0_db:g} dB: {best.frame_errors} of {best.frames} frames wrong"
                bar.set_postfix_str(status, refresh=False)
                break
        bar.update(sum(tally.progress for tally in self.tallies.values()) - bar.n)

    def result(self) -> Result:
        scenario = self.scenario
        curves = []
        for index, receiver in enumerate(scenario.receivers):
            points = [tally.points[index] for tally in self.tallies.values()]
            curves.append(Curve(receiver.label, tuple(point for point in points if point.frames)))
        title = scenario.title or scenario.describe()
        device = "+".join(sorted(self.devices_used)) or self.device
        return Result(title, scenario.spec(), tuple(curves), device, self.complete)
