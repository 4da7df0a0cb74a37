"""What every code has in common: a mother code, and a selection of its bits that is sent."""

import copy
import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, TypeAlias, TypeVar

import numpy as np

from neuralfec.arrays import (
    Array,
    Bits,
    Flags,
    SoftBits,
    as_bits,
    as_soft,
    is_tensor,
    join,
    like,
    namespace,
    take,
    zeros,
)
from neuralfec.codes.crc import CRCS
from neuralfec.codes.picking import pick_bits
from neuralfec.errors import ConfigError
from neuralfec.options import call_with, integer, parse_rate

MAX_DATA_BITS = 1 << 24
MAX_CODED_BITS = 1 << 26
#: The magnitude that stands for an infinite soft bit. Sums of many stay finite in float32.
CERTAIN = 1e32

Rate: TypeAlias = str | float | Fraction
SameCode = TypeVar("SameCode", bound="Code")


def coded_length(k: int, n: int | None, rate: Rate | None, default: int, multiple: int = 1) -> int:
    """The n that a user asked for: as given, or k / rate rounded up to a multiple, or `default`."""
    if n is not None and rate is not None:
        raise ConfigError(f"n={n} and rate={rate} both set the coded length; give one of them")
    if n is None:
        wanted = Fraction(default) if rate is None else k / parse_rate(rate)
        n = math.ceil(wanted / multiple) * multiple
    return integer("n", n, 1, MAX_CODED_BITS)


def length_arguments(n: int | None, rate: Rate | None) -> dict[str, Any]:
    """Keep the one of n and rate that was given, so that a code with another k follows it."""
    return {
        "n": None if n is None else integer("n", n),
        "rate": None if rate is None else str(parse_rate(rate)),
    }


