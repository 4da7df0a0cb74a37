"""Explain why a recording gave no good packet."""

import math
import time
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from neuralfec.arrays import Samples
from neuralfec.captures.encoding import RAW_FORMATS, Encoding
from neuralfec.errors import ConfigError
from neuralfec.receivers.wifi.modes import BANDWIDTHS
from neuralfec.receivers.wifi.receiver import receive
from neuralfec.receivers.wifi.statistics import Statistics

_EXCERPT = 1 << 21  # bytes kept from the start, besides the strongest piece
_RATES = (20, 22, 23.04, 24, 25, 30, 30.72, 32, 40, 50, 56, 60, 61.44, 80, 100, 122.88, 200)


class Survey:
    """Measures a recording's level, and keeps an excerpt on which to try other settings."""

    def __init__(
        self,
        encoding: Encoding,
        sample_rate: float,
        swapped: bool,
        band: Mapping[str, Any] | None = None,
    ) -> None:
        self._band = dict(band or {})  # the receiver's arguments that place the channel
        self._encoding, self._rate, self._swapped = encoding, sample_rate, swapped
        self._head, self._strongest, self._most = bytearray(), b"", 0.0
        self._energy, self._count, self._clipped = 0.0, 0, 0

    def add(self, data: bytes, samples: Samples) -> None:
        """Take the next piece, as bytes and as decoded."""
        if not len(samples):
            return
        parts = samples.view(np.float32)
        self._clipped += int(np.count_nonzero(np.abs(parts) > 0.99))
        with np.errstate(all="ignore"):
            wide = samples.astype(np.complex128)
            wide -= wide.mean()
            power = float(np.vdot(wide, wide).real) / len(samples)
        if math.isfinite(power):
            self._energy += power * len(samples)
        self._count += len(samples)
        if len(self._head) < _EXCERPT:
            self._head += data
        elif power > self._most:
            self._strongest, self._most = data, power

    def explain(self, seen: Statistics, seconds: float = math.inf) -> list[str]:
        """Lines that say what was seen and what to check, after at most `seconds` of trials."""
        if not self._count:
            return ["No packet found: the input holds no samples. Check the file or the pipe."]
        level = "no signal"
        if self._energy:
            level = f"{10 * math.log10(self._energy / self._count):.1f} dBFS"
        lines = [
            f"No {'good ' * bool(seen.bad)}packet found. Read as {self._encoding}: {level}, "
            f"{seen.triggers} stretches like a short training field, {seen.preambles} preambles."
        ]
        return [
            *lines,
            self._remedy(time.monotonic() + seconds) or f"Check {'; '.join(self._suspects(seen))}.",
        ]

    def _suspects(self, seen: Statistics) -> Iterator[str]:
        if not self._energy and not seen.not_finite:
            yield "that the radio was running: the samples never change"
        if self._encoding.kind != "f" and self._clipped > 0.02 * self._count:
            yield f"the gain: {self._clipped / (2 * self._count):.0%} of the values are clipped"
        if seen.unsupported:
            yield "the sender: it needs 802.11a/g/p, or 802.11n with no more streams than antennas"
        if seen.cut_off:
            yield "the length: the recording ends inside a packet"
        if seen.bad or seen.bad_headers:
            yield "the gain and the antenna: packets are there, but too weak or distorted"
        if not seen.preambles:
            yield f"--format (now {self._encoding}) and --sample-rate (now {self._rate:.10g})"
            yield "that the radio was tuned within 500 kHz of a channel's centre"
            yield "that the traffic is OFDM: 802.11b, which most 2.4 GHz beacons use, is not read"

    def _remedy(self, deadline: float) -> str | None:
        """Try other formats, sample rates and the order of I and Q on the excerpt."""
        data = bytes(self._head) + self._strongest
        own, given = self._encoding, {"sample_rate": self._rate, **self._band}
        trials: list[tuple[str, Encoding | None, dict[str, Any]]] = [("", own, given)]
        trials += [(f"--format {name}", Encoding.named(name), given) for name in RAW_FORMATS]
        changes = [("sample_rate", 1e6 * rate) for rate in _RATES]
        changes += [("bandwidth", width) for width in BANDWIDTHS]
        trials += [
            (f"--{key.replace('_', '-')} {value / 1e6:g}e6", own, {**given, key: value})
            for key, value in changes
        ]
        for swapped in (self._swapped, not self._swapped):
            order = "" if swapped == self._swapped else "--swap-iq" if swapped else "no --swap-iq"
            for flag, encoding, settings in trials:
                if time.monotonic() > deadline:
                    return None
                if encoding is None or (flag and (encoding, settings) == trials[0][1:]):
                    continue
                samples = encoding.decode(data)
                good = _count_good(samples.conj() if swapped else samples, settings)
                if good and (flag or order):
                    flags = " and ".join(filter(None, (flag, order)))
                    return f"Check the settings: with {flags}, {good} frames of an excerpt pass."
        return None


def _count_good(samples: Samples, settings: Mapping[str, Any]) -> int:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return sum(packet.fcs_ok for packet in receive(samples, **settings))
    except ConfigError:  # the channel does not fit into such a capture
        return 0
