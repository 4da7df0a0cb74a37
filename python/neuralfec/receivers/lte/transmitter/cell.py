"""A cell that sends its sync and reference signals, its MIB and its system information."""

import math
import reprlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from neuralfec.errors import ConfigError
from neuralfec.link.backend import Seed, generator
from neuralfec.options import call_with, choice, flag, integer, number
from neuralfec.receivers.lte.rrc import read_sib1
from neuralfec.receivers.lte.standard import control, pbch, resource_blocks, tdd
from neuralfec.receivers.lte.standard.carrier import BANDWIDTHS, IDENTITIES, SPACING, Carrier
from neuralfec.receivers.lte.standard.dci import FORMATS, Grant
from neuralfec.receivers.lte.transmitter.frames import Subframe, frame_plan, put
from neuralfec.receivers.lte.transmitter.modulator import Modulator
from neuralfec.receivers.lte.transmitter.payloads import PERIOD_MS, WINDOW_MS, make_sib1
from neuralfec.receivers.lte.transmitter.scheduler import CYCLE, Scheduler, Style, pad

_USUAL_RATES = {6: 1.92e6, 15: 3.84e6, 25: 7.68e6, 50: 15.36e6, 75: 23.04e6, 100: 30.72e6}
_HIGHEST_RATE = 1e9
_MOST_SAMPLES = 2**28
_FRAMES = CYCLE // 10
_PORT_GAINS = np.exp(1j * np.array([0.0, 1.1, 2.3, 4.0])).astype(np.complex64)


def _among(name: str, value: object, allowed: Sequence[int]) -> int:
    whole = integer(name, value)
    if whole not in allowed:
        listing = ", ".join(map(str, allowed))
        raise ConfigError(f"{name}={value} is not allowed; it is one of {listing}")
    return whole


