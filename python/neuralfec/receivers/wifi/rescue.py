"""The steps that are spent on a packet which has failed its FCS, from the cheapest on."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from neuralfec.arrays import SoftBits
from neuralfec.receivers.wifi import mac
from neuralfec.receivers.wifi.careful import DataField, serves
from neuralfec.receivers.wifi.excision import Stretch
from neuralfec.receivers.wifi.fcs_list import LIST_SIZE, from_list, from_lists, has_list
from neuralfec.receivers.wifi.headers import Found
from neuralfec.receivers.wifi.mimo.coding import FieldDecoder
from neuralfec.receivers.wifi.mimo.refining import Refiner
from neuralfec.receivers.wifi.modes import Header

_ROUNDS = 5  # of feedback from the decoder
_EARLIER = 16  # attempts at most before those, on one antenna or on several
#: The most FCS checks on one frame. The frames of an A-MPDU share them.
MOST_CHECKS = _EARLIER + _ROUNDS + LIST_SIZE
#: Rounds go on while the count of posteriors below the first changes by more than the second. It
#: rises when a burst is found.
_DOUBTFUL, _CHANGE = 4.0, 0.02
_SHORT_LIST = 512  # under interference a packet is lost by too much for a longer one
_FEEDBACK = 0.75  # max-log extrinsics are too sure


class Outcome(NamedTuple):
    """The best that has been made of a packet."""

    frames: list[bytes]
    marks: list[str | None]  # how each frame was rescued; None if it was not

    @property
    def whole(self) -> bool:
        """Whether every frame passes."""
        return all(map(mac.fcs_ok, self.frames))

    @staticmethod
    def of(header: Header, psdu: bytes, steps: Sequence[str] = ()) -> "Outcome":
        """The frames of a PSDU, of which those that pass are marked with `steps`."""
        frames = mac.frames_of(psdu, header.aggregated)
        mark = "+".join(steps) or None
        return Outcome(frames, [mark if mark and mac.fcs_ok(frame) else None for frame in frames])

    def joined(self, later: "Outcome") -> "Outcome":
        """With the frames that pass in a later attempt, and without losing any that did."""
        if list(map(len, self.frames)) == list(map(len, later.frames)):
            pairs = zip(zip(*self, strict=True), zip(*later, strict=True), strict=True)
            kept = [old if mac.fcs_ok(old[0]) or not new[1] else new for old, new in pairs]
            return Outcome([frame for frame, _ in kept], [mark for _, mark in kept])
        marks = {frame: mark for frame, mark in zip(*self, strict=True) if mac.fcs_ok(frame)}
        if marks.keys() < set(filter(mac.fcs_ok, later.frames)):
            return Outcome(later.frames, [marks.get(*pair) for pair in zip(*later, strict=True)])
        return self


class Effort:
    """Limits the costly steps, so that a band full of lost packets cannot stall the receiver.

    It counts estimated nanoseconds, never the clock, so results repeat. Samples that go by earn
    some. So does a packet that is rescued from mere noise, where the steps are all there is to do.
    """

    _MOST, _A_SAMPLE, _A_RESCUE = 2e8, 4.0, 6e6

    def __init__(self, copies: int = 1) -> None:
        #: A packet that is heard as several `copies` has no more checks than another.
        self.checks = LIST_SIZE // copies
        self._left, self._position = self._MOST, 0

    def allows(self, position: int, promise: float) -> bool:
        """Whether a packet that ends here may have the steps. The less is left, the fewer do."""
        self._earn(max(position - self._position, 0) * self._A_SAMPLE)
        self._position = max(position, self._position)
        return self._left > 0 and promise > 1.1 - 0.2 * self._left / self._MOST

    def spend_round(self, header: Header, count: int = 1) -> None:
        """For `count` runs of BCJR and of the equaliser."""
        self._left -= count * (1e5 + 3000 * header.symbols + 600 * header.length)

    def spend_list(self, header: Header, paths: int) -> None:
        """For a list of which so many paths are looked at."""
        self._left -= 400 * paths + 200 * header.length

    def reward(self) -> None:
        """For a packet that was rescued from noise."""
        self._earn(self._A_RESCUE)

    def _earn(self, amount: float) -> None:
        self._left = min(self._left + amount, self._MOST)


class Batch:
    """Packets with one header. All are equalised with care and decoded when it is built.

    With several transmit chains or 40 MHz, a batch is one packet.
    """

    def __init__(
        self, stretch: Stretch, header: Header, batch: Sequence[Found], decoder: FieldDecoder
    ) -> None:
        self._field = (
            DataField(stretch, header, batch)
            if serves(header.mode)
            else Refiner(stretch, header, *batch)
        )
        self._header, self._decoder, self._soft = header, decoder, self._field.soft_bits()
        self._bits, self._psdus = decoder.read(self._soft, header.mode, header.length)
        step = 1 + header.mode.wide
        self._steps = [
            stretch.steps(step * f.start, step * (f.start + header.duration)) for f in batch
        ]

    def conclude(self, packet: int, earlier: Outcome | None, effort: Effort, at: int) -> Outcome:
        """The best of an `earlier` outcome and ours, with the costly steps if `effort` allows."""
        best = Outcome.of(self._header, self._psdus[packet], [*self._steps[packet], "refine"])
        best = best if earlier is None else earlier.joined(best)
        size = min(effort.checks, _SHORT_LIST if self._steps[packet] else LIST_SIZE)
        if self._header.aggregated:
            size = min(size, effort.checks - (_EARLIER + _ROUNDS) * len(best.frames))
        if best.whole or size < 0 or not effort.allows(at, self._field.promise(packet)):
            return best
        for later in self._attempts(packet, effort, size):
            if (best := best.joined(later)).whole:
                if not self._steps[packet]:
                    effort.reward()
                break
        return best

    def _attempts(self, packet: int, effort: Effort, size: int) -> Iterator[Outcome]:
        """Rounds of feedback, for as long as they change something; then the list."""
        header, steps, doubt = self._header, [*self._steps[packet], "refine"], math.inf
        soft: SoftBits = self._soft[packet : packet + 1]
        bits = self._bits[packet : packet + 1]
        for _ in range(_ROUNDS):
            effort.spend_round(header)
            extrinsic = self._decoder.extrinsics(soft, header.mode, header.length)
            earlier, doubt = doubt, np.count_nonzero(np.abs(extrinsic + soft) < _DOUBTFUL)
            if abs(doubt - earlier) <= _CHANGE * doubt:
                break
            soft = self._field.soft_bits_again(packet, extrinsic[0] * _FEEDBACK)
            bits, (psdu,) = self._decoder.read(soft, header.mode, header.length)
            yield Outcome.of(header, psdu, [*steps, "feedback"])
        if has_list(header):
            if header.aggregated:
                listed = from_lists(soft, header, size, bits)
            else:
                listed = from_list(soft, header, size)
            effort.spend_list(header, size // 8 if listed else size)
            if listed is not None:
                yield Outcome.of(header, listed, [*steps, "feedback", "list"])
