"""The streaming LTE receiver: samples in, cells and their broadcasts out."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from neuralfec import registry
from neuralfec.arrays import Samples, to_numpy
from neuralfec.captures.clock import Mark
from neuralfec.captures.units import centre_frequency
from neuralfec.errors import ConfigError
from neuralfec.link.estimators.base import TrueChannel
from neuralfec.link.parts import Part
from neuralfec.options import flag, integer, number
from neuralfec.receivers.lte.history import History
from neuralfec.receivers.lte.limits import (
    FREQUENCIES,
    LOWEST_RATE,
    checked_rate,
    needed_rate,
)
from neuralfec.receivers.lte.messages import CellState, Message, Statistics
from neuralfec.receivers.lte.report import Reporter
from neuralfec.receivers.lte.rota import Attention
from neuralfec.receivers.lte.standard.carrier import IDENTITIES
from neuralfec.receivers.lte.stream import MEMORY, Stream
from neuralfec.receivers.lte.subframes import Stages
from neuralfec.receivers.lte.transport import BlockDecoder
from neuralfec.receivers.options import MAX_ANTENNAS, checked_samples

if TYPE_CHECKING:
    from neuralfec.neural.recording import RecordingWriter

_RETUNED = 20e3  # Hz; the cells are the same after a smaller change


class Receiver:
    """Finds the LTE cells near one frequency, and reads their MIBs and system information.

    `decoder` and `decoder_options` are as for `neuralfec.decoder`; `device` and any further
    keyword, such as `model`, are options of the decoder too. The result does not depend on how
    the samples are cut into pushes.

    Args:
        frequency: the radio's tuning, which turns frequency errors into ppm.
        offset: Hz by which the cells lie above the centre of the samples.
        pci: report only this cell, or these. Stronger ones are still followed, to be cancelled.
        thorough: search and follow all cells all the time. By default, after the first second,
            only the strongest and those in `pci` are; the rest are visited in turn.
        csi, detector: one of the link's estimators, and of its detectors, for system information.
        recording: is given the soft bits of each transmission whose transport block was decoded.
    """

    def __init__(
        self,
        sample_rate: float = LOWEST_RATE,
        decoder: str = "turbo",
        decoder_options: Mapping[str, Any] | None = None,
        *,
        antennas: int = 1,
        frequency: float | None = None,
        offset: float = 0.0,
        pci: int | Iterable[int] | None = None,
        thorough: bool = False,
        csi: Part | None = None,
        detector: Part | None = None,
        recording: "RecordingWriter | None" = None,
        device: str | None = None,
        **options: Any,
    ) -> None:
        self.antennas = integer("antennas", antennas, 1, MAX_ANTENNAS)
        self.offset = number("offset", offset)
        self.sample_rate = self.checked_rate(sample_rate)
        self.statistics, self.recording = Statistics(), recording
        self._estimator = None if csi is None else registry.link.ESTIMATORS.build(csi)
        if isinstance(self._estimator, TrueChannel):
            raise ConfigError("csi=perfect needs the true channel; use ls, lmmse or leave it out")
        self._detector = None if detector is None else registry.link.DETECTORS.build(detector)
        self.set_decoder(decoder, decoder_options, device=device, **options)
        tuning = centre_frequency("frequency", frequency, FREQUENCIES)
        attention = Attention(_identities(pci), flag("thorough", thorough))
        self._reporter = Reporter(self.sample_rate, tuning, self.offset, attention)
        self._restart()

    def checked_rate(self, sample_rate: object) -> float:
        """`sample_rate`, if it holds the middle of a cell at this receiver's offset."""
        rate = checked_rate(sample_rate)
        if (room := (rate - needed_rate(6)) / 2) < abs(self.offset):
            raise ConfigError(
                f"offset={self.offset:.10g} lies outside sample_rate={rate:.10g}; "
                f"allowed: up to ±{room:.10g}"
            )
        return rate

    def set_decoder(
        self, decoder: str, decoder_options: Mapping[str, Any] | None = None, **options: Any
    ) -> None:
        """Decode the messages to come with another decoder, or with other options."""
        self._decoder = BlockDecoder(decoder, decoder_options, options)

    @property
    def cells(self) -> list[CellState]:
        """Every cell so far, strongest first."""
        return sorted(self._reporter.states.values(), key=lambda state: -state.cell.level_db)

    def push(self, samples: Samples, mark: Mark | None = None) -> list[Message]:
        """Take the next complex samples, of any scale, and return the messages that are complete.

        Several antennas give (antennas, n). `mark` gives the time, the frequency or the sample
        rate from the first of them on. Messages follow their subframe by up to 50 ms.
        """
        x = checked_samples(samples, self.antennas).reshape(self.antennas, -1)
        messages = [] if mark is None else self._follow(mark)
        self.statistics.samples += x.shape[1]
        self._reporter.clock.advance(x.shape[1])
        return messages + self._stream.push(x, self._stages())

    def flush(self) -> list[Message]:
        """End the input and return the last messages. The next sample pushed has offset 0."""
        messages = self._stream.finish(self._stages())
        self._reporter.rewind(self.sample_rate)
        self._restart()
        return messages

    def _stages(self) -> Stages:
        self._decoder.recording = self.recording
        return Stages(self._decoder, self._estimator, self._detector)

    def _restart(self) -> None:
        self._reporter.begin()
        history = History(self.antennas, self.sample_rate, self.offset, MEMORY)
        self._stream = Stream(history, self._reporter, self.statistics)

    def _follow(self, mark: Mark) -> list[Message]:
        """Another rate or frequency ends the cells. A gap needs no mark: they are found again."""
        rate = self.checked_rate(mark.sample_rate or self.sample_rate)
        tuning = self._reporter.frequency
        retuned = bool(tuning and mark.frequency and abs(mark.frequency - tuning) > _RETUNED)
        if not retuned and math.isclose(rate, self.sample_rate, rel_tol=1e-12):
            self._reporter.mark(mark)
            return []
        messages, self.sample_rate = self._stream.finish(self._stages()), rate
        self._reporter.mark(mark, retuned)
        self._restart()
        return messages


def _identities(pci: object) -> frozenset[int] | None:
    if pci is None:
        return None
    given = list(pci) if isinstance(pci, Iterable) and not isinstance(pci, str) else [pci]
    return frozenset(integer("pci", each, 0, IDENTITIES - 1) for each in given) or None


def receive(samples: Samples, *arguments: Any, **options: Any) -> list[Message]:
    """Every message in `samples`, (n,) or (antennas, n). The other arguments are `Receiver`'s."""
    samples = to_numpy(samples)
    if np.ndim(samples) == 2 and 0 < len(samples) <= MAX_ANTENNAS:
        options.setdefault("antennas", len(samples))
    receiver = Receiver(*arguments, **options)
    return receiver.push(samples) + receiver.flush()
