"""The parity checks of a punctured, tail-biting, recursive systematic code.

Data x and parity y obey x·g_p + y·g_r = 0. Times m(D), that is x·h + y·T = 0 with T = m·g_r and
h = m·g_p. The syndrome former takes, for each parity bit that is sent, the shortest T that touches
no punctured bit. With one parity bit in r, that T is the same everywhere, and a polynomial in D^r.
"""

import functools
import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from neuralfec.codes.base import Code
from neuralfec.codes.convolutional.code import ConvolutionalCode
from neuralfec.codes.convolutional.polynomials import delays, divide, multiply
from neuralfec.codes.convolutional.trellis import Trellis
from neuralfec.errors import ConfigError

MAX_STEPS = 1 << 16
MAX_PARTS = 8


class Check(NamedTuple):
    """XOR of x[step - d] over `data`, and of y[step - d] over `parity`, is 0. Steps wrap."""

    step: int
    data: tuple[int, ...]
    parity: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class SyndromeFormer:
    """One check for each parity bit that an encoder sends.

    Attributes:
        trellis: two outputs, of which one is systematic.
        index: (k, 2) the position of the data bit and of the parity bit of each step.
        sent: the steps whose parity is sent, in rising order.
    """

    trellis: Trellis
    index: np.ndarray
    sent: np.ndarray

    def __post_init__(self) -> None:
        if len(self.index) > MAX_STEPS:
            raise ConfigError(
                f"k={len(self.index)} is too long for a syndrome former; it is at most {MAX_STEPS}"
            )

    @functools.cached_property
    def checks(self) -> list[Check]:
        """The checks, in the order of `sent`.

        Where the puncturing period shares a factor with the feedback's, the sent bits reveal only
        a part of the state. The rest shows in checks that run round the whole frame.
        """
        assert self.trellis.feedback is not None
        feedback = delays(self.trellis.feedback, self.trellis.constraint_length)
        modulus = sum(1 << delay for delay in feedback)
        is_sent = np.isin(np.arange(len(self.index)), self.sent).tolist()
        multiples = [_shortest_multiple(modulus, is_sent, step) for step in self.sent.tolist()]
        data = {multiple: self._data_delays(multiple, feedback) for multiple in set(multiples)}
        return [Check(int(t), data[m], m) for t, m in zip(self.sent, multiples, strict=True)]

    def _data_delays(self, multiple: tuple[int, ...], feedback: list[int]) -> tuple[int, ...]:
        """h = T·g_p / g_r."""
        parity = self.trellis.polynomials[1 - _systematic_output(self.trellis)]
        taps = np.zeros(max(multiple) + self.trellis.constraint_length, np.uint8)
        taps[list(multiple)] = 1
        taps = multiply(divide(taps, feedback), delays(parity, self.trellis.constraint_length))
        return tuple(np.flatnonzero(taps).tolist())

    def positions(self, check: Check) -> set[int]:
        """The positions of the bits of a check. One that it meets twice drops out."""
        found: set[int] = set()
        for column, taps in enumerate((check.data, check.parity)):
            for delay in taps:
                found ^= {int(self.index[(check.step - delay) % len(self.index), column])}
        return found

    def split(self, period: int) -> list["SyndromeFormer"]:
        """One former for each phase of a puncturing period: rate 7/9 gives two of rate 7/8."""
        phases = self.sent % period
        if (parts := len(np.unique(phases))) > MAX_PARTS:
            raise ConfigError(f"split=True would make {parts} codes; the limit is {MAX_PARTS}")
        return [
            SyndromeFormer(self.trellis, self.index, self.sent[phases == phase])
            for phase in np.unique(phases)
        ]


def _shortest_multiple(modulus: int, is_sent: list[bool], step: int) -> tuple[int, ...]:
    """The delays of the shortest T = 1 + … that g_r divides and that meets only sent bits.

    This is Gaussian elimination on D^d mod g_r, for one sent bit after another back from `step`.
    """
    basis: list[tuple[int, set[int]]] = []
    power = 1
    for delay in itertools.count():
        if is_sent[(step - delay) % len(is_sent)]:
            rest, terms = power, {delay}
            for other, its_terms in basis:
                if rest ^ other < rest:
                    rest, terms = rest ^ other, terms ^ its_terms
            if rest:
                basis.append((rest, terms))
            elif 0 in terms:
                break
        power = min(power << 1, power << 1 ^ modulus)
    return tuple(sorted(terms))


def _systematic_output(trellis: Trellis) -> int:
    return trellis.polynomials.index(trellis.feedback)


def _sent(code: ConvolutionalCode) -> np.ndarray:
    """(k, 2) whether the data bit and the parity bit of each step are sent."""
    first = _systematic_output(code.trellis)
    return np.resize(code.pattern, (code.k, 2))[:, [first, 1 - first]].astype(bool)


def has_syndrome_former(code: Code) -> bool:
    """Whether `code` is recursive, systematic and tail-biting, with only its parity punctured."""
    if not isinstance(code, ConvolutionalCode) or code.termination != "tail-biting":
        return False
    trellis = code.trellis
    if not trellis.recursive or trellis.outputs != 2 or any(trellis.inverted):
        return False
    if trellis.polynomials.count(trellis.feedback) != 1:
        return False
    data, parity = _sent(code).T
    return bool(data.all() and parity.any())


def syndrome_former(code: Code) -> SyndromeFormer:
    """The syndrome former of a convolutional code, over the positions of its mother word."""
    if not (isinstance(code, ConvolutionalCode) and has_syndrome_former(code)):
        raise ConfigError(
            f"code={code!r} has no syndrome former here; allowed: a tail-biting recursive code "
            "that sends every data bit and a punctured parity output, such as the code 'rsc'"
        )
    first = _systematic_output(code.trellis)
    index = 2 * np.arange(code.k)[:, None] + np.array([first, 1 - first])
    return SyndromeFormer(code.trellis, index, np.flatnonzero(_sent(code)[:, 1]))