class Code(ABC):
    """Maps k data bits to n coded bits.

    Encoding has two steps. The mother code makes `mother_length` bits; rate matching then sends
    those at the positions `selection`, which punctures some and may repeat others.
    """

    name: str
    """The code's name in the registry."""

    family: str
    """Which decoders serve it."""

    continuous = False
    """Whether the frames of one call are consecutive pieces of a stream."""

    crc: str | None = None
    """The name of the CRC in which the k bits end, if they do."""

    filler = 0
    """How many of the k bits are filler: always 0, and never sent."""

    filler_last = False
    """Whether the filler ends the k bits, as in 5G NR, rather than begins them."""

    known_zeros: np.ndarray = np.empty(0, np.int32)
    """Positions in the mother word that always hold 0, and are never sent."""

    def __init__(
        self,
        k: int,
        mother_length: int,
        selection: np.ndarray | None,
        arguments: Mapping[str, Any],
    ) -> None:
        """`selection` None sends the whole mother word; `arguments` rebuild the code."""
        self.k = k
        self.mother_length = mother_length
        self._arguments = dict(arguments)
        self._matched = True
        self._select(selection)

    def _select(self, selection: np.ndarray | None) -> None:
        self._sends_all = selection is None
        positions = np.arange(self.mother_length) if selection is None else selection
        self.selection = np.ascontiguousarray(positions, np.int32)
        self.n = len(self.selection)
        self.__dict__.pop("_rounds", None)

    @property
    def rate(self) -> float:
        """R = k / n, with any tail bits counted in n."""
        return self.k / self.n

    @property
    def data(self) -> slice:
        """Those of the k bits that are not filler."""
        return slice(0, self.k - self.filler) if self.filler_last else slice(self.filler, self.k)

    @abstractmethod
    def _encode_mother(self, bits: Bits) -> Bits:
        """Checked (frames, k) bits to (frames, mother_length) bits."""

    def encode(self, bits: Bits) -> Bits:
        """Encode (frames, k) bits to the (frames, n) bits that are sent."""
        return self._puncture(self.encode_mother(bits))

    def encode_mother(self, bits: Bits) -> Bits:
        """Encode (frames, k) bits to (frames, mother_length) bits, before rate matching."""
        frames, single = as_bits("bits", bits, self.k)
        mother = self._encode_mother(frames)
        return mother[0] if single else mother

    def rate_match(self, mother: Bits) -> Bits:
        """Pick the (frames, n) bits that are sent from (frames, mother_length) bits."""
        frames, single = as_bits("mother", mother, self.mother_length)
        return self._puncture(frames[0] if single else frames)

    def verdict(self, bits: Bits, llr: SoftBits) -> Flags | None:
        """(frames,) whether `bits`, decoded from `llr`, pass their CRC; None if they hold none."""
        if self.crc is None:
            return None
        return CRCS[self.crc].verdict(bits[:, self.data], llr, self.k - self.filler)

    def _puncture(self, mother: Array) -> Array:
        return mother if self._sends_all else pick_bits(mother, self.selection)

    def rate_recover(self, llr: SoftBits) -> SoftBits:
        """Undo rate matching: (frames, n) soft bits to a new (frames, mother_length) array.

        Repeats add up, a punctured bit is 0, and a filler bit is -inf. NaN counts as 0, and so do
        two certain repeats that disagree.
        """
        frames, single = as_soft("llr", llr, self.n)
        padded = zeros(frames, (len(frames), self.n + 1))
        padded[:, :-1] = frames
        first, *repeats = self._rounds
        mother = take(_erase_nan(padded), first)
        if repeats:
            with np.errstate(invalid="ignore", over="ignore"):
                for index in repeats:
                    mother += take(padded, index)
            mother = _erase_nan(mother)
        if len(self.known_zeros):
            mother[:, like(self.known_zeros.astype(np.int64), mother)] = -math.inf
        return mother[0] if single else mother

    def sent_extrinsics(self, extrinsic: SoftBits, llr: SoftBits) -> SoftBits:
        """The (frames, n) extrinsics of the bits sent, from the (frames, mother_length) ones.

        Each repeat of a bit also learns what came in, as `llr`, for the other repeats.
        """
        sent = take(extrinsic, self.selection)
        if len(self._rounds) > 1:
            padded = _erase_nan(join([llr, zeros(llr, (len(llr), 1))])).clip(-CERTAIN, CERTAIN)
            others = zeros(padded, tuple(padded.shape))
            # Sums from both ends: taking a certain bit off the whole sum would leave nothing.
            for rounds in (self._rounds, self._rounds[::-1]):
                so_far = zeros(extrinsic, tuple(extrinsic.shape))
                for index in rounds:
                    others[:, like(index, llr)] += so_far
                    so_far += take(padded, index)
            sent += others[:, :-1]
        if len(self.known_zeros):
            known = np.flatnonzero(np.isin(self.selection, self.known_zeros))
            sent[:, like(known, sent)] = -CERTAIN
        return sent.clip(-CERTAIN, CERTAIN)

    @functools.cached_property
    def _rounds(self) -> np.ndarray:
        """Row r: where each mother bit was sent for the r-th time, or n if it was not."""
        counts = np.bincount(self.selection, minlength=self.mother_length)
        order = np.argsort(self.selection, kind="stable")
        position = self.selection[order]
        repeat = np.arange(self.n) - (np.cumsum(counts) - counts)[position]
        rounds = np.full((counts.max(), self.mother_length), self.n, np.int64)
        rounds[repeat, position] = order
        return rounds

    def unmatched(self: SameCode) -> SameCode:
        """The same code without rate matching, for a decoder that follows `rate_recover`."""
        whole = copy.copy(self)
        whole._matched = False
        whole._select(None)
        return whole

    def spec(self) -> dict[str, Any]:
        """The registry name and the arguments, as plain values that JSON can hold."""
        matching = {} if self._matched else {"matched": False}
        return {"name": self.name, **copy.deepcopy(self._arguments), **matching}

    def replace(self: SameCode, **changes: Any) -> SameCode:
        """A code like this one with other arguments, such as k, rate or rv."""
        kept = dict(self._arguments)
        if {"n", "rate"} <= kept.keys() and {"n", "rate"} & changes.keys():
            kept.update(n=None, rate=None)
        changed = call_with(f"the code {self.name!r}", type(self), kept | changes)
        return changed if self._matched else changed.unmatched()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Code) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def __str__(self) -> str:
        """A few words, which fit a block on Companion's canvas."""
        sizes = f"{self.name} {self.k}/{self.n}"
        return sizes if len(sizes) <= 23 else f"{self.name} k={self.k}"

    def __repr__(self) -> str:
        given = ", ".join(f"{k}={v!r}" for k, v in self._arguments.items() if v is not None)
        return f"{type(self).__name__}({given}){'' if self._matched else '.unmatched()'}"


def checked_code(code: object) -> Code:
    """Return a `code` argument, or refuse what is not one."""
    if not isinstance(code, Code):
        raise ConfigError(f"code={code!r} is not a code; make one such as WifiCode(k=960)")
    return code


def _erase_nan(soft: Array) -> Array:
    """Set NaN to 0 in place."""
    if is_tensor(soft):
        return soft.masked_fill_(namespace(soft).isnan(soft), 0.0)
    if soft.size and np.isnan(soft.max()):
        soft[np.isnan(soft)] = 0
    return soft
