"""The shared channel, as system information uses it (TS 36.211, 6.3 and 6.4)."""

import functools

import numpy as np

from neuralfec.codes.gold import gold
from neuralfec.codes.turbo.lte_transport import LteTransportBlock
from neuralfec.receivers.lte.standard import pbch, reference_signals
from neuralfec.receivers.lte.standard.carrier import Carrier
from neuralfec.receivers.lte.standard.dci import SI_RNTI, Grant
from neuralfec.receivers.lte.standard.sync_signals import pss_at, sss_at
from neuralfec.receivers.lte.standard.tables import frozen


@functools.lru_cache(maxsize=256)
def free(carrier: Carrier, subframe: int) -> np.ndarray:
    """(symbols, width) bool: what the reference and sync signals and the PBCH leave."""
    mask = ~reference_signals.taken(carrier)
    middle = mask[:, carrier.width // 2 - 36 : carrier.width // 2 + 36]
    for at, symbol in (pss_at(carrier), sss_at(carrier)):
        if at == subframe % 5:
            middle[symbol] = False
    if subframe == 0:
        middle[carrier.symbols // 2 :][: pbch.SYMBOLS] = False
    return frozen(mask)


@functools.lru_cache(maxsize=128)
def places(
    carrier: Carrier,
    subframe: int,
    control_symbols: int,
    grant: Grant,
    last_symbol: int | None = None,
) -> np.ndarray:
    """The places of a grant. In a special subframe, `last_symbol` is the last of the DwPTS."""
    granted = np.zeros((2, carrier.symbols // 2, carrier.prb, 12), bool)
    for slot, blocks in zip(granted, grant.blocks, strict=True):
        slot[:, list(blocks)] = True
    mask = granted.reshape(carrier.symbols, -1) & free(carrier, subframe)
    mask[:control_symbols] = False
    return frozen(np.flatnonzero(mask if last_symbol is None else mask[: last_symbol + 1]))


@functools.lru_cache(maxsize=128)
def scrambling(pci: int, subframe: int, length: int) -> np.ndarray:
    """(length,) uint8."""
    return frozen(gold((SI_RNTI << 14) + (subframe << 9) + pci, length))


@functools.lru_cache(maxsize=128)
def code(size: int, n: int, rv: int, ports: int) -> LteTransportBlock:
    """The code of a transport block of `size` bits, sent as `n` bits in QPSK."""
    return LteTransportBlock(size, n, rv, layers=min(ports, 2))
