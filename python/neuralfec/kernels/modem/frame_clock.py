"""Decide where frames lie in a stream: follow their clock, and search for words without one."""

import math
from typing import Any, NamedTuple

import numpy as np

from neuralfec.kernels.modem.word_search import LANES, Sighting, Word, match_word, sight_word
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import count as lanes_that_hold
from neuralfec.simd.vector import load

#: The evidence at which a word counts as seen where one is due: noise has it once in 1,100.
SEEN = 7.0
#: The evidence, of its word and its symbols together, at which a frame that is due is there.
_PRESENT = 13.0
#: Up to so many earlier words add to a weak one's evidence, each at a price for the extra chance.
EARLIER, _PRICE = 3, 4.0

SIGHTING = np.dtype(list(Sighting.__annotations__.items()), align=True)
#: The next place to search, the end of the latest frame, the words missed in a row, the frames in
#: the output, whether a frame is due at that end, and whether any word was seen.
CLOCK = np.dtype(
    [(name, np.int64) for name in ("scan", "end", "misses", "count", "locked", "started")]
)


class Search(NamedTuple):
    """What is looked for, and the memory for it."""

    word: Word
    length: int  #: The symbols in a frame, without the word.
    hold: int  #: The most words in a row that may be missed.
    strong: float  #: The evidence that is beyond doubt.
    room: np.ndarray  #: As `match_word` takes it, for at least a word's length of places.
    stretch: int  #: The places that it has room for.
    latest: np.ndarray  #: One `SIGHTING`: the latest word that was seen.


@inline
def _keep(seen: Sighting, record: Any) -> None:
    record.place, record.evidence, record.match = seen.place, seen.evidence, seen.match
    record.mirrored, record.phase, record.noise = seen.mirrored, seen.phase, seen.noise


@inline
def _accept(seen: Sighting, search: Search, clock: Any, found: np.ndarray) -> None:
    _keep(seen, found[clock.count])
    if seen.evidence >= SEEN:
        _keep(seen, search.latest[0])
        clock.misses, clock.started = 0, 1
    else:
        found[clock.count].mirrored = search.latest[0].mirrored
        clock.misses += 1
    clock.scan = seen.place + len(search.word.symbols)
    clock.end, clock.locked, clock.count = clock.scan + search.length, 1, clock.count + 1


@inline
def _present(
    symbols: np.ndarray, seen: Sighting, neighbour: Any, on_clock: bool, search: Search
) -> bool:
    """Whether a signal like the neighbouring frame's follows this word.

    ``on_clock`` says that there are words on both sides, so that its power is proof enough.
    """
    count, energy, squares = 0, 0.0, 0.0
    for y in symbols[seen.place + len(search.word.symbols) :][: search.length]:
        power: Any = np.float64(y.real) ** 2 + np.float64(y.imag) ** 2
        if power < math.inf:
            count, energy, squares = count + 1, energy + power, squares + power * power
    if not energy:
        return False
    loud = energy / count > neighbour.noise * (1 + 0.5 * neighbour.match / (1 - neighbour.match))
    # The fourth moment of noise is twice its power squared; that of a constellation is less.
    steadiness = (2 - count * squares / energy**2) * math.sqrt(count) / 2
    evidence = seen.evidence + max(steadiness, 0.0) ** 2 / 2
    return bool(evidence >= _PRESENT or (loud and (on_clock or evidence >= SEEN + 2)))


@inline
def _matches(symbols: np.ndarray, first: int, count: int, search: Search) -> float:
    """Match at so many places, and return the least match that may have the evidence `SEEN`."""
    size = len(search.word.symbols)
    match_word(symbols[first : first + count + size - 1], search.word.symbols, search.room)
    return -0.999 * math.expm1(SEEN / (1 - size))


