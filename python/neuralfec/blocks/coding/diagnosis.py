"""Find out why frames keep failing, by decoding a few of them in other ways."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Bits, Flags, Reals, SoftBits
from neuralfec.blocks.coding.checks import DataCrc
from neuralfec.decoding import Decoder

#: The frames of a batch that are examined at most.
SAMPLE = 8
#: Frames that must point to one cause, unless a CRC of more than 8 bits vouches for it.
_WITNESSES = 4
#: A frame has failed if its codeword fits it no better than this, where 1 is how well noise fits.
_FAILED = 0.8
#: The time that all trials together may take.
_SECONDS = 0.4

_SIGN = "have the opposite sign: positive means 1 here, so multiply the input by -1"
_OFFSET = "are bytes offset by 128: subtract that, since int8 soft bits are signed"
#: What a position in a byte is XORed with to undo each mistake in the order of the soft bits.
_ORDERS = {
    7: "are reversed in each byte: change the sender's bit order",
    6: "come in pairs that are reversed in each byte: change the sender's bit order",
    4: "have the halves of each byte swapped: change the sender's bit order",
    1: "are swapped in pairs: change the bit order in a symbol, or swap I and Q",
    3: "are reversed in fours: change the bit order in a symbol",
}


class _Trial(NamedTuple):
    """Another way to read a frame, and the mistakes that it makes up for."""

    soft: SoftBits
    mistakes: tuple[str, ...]


class Diagnosis:
    """Calls ``warn`` once if frames keep failing, with the likely cause.

    With a CRC it watches the whole stream. Without one it encodes the first frames again, and
    judges by how much of the input their codewords contradict.

    Args:
        persistent: the CRC failures in a row that are worth a word.

    Attributes:
        active: Whether `see` still has a use for frames.
    """

    def __init__(self, warn: Callable[[str], None], crc: DataCrc | None, persistent: int) -> None:
        self.active = True
        self._warn, self._crc, self._persistent = warn, crc, persistent
        self._examined_from = 1
        self._failures = self._tries = 0
        self._causes: list[tuple[str, ...]] = []
        self._seconds = 0.0

    def see(
        self, decoder: Decoder, frames: np.ndarray, ok: Flags | None, shorter: Decoder | None
    ) -> None:
        """Note a batch: its first frames as they came, and the verdicts of all.

        ``shorter`` decodes the block's own code, if these frames are a little longer than that.
        """
        if ok is not None and ok.any():
            self._failures, self._tries, self._causes = int(ok[::-1].argmax()), 0, []
            self._examined_from = self._persistent
            return
        self._failures += 0 if ok is None else len(ok)
        if ok is not None and self._failures < self._examined_from:
            return
        for frame in frames[(abs(frames) > 0).any(1)]:  # Neither silence nor NaN tells anything.
            if self.active and self._tries < SAMPLE and self._seconds < _SECONDS:
                began = time.thread_time()
                self._examine(decoder, frame, ok is not None, shorter)
                self._seconds += time.thread_time() - began
        if self.active and (self._tries >= SAMPLE or self._seconds >= _SECONDS):
            self._give_up(ok is not None)

    def _give_up(self, checked: bool) -> None:
        if self._failures >= (self._persistent if checked else SAMPLE):
            verb = "have failed their CRC" if checked else "fit no codeword better than noise does"
            tried = "No other sign, bit order or length helps. " if self._tries > 1 else ""
            self._say(
                f"{self._failures} frames in a row {verb}. {tried}The signal may be too noisy, or "
                "the sender's code, interleaver or start of a frame may be another."
            )
        self.active &= checked

    def _say(self, text: str) -> None:
        self.active = False
        self._warn(text)

    def _examine(
        self, decoder: Decoder, frame: np.ndarray, checked: bool, shorter: Decoder | None
    ) -> None:
        self._tries += 1
        soft, as_is, chance = np.nan_to_num(frame.astype(np.float32)), 1.0, 1.0
        if not checked:
            signs = np.random.default_rng(0).choice(np.array([-1, 1], np.float32), len(soft))
            pair = np.stack([soft, soft * signs])
            misfit, chance = _misfits(decoder, pair, decoder.decode(pair))
            if misfit == 0 or chance == 0:
                self.active = False
                return
            as_is = misfit / chance
            self._failures += as_is > _FAILED
        found = self._scores(decoder, _trials(frame, soft, as_is > _FAILED), chance)
        if shorter is not None:
            n = shorter.code.n
            excess = (
                f"are {len(soft) - n} more than the code's n={n}, as after a modem's CRC or "
                "padding: set fixed_length=True"
            )
            trimmed = _trials(frame[:n], soft[:n], as_is > _FAILED, excess)
            found += self._scores(shorter, trimmed, chance)
        score, cause = min(found, key=lambda one: (one[0], len(one[1])))
        certain = checked and (self._crc.name if self._crc else decoder.code.crc) != "8"
        self._vote(cause if score < min(as_is, _FAILED) else (), checked, certain)
        if not checked and as_is <= min(score, _FAILED):
            self.active = False

    def _vote(self, cause: tuple[str, ...], checked: bool, certain: bool) -> None:
        self._causes.append(cause)
        if cause and (certain or self._causes.count(cause) >= _WITNESSES):
            trouble = "frames fail their CRC" if checked else "frames decode badly"
            self._say(f"{trouble}, and it seems that the soft bits {'; and '.join(cause)}.")

    def _scores(
        self, decoder: Decoder, trials: list[_Trial], chance: float
    ) -> list[tuple[float, tuple[str, ...]]]:
        """For each trial, 0 if it decodes and about 1 if it does not."""
        soft = np.stack([trial.soft for trial in trials])
        bits, _, _, ok, *_ = decoder.decode_full(soft, want=("bits", "ok"))
        causes = [trial.mistakes for trial in trials]
        if self._crc is None:
            scores = _misfits(decoder, soft, bits) / chance if ok is None else ~ok
            return list(zip(scores.tolist(), causes, strict=True))
        passed = self._crc.passes(bits).tolist()
        if self._crc.on_bytes:
            order = "lsb" if self._crc.order == "msb" else "msb"
            passed += replace(self._crc, order=order).passes(bits).tolist()
            advice = f"decode to bytes of the other bit order: set bit_order={order!r}"
            causes += [(*cause, advice) for cause in causes]
        return [(float(not good), cause) for good, cause in zip(passed, causes, strict=True)]


def _trials(frame: np.ndarray, soft: SoftBits, failed: bool, *known: str) -> list[_Trial]:
    """A frame that nearly decodes, as negated input does with some codes, keeps its order."""
    signs = [_Trial(soft, known), _Trial(-soft, (*known, _SIGN))]
    if frame.dtype == np.int8:
        signs[1] = _Trial(-soft, (*known, f"{_SIGN}; or else they {_OFFSET}"))
        signs.append(_Trial(frame.view(np.uint8) - np.float32(128), (*known, _OFFSET)))
    trials, places = list(signs), np.arange(len(soft))
    for mask, mistake in _ORDERS.items() if failed else ():
        order = np.where(places ^ mask < len(soft), places ^ mask, places)
        trials += [_Trial(trial.soft[order], (*trial.mistakes, mistake)) for trial in signs]
    return trials


def _misfits(decoder: Decoder, soft: SoftBits, bits: Bits) -> Reals:
    """(frames,) the share of the soft bits' weight that the codewords of ``bits`` contradict."""
    sizes = np.abs(soft, dtype=np.float64)
    weights = np.minimum(sizes, np.median(sizes[sizes > 0]))  # So that outliers do not decide.
    contradicted = (decoder.code.encode(bits) > 0) != (soft > 0)
    return (weights * contradicted).sum(1) / weights.sum(1)
