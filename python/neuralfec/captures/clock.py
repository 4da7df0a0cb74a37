"""When a sample was taken, and at which frequency, in a stream that has gaps."""

from bisect import bisect_right
from typing import Any, NamedTuple

NANOSECONDS = 10**9

_MEMORY = 2.0  # seconds of samples for which a receiver may still ask
_SPANS = 256  # kept in any case


class Mark(NamedTuple):
    """What a recording's segment or a radio's tags say of the next sample. None is no change."""

    time_ns: int | None = None
    """Nanoseconds on the radio's clock, which is usually Unix time."""
    frequency: float | None = None
    """Centre frequency in Hz."""
    sample_rate: float | None = None
    skipped: int = 0
    """Samples by which it lies after `time_ns`, or without that, samples lost before it."""


class Moment(NamedTuple):
    """A point of the stream."""

    time: float
    """Seconds since the first sample, gaps included."""
    timestamp_ns: int | None
    """On the radio's clock, if a mark has given that."""
    frequency: float | None


class _Span(NamedTuple):
    first: float  # seconds of samples before it
    gaps_ns: int
    frequency: float | None


class Clock:
    """Counts a stream's samples and follows its marks.

    Attributes:
        samples, seconds: How much of the stream has passed, not counting its gaps.
    """

    def __init__(self, sample_rate: float) -> None:
        self.sample_rate, self.samples = sample_rate, 0
        self._rate_from, self._rate_since = 0, 0.0
        self._origin_ns: int | None = None
        self._spans = [_Span(0.0, 0, None)]

    @property
    def seconds(self) -> float:
        return self._rate_since + (self.samples - self._rate_from) / self.sample_rate

    def advance(self, samples: int) -> None:
        """Let that many samples pass."""
        self.samples += samples

    def mark(self, mark: Mark) -> None:
        """Take what is known of the next sample."""
        now, last = self.seconds, self._spans[-1]
        if mark.sample_rate is not None:
            self.sample_rate, self._rate_from, self._rate_since = (
                mark.sample_rate,
                self.samples,
                now,
            )
        skipped_ns = round(mark.skipped / self.sample_rate * NANOSECONDS)
        gaps_ns = last.gaps_ns + skipped_ns
        if mark.time_ns is not None:
            start_ns = mark.time_ns + skipped_ns - round(now * NANOSECONDS)
            if self._origin_ns is None:
                self._origin_ns = start_ns - last.gaps_ns
            gaps_ns = start_ns - self._origin_ns
        frequency = last.frequency if mark.frequency is None else mark.frequency
        self._spans.append(_Span(now, gaps_ns, frequency))
        if len(self._spans) > _SPANS and self._spans[_SPANS].first < now - _MEMORY:
            del self._spans[:_SPANS]

    def locate(self, seconds: float, inside: float = 0.0) -> Moment:
        """The moment after `seconds` of samples.

        The marks that count are those of `inside` seconds later: the start of a packet is an
        estimate, and may fall just short of the segment that holds it.
        """
        first, gaps_ns, frequency = self._spans[-1]
        if seconds + inside < first:
            index = bisect_right(self._spans, seconds + inside, key=lambda span: span.first)
            _, gaps_ns, frequency = self._spans[max(index - 1, 0)]
        origin = self._origin_ns
        stamp = None if origin is None else origin + gaps_ns + round(seconds * NANOSECONDS)
        return Moment(seconds + gaps_ns / NANOSECONDS, stamp, frequency)


def radio_time_ns(value: Any) -> int | None:
    """An ``rx_time``, whole and fractional seconds or one number, in ns; None if it is neither."""
    parts: Any = value if isinstance(value, tuple | list) and len(value) == 2 else (value,)
    if not all(isinstance(part, int | float) and abs(part) < 2**40 for part in parts):
        return None
    return sum(int(part) * NANOSECONDS + round((part - int(part)) * NANOSECONDS) for part in parts)


def radio_hertz(value: object) -> float | None:
    """An ``rx_rate`` or ``rx_freq``; None if it is no positive number."""
    return float(value) if isinstance(value, int | float) and 0 < value < 1e15 else None