@inline
def _beyond_doubt(symbols: np.ndarray, place: int, search: Search, clock: Any) -> bool:
    size, total = len(search.word.symbols), 0.0
    # Data that repeats would add up too, so what has been framed counts only after a miss.
    floor = 0 if clock.misses else max(clock.end - size, 0)
    for back in range(EARLIER + 1):
        before = place - back * (size + search.length)
        if back and before < floor:
            break
        evidence = sight_word(symbols, before, search.word).evidence
        total += min(evidence, search.strong) - _PRICE if back else evidence
        if not back and evidence < SEEN:
            break
        if total >= search.strong:
            return True
    return False


@inline
def _reaches(matches: np.ndarray, first: int, least: float) -> bool:
    return bool(lanes_that_hold(load(matches, first, LANES) >= least))


@inline
def _advance(symbols: np.ndarray, last: int, search: Search, clock: Any) -> bool:
    """Scan up to ``last``, and stop at the first place at which a word is beyond doubt."""
    matches = search.room[0]
    while clock.scan <= last:
        count = min(last + 1 - clock.scan, search.stretch)
        least = _matches(symbols, clock.scan, count, search)
        for run in range(0, count, LANES):
            for i in range(run, min(run + LANES, count) if _reaches(matches, run, least) else 0):
                if matches[i] >= least and _beyond_doubt(symbols, clock.scan + i, search, clock):
                    clock.scan += i
                    return True
        clock.scan += count
    return False


@inline
def _peak(symbols: np.ndarray, first: int, search: Search) -> Sighting:
    count = min(len(search.word.symbols), search.length) + 1
    least, best = _matches(symbols, first, count, search), sight_word(symbols, first, search.word)
    for i in range(1, count):
        if search.room[0, i] >= least:
            seen = sight_word(symbols, first + i, search.word)
            best = seen if seen.evidence > best.evidence else best
    return best  # type: ignore[no-any-return]


@inline
def _acquire(symbols: np.ndarray, search: Search, clock: Any, found: np.ndarray) -> bool:
    """Take the frame at the peak that the scan has reached, and those that led up to it."""
    size, period = len(search.word.symbols), len(search.word.symbols) + search.length
    if clock.scan + period > len(symbols):
        return False
    peak = _peak(symbols, clock.scan, search)
    if peak.place + period > len(symbols):
        return False
    gap, floor, taken = peak.place - clock.end, max(clock.end - size * clock.started, 0), 1
    on_clock = clock.started and gap % period == 0 and gap <= (search.hold - clock.misses) * period
    for back in range(1, min(EARLIER, (peak.place - floor) // period) + 1):
        seen = sight_word(symbols, peak.place - back * period, search.word)
        if (on_clock or seen.evidence >= SEEN) and _present(symbols, seen, peak, on_clock, search):
            taken |= 1 << back
        elif not on_clock:
            break
    for back in range(EARLIER, -1, -1):
        if taken >> back & 1:
            seen = sight_word(symbols, peak.place - back * period, search.word)
            _accept(seen, search, clock, found)
    return True


@kernel
def find_frames(symbols: np.ndarray, search: Search, clocks: np.ndarray, found: np.ndarray) -> bool:
    """Write the words of complete frames to ``found``, and tell whether that has become full."""
    clock, last = clocks[0], len(symbols) - len(search.word.symbols)
    clock.count = 0
    while clock.count + EARLIER < len(found):
        if not clock.locked:
            due, stop = Sighting(0, 0.0, 0.0, False, 0.0, 0.0), last + 1
        elif clock.end > last:
            return False
        else:
            due, stop = sight_word(symbols, clock.end, search.word), clock.end + search.length
        if due.evidence < search.strong and _advance(symbols, min(stop, last), search, clock):
            if not _acquire(symbols, search, clock, found):
                return False
        elif stop > last:
            return False
        elif due.evidence >= search.strong or (
            (due.evidence >= SEEN or clock.misses < search.hold)
            and _present(symbols, due, search.latest[0], False, search)
        ):
            _accept(due, search, clock, found)
        else:
            clock.locked = 0
    return True
