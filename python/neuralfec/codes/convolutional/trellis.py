"""The shift register of a convolutional code with one input bit a step."""

import functools
from collections.abc import Iterable

import numpy as np

from neuralfec.arrays import Array, Bits, Counts, is_tensor, join, like, namespace, to_numpy, zeros
from neuralfec.codes.convolutional.polynomials import (
    Polynomials,
    delays,
    divide,
    multiply,
    parse_polynomial,
    parse_polynomials,
)
from neuralfec.errors import ConfigError
from neuralfec.options import flag, integer

MAX_CONSTRAINT_LENGTH = 15
MAX_OUTPUTS = 8


def _parity(words: np.ndarray) -> np.ndarray:
    for shift in (8, 4, 2, 1):
        words = words ^ (words >> shift)
    return words & 1


class Trellis:
    """A feed-forward or recursive encoder of rate 1/outputs.

    The register takes w = u XOR feedback taps, and output j is polynomial j applied to w, so a
    polynomial equal to `feedback` is a systematic output. Polynomials are in textbook order: the
    most significant of `constraint_length` bits taps the input. A state holds the register with
    its newest bit lowest, so the next state is ``((state << 1) | w) & (states - 1)``.
    """

    def __init__(
        self,
        polynomials: Polynomials,
        feedback: int | str | None = None,
        constraint_length: int | None = None,
        inverted: Iterable[bool] | None = None,
    ) -> None:
        self.polynomials = parse_polynomials(polynomials)
        self.feedback = None if feedback is None else parse_polynomial("feedback", feedback)
        self.outputs = integer("number of polynomials", len(self.polynomials), 1, MAX_OUTPUTS)
        needed = max(*self.polynomials, self.feedback or 0).bit_length()
        length = needed if constraint_length is None else constraint_length
        length = integer("constraint_length", length, 2, MAX_CONSTRAINT_LENGTH)
        if length < needed:
            raise ConfigError(f"constraint_length={length} is too short: the taps need {needed}")
        if self.feedback is not None and self.feedback.bit_length() != length:
            raise ConfigError(
                f"feedback={self.feedback:o} (octal) must tap the input, so it needs {length} bits"
            )
        self.constraint_length = length
        self.memory = length - 1
        self.states = 1 << self.memory
        self._feedback_taps = delays(self.feedback or self.states, length)
        self.recursive = len(self._feedback_taps) > 1
        signs = [False] * self.outputs if inverted is None else inverted
        self.inverted = tuple(flag("inverted", sign) for sign in signs)
        if len(self.inverted) != self.outputs:
            raise ConfigError(f"inverted={inverted!r} needs one flag a polynomial: {self.outputs}")

    def _key(self) -> tuple[object, ...]:
        return self.polynomials, tuple(self._feedback_taps), self.memory, self.inverted

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Trellis) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        feedback = f", feedback='{self.feedback:o}'" if self.feedback else ""
        inverted = f", inverted={self.inverted}" if any(self.inverted) else ""
        return f"Trellis('{','.join(f'{p:o}' for p in self.polynomials)}'{feedback}{inverted})"

    @functools.cached_property
    def tail_input(self) -> np.ndarray:
        """(states,) the input that shifts a 0 into the register."""
        mask = sum(1 << (delay - 1) for delay in self._feedback_taps[1:])
        return _parity(np.arange(self.states, dtype=np.int32) & mask)

    @functools.cached_property
    def _register(self) -> np.ndarray:
        """(states, 2) the register on each branch: bit d is w delayed by d steps."""
        state = np.arange(self.states, dtype=np.int32)[:, None]
        return (state << 1) | (self.tail_input[:, None] ^ np.arange(2, dtype=np.int32))

    @functools.cached_property
    def next_state(self) -> np.ndarray:
        """(states, 2) the state that follows each state and input bit."""
        return self._register & (self.states - 1)

    @functools.cached_property
    def output(self) -> np.ndarray:
        """(states, 2) the output word of each state and input bit; bit j is output j."""
        word = np.zeros_like(self._register)
        for j, polynomial in enumerate(self.polynomials):
            mask = sum(1 << delay for delay in delays(polynomial, self.constraint_length))
            word |= (_parity(self._register & mask) ^ int(self.inverted[j])) << j
        return word

    def _history(self, bits: Array, state: Array | None) -> Array:
        """(frames, memory + steps): the start state, oldest bit first, then w at every step."""
        past = zeros(bits, (len(bits), self.memory))
        if state is not None:
            state = like(state, bits)
            for age in range(self.memory):
                past[:, -1 - age] = (state >> age) & 1
        if not self.recursive:
            return join([past, bits])
        return divide(join([multiply(past, self._feedback_taps), bits]), self._feedback_taps)

    def _end_state(self, history: Array) -> Array:
        weights = 1 << np.arange(self.memory, dtype=np.int64)[::-1]
        return (history[:, -self.memory :] * like(weights, history)).sum(1)

    def encode(
        self, bits: Bits, state: Counts | None = None, terminate: bool = False
    ) -> tuple[Bits, Counts]:
        """Encode (frames, steps) uint8 bits from `state` (default 0).

        Returns (frames, steps, outputs) bits and the (frames,) end states. `terminate` adds the
        `memory` steps that lead to state 0.
        """
        if not is_tensor(bits):
            from neuralfec.codes.convolutional.encoder_kernel import encode

            return encode(self, bits, None if state is None else to_numpy(state), terminate)
        return self.encode_plainly(bits, state, terminate)

    def encode_plainly(
        self, bits: Bits, state: Counts | None = None, terminate: bool = False
    ) -> tuple[Bits, Counts]:
        """`encode` by array operations: its definition, which also runs on tensors."""
        history = self._history(bits, state)
        if terminate:
            history = join([history, zeros(bits, (len(bits), self.memory))])
        streams = [
            multiply(history, delays(polynomial, self.constraint_length))[:, self.memory :]
            for polynomial in self.polynomials
        ]
        streams = [s ^ 1 if flip else s for s, flip in zip(streams, self.inverted, strict=True)]
        return namespace(bits).stack(streams, -1), self._end_state(history)

    def circulation(self, steps: int) -> np.ndarray:
        """For each end state reached from 0, the start state that the same input returns to.

        Refuses a length at which there is none: a multiple of a period of the feedback.
        """
        drift = states = np.arange(self.states)
        jump = self.next_state[:, 0]
        for bit in range(steps.bit_length()):
            drift = jump[drift] if steps >> bit & 1 else drift
            jump = jump[jump]
        if len(np.unique(drift ^ states)) < self.states:
            raise ConfigError(
                f"k={steps} cannot be tail-biting with feedback={self.feedback:o} (octal): it is a "
                "multiple of the feedback's period; choose a neighbouring length"
            )
        return np.argsort(drift ^ states)

    def circular_state(self, bits: Bits) -> Counts:
        """The (frames,) start states in which the encoder also ends after (frames, steps) bits."""
        table = _circulation(self, bits.shape[1])
        deciding = bits if self.recursive else bits[:, -self.memory :]
        if is_tensor(bits):
            return like(table, bits)[self._end_state(self._history(deciding, None))]
        return table[self.encode(deciding)[1]]


_circulation = functools.lru_cache(maxsize=16)(Trellis.circulation)
