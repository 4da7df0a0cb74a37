"""Any convolutional code, with its termination and puncturing."""

import re
import reprlib
from collections.abc import Collection, Iterable
from typing import Any, TypeAlias

import numpy as np

from neuralfec.arrays import Array, Bits, as_bits, take
from neuralfec.codes.base import MAX_CODED_BITS, MAX_DATA_BITS, Code, Rate
from neuralfec.codes.convolutional.polynomials import Polynomials
from neuralfec.codes.convolutional.trellis import Trellis
from neuralfec.errors import ConfigError
from neuralfec.options import choice, integer, parse_rate, words

TERMINATIONS = ("terminated", "truncated", "tail-biting", "continuous")

_SHORT_FRAME = 64

Pattern: TypeAlias = str | Iterable[int] | Iterable[str] | Iterable[Iterable[int]]


def parse_pattern(puncture: Pattern | None, outputs: int) -> np.ndarray:
    """A puncturing pattern as 0/1 over the mother word (A0 B0 A1 B1 …), in which 1 keeps a bit.

    Takes that flat form ("111001"), or one row for each output ("110,101" or a matrix).
    """
    if puncture is None:
        return np.ones(outputs, np.uint8)
    if isinstance(puncture, str) or not isinstance(puncture, Iterable):
        rows = words(str(puncture))
    else:
        rows = ["".join(map(str, r)) if isinstance(r, Iterable) else str(r) for r in puncture]
    if len(rows) == outputs and len(set(map(len, rows))) == 1:
        rows = ["".join(column) for column in zip(*rows, strict=True)]
    elif len(rows) > 1 and max(map(len, rows)) > 1:
        rows = []
    if not re.fullmatch("0*1[01]*", "".join(rows)):
        raise ConfigError(
            f"puncture={reprlib.repr(puncture)} must be 0s and 1s with at least one 1: "
            f"one row such as '111001', or {outputs} rows of one length"
        )
    return np.array([int(digit) for digit in "".join(rows)], np.uint8)


def standard_rate(rate: Rate, patterns: Collection[str], standard: str) -> str:
    """The member of `patterns` that `rate` means."""
    name = str(parse_rate(rate))
    if name not in patterns:
        raise ConfigError(
            f"rate={rate} is not a rate of {standard}; allowed: {', '.join(patterns)}"
        )
    return name


