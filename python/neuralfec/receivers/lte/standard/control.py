"""The control region: PCFICH, PHICH and PDCCH (TS 36.211, 6.2.4 and 6.7 to 6.9)."""

import functools

import numpy as np

from neuralfec.codes.gold import gold
from neuralfec.codes.lte_rate_matching import convolutional_selection
from neuralfec.receivers.lte.standard import reference_signals
from neuralfec.receivers.lte.standard.carrier import Carrier
from neuralfec.receivers.lte.standard.tables import frozen

CFI_WORDS = frozen((np.arange(32) % 3 != np.arange(3)[:, None]).astype(np.uint8))
"""(3, 32): the code words of the control format indicators 1 to 3."""
PHICH_RESOURCES = ("1/6", "1/2", "1", "2")
CCE_BITS = 72
_PHICH_SIXTHS = (1, 3, 6, 12)


@functools.lru_cache(maxsize=128)
def _groups(carrier: Carrier, symbol: int) -> np.ndarray:
    """(groups, 4): the resource element groups of a symbol. One port leaves room for two."""
    taken = reference_signals.taken(carrier._replace(ports=max(carrier.ports, 2)))
    return frozen(np.flatnonzero(~taken[symbol]).reshape(-1, 4) + symbol * carrier.width)


def _pcfich_groups(carrier: Carrier) -> np.ndarray:
    return (carrier.pci + np.arange(4) * carrier.prb // 2) % (2 * carrier.prb)


@functools.lru_cache(maxsize=64)
def pcfich_places(carrier: Carrier) -> np.ndarray:
    """(16,)."""
    return frozen(_groups(carrier, 0)[_pcfich_groups(carrier)].ravel())


@functools.lru_cache(maxsize=512)
def pcfich_scrambling(pci: int, subframe: int) -> np.ndarray:
    """(32,) uint8. The PHICH's is the start of it."""
    return frozen(gold(((subframe + 1) * (2 * pci + 1) << 9) + pci, 32))


def control_symbols(carrier: Carrier, cfi: int) -> int:
    """The symbols of the control region."""
    return cfi + (carrier.prb <= 10)


@functools.lru_cache(maxsize=128)
def phich_places(carrier: Carrier, phich_factor: int = 1, special: bool = False) -> np.ndarray:
    """(mapping units, 12). The arguments are those of `cce_places`."""
    units = np.arange(phich_factor * -(-_PHICH_SIXTHS[carrier.phich_resource] * carrier.prb // 48))
    free = [_groups(carrier, symbol) for symbol in range(3)]
    free[0] = np.delete(free[0], _pcfich_groups(carrier), 0)
    counts = np.array([len(groups) for groups in free])
    unit, i = np.meshgrid(units, np.arange(3), indexing="ij")
    short = carrier.phich_extended and special
    symbol = (unit // 2 + i + 1) % 2 if short else i * carrier.phich_extended
    count = counts[symbol]
    group = (carrier.pci * count // counts[int(short)] + unit + i * count // 3) % count
    before = np.cumsum(counts) - counts
    return frozen(np.concatenate(free)[before[symbol] + group].reshape(-1, 12))


@functools.lru_cache(maxsize=256)
def cce_places(
    carrier: Carrier, cfi: int, phich_factor: int = 1, special: bool = False
) -> np.ndarray:
    """(control channel elements, 36).

    Args:
        carrier: with the fields of its MIB.
        cfi: 1 to 3.
        phich_factor: m_i, which is 1 for FDD, and 0, 1 or 2 for TDD.
        special: in TDD's subframes 1 and 6, where the extended PHICH has two symbols.
    """
    rows = [_groups(carrier, symbol) for symbol in range(control_symbols(carrier, cfi))]
    # Groups go by their lowest subcarrier, a reference signal's included, and then by symbol.
    lowest = np.concatenate([np.arange(0, carrier.width, carrier.width // len(r)) for r in rows])
    groups = np.concatenate(rows)[np.argsort(lowest, kind="stable")]
    used = np.zeros(carrier.symbols * carrier.width, bool)
    used[pcfich_places(carrier)] = used[phich_places(carrier, phich_factor, special)] = True
    groups = groups[~used[groups[:, 0]]]
    count = len(groups)
    places = np.empty_like(groups)
    places[np.roll(_interleaver(count), -carrier.pci)] = groups
    return frozen(places[: count - count % 9].reshape(-1, 36))


def _interleaver(count: int) -> np.ndarray:
    """The sub-block interleaver of the convolutional code: what each output takes."""
    return convolutional_selection(count, count) // 3


@functools.lru_cache(maxsize=512)
def pdcch_scrambling(pci: int, subframe: int, length: int) -> np.ndarray:
    """(length,) uint8, from the first bit of the first control channel element."""
    return frozen(gold((subframe << 9) + pci, length))


def common_candidates(cces: int) -> list[tuple[int, int]]:
    """The first element and the aggregation level of each PDCCH of the common search space."""
    return [(at, level) for level in (4, 8) for at in range(0, min(cces, 16) - level + 1, level)]
