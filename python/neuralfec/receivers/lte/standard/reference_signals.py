"""The cell-specific reference signals (TS 36.211, 6.10.1)."""

import functools
from typing import NamedTuple

import numpy as np

from neuralfec.link.grids.sequences import lte_pilot_shift, lte_pilot_symbols, lte_pilot_values
from neuralfec.receivers.lte.standard.carrier import Carrier
from neuralfec.receivers.lte.standard.tables import frozen

sequences = lte_pilot_values
"""(pcis, extended_prefix, slot of the frame, symbol of the slot, prb) -> (len(pcis), 2 · prb)."""
first_subcarrier = lte_pilot_shift
"""(pci, port, slot, symbol of the slot) -> 0 to 5."""


class Pilots(NamedTuple):
    """What one port sends in one symbol of a subframe, on the subcarriers `first`::6."""

    port: int
    symbol: int
    first: int
    values: np.ndarray
    """(2 · prb,) complex64."""


@functools.lru_cache(maxsize=512)
def pilots(carrier: Carrier, subframe: int) -> tuple[Pilots, ...]:
    """Those of all the carrier's ports, by port and then by symbol."""
    pci, extended = carrier.pci, carrier.extended_prefix
    return tuple(
        Pilots(
            port,
            slot % 2 * carrier.symbols // 2 + symbol,
            first_subcarrier(pci, port, slot, symbol),
            frozen(sequences(pci, extended, slot, symbol, carrier.prb)),
        )
        for port in range(carrier.ports)
        for slot in (2 * subframe, 2 * subframe + 1)
        for symbol in lte_pilot_symbols(port, extended)
    )


@functools.lru_cache(maxsize=64)
def taken(carrier: Carrier) -> np.ndarray:
    """(symbols, width) bool: where any of the carrier's ports has one, in every subframe."""
    mask = np.zeros((carrier.symbols, carrier.width), bool)
    for row in pilots(carrier, 0):
        mask[row.symbol, row.first :: 6] = True
    return frozen(mask)
