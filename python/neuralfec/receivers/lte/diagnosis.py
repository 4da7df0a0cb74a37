"""Explain why a recording gave no cell, and why a cell gave no system information."""

import math
import operator
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Samples
from neuralfec.captures.encoding import RAW_FORMATS, Encoding
from neuralfec.errors import ConfigError
from neuralfec.receivers.lte.limits import LOWEST_RATE, needed_rate
from neuralfec.receivers.lte.messages import Cell, CellState
from neuralfec.receivers.lte.receiver import receive
from neuralfec.receivers.lte.standard.carrier import BANDWIDTHS, SPACING

_EXCERPT = 1 << 24  # bytes kept from the start
_MEASURED = 1 << 19  # samples in which to look for cyclic prefixes
_TRIAL_SECONDS = 0.022
_ENOUGH_SECONDS = 0.04  # for a MIB and a SIB1 of a clear cell, wherever the recording starts
_LTE_RATES = (1.92, 3.84, 7.68, 15.36, 23.04, 30.72, 61.44, 122.88)  # MS/s
_DONGLE_RATES = (2, 2.048, 2.4, 2.5, 2.56, 2.88, 3, 3.2, 4, 5, 5.76, 6, 8, 9.6, 10)
_WIDE_RATES = (11.52, 12, 12.5, 15, 16, 19.2, 20, 25, 32, 40, 46.08, 50, 56, 100)
_RATES = [round(1e6 * rate) for rate in _LTE_RATES + _DONGLE_RATES + _WIDE_RATES]
_CONTRAST = 4.0  # noise passes it once in ten million trials
_LIKELIEST, _MOST_STRIDES, _BANDS = 4, 32, 128
_RASTER, _STRIDE = 100e3, 300e3  # Hz between possible carriers, and between searches for one


class Settings(NamedTuple):
    """How a recording is read."""

    encoding: Encoding
    sample_rate: float
    swapped: bool = False
    offset: float = 0.0

    def flags_from(self, given: "Settings") -> str:
        """What a user must change."""
        flags = (
            f"--format {self.encoding}",
            f"--sample-rate {self.sample_rate / 1e6:g}e6",
            "--swap-iq" if self.swapped else "no --swap-iq",
            f"--offset {self.offset / 1e6:g}e6" if self.offset else "no --offset",
        )
        return " and ".join(flag for flag, a, b in zip(flags, self, given, strict=True) if a != b)


class Survey:
    """Keeps the start of a recording, on which to try other settings. A cell never pauses."""

    def __init__(self, given: Settings) -> None:
        self._given, self._head = given, bytearray()

    def add(self, data: bytes) -> None:
        """Take the next bytes."""
        self._head += data[: _EXCERPT - len(self._head)]

    def explain(self, seconds: float = math.inf, chosen: bool = False) -> Iterator[str]:
        """Lines that say what was seen and what to check, after at most `seconds` of trials.

        `chosen` says that the receiver was told which cells to follow.
        """
        deadline, given = time.monotonic() + seconds, self._given
        x = self._samples(given.encoding, len(self._head))
        if not len(x):
            yield "No cell found: the input holds no samples. Check the file or the pipe."
            return
        power = float(np.var(x[:_MEASURED].astype(np.complex128)))
        level = f"{10 * math.log10(power):.1f} dBFS" if power else "no signal"
        rate = f"{given.sample_rate / 1e6:g} MS/s"
        yield f"No cell found. Read as {given.encoding} at {rate}: {level}."
        if (x == x[0]).all():
            yield "Check that the radio was running: the samples never change."
            return
        likely = self._likely()
        for trial in self._trials(likely, chosen):
            if time.monotonic() > deadline:
                break
            if cells := self._cells(trial):
                others = [each._replace(swapped=trial.swapped) for each in likely]
                found = {trial: cells} | {
                    each: self._cells(each)
                    for each in others
                    if each not in (trial, given) and time.monotonic() < deadline
                }
                best = max(found, key=lambda each: _clarity(found[each]))
                yield self._remedy(best, found[best], chosen)
                return
        yield from (f"Check {suspect}." for suspect in self._suspects(x, given in likely))

    def doubt(self) -> str | None:
        """A cell is found even with the wrong sign convention, but far weaker than it is."""
        given = self._given.encoding
        if given.width > 1 or not self._head:
            return None
        other = Encoding("u" if given.kind == "i" else "i", 1)
        if np.var(self._samples(other, _MEASURED)) > 0.9 * np.var(self._samples(given, _MEASURED)):
            return None
        return f"Most values lie near full scale: try --format {other}, or else a lower gain."

    def _samples(self, encoding: Encoding, count: int) -> Samples:
        x = encoding.decode(bytes(self._head[: count * encoding.size]))
        return np.nan_to_num(x, posinf=0, neginf=0)

    def _likely(self) -> list[Settings]:
        """The formats and rates at which the samples repeat as LTE's cyclic prefixes do.

        A wrong format may keep a part of the signal, and the reference signals repeat at a third
        and a sixth of the lag too. So the fewest changes come first, and then the highest rate.
        """
        given, likely = self._given, []
        for encoding in dict.fromkeys([given.encoding, *map(Encoding.named, RAW_FORMATS)]):
            assert encoding is not None
            likeness = _autocorrelation(self._samples(encoding, _MEASURED))
            likely += [
                given._replace(encoding=encoding, sample_rate=rate)
                for rate in sorted({given.sample_rate, *_RATES}, reverse=True)
                if _contrast(likeness, round(rate / SPACING)) > _CONTRAST
            ]
        return sorted(likely, key=lambda each: sum(map(operator.ne, each, given)))[:_LIKELIEST]

    def _trials(self, likely: list[Settings], chosen: bool) -> Iterator[Settings]:
        given = self._given
        for settings in dict.fromkeys([given, *likely]):
            if chosen or settings != given:
                yield settings
            yield settings._replace(swapped=not settings.swapped)
        if given in likely:
            most = min(int((given.sample_rate - needed_rate(6)) / 2 / _STRIDE), _MOST_STRIDES)
            for step in sorted(range(-most, most + 1), key=abs):
                if step * _STRIDE != given.offset:
                    yield given._replace(offset=step * _STRIDE)

    def _cells(self, trial: Settings) -> list[Cell]:
        x = self._samples(trial.encoding, round(_TRIAL_SECONDS * trial.sample_rate))
        try:
            messages = receive(
                x.conj() if trial.swapped else x, trial.sample_rate, offset=trial.offset
            )
        except ConfigError:  # the offset lies outside such a capture
            return []
        return [message for message in messages if isinstance(message, Cell)]

    def _remedy(self, trial: Settings, cells: list[Cell], chosen: bool) -> str:
        if trial.offset != self._given.offset:
            centre = trial.offset + cells[0].frequency_error
            trial = trial._replace(offset=round(centre / _RASTER) * _RASTER)
        flags = " and ".join(filter(None, [trial.flags_from(self._given), "no --pci" * chosen]))
        names = ", ".join(str(cell.pci) for cell in cells)
        return f"Check the settings: with {flags}, an excerpt has PCI {names}."

    def _suspects(self, x: Samples, like_lte: bool) -> Iterator[str]:
        given = self._given
        if len(self._head) < _EXCERPT and len(x) < _ENOUGH_SECONDS * given.sample_rate:
            yield f"the length: {1e3 * len(x) / given.sample_rate:.3g} ms is short; record 80 ms"
        parts = np.abs(x.view(np.float32))
        if given.encoding.kind != "f":
            if (clipped := np.mean(parts > 0.99)) > 0.01:
                yield f"the gain: {clipped:.0%} of the values are clipped"
            elif np.std(x) < 2 * 2.0 ** (1 - 8 * given.encoding.width):
                yield "the gain: the samples use only the lowest bits"
        if like_lte:
            yield "the antenna: there are symbols of LTE's length, but too weak, or an uplink or 5G"
        else:
            yield "--format and --sample-rate"
            yield "the antenna and the gain: nothing here repeats as LTE's symbols do"
        yield "the tuning: within 150 kHz of the centre of a downlink, or give --offset"


