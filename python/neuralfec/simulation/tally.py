"""Add up batches in their own order, whatever order they finish in."""

from __future__ import annotations

from neuralfec.simulation.batches import Batch, Errors, batch_size
from neuralfec.simulation.counts import Point, is_possible
from neuralfec.simulation.scenario import Scenario


class Tally:
    """The counts at one Eb/N0.

    The stop rule is applied after each batch in turn, and batches beyond the stop are dropped.
    So the counts depend on neither the number of workers nor their timing.
    """

    def __init__(self, scenario: Scenario, ebn0_db: float) -> None:
        self.scenario, self.ebn0_db = scenario, ebn0_db
        self.points = [Point(ebn0_db)] * len(scenario.receivers)
        self.running = tuple(range(len(self.points)))
        """The decoders that have not reached their stop."""
        self._counted = self._issued = 0
        self._waiting: dict[int, Errors] = {}

    def _frames(self, first: int) -> int:
        return min(batch_size(first, self.scenario.code.n), self.scenario.max_frames - first)

    @property
    def lead(self) -> int | None:
        """Frames handed out but not yet counted; None if there is no more to hand out."""
        self._issued = max(self._issued, self._counted)
        while self._issued in self._waiting:
            self._issued += self._frames(self._issued)
        if not self.running or self._issued >= self.scenario.max_frames:
            return None
        return self._issued - self._counted

    def issue(self) -> Batch:
        """Hand out the next batch; `lead` says whether there is one."""
        batch = Batch(self.ebn0_db, self._issued, self._frames(self._issued), self.running)
        self._issued += batch.frames
        return batch

    def add(self, batch: Batch, errors: Errors) -> None:
        """Take a finished batch."""
        fits = 0 < batch.frames == self._frames(batch.first)
        if fits and batch.first >= self._counted and set(self.running) <= errors.keys():
            self._waiting[batch.first] = errors
        while self.running and self._counted in self._waiting:
            self._count(self._waiting.pop(self._counted))

    def restore(self, batch: Batch, errors: Errors) -> None:
        """Take a batch from a checkpoint. One whose counts are damaged is run again."""
        empty, k = Point(self.ebn0_db), self.scenario.code.k
        if all(is_possible(empty.add(batch.frames, k, *sums)) for sums in errors.values()):
            self.add(batch, errors)

    def _count(self, errors: Errors) -> None:
        scenario, frames = self.scenario, self._frames(self._counted)
        self._counted += frames
        for index in self.running:
            self.points[index] = self.points[index].add(frames, scenario.code.k, *errors[index])
        short = [i for i in self.running if self.points[i].frame_errors < scenario.frame_errors]
        if not short or self._counted >= scenario.max_frames:
            self.running = ()
        elif not scenario.paired:
            self.running = tuple(short)

    @property
    def progress(self) -> float:
        """How near the stop is, from 0 to 1."""
        if not self.running:
            return 1.0
        errors = min(self.points[index].frame_errors for index in self.running)
        return max(errors / self.scenario.frame_errors, self._counted / self.scenario.max_frames)
