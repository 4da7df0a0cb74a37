"""Run a scenario."""

from __future__ import annotations

import os
import sys
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack

from tqdm import tqdm

from neuralfec.devices import resolve_device
from neuralfec.errors import ConfigError
from neuralfec.simulation.batches import Batch, Errors
from neuralfec.simulation.journal import Journal, fingerprint
from neuralfec.simulation.results import Curve, Result
from neuralfec.simulation.scenario import Scenario
from neuralfec.simulation.tally import Tally
from neuralfec.simulation.workers import Cluster, Threads

_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed}{postfix}"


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
) -> Result:
    """Count each decoder's errors at each Eb/N0, all on the same bits and noise.

    The counts follow from the scenario and the kind of device alone.

    Args:
        device: where bits are drawn, sent, decoded and counted.
        workers: threads; by default one for each core, or one for a GPU.
        scheduler: the address of a Dask scheduler, whose workers then do the work.
        checkpoint: a file, or a folder for it, that keeps every finished batch until the sweep
            is complete. The same call resumes from it.
        progress: show a bar on standard error.
    """
    if scheduler and workers is not None:
        raise ConfigError(f"workers={workers} has no effect with a scheduler, which has its own")
    # A cluster may have GPUs that this machine has not.
    remote = scheduler and str(device).lower() != "auto"
    device = str(device).lower() if remote else resolve_device(device)
    for receiver in scenario.receivers:  # A bad option is refused now, not in a worker.
        receiver.build(scenario.code, "cpu" if scheduler else device)
    sweep = _Sweep(scenario, device)
    with ExitStack() as stack:
        pool = (
            Cluster(scenario, device, scheduler)
            if scheduler
            else Threads(scenario, device, workers)
        )
        stack.callback(pool.close)
        if checkpoint is not None:
            journal = sweep.resume(Journal(checkpoint, fingerprint(scenario, device)))
            stack.callback(lambda: journal.close(discard=sweep.complete))
        bar = stack.enter_context(_progress_bar(sweep, progress))
        try:
            sweep.run(pool, bar)
        except KeyboardInterrupt:
            raise Interrupted(sweep.result()) from None
    return sweep.result()


def _progress_bar(sweep: _Sweep, shown: bool) -> tqdm:
    """Return a bar that redraws seldom when it goes to a log file."""
    resumed = bool(sweep.journal and sweep.journal.finished)
    seconds = 0.2 if shown and sys.stderr.isatty() else 10
    return tqdm(
        desc=f"on {sweep.device}{', resumed' * resumed}",
        total=len(sweep.tallies),
        bar_format=_BAR,
        disable=not shown,
        leave=False,
        mininterval=seconds,
        miniters=0,
    )


class _Sweep:
    def __init__(self, scenario: Scenario, device: str) -> None:
        self.scenario, self.device = scenario, device
        self.tallies = {ebn0_db: Tally(scenario, ebn0_db) for ebn0_db in scenario.ebn0}
        self.journal: Journal | None = None
        self.under_way: dict[Future[Errors], Batch] = {}

    @property
    def complete(self) -> bool:
        return not any(tally.running for tally in self.tallies.values())

    def resume(self, journal: Journal) -> Journal:
        self.journal = journal
        for batch, errors in journal.finished:
            if batch.ebn0_db in self.tallies:
                self.tallies[batch.ebn0_db].add(batch, errors)
        return journal

    def run(self, pool: Threads | Cluster, bar: tqdm) -> None:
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

    def _collect(self, batch: Batch, errors: Errors) -> None:
        if self.journal:
            self.journal.record(batch, errors)
        self.tallies[batch.ebn0_db].add(batch, errors)

    def _show(self, bar: tqdm) -> None:
        for tally in self.tallies.values():
            if tally.running:
                best = min(tally.points, key=lambda point: point.frame_errors)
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
        return Result(title, scenario.spec(), tuple(curves), self.device, self.complete)