def _clarity(cells: list[Cell]) -> float:
    """A format that is half right gives a cell too, but a noisy one."""
    return max((cell.sinr_db for cell in cells), default=-math.inf)


def _autocorrelation(x: Samples) -> np.ndarray:
    """Its magnitude at each lag, without what bursts, tones and a tilted spectrum would add."""
    if len(x) < 32 * _BANDS:
        return np.zeros(0)
    phases = np.exp(1j * np.angle(x.astype(np.complex128) - x.mean(dtype=np.complex128)))
    bands = np.abs(np.fft.fft(phases, 1 << (len(x) - 1).bit_length())).reshape(_BANDS, -1) ** 2
    usual = np.median(bands, axis=1, keepdims=True) + 1e-30
    weights = np.minimum(usual / np.median(usual), 1.0)
    return np.abs(
        np.fft.rfft((weights * (np.minimum(bands / usual, 10) - 1 / math.log(2))).ravel())
    )


def _contrast(likeness: np.ndarray, lag: int) -> float:
    """How far a lag stands out of those around it."""
    around = likeness[lag - lag // 4 : lag + lag // 4]
    if 2 * lag > len(likeness) or not (usual := np.median(around)) > 0:
        return 0.0
    return float(likeness[lag] / usual) * math.sqrt(math.log(2))


def too_wide(state: CellState, sample_rate: float, offset: float = 0.0) -> str:
    """Why a cell that is `CellState.too_wide` gives only its MIB, and which rate would do."""
    assert state.mib is not None
    least = max(needed_rate(state.mib.prb), LOWEST_RATE)
    usual = next(rate for rate in _LTE_RATES if 1e6 * rate >= least)
    text = (
        f"PCI {state.cell.pci} is {BANDWIDTHS[state.mib.prb] / 1e6:g} MHz wide, and "
        f"{sample_rate / 1e6:g} MS/s{' at this offset' * bool(offset)} holds only a part of it. "
        "That gives the MIB, but system information is spread over the whole width."
    )
    return (
        f"{text} Record at {least / 1e6:g} MS/s or more, such as {usual:g}"
        f"{', tuned to its centre' * bool(offset)}."
    )


def without_sib1(state: CellState, seconds: float) -> str | None:
    """Why a cell that fits gave no SIB1 in so long a recording; None if it gave one."""
    if state.sib1 is not None or state.too_wide:
        return None
    what = f"PCI {state.cell.pci} gave no {'SIB1' if state.mib else 'MIB'}"
    if seconds < _ENOUGH_SECONDS:
        return f"{what}: {1e3 * seconds:.3g} ms is short; record 80 ms or more."
    return f"{what} at an SINR of {state.cell.sinr_db:.1f} dB; try a longer or clearer recording."
