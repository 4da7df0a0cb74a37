"""Find synchronised neighbours, which mask each other's SSS, by their reference signals."""

import functools

import numpy as np

from neuralfec.link.backend import power
from neuralfec.link.estimators.lmmse.statistics import TINY
from neuralfec.receivers.lte import pilots
from neuralfec.receivers.lte.interference import filtered, whitening
from neuralfec.receivers.lte.lock import clusters, evened, evidence, matched
from neuralfec.receivers.lte.ofdm import NARROW_WIDTH, Span, Timing
from neuralfec.receivers.lte.search import Candidate
from neuralfec.receivers.lte.standard import reference_signals
from neuralfec.receivers.lte.standard.carrier import IDENTITIES, Carrier

_EVIDENCE = 17.0
_MOST = 4


@functools.lru_cache(maxsize=128)
def _conjugates(extended_prefix: bool, slot: int, symbol: int) -> np.ndarray:
    """(6, 84, 12): the pilots of every identity, by its remainder and quotient modulo 6."""
    identities = np.arange(IDENTITIES).reshape(-1, 6).T
    return reference_signals.sequences(identities, extended_prefix, slot, symbol, 6).conj()


def scan(span: Span, carrier: Carrier, timing: Timing, numbers: np.ndarray) -> list[Candidate]:
    """The identities that stand out in the symbols `numbers` of a known cell, best first."""
    bare = Carrier(0, carrier.tdd, carrier.extended_prefix, ports=2)
    symbols = pilots.Symbols.of(span, timing, pilots.certain(bare, numbers), NARROW_WIDTH)
    if not len(symbols.numbers):
        return []
    slots, within = np.divmod(symbols.numbers % (10 * bare.symbols), bare.symbols // 2)
    places = zip(slots.tolist(), within.tolist(), strict=True)
    known = np.stack([_conjugates(bare.extended_prefix, *place) for place in places])
    values = filtered(whitening(symbols.values), symbols.values)
    combs = values.reshape(len(values), -1, 12, 6).swapaxes(2, 3)
    loud = power(combs).reshape(len(combs), -1, 2, 3, 12).mean((0, 2, 4))
    combs = combs * np.tile(evened(loud), 2)[..., None]
    edges = clusters(timing, symbols.numbers).tolist()
    filters = np.stack([matched(comb)[:, 4:-4:2] for comb in range(6)])
    powers = np.zeros((2, 6, IDENTITIES // 6, filters.shape[2]), np.float32)
    for first, end in zip(edges, [*edges[1:], len(within)], strict=True):
        rows = np.arange(first, end)
        for port, antenna in np.ndindex(2, len(combs)):
            paths, energy = np.zeros(powers.shape[1:], np.complex64), np.full(6, TINY)
            for later in (False, True):
                own, comb = rows[(within[rows] > 0) == later], np.arange(6) + 3 * (port + later)
                heard = combs[antenna, own][:, comb % 6]
                paths += (known[own] * heard[:, :, None]).sum(0) @ filters[comb % 6]
                energy = energy + power(heard).sum((0, 2))
            powers[port] += power(paths) / energy[:, None, None]
    looks = len(edges) * len(combs)
    alone, both = powers[0].max(-1), powers.sum(0).max(-1)
    scores = np.maximum(evidence(alone, looks), evidence(both, 2 * looks)).T.ravel()
    best = np.argsort(-scores)[:_MOST].tolist()
    return [
        Candidate(float(scores[pci]), bare._replace(pci=pci, ports=1), timing)
        for pci in best
        if scores[pci] >= _EVIDENCE
    ]
