"""What all LDPC codes share: a parity-check matrix, and an encoder that is found from it."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from neuralfec.arrays import Array, Bits, as_bits, is_tensor, like, take, zeros
from neuralfec.codes.base import Code
from neuralfec.codes.ldpc.checks import Checks
from neuralfec.codes.ldpc.elimination import data_positions
from neuralfec.codes.ldpc.equations import Equation, bit_equations, circulant_equations
from neuralfec.errors import ConfigError


class Encoder(NamedTuple):
    """Where the data bits stand, and the equations for the others, in the columns of `checks`."""

    checks: Checks
    data: np.ndarray
    equations: list[Equation]


@functools.lru_cache(maxsize=64)
def find_encoder(checks: Checks, as_gr_fec: bool = False) -> Encoder:
    """An encoder for any matrix, with the data bits where `data_positions` puts them."""
    free = checks.columns - len(checks.rows)
    if free > 0 and not as_gr_fec:
        first = np.arange(free * checks.z)
        if equations := circulant_equations(checks, range(free, checks.columns)):
            return Encoder(checks, first, equations)
        single = checks.expanded()
        if equations := bit_equations(single, range(len(first), checks.length)):
            return Encoder(single, first, equations)
    data, single = data_positions(checks, as_gr_fec), checks.expanded()
    if not len(data):
        raise ConfigError(f"the matrix has rank {checks.length}, which leaves no bit for data")
    parity = np.setdiff1d(np.arange(checks.length), data).tolist()
    return Encoder(single, data, bit_equations(single, parity) or [])


class ParityCheckCode(Code):
    """A code of the family "ldpc". Its mother word is the whole codeword of `checks`.

    Attributes:
        checks: the parity-check matrix; `checks.dense()` is H.
        data_positions: where the k data bits stand in the mother word.
    """

    family = "ldpc"

    unsent_columns = 0
    """How many of the first columns the standard never sends."""

    bits_per_symbol = 1
    """The rows of the block interleaver in which rate matching ends."""

    def __init__(
        self,
        checks: Checks,
        k: int,
        selection: np.ndarray | None,
        arguments: Mapping[str, Any],
        as_gr_fec: bool = False,
    ) -> None:
        """The matrix's data bits beyond the first k are always 0."""
        self.checks, self._encoder = checks, find_encoder(checks, as_gr_fec)
        self.data_positions = self._encoder.data[:k]
        self.known_zeros = self._encoder.data[k:].astype(np.int32)
        super().__init__(k, checks.length, selection, arguments)

    @property
    def interleaved_rows(self) -> int:
        """How far apart neighbours in the mother word are sent."""
        return self.bits_per_symbol if self._matched else 1

    def _select(self, selection: np.ndarray | None) -> None:
        super()._select(selection)
        self._programs: dict[bool, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_programs": {}}

    def encode(self, bits: Bits) -> Bits:
        if is_tensor(bits):
            return super().encode(bits)
        frames, single = as_bits("bits", bits, self.k)
        coded = self._run_kernel(frames, whole=False)
        return coded[0] if single else coded

    def _encode_mother(self, bits: Bits) -> Bits:
        return self._encode_plainly(bits) if is_tensor(bits) else self._run_kernel(bits, whole=True)

    def _run_kernel(self, bits: np.ndarray, whole: bool) -> np.ndarray:
        from neuralfec.codes.ldpc import encoder_kernel

        if whole not in self._programs:
            checks, _, equations = self._encoder
            sent = np.arange(self.mother_length) if whole else self.selection
            self._programs[whole] = encoder_kernel.program(
                equations, checks.z, self.data_positions, sent
            )
        length = self.mother_length if whole else self.n
        return encoder_kernel.encode(bits, self._programs[whole], length)

    def _encode_plainly(self, bits: Array) -> Array:
        checks, _, equations = self._encoder
        z, columns = checks.z, max(checks.columns, *(target + 1 for target, _ in equations))
        word = zeros(bits, (len(bits), columns * z))
        word[:, like(self.data_positions, bits)] = bits
        for target, terms in equations:
            added = take(word, checks.bits_of(terms).ravel()).reshape(len(bits), len(terms), z)
            word[:, target * z : (target + 1) * z] = added.sum(1) % 2
        return word[:, : self.mother_length]
