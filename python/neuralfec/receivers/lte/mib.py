"""Read the MIB from the soft bits of a cell's last frames, and believe only what is proven."""

import functools
import math
from typing import NamedTuple

import numpy as np

from neuralfec.receivers.lte import tail_biting
from neuralfec.receivers.lte.equaliser import agreement, descrambled
from neuralfec.receivers.lte.standard import pbch
from neuralfec.receivers.lte.standard.carrier import Carrier

FRAMES = 1024
_KEPT = 16  # frames
_BITS, _MOTHER = 24, 120
_COUNT = slice(6, 14)  # the bits that count the MIBs

# Noise correlates with some word that has a valid CRC by more than this once in 10⁹ guesses.
_PROVEN = 0.66 * math.sqrt(_MOTHER)
# The same for a word of which all but the count is known: once in 10⁹ too.
_RECOGNISED = 0.6 * math.sqrt(_MOTHER)


class Decoded(NamedTuple):
    """A MIB."""

    carrier: Carrier
    bits: np.ndarray
    at: int
    """The reader's index of the last of the frames that were added."""
    frame: int
    """Its system frame number."""
    combined: int


class _Guesses(NamedTuple):
    mother: np.ndarray
    ports: list[int]
    at: list[int]
    phase: list[int]
    """Of frame `at` among its MIB's four."""
    combined: list[int]
    counts: list[np.ndarray | None]
    """For soft bits of several MIBs: the counts of the last for which they were added rightly."""


@functools.lru_cache(maxsize=2)
def _recovery(extended_prefix: bool) -> np.ndarray:
    """(4, bits a frame, 120): from each frame's bits to the mother word's."""
    selection = pbch.code(extended_prefix).selection.reshape(4, -1)
    return np.eye(_MOTHER, dtype=np.float32)[selection]


@functools.lru_cache(maxsize=8)
def _changes(earlier: int) -> tuple[np.ndarray, np.ndarray]:
    """The signs by which the words of so many earlier MIBs differ from the last one's.

    They are (cases, earlier + 1, 120), and come with (cases, 256): the counts of each case.
    """
    counts = np.arange(256)
    flips = counts[:, None] ^ (counts[:, None] - np.arange(earlier + 1)) % 256
    cases, case = np.unique(flips, axis=0, return_inverse=True)
    bits = np.zeros((*cases.shape, _BITS), np.uint8)
    bits[..., _COUNT] = np.unpackbits(cases.astype(np.uint8)[..., None], -1)
    words = tail_biting.encode(np.concatenate([bits, tail_biting.remainders(bits)], -1))
    return 1 - 2 * words.astype(np.float32), case.ravel() == np.arange(len(cases))[:, None]


