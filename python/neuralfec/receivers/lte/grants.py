"""Find the grant of system information in a subframe's control region."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from neuralfec.receivers.lte import tail_biting
from neuralfec.receivers.lte.equaliser import agreement, descrambled
from neuralfec.receivers.lte.standard import control, dci
from neuralfec.receivers.lte.standard.carrier import Carrier
from neuralfec.receivers.lte.view import View

_COMMON = 16  # control channel elements
_CLEAR = 6.5  # the agreement that a word with a valid CRC seldom reaches in noise
_FAMILIAR = 4.2  # that for one of the words that the cell has sent before
_REMEMBERED = 32


class Found(NamedTuple):
    """A grant, and the control region that held it."""

    grant: dci.Grant
    cfi: int
    clear: bool
    """Whether it is proven, and not only likely."""


class _Trials(NamedTuple):
    """The candidates of one format."""

    format: str
    cfi: list[int]
    mother: np.ndarray


@functools.lru_cache(maxsize=64)
def _recovery(size: int, level: int) -> np.ndarray:
    code = dci.code(size, level)
    return np.eye(code.mother_length, dtype=np.float32)[code.selection]


class GrantFinder:
    """Searches the common space for the SI-RNTI alone, and remembers the grants that were right.

    A cell repeats its grants, and one of a few known words stands out of far more noise than any
    of all words.
    """

    def __init__(self) -> None:
        self._known: dict[tuple[str, bytes], None] = {}

    def find(
        self, view: View, subframe: int, phich_factors: Sequence[int], thorough: bool
    ) -> Found | None:
        """If `thorough`, try each likely size of the control region, and the known words."""
        carrier = view.carrier
        trials = _trials(view, subframe, phich_factors, thorough)
        best: tuple[float, Found, np.ndarray] | None = None
        for format, cfis, mother in trials:
            words = tail_biting.decode(mother)
            for row in np.flatnonzero(tail_biting.passes(words, dci.MASK)).tolist():
                bits = words[row, : -tail_biting.CRC_BITS]
                grant = dci.unpack(bits, carrier, format)
                score = float(agreement(mother[row], tail_biting.encode(words[row])))
                if grant is not None and score > (best[0] if best else 0):
                    best = score, Found(grant, cfis[row], score >= _CLEAR), bits
        if best is None:
            return self._recognise(carrier, trials) if thorough else None
        _, found, bits = best
        if found.clear:
            self._remember(carrier, found.grant.format, bits)
        return found

    def _remember(self, carrier: Carrier, format: str, bits: np.ndarray) -> None:
        for version in _versions(bits, carrier, format):
            self._known.pop((format, version.tobytes()), None)
            self._known[format, version.tobytes()] = None
        self._known = dict(list(self._known.items())[-_REMEMBERED:])

    def _recognise(self, carrier: Carrier, trials: list[_Trials]) -> Found | None:
        best, found = _FAMILIAR, None
        for format, cfis, mother in trials:
            size = mother.shape[1] // 3 - tail_biting.CRC_BITS
            known = [
                np.frombuffer(b, np.uint8) for f, b in self._known if (f, len(b)) == (format, size)
            ]
            if not known:
                continue
            bits = np.stack(known)
            words = np.concatenate([bits, tail_biting.remainders(bits) ^ dci.MASK], 1)
            scores = agreement(mother[:, None], tail_biting.encode(words))
            row, which = np.unravel_index(scores.argmax(), scores.shape)
            if scores[row, which] > best and (grant := dci.unpack(bits[which], carrier, format)):
                best, found = scores[row, which], Found(grant, cfis[row], False)
        return found


def _versions(bits: np.ndarray, carrier: Carrier, format: str) -> list[np.ndarray]:
    """A message with each redundancy version."""
    if format == "1C":
        return [bits]
    at = dci.rv_at(carrier)
    return [np.r_[bits[:at], divmod(rv, 2), bits[at + 2 :]].astype(np.uint8) for rv in range(4)]


def _trials(view: View, subframe: int, factors: Sequence[int], thorough: bool) -> list[_Trials]:
    carrier, number = view.carrier, subframe % 10
    soft = view.soft(subframe, control.pcfich_places(carrier)).bits
    soft = descrambled(soft, control.pcfich_scrambling(carrier.pci, number))
    scores = control.CFI_WORDS @ soft
    likely = np.flatnonzero(scores >= scores.max() - (12 if thorough else 0))
    special, pieces = carrier.tdd and number in (1, 6), []
    for cfi, factor in ((int(n) + 1, factor) for n in likely for factor in factors):
        if carrier.phich_extended and control.control_symbols(carrier, cfi) < 3 - special:
            continue
        places = control.cce_places(carrier, cfi, factor, special)[:_COMMON]
        if candidates := control.common_candidates(len(places)):
            soft = view.soft(subframe, places.ravel()).bits
            soft = descrambled(soft, control.pdcch_scrambling(carrier.pci, number, len(soft)))
            elements = soft.reshape(len(places), -1)
            pieces += [(cfi, level, elements[at : at + level].ravel()) for at, level in candidates]
    return [
        _Trials(
            format,
            [cfi for cfi, _, _ in pieces],
            np.stack([soft @ _recovery(size, level) for _, level, soft in pieces]),
        )
        for format in (dci.FORMATS if pieces else ())
        for size in [dci.size(carrier, format)]
    ]
