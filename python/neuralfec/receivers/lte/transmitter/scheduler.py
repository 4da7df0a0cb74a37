"""When and where a cell sends its system information (TS 36.331, 5.2.1.2 and 5.2.3)."""

import reprlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from neuralfec.codes.turbo.lte_transport import CRC_BITS
from neuralfec.errors import ConfigError
from neuralfec.options import integer
from neuralfec.receivers.lte.standard import control, dci, pdsch, resource_blocks
from neuralfec.receivers.lte.standard.carrier import Carrier
from neuralfec.receivers.lte.transmitter.frames import Subframe

CYCLE = 10240
"""Subframes until the frame number comes round."""
_SIB1_PERIOD = 80
_USUAL_RATE, _HIGHEST_RATE = 0.2, 0.93


class Style(NamedTuple):
    """How grants are made: see `Transmitter`."""

    format: str
    distributed: bool
    gap: int
    """0 or 1."""
    level: int
    blocks: int | None
    first_block: int | None


class Transmission(NamedTuple):
    """A message in one subframe: the places and the scrambled bits of its grant and its data."""

    grant: dci.Grant
    cces: slice
    control_bits: np.ndarray
    places: np.ndarray
    bits: np.ndarray


def pad(name: str, payload: object, format: str) -> bytes:
    """`payload` with zeros up to the next size that a grant can name."""
    most = max(dci.SIZES[format]) // 8
    if not isinstance(payload, bytes | bytearray) or not 0 < len(payload) <= most:
        raise ConfigError(
            f"{name}={reprlib.repr(payload)} must be 1 to {most} bytes under dci={format!r}"
        )
    size = min(size for size in dci.SIZES[format] if size >= 8 * len(payload))
    return bytes(payload).ljust(size // 8, b"\0")


class Scheduler:
    """Gives each message its subframes, and a place in each of them."""

    def __init__(
        self,
        carrier: Carrier,
        plan: Sequence[Subframe | None],
        style: Style,
        rng: np.random.Generator,
    ) -> None:
        self._carrier, self._plan, self._style, self._rng = carrier, plan, style, rng
        self._step = dci.step(carrier, style.format)
        spread = resource_blocks.distributed(carrier.prb, style.gap).shape[1]
        self._room = (spread if style.distributed else carrier.prb) // self._step * self._step
        self.transmissions: dict[int, Transmission] = {}
        """By the subframe's number in the cycle."""
        self._count = self._multiple("blocks", style.blocks, self._step, self._room)
        self._first = self._multiple("first_block", style.first_block, 0, self._room - self._count)

    def add_sib1(self, payload: bytes) -> None:
        """In subframe 5 of the even frames."""
        for frame in range(0, _SIB1_PERIOD // 10, 2):
            sent = self._make("sib1", payload, 5, dci.implied_rv(frame, 0, True))
            if isinstance(sent, ConfigError):
                raise sent
            self._repeat(sent, 10 * frame + 5, _SIB1_PERIOD)

    def add(self, name: str, payload: bytes, window: range, period: int) -> None:
        """Once with each redundancy version for which `window` has a subframe with room."""
        done: set[int] = set()
        error = ConfigError(f"{name} has no free downlink subframe in the window that sib1 gives")
        for index, at in enumerate(window):
            rv, cycle = dci.implied_rv(0, index, False), range(at % period, CYCLE, period)
            if rv in done or not self._plan[at % 10] or self.transmissions.keys() & cycle:
                continue
            sent = self._make(name, payload, at % 10, rv)
            if isinstance(sent, ConfigError):
                error = sent
            else:
                done.add(rv)
                self._repeat(sent, cycle.start, period)
        if not done:
            raise error

    def _repeat(self, sent: Transmission, first: int, period: int) -> None:
        self.transmissions.update(dict.fromkeys(range(first, CYCLE, period), sent))

    def _multiple(self, name: str, value: int | None, low: int, high: int) -> int:
        whole = low if value is None else integer(name, value, low, high)
        if whole % self._step:
            raise ConfigError(f"{name}={value} must be a multiple of {self._step} under dci='1C'")
        return whole

    def _run(self, size: int, subframe: Subframe) -> tuple[int, int]:
        """The first virtual block and their count."""
        style, step = self._style, self._step
        bits_a_step = 2 * step * subframe.free.sum() / self._carrier.prb
        wanted = step * int(np.ceil((size + CRC_BITS) / _USUAL_RATE / max(bits_a_step, 1)))
        count = min(wanted, self._room - self._first) if style.blocks is None else self._count
        if style.first_block is not None:
            return self._first, count
        return step * int(self._rng.integers((self._room - count) // step + 1)), count

    def _make(self, name: str, payload: bytes, number: int, rv: int) -> Transmission | ConfigError:
        """The transmission, or why the subframe has no room for it."""
        carrier, style, subframe = self._carrier, self._style, self._plan[number]
        assert subframe is not None
        level, size, cces = style.level, 8 * len(payload), len(subframe.cces)
        firsts = [first for first, each in control.common_candidates(cces) if each == level]
        if not firsts:
            return ConfigError(
                f"level={level} needs as many control channel elements, and this cell has {cces} "
                f"in subframe {number}; use level=4, a higher cfi or prb, or a lower phich_resource"
            )
        start, count = self._run(size, subframe)
        message = dci.pack(
            carrier, style.format, start, count, size, rv, style.distributed, style.gap
        )
        grant = dci.unpack(message, carrier, style.format)
        assert grant is not None
        places = pdsch.places(carrier, number, subframe.data.start, grant, subframe.data.stop - 1)
        n = 2 * len(places)
        if size + CRC_BITS > _HIGHEST_RATE * n:
            return ConfigError(
                f"{name} of {len(payload)} bytes does not fit into the {n} coded bits of {count} "
                "resource blocks; shorten it, or raise blocks or prb"
            )
        data = np.unpackbits(np.frombuffer(payload, np.uint8))
        bits = pdsch.code(size, n, rv, carrier.ports).encode(data)
        first = firsts[(number + rv) % len(firsts)]
        mask = control.pdcch_scrambling(carrier.pci, number, control.CCE_BITS * (first + level))
        return Transmission(
            grant,
            slice(first, first + level),
            dci.encode(message, level) ^ mask[control.CCE_BITS * first :],
            places,
            bits ^ pdsch.scrambling(carrier.pci, number, n),
        )
