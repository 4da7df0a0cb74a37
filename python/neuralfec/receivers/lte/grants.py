"""Find the grant of system information in a subframe's control region."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from neuralfec.receivers.lte import tail_biting
from neuralfec.receivers.lte.equaliser import agreement, descrambled
from neuralfec.receivers.lte.standard import control, dci
from neuralfec.receivers.lte.standard.carrier import Carrier
from neuralfec.receivers.lte.view import Sent, View

_COMMON = 16  # control channel elements
_LONGEST = 8 * control.CCE_BITS
_UNLIKELY = 12.0  # the log-likelihood ratio from which another size of control region is not tried
_CLEAR = 6.5  # the agreement that a word with a valid CRC seldom reaches in noise
_FAMILIAR = 4.2  # that for one of the words that were sent before
_REMEMBERED = 48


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

    subframe: int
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

    A cell repeats its grants, and so do the other sectors of its site. One of a few known words
    stands out of far more noise than any of all words.
    """

    def __init__(self) -> None:
        self._known: list[bytes] = []

    def find(
        self, view: View, subframes: Mapping[int, Sequence[int]], thorough: bool
    ) -> dict[int, Found]:
        """The grants in some subframes, each of which comes with its possible PHICH factors.

        If `thorough`, each likely size of the control region is tried, and so are the known words.
        """
        carrier, trials = view.carrier, _trials(view, subframes, thorough)
        mothers, matches = {}, list[_Match]()
        for format in dci.FORMATS if trials else ():
            if len(subframes) == 1 and any(match.score >= _CLEAR for match in matches):
                break
            mothers[format] = mother = _recovered(carrier, format, trials)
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
        matches.sort(key=lambda match: match.score)
        found = {}
        for subframe, best in {match.trial.subframe: match for match in matches}.items():
            if clear := checked and best.score >= _CLEAR:
                self._remember(carrier, best)
            found[subframe] = Found(best.grant, best.trial.cfi, clear, _sent(carrier, best))
        return found

    def _remember(self, carrier: Carrier, match: _Match) -> None:
        if match.word.tobytes() not in self._known:
            self._known = [*self._known, *_versions(match, carrier)][-_REMEMBERED:]


def _recovered(carrier: Carrier, format: str, trials: list[_Trial]) -> np.ndarray:
    """(trials, 3 · bits of a word)."""
    size = dci.size(carrier, format)
    length = 3 * (size + tail_biting.CRC_BITS)
    rounds = np.zeros((len(trials), -(-_LONGEST // length) * length), np.float32)
    for row, trial in zip(rounds, trials, strict=True):
        row[: len(trial.soft)] = trial.soft
    return rounds.reshape(len(trials), -1, length).sum(1).take(_order(size), 1)


@functools.lru_cache(maxsize=64)
def _order(size: int) -> np.ndarray:
    """Where each bit of the mother word is sent first. Rate matching goes round and round."""
    code = dci.code(size, 8)
    return np.argsort(code.selection[: code.mother_length])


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


def _sent(carrier: Carrier, match: _Match) -> list[Sent]:
    subframe, cfi, places, scrambling, _ = match.trial
    code = dci.code(len(match.word) - tail_biting.CRC_BITS, len(scrambling) // control.CCE_BITS)
    indicator = control.CFI_WORDS[cfi - 1] ^ control.pcfich_scrambling(carrier.pci, subframe % 10)
    return [
        Sent(control.pcfich_places(carrier), indicator),
        Sent(places, tail_biting.encode(match.word)[code.selection] ^ scrambling),
    ]


def _regions(
    view: View, subframes: Mapping[int, Sequence[int]], thorough: bool
) -> Iterator[tuple[int, int, np.ndarray]]:
    """A subframe, a control format indicator, and the places of the common search space."""
    carrier = view.carrier
    soft = view.soft([(subframe, control.pcfich_places(carrier)) for subframe in subframes]).bits
    for (subframe, factors), bits in zip(subframes.items(), soft.reshape(-1, 32), strict=True):
        scrambling = control.pcfich_scrambling(carrier.pci, subframe % 10)
        scores = (control.CFI_WORDS @ descrambled(bits, scrambling)).tolist()
        least, special = max(scores) - _UNLIKELY * thorough, carrier.tdd and subframe % 5 == 1
        for cfi in (cfi for cfi in (1, 2, 3) if scores[cfi - 1] >= least):
            if not carrier.phich_extended or control.control_symbols(carrier, cfi) >= 3 - special:
                for factor in factors:
                    yield subframe, cfi, control.cce_places(carrier, cfi, factor, special)[:_COMMON]


def _trials(view: View, subframes: Mapping[int, Sequence[int]], thorough: bool) -> list[_Trial]:
    regions = [region for region in _regions(view, subframes, thorough) if len(region[2]) >= 4]
    if not regions:
        return []
    soft, trials = view.soft([(subframe, at.ravel()) for subframe, _, at in regions]).bits, []
    for subframe, cfi, places in regions:
        scrambling = control.pdcch_scrambling(view.carrier.pci, subframe % 10, 2 * places.size)
        own, soft = descrambled(soft[: len(scrambling)], scrambling), soft[len(scrambling) :]
        for first, level in control.common_candidates(len(places)):
            bits = slice(first * control.CCE_BITS, (first + level) * control.CCE_BITS)
            at = places[first : first + level].ravel()
            trials.append(_Trial(subframe, cfi, at, scrambling[bits], own[bits]))
    return trials