class ConvolutionalCode(Code):
    """A convolutional code from its polynomials; see `Trellis` for their form.

    The mother word holds all outputs of step 0, then of step 1, and so on. `termination` is:

    - "terminated": from state 0, with `memory` tail steps back to state 0;
    - "truncated": from state 0, with no tail;
    - "tail-biting": from the state in which the frame also ends;
    - "continuous": the frames of one call are one stream from state 0. `stream_encoder` carries
      the state from call to call.

    The puncturing pattern starts anew with each frame.
    """

    name = "convolutional"
    family = "convolutional"

    def __init__(
        self,
        k: int,
        polynomials: Polynomials,
        feedback: int | str | None = None,
        termination: str = "terminated",
        puncture: Pattern | None = None,
        *,
        constraint_length: int | None = None,
        inverted: Iterable[bool] | None = None,
    ) -> None:
        trellis = Trellis(polynomials, feedback, constraint_length, inverted)
        self._build(k, trellis, termination, puncture, {})
        self._arguments.update(
            polynomials=",".join(f"{p:o}" for p in trellis.polynomials),
            feedback=None if trellis.feedback is None else f"{trellis.feedback:o}",
            puncture=None if self.pattern.all() else "".join(map(str, self.pattern)),
            constraint_length=None if constraint_length is None else trellis.constraint_length,
            inverted=list(trellis.inverted) if any(trellis.inverted) else None,
        )

    def _build(
        self,
        k: int,
        trellis: Trellis,
        termination: str,
        puncture: Pattern | None,
        arguments: dict[str, Any],
    ) -> None:
        """Set the code up. A preset calls this with its own trellis and arguments."""
        k = integer("k", k, 1, MAX_DATA_BITS)
        self.trellis = trellis
        self.termination = choice("termination", termination, TERMINATIONS)
        self.continuous = self.termination == "continuous"
        self.steps = k + (trellis.memory if self.termination == "terminated" else 0)
        self.pattern = parse_pattern(puncture, trellis.outputs)
        length = integer("mother length", self.steps * trellis.outputs, 1, MAX_CODED_BITS)
        period = len(self.pattern)
        selection = None
        if not self.pattern.all():
            selection = np.flatnonzero(np.tile(self.pattern, -(-length // period))[:length])
            if self.continuous and length % period:
                multiple = np.lcm(period, trellis.outputs) // trellis.outputs
                raise ConfigError(
                    f"k={k} ends inside the puncturing period of a continuous code; "
                    f"it must be a multiple of {multiple}"
                )
        super().__init__(k, length, selection, {"k": k, **arguments})
        self._arguments["termination"] = self.termination
        if self.termination == "tail-biting":
            trellis.circulation(k)
        check_decodable(self)

    def _encode_mother(self, bits: Array) -> Array:
        shape = (len(bits), self.mother_length)
        state = self.trellis.circular_state(bits) if self.termination == "tail-biting" else None
        if self.continuous:
            bits = bits.reshape(1, len(bits) * self.k)
        coded, _ = self.trellis.encode(bits, state, self.termination == "terminated")
        return coded.reshape(shape)

    @property
    def sent_pattern(self) -> np.ndarray:
        """The puncturing of what `encode` gives: `pattern`, or none for an unmatched code."""
        return self.pattern if self._matched else np.ones(1, np.uint8)

    def stream_encoder(self) -> "StreamEncoder":
        """An encoder for an endless stream with this code's trellis and puncturing."""
        return StreamEncoder(self.trellis, self.sent_pattern)


def check_decodable(code: ConvolutionalCode) -> None:
    """Refuse a code in which two messages share a codeword; a short one is tested by its rank."""
    if code.n < code.k:
        raise ConfigError(f"only n={code.n} bits are sent, fewer than k={code.k}; puncture less")
    if code.k > _SHORT_FRAME or (code.termination == "terminated" and code.pattern.all()):
        return
    units = np.eye(code.k + 1, code.k, dtype=np.uint8)
    # Not by `encode`: building a code must not load the compiler.
    trellis, start = code.trellis, None
    if code.termination == "tail-biting":
        start = trellis.circulation(code.k)[trellis.encode_plainly(units)[1]]
    mother, _ = trellis.encode_plainly(units, start, code.termination == "terminated")
    codewords = take(mother.reshape(len(units), -1), code.selection)
    basis: list[int] = []
    for row in np.packbits(codewords[:-1] ^ codewords[-1], axis=1):
        word = int.from_bytes(row.tobytes(), "big")
        for other in basis:
            word = min(word, word ^ other)
        if word == 0:
            raise ConfigError(
                f"k={code.k} cannot be decoded when {code.termination} with these polynomials and "
                "this puncturing: two messages share a codeword; choose a longer frame"
            )
        basis.append(word)


class StreamEncoder:
    """Encodes a stream in pieces of any length, keeping the state and the puncturing phase."""

    def __init__(self, trellis: Trellis, pattern: np.ndarray) -> None:
        self._trellis = trellis
        self._pattern = pattern
        self._state: Array | None = None

    def push(self, bits: Bits) -> Bits:
        """Encode the next bits of the stream, and return the 1-D coded bits."""
        frames, _ = as_bits("bits", bits)
        stream = frames.reshape(1, frames.shape[0] * frames.shape[1])
        coded, self._state = self._trellis.encode(stream, self._state)
        coded = coded.reshape(stream.shape[1] * self._trellis.outputs)
        if self._pattern.all():
            return coded
        kept = np.tile(self._pattern, len(coded) // len(self._pattern) + 1)[: len(coded)]
        self._pattern = np.roll(self._pattern, -len(coded))
        return take(coded, np.flatnonzero(kept))
