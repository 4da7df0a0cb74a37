"""Find the frames in a stream of symbols by the word that is sent before each."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Flags, Reals, Samples, to_numpy
from neuralfec.errors import InputError
from neuralfec.kernels.modem.mixture import mixture
from neuralfec.link.constellation import Constellation
from neuralfec.link.words import Sightings, WordMatcher
from neuralfec.options import integer, number

MAX_LENGTH = 1 << 25

#: The evidence at which a word counts as seen where one is due: noise has it once in 1,100.
_SEEN = 7.0
#: The evidence, of its word and its symbols together, at which a frame that is due is there.
_PRESENT = 13.0
#: Up to so many earlier words add to a weak one's evidence, each at a price for the extra chance.
_EARLIER, _PRICE = 3, 4.0
#: The places that are searched at once: few just after a frame, many in a long silence.
_SHORTEST, _LONGEST = 1 << 11, 1 << 15


class SyncedFrames(NamedTuple):
    """The frames that were found.

    Attributes:
        symbols: (frames, length), turned upright, at the gain with which they came.
        start: the place of each frame's first symbol among all that were pushed.
        phase: the angle that was taken off.
        swapped: whether I and Q were swapped back.
        missed: whether the word was not seen, so that the frame clock gave the place.
    """

    symbols: Samples
    start: np.ndarray
    phase: Reals
    swapped: Flags
    missed: Flags


class FrameSynchroniser:
    """Takes a stream in pieces of any size, and gives each frame as soon as it is complete.

    Args:
        word: the complex symbols before each frame. Their scale does not matter.
        length: the symbols in a frame, without the word.
        hold: the most words in a row that may be missed. Such a frame is given only if its
            symbols look like a signal.
        false_alarm: the chance, at each symbol of noise, of finding a word.
    """

    def __init__(
        self,
        word: Samples,
        constellation: Constellation,
        length: int,
        *,
        hold: int = 3,
        false_alarm: float = 1e-9,
    ) -> None:
        self._matcher = WordMatcher(word, constellation)
        self.length = integer("length", length, 1, MAX_LENGTH)
        self.word_length = len(self._matcher.word)
        self._period = self.word_length + self.length
        self._hold = integer("hold", hold, 0, 100)
        self._strong = math.log(4 / number("false_alarm", false_alarm, 1e-30, 1e-3))
        self._model = mixture(tuple(constellation.points.tolist()))
        self._symmetry = _symmetry(self._model.real + 1j * self._model.imag)
        self.reset()

    def reset(self) -> None:
        """Forget the stream."""
        self._symbols = np.empty(0, np.complex64)
        #: The place in the stream of the oldest symbol that a frame may still begin with.
        self.oldest = 0
        # Places count from there: the next to search, and the end of the latest frame.
        self._scan = self._end = 0
        self._latest: Sightings | None = None
        self._locked, self._misses = False, 0
        self._found: list[Sightings] = []
        self._track = np.array([0, 1e-6, 0, 0.5])

    def push(self, symbols: Samples) -> SyncedFrames:
        """Take the next symbols, and return the frames that they complete."""
        piece = to_numpy(symbols)
        if piece.ndim != 1 or piece.dtype.kind not in "iufc":
            raise InputError(
                f"symbols holds {piece.dtype} in shape {piece.shape}; expected 1-D numbers"
            )
        self._symbols = np.concatenate([self._symbols, piece], dtype=np.complex64)
        while self._step():
            pass
        frames = self._turned()
        spent = max(0, self._scan - max(_EARLIER, self._hold + 1) * self._period)
        self._symbols, self.oldest = self._symbols[spent:], self.oldest + spent
        self._scan, self._end = self._scan - spent, self._end - spent
        return frames

    def _look(self, *places: int) -> Sightings:
        return self._matcher.look(self._symbols, np.array(places, int))

    def _step(self) -> bool:
        """Decide something, or return False if that needs more symbols."""
        size, last = len(self._symbols), len(self._symbols) - self.word_length
        if self._locked:
            if self._end > last:
                return False
            due = np.arange(self._end, last + 1, self._period)[:64]
            words = self._matcher.look(self._symbols, due)
            run = int(np.append(words.evidence >= self._strong, False).argmin())
            if whole := min(run, (size - self._end) // self._period):
                self._accept(words.pick(slice(whole)))
                return whole == len(due) or run < len(due)
            if run:
                return False
        stretch = min(max(self._scan - self._end, _SHORTEST), _LONGEST)
        stop = self._end + self.length if self._locked else self._scan + stretch
        place = self._search(min(stop, last))
        if place is not None:
            return self._acquire(place)
        if self._locked and stop <= last:
            self._coast()
        return stop <= last

    def _search(self, last: int) -> int | None:
        """Advance to the first place, up to ``last``, at which a word is beyond doubt."""
        first, self._scan = self._scan, max(self._scan, last + 1)
        if first > last:
            return None
        stretch = self._symbols[first : last + self.word_length]
        places = first + self._matcher.candidates(stretch, _SEEN)
        if not len(places):
            return None
        evidence = self._matcher.look(self._symbols, places).evidence
        total, best = evidence.copy(), evidence * (evidence >= _SEEN)
        # Data that repeats would add up too, so what has been framed counts only after a miss.
        floor = 0 if self._misses else max(self._end - self.word_length, 0)
        for back in range(1, _EARLIER + 1):
            usable = (places - back * self._period >= floor) & (best > 0)
            if not usable.any():
                break
            earlier = self._matcher.look(self._symbols, places[usable] - back * self._period)
            total[usable] += np.minimum(earlier.evidence, self._strong) - _PRICE
            best = np.where(usable, np.maximum(best, total), best)
        if best.max() < self._strong:
            return None
        self._scan = int(places[np.argmax(best >= self._strong)])
        return self._scan

    def _acquire(self, place: int) -> bool:
        """Take the frame at the peak that begins at ``place``, and those that led up to it."""
        if place + self._period > len(self._symbols):
            return False
        stretch = self._symbols[
            place : place + self.word_length + min(self.word_length, self.length)
        ]
        near = self._look(*place + self._matcher.candidates(stretch, _SEEN))
        words = [near.pick(near.evidence.argmax(keepdims=True))]
        place = int(words[0].places[0])
        if place + self._period > len(self._symbols):
            return False
        on_clock = self._latest is not None and (place - self._end) % self._period == 0
        on_clock &= place - self._end <= (self._hold - self._misses) * self._period
        floor = max(self._end - self.word_length * (self._latest is not None), 0)
        for before in range(place - self._period, floor - 1, -self._period)[:_EARLIER]:
            word = self._look(before)
            if self._present(word, words[0], on_clock) and (on_clock or word.evidence[0] >= _SEEN):
                words.append(word)
            elif not on_clock:
                break
        for word in reversed(words):
            self._accept(word)
        return True

    def _coast(self) -> None:
        """No word is beyond doubt: take the frame that is due, if there is one."""
        assert self._latest is not None
        word = self._look(self._end)
        allowed = word.evidence[0] >= _SEEN or self._misses < self._hold
        if allowed and self._present(word, self._latest, False):
            self._accept(word)
        else:
            self._locked = False

    def _present(self, word: Sightings, neighbour: Sightings, on_clock: bool) -> bool:
        """Whether a signal like the neighbouring frame's follows this word.

        ``on_clock`` says that there are words on both sides, so that its power is proof enough.
        """
        start = word.places[0] + self.word_length
        powers = np.abs(self._symbols[start : start + self.length], dtype=float) ** 2
        powers = powers[np.isfinite(powers)]
        if not powers.any():
            return False
        match, noise = neighbour.match[0], neighbour.noise[0]
        loud = powers.mean() > noise * (1 + 0.5 * match / (1 - match))
        # The fourth moment of noise is twice its power squared; that of a constellation is less.
        steadiness = (2 - np.mean((powers / powers.mean()) ** 2)) * math.sqrt(len(powers)) / 2
        evidence = word.evidence[0] + max(steadiness, 0) ** 2 / 2
        return bool(evidence >= _PRESENT or (loud and (on_clock or evidence >= _SEEN + 2)))

    def _accept(self, words: Sightings) -> None:
        if words.evidence[-1] >= _SEEN:
            self._latest, self._misses = words.pick(slice(-1, None)), 0
        else:
            assert self._latest is not None
            words = words._replace(mirrored=self._latest.mirrored)
            self._misses += 1
        self._found.append(words)
        self._scan = int(words.places[-1]) + self.word_length
        self._end, self._locked = self._scan + self.length, True

    def _turned(self) -> SyncedFrames:
        from neuralfec.kernels.modem.turning import Words, turn_frames

        found, self._found = self._found or [self._look()], []
        words = Sightings(*map(np.concatenate, zip(*found, strict=True)))
        starts, seen = words.places + self.word_length, words.evidence >= _SEEN
        weights = seen * 2 * self.word_length * words.match / (1 - words.match)
        out = np.empty((len(starts), self.length), np.complex64)
        turn_frames(
            self._symbols.view(np.float32),
            Words(starts, words.mirrored, words.phase, weights, words.noise),
            self._model,
            self._symmetry,
            self._track,
            out.view(np.float32),
        )
        phases = words.phase.astype(np.float32)
        return SyncedFrames(out, starts + self.oldest, phases, words.mirrored, ~seen)


def _symmetry(points: np.ndarray) -> int:
    """The number of rotations that leave the points as they are."""
    for order in (32, 16, 12, 8, 6, 4, 3, 2):
        turned = points * np.exp(2j * np.pi / order)
        if np.abs(turned[:, None] - points).min(1).max() < 1e-2:
            return order
    return 1