class MibReader:
    """Keeps the soft bits of the last frames, by an index that rises by 1 from frame to frame.

    Attributes:
        last: The latest MIB.
        lead: The system frame number less the index, while that is known.
    """

    def __init__(self, carrier: Carrier) -> None:
        self._carrier = carrier
        self.last: Decoded | None = None
        self.restart()

    def restart(self) -> None:
        """Forget the frames and their numbers, since samples were lost."""
        self.lead: int | None = None
        self._soft: dict[int, dict[int, np.ndarray]] = {}
        self._delivered = -math.inf

    @property
    def ports(self) -> tuple[int, ...]:
        """The numbers of ports that the cell may have."""
        return tuple(pbch.MASKS) if self.last is None else (self.last.carrier.ports,)

    @property
    def current(self) -> bool:
        """Whether one of the last two MIBs was decoded, so that `lead` is surely right."""
        return max(self._soft, default=math.inf) - self._delivered < 8

    def add(self, ports: int, indices: list[int], bits: np.ndarray) -> None:
        """Take (frames, bits) soft bits that were equalised for so many ports."""
        pci, extended = self._carrier.pci, self._carrier.extended_prefix
        plain = descrambled(bits, pbch.scrambling(pci, extended)[:, None])
        for index, mothers in zip(
            indices, (plain @ _recovery(extended)).swapaxes(0, 1), strict=True
        ):
            self._soft.setdefault(index, {})[ports] = mothers
        self._soft = {i: soft for i, soft in self._soft.items() if i > indices[-1] - _KEPT}

    def bits_of(self, index: int) -> np.ndarray:
        """The scrambled bits that a frame holds, once `lead` is known."""
        assert self.last is not None and self.lead is not None
        carrier, frame, bits = (
            self.last.carrier,
            (index + self.lead) % FRAMES,
            self.last.bits.copy(),
        )
        bits[_COUNT] = np.unpackbits(np.uint8(frame // 4))
        checked = np.append(bits, tail_biting.remainders(bits) ^ pbch.MASKS[carrier.ports])
        selection = pbch.code(carrier.extended_prefix).selection.reshape(4, -1)[frame % 4]
        scrambling = pbch.scrambling(carrier.pci, carrier.extended_prefix)[frame % 4]
        return tail_biting.encode(checked)[selection] ^ scrambling

    def read(self, indices: list[int], compiled: bool) -> list[Decoded]:
        """The MIBs that these frames complete, and that have not been given yet."""
        found = self._decode(self._within_mibs(indices), compiled)
        if not found and not self.current and len(self._soft) > 1:
            found = self._decode(self._across_mibs(indices[-1]), compiled)
        fresh = []
        for each in found:
            lead = (each.frame - each.at) % FRAMES
            first = each.at - each.frame % 4
            if first > self._delivered or (lead != self.lead and each.at > self._delivered):
                self.last, self.lead, self._delivered = each, lead, first
                fresh.append(each)
        return fresh

    def _mib(self, ports: int, index: int, phase: int) -> tuple[np.ndarray, int]:
        """The sum over a MIB's frames up to `index`, and how many of them there are."""
        frames = [(self._soft.get(index - back, {}), phase - back) for back in range(phase + 1)]
        parts = [soft[ports][at] for soft, at in frames if ports in soft]
        return sum(parts, np.zeros(_MOTHER, np.float32)), len(parts)

    def _within_mibs(self, indices: list[int]) -> _Guesses:
        rows = [
            (mother, ports, index, phase, count, None)
            for index in indices
            for ports in self.ports
            for phase in range(4)
            for mother, count in [self._mib(ports, index, phase)]
        ]
        mother, *rest = map(list, zip(*rows, strict=True))
        return _Guesses(np.stack(mother), *rest)

    def _across_mibs(self, index: int) -> _Guesses:
        """A MIB differs from the one before in its count alone, so that they too add up."""
        rows = []
        for ports, phase in ((ports, phase) for ports in self.ports for phase in range(4)):
            ends = range(index - phase - 1, min(self._soft) - 1, -4)
            parts = [self._mib(ports, index, phase), *(self._mib(ports, end, 3) for end in ends)]
            signs, counts = _changes(len(ends))
            mothers = (signs * np.stack([mother for mother, _ in parts])).sum(1)
            frames = sum(count for _, count in parts)
            rows += [
                (mother, ports, index, phase, frames, allowed)
                for mother, allowed in zip(mothers, counts, strict=True)
            ]
        mother, *rest = map(list, zip(*rows, strict=True))
        return _Guesses(np.stack(mother), *rest)

    def _decode(self, guesses: _Guesses, compiled: bool) -> list[Decoded]:
        words = tail_biting.decode(guesses.mother, compiled)
        masks = np.stack([pbch.MASKS[ports] for ports in guesses.ports])
        found: list[Decoded] = []
        for row in np.flatnonzero(tail_biting.passes(words, masks)).tolist():
            _, ports, index, phase, combined, counts = (field[row] for field in guesses)
            bits = words[row, :_BITS]
            if found and found[-1].at - found[-1].frame % 4 == index - phase:
                continue
            if (fields := pbch.unpack_mib(bits, self._carrier, ports)) is None:
                continue
            carrier, first = fields
            proof = agreement(guesses.mother[row], tail_biting.encode(words[row]))
            each = Decoded(carrier, bits, index, first + phase, combined)
            if (counts is None or counts[first // 4]) and self._believed(each, float(proof)):
                found.append(each)
        return found

    def _believed(self, each: Decoded, proof: float) -> bool:
        if self.last is None:
            return proof >= _PROVEN
        same = (np.delete(each.bits ^ self.last.bits, _COUNT) == 0).all()
        if same and (not self.current or self.lead == (each.frame - each.at) % FRAMES):
            return proof >= _RECOGNISED
        # A wrong word near the right one passes the CRC now and then, but never this clearly.
        return proof >= 0.85 * math.sqrt(_MOTHER)
