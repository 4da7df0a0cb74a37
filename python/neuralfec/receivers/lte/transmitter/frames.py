"""What a cell's subframes have in every frame: their regions, and the signals that never change."""

from typing import NamedTuple

import numpy as np

from neuralfec.errors import ConfigError
from neuralfec.link.grids.sequences import qpsk
from neuralfec.receivers.lte.standard import control, pdsch, reference_signals, sync_signals, tdd
from neuralfec.receivers.lte.standard.carrier import Carrier
from neuralfec.receivers.lte.standard.diversity import precode

_LONGEST_CONTROL_BEFORE_PSS = 2
_SHORTEST_DWPTS = 3


class Subframe(NamedTuple):
    """One of the ten."""

    number: int
    fixed: np.ndarray
    """(ports, symbols, width): the reference and sync signals, and the PCFICH."""
    phich: np.ndarray
    """(units, 12) places."""
    cces: np.ndarray
    """(elements, 36) places."""
    data: range
    """The symbols that the PDSCH may use."""
    free: np.ndarray
    """(symbols, width) bool: the elements that it may use."""


def frame_plan(carrier: Carrier, cfi: int, config: int, special: int) -> list[Subframe | None]:
    """The ten subframes, with None for the uplink's. FDD ignores the two configurations."""
    if not carrier.tdd:
        return [_subframe(carrier, number, cfi, 1, carrier.symbols) for number in range(10)]
    lengths = {"D": carrier.symbols, "S": tdd.DWPTS_SYMBOLS[carrier.extended_prefix][special]}
    kinds, factors = tdd.CONFIGURATIONS[config], tdd.PHICH_FACTORS[config]
    return [
        None if kind == "U" else _subframe(carrier, number, cfi, factors[number], lengths[kind])
        for number, kind in enumerate(kinds)
    ]


def put(grid: np.ndarray, places: np.ndarray, bits: np.ndarray) -> None:
    """Write scrambled `bits` into a (ports, symbols, width) grid, with transmit diversity."""
    grid.reshape(len(grid), -1)[:, places.ravel()] = precode(qpsk(bits), len(grid))


def _subframe(carrier: Carrier, number: int, cfi: int, factor: int, symbols: int) -> Subframe:
    short = carrier.tdd and number % 5 == 1
    if short:
        cfi = min(cfi, _LONGEST_CONTROL_BEFORE_PSS - control.control_symbols(carrier, 0))
    fixed = np.zeros((carrier.ports, carrier.symbols, carrier.width), np.complex64)
    for row in reference_signals.pilots(carrier, number):
        fixed[row.port, row.symbol, row.first :: 6] = row.values
    middle = fixed[0, :, carrier.width // 2 - 31 : carrier.width // 2 + 31]
    for (at, symbol), values in (
        (sync_signals.pss_at(carrier), sync_signals.pss(carrier.pci % 3)),
        (sync_signals.sss_at(carrier), sync_signals.sss(carrier.pci, number)),
    ):
        if at == number % 5:
            middle[symbol] = values
    word = control.CFI_WORDS[cfi - 1] ^ control.pcfich_scrambling(carrier.pci, number)
    put(fixed, control.pcfich_places(carrier), word)
    fixed[:, symbols:] = 0
    first = control.control_symbols(carrier, cfi)
    data = range(first, symbols if symbols > _SHORTEST_DWPTS else first)
    free = pdsch.free(carrier, number).copy()
    free[: data.start] = free[data.stop :] = False
    phich = control.phich_places(carrier, factor, short)
    if len(np.unique(phich)) < phich.size:
        raise ConfigError(
            f"phich_resource={control.PHICH_RESOURCES[carrier.phich_resource]!r} does not fit into "
            f"prb={carrier.prb} in this TDD configuration; lower it"
        )
    return Subframe(
        number, fixed, phich, control.cce_places(carrier, cfi, factor, short), data, free
    )
