"""Find the grant of system information in a subframe's control region."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from neuralfec.receivers.lte import tail_biting
from neuralfec.receivers.lte.equaliser import agreement, descrambled
from neuralfec.receivers.lte.standard import control, dci
from neuralfec.receivers.lte.standard.carrier import Carrier
from neuralfec.receivers.lte.view import Sent, View

_COMMON = 16  # control channel elements
_UNLIKELY = 12.0  # the log-likelihood ratio from which another size of control region is not tried
_CLEAR = 6.5  # the agreement that a word with a valid CRC seldom reaches in noise
_FAMILIAR = 4.2  # that for one of the words that the cell has sent before
_REMEMBERED = 32


class Found(NamedTuple):
    """A grant, and the control region that held it."""

    grant: dci.Grant
    cfi: int
    clear: bool
    """Whether it is proven, and not only likely."""
    sent: list[Sent]
    """The PCFICH and the PDCCH."""


class _Trial(NamedTuple):
    """A place where a PDCCH may be."""

    cfi: int
    places: np.ndarray
    scrambling: np.ndarray
    soft: np.ndarray


class _Match(NamedTuple):
    score: float
    trial: _Trial
    grant: dci.Grant
    word: np.ndarray
    """The message with its CRC."""


class GrantFinder:
    """Searches the common space for the SI-RNTI alone, and remembers the grants that were right.

    A cell repeats its grants, and one of a few known words stands out of far more noise than any
    of all words.
    """

    def __init__(self) -> None:
        self._known: dict[bytes, None] = {}

    def find(
        self, view: View, subframe: int, phich_factors: Sequence[int], thorough: bool
    ) -> Found | None:
        """If `thorough`, try each likely size of the control region, and the known words."""
        carrier, trials = view.carrier, _trials(view, subframe, phich_factors, thorough)
        mothers = {
            format: np.stack([t.soft @ _recovery(size, len(t.soft)) for t in trials])
            for format in (dci.FORMATS if trials else ())
            for size in [dci.size(carrier, format)]
        }
        matches = []
        for format, mother in mothers.items():
            words = tail_biting.decode(mother)
            for row in np.flatnonzero(tail_biting.passes(words, dci.MASK)).tolist():
                matches += _matches(carrier, format, trials[row], mother[row], words[row])
        checked = bool(matches)
        for format, mother in mothers.items() if thorough and not checked else ():
            if known := [word for word in self._known if 3 * len(word) == mother.shape[1]]:
                words = np.frombuffer(b"".join(known), np.uint8).reshape(len(known), -1)
                scores = agreement(mother[:, None], tail_biting.encode(words))
                row, which = divmod(int(scores.argmax()), len(known))
                if scores[row, which] > _FAMILIAR:
                    matches += _matches(carrier, format, trials[row], mother[row], words[which])
        if not matches:
            return None
        best = max(matches, key=lambda match: match.score)
        if clear := checked and best.score >= _CLEAR:
            for word in _versions(best, carrier):
                self._known.pop(word, None)
                self._known[word] = None
            self._known = dict.fromkeys(list(self._known)[-_REMEMBERED:])
        return Found(best.grant, best.trial.cfi, clear, _sent(carrier, subframe % 10, best))


@functools.lru_cache(maxsize=64)
def _recovery(size: int, length: int) -> np.ndarray:
    """(length, 3 · bits of a word): from the bits that are sent to the mother word's."""
    code = dci.code(size, length // control.CCE_BITS)
    return np.eye(code.mother_length, dtype=np.float32)[code.selection]


def _matches(
    carrier: Carrier, format: str, trial: _Trial, mother: np.ndarray, word: np.ndarray
) -> list[_Match]:
    if (grant := dci.unpack(word[: -tail_biting.CRC_BITS], carrier, format)) is None:
        return []
    # An element that holds another's PDCCH lowers the agreement, so that the right level wins.
    return [_Match(float(agreement(mother, tail_biting.encode(word))), trial, grant, word)]


def _versions(match: _Match, carrier: Carrier) -> list[bytes]:
    """A word with each redundancy version."""
    if match.grant.rv is None:
        return [match.word.tobytes()]
    bits, at = np.tile(match.word[: -tail_biting.CRC_BITS], (4, 1)), dci.rv_at(carrier)
    bits[:, at], bits[:, at + 1] = np.divmod(np.arange(4), 2)
    return [row.tobytes() for row in np.hstack([bits, tail_biting.remainders(bits) ^ dci.MASK])]


def _sent(carrier: Carrier, number: int, match: _Match) -> list[Sent]:
    cfi, places, scrambling, _ = match.trial
    code = dci.code(len(match.word) - tail_biting.CRC_BITS, len(scrambling) // control.CCE_BITS)
    indicator = control.CFI_WORDS[cfi - 1] ^ control.pcfich_scrambling(carrier.pci, number)
    return [
        Sent(control.pcfich_places(carrier), indicator),
        Sent(places, tail_biting.encode(match.word)[code.selection] ^ scrambling),
    ]


def _trials(view: View, subframe: int, factors: Sequence[int], thorough: bool) -> list[_Trial]:
    carrier, number = view.carrier, subframe % 10
    soft = view.soft(subframe, control.pcfich_places(carrier)).bits
    scores = control.CFI_WORDS @ descrambled(soft, control.pcfich_scrambling(carrier.pci, number))
    likely = np.argsort(-scores)[: (scores > scores.max() - _UNLIKELY).sum() if thorough else 1]
    special, trials = carrier.tdd and number in (1, 6), []
    for cfi, factor in ((int(n) + 1, factor) for n in likely for factor in factors):
        if carrier.phich_extended and control.control_symbols(carrier, cfi) < 3 - special:
            continue
        places = control.cce_places(carrier, cfi, factor, special)[:_COMMON]
        if candidates := control.common_candidates(len(places)):
            scrambling = control.pdcch_scrambling(carrier.pci, number, 2 * places.size)
            soft = descrambled(view.soft(subframe, places.ravel()).bits, scrambling)
            rows = [each.reshape(len(places), -1) for each in (places, scrambling, soft)]
            trials += [
                _Trial(cfi, *(each[at : at + level].ravel() for each in rows))
                for at, level in candidates
            ]
    return trials