class Transmitter:
    """An LTE cell's downlink, from the start of a frame on. At full load its power is about 1.

    Args:
        pci: the physical cell identity, 0 to 503.
        prb: 6, 15, 25, 50, 75 or 100 resource blocks.
        ports: 1, 2 or 4. The sync signals leave from the first.
        duplex: "fdd" or "tdd". The uplink's subframes are silent.
        extended_prefix: 12 symbols a subframe in place of 14.
        sample_rate: any that holds the cell; by default the usual one of its bandwidth.
        frame: the number of the first frame, 0 to 1023.
        sib1: its bytes; by default those of `make_sib1`.
        si: the bytes of the other messages, such as `make_sib2`'s. Each is sent up to four times
            in the window that `sib1` gives it, or that `make_sib1` would if `sib1` is no SIB1.
        dci: the format of the grants, "1A" or "1C".
        distributed: spread the resource blocks over the band. Format 1C always does.
        gap: which of the two gaps spreads them. The second exists from 50 blocks up.
        blocks: the virtual resource blocks of a message; by default enough for a rate of 1/5.
        first_block: the first of them; by default it is drawn.
        cfi: the control format indicator, 1 to 3. TDD's subframes 1 and 6 lower it as they must.
        level: control channel elements for a grant, 4 or 8.
        phich_duration: "normal" or "extended".
        phich_resource: "1/6", "1/2", "1" or "2".
        tdd_config: the uplink-downlink configuration, 0 to 6; by default that of `sib1`, or 2.
        special_subframe: its configuration; by default that of `sib1`, or 7.
        load: the share of the free resource blocks, control channel elements and PHICH groups
            that carry random QPSK, in place of users' traffic.
        spare: the MIB's ten spare bits, as a number.
        seed: for the traffic, and for `first_block`.

    Attributes:
        sib1: as it is sent, with zeros up to the size of a transport block.
        si: likewise.
    """

    def __init__(
        self,
        pci: int = 0,
        prb: int = 6,
        ports: int = 1,
        duplex: str = "fdd",
        extended_prefix: bool = False,
        *,
        sample_rate: float | None = None,
        frame: int = 0,
        sib1: bytes | None = None,
        si: Sequence[bytes] = (),
        dci: str = "1A",
        distributed: bool = False,
        gap: int = 1,
        blocks: int | None = None,
        first_block: int | None = None,
        cfi: int = 3,
        level: int = 4,
        phich_duration: str = "normal",
        phich_resource: str = "1",
        tdd_config: int | None = None,
        special_subframe: int | None = None,
        load: float = 0.0,
        spare: int = 0,
        seed: Seed = 0,
    ) -> None:
        resource = choice("phich_resource", phich_resource, control.PHICH_RESOURCES)
        self.carrier = carrier = Carrier(
            integer("pci", pci, 0, IDENTITIES - 1),
            choice("duplex", duplex, ("fdd", "tdd")) == "tdd",
            flag("extended_prefix", extended_prefix),
            _among("ports", ports, list(pbch.MASKS)),
            _among("prb", prb, list(BANDWIDTHS)),
            choice("phich_duration", phich_duration, ("normal", "extended")) == "extended",
            control.PHICH_RESOURCES.index(resource),
        )
        self.sample_rate = _sample_rate(carrier, sample_rate)
        self.load, self._spare = number("load", load, 0, 1), integer("spare", spare, 0, 1023)
        self._next = 10 * integer("frame", frame, 0, _FRAMES - 1)
        format = choice("dci", dci, FORMATS)
        style = Style(
            format,
            flag("distributed", distributed) or format == "1C",
            _among("gap", gap, (1, 2)[: len(resource_blocks.GAPS[carrier.prb])]) - 1,
            _among("level", level, (4, 8)),
            blocks,
            first_block,
        )
        if not isinstance(si, list | tuple):
            raise ConfigError(f"si={reprlib.repr(si)} must be a list of messages, each as bytes")
        self.si = tuple(pad(f"si[{n}]", payload, format) for n, payload in enumerate(si))
        given = None if sib1 is None else pad("sib1", sib1, format)
        config, special = _tdd_settings(carrier, given, tdd_config, special_subframe)
        windows = _windows(given, len(si))
        told = config if carrier.tdd else None
        self.sib1 = given or pad(
            "sib1",
            make_sib1(messages=len(si) or 1, tdd_config=told, special_subframe=special),
            format,
        )
        self._plan, rng = frame_plan(carrier, _cfi(carrier, cfi), config, special), generator(seed)
        self._key, scheduler = int(rng.integers(2**63)), Scheduler(carrier, self._plan, style, rng)
        scheduler.add_sib1(self.sib1)
        for n, (payload, window) in enumerate(zip(self.si, windows, strict=True)):
            scheduler.add(f"si[{n}]", payload, *window)
        self._transmissions = scheduler.transmissions
        self._modulator = Modulator(carrier, self.sample_rate)

    def grant(self, frame: int, subframe: int) -> Grant | None:
        """The grant of system information in a subframe, if it has one."""
        sent = self._transmissions.get(_position(frame, subframe))
        return sent.grant if sent else None

    def grid(self, frame: int, subframe: int) -> np.ndarray:
        """(ports, symbols, width) complex64: what each port sends in a subframe."""
        return self._grid(_position(frame, subframe))

    def subframes(self, count: int) -> np.ndarray:
        """(ports, n) complex64: the samples of the next `count` milliseconds."""
        parts = [self._modulator(grid) for grid in self._next_grids(count)]
        return np.concatenate([np.zeros((self.carrier.ports, 0), np.complex64), *parts], 1)

    def heard(self, count: int) -> np.ndarray:
        """(n,) the same at one antenna, which each port reaches with a phase of its own."""
        gains = _PORT_GAINS[: self.carrier.ports, None, None]
        mixed = ((gains * grid).sum(0, keepdims=True) for grid in self._next_grids(count))
        return np.concatenate([np.zeros((1, 0), np.complex64), *map(self._modulator, mixed)], 1)[0]

    def _next_grids(self, count: int) -> Iterator[np.ndarray]:
        for _ in range(integer("count", count, 0)):
            position, self._next = self._next, (self._next + 1) % CYCLE
            yield self._grid(position)

    def _grid(self, position: int) -> np.ndarray:
        carrier, subframe = self.carrier, self._plan[position % 10]
        if subframe is None:
            return np.zeros((carrier.ports, carrier.symbols, carrier.width), np.complex64)
        grid = subframe.fixed.copy()
        if self.load:
            self._add_traffic(grid, subframe, position)
        if subframe.number == 0:
            self._add_mib(grid, position // 10)
        if sent := self._transmissions.get(position):
            put(grid, subframe.cces[sent.cces], sent.control_bits)
            put(grid, sent.places, sent.bits)
        return grid

    def _add_mib(self, grid: np.ndarray, frame: int) -> None:
        carrier, extended = self.carrier, self.carrier.extended_prefix
        coded = pbch.encode(pbch.pack_mib(carrier, frame, self._spare), carrier.ports, extended)
        symbol, tone = np.divmod(pbch.places(carrier.pci, extended), 72)
        places = symbol * carrier.width + carrier.width // 2 - 36 + tone
        put(grid, places, (coded ^ pbch.scrambling(carrier.pci, extended))[frame % 4])

    def _add_traffic(self, grid: np.ndarray, subframe: Subframe, position: int) -> None:
        rng = np.random.default_rng([self._key, position])
        parts = [
            rows[rng.random(len(rows)) < self.load] for rows in (subframe.phich, subframe.cces)
        ]
        busy = np.repeat(rng.random(self.carrier.prb) < self.load, 12)
        places = np.concatenate([*parts, np.flatnonzero(subframe.free & busy)], None)
        noise = np.frombuffer(rng.bytes(len(places) // 4 + 1), np.uint8)
        put(grid, places, np.unpackbits(noise, count=2 * len(places)))


def transmit(seconds: float, **options: Any) -> np.ndarray:
    """(n,) complex64: `seconds` of a `Transmitter` with `options`, as one antenna hears it."""
    seconds = number("seconds", seconds, 0)
    cell = call_with("the LTE transmitter", Transmitter, options)
    if seconds * cell.sample_rate > _MOST_SAMPLES:
        raise ConfigError(
            f"seconds={seconds:g} is too long for one array, which holds "
            f"{_MOST_SAMPLES / cell.sample_rate:.3g} at this rate; "
            "call Transmitter.heard for each piece"
        )
    return cell.heard(math.ceil(1000 * seconds))[: round(seconds * cell.sample_rate)]


def _position(frame: int, subframe: int) -> int:
    return 10 * integer("frame", frame, 0, _FRAMES - 1) + integer("subframe", subframe, 0, 9)


def _sample_rate(carrier: Carrier, rate: float | None) -> float:
    if rate is None:
        return _USUAL_RATES[carrier.prb]
    least = (carrier.width + 1) * SPACING
    if number("sample_rate", rate, None, _HIGHEST_RATE) < least:
        raise ConfigError(
            f"sample_rate={rate} does not hold prb={carrier.prb}; it must be at least "
            f"{least / 1e6:g}e6"
        )
    return float(rate)


def _cfi(carrier: Carrier, cfi: int) -> int:
    whole = integer("cfi", cfi, 1, 3)
    least = 3 - control.control_symbols(carrier, 0)
    if carrier.phich_extended and whole < least:
        raise ConfigError(f"cfi={cfi} is too low for phich_duration='extended'; use {least}")
    return whole


def _tdd_settings(
    carrier: Carrier, sib1: bytes | None, config: int | None, special: int | None
) -> tuple[int, int]:
    """The two configurations: as given, or else as in `sib1`, or else the commonest."""
    fields = read_sib1(sib1) if sib1 and carrier.tdd else None
    told = (fields.tdd_config, fields.special_subframe) if fields else (None, None)
    config = next(value for value in (config, told[0], 2) if value is not None)
    special = next(value for value in (special, told[1], 7) if value is not None)
    return (
        integer("tdd_config", config, 0, len(tdd.CONFIGURATIONS) - 1),
        integer(
            "special_subframe", special, 0, len(tdd.DWPTS_SYMBOLS[carrier.extended_prefix]) - 1
        ),
    )


def _windows(sib1: bytes | None, count: int) -> list[tuple[range, int]]:
    """The first window of each of `count` messages, and its period, in subframes."""
    length, periods = WINDOW_MS, [PERIOD_MS] * (PERIOD_MS // WINDOW_MS)
    if fields := read_sib1(sib1) if sib1 else None:
        length, periods = fields.window_ms, [entry.period_ms for entry in fields.schedule]
    if count > len(periods):
        raise ConfigError(f"si has {count} messages, and sib1 has windows for {len(periods)}")
    return [(range(n * length, (n + 1) * length), periods[n]) for n in range(count)]
