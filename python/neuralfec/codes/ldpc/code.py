"""Any LDPC code, from an alist file or a base matrix."""

from __future__ import annotations

import hashlib
import os
import reprlib
from typing import Any

import numpy as np

from neuralfec.codes.ldpc.alist import read_alist
from neuralfec.codes.ldpc.base import ParityCheckCode, find_encoder
from neuralfec.codes.ldpc.checks import MAX_BITS, Checks
from neuralfec.codes.ldpc.elimination import can_eliminate, checks_of_generator
from neuralfec.errors import ConfigError
from neuralfec.options import choice, flag, integer

ORDERS = ("auto", "first", "gr-fec")


class LdpcCode(ParityCheckCode):
    """The code of a parity-check matrix, whose rows need not be independent.

    `spec()` holds the matrix itself, so a file is read only once.

    Args:
        alist: the path of an alist file.
        base_matrix: in place of a file, rows of shifts, with -1 for a block of zeros. As text,
            a semicolon ends each row.
        lifting_size: the size of the base matrix's blocks.
        generator: the matrix is G, not H, as for gr-fec's `ldpc_gen_mtrx_encoder`.
        order: where the data bits stand: "first", or as early as the matrix allows; or "gr-fec",
            as with its `ldpc_encoder` and `ldpc_par_mtrx_encoder`. "auto" follows gr-fec for an
            alist file of H with up to 2^27 cells.
        puncture: a pattern, repeated along the codeword, in which 1 keeps a bit.
        checks: the matrix as `spec()` gives it.
    """

    name = "ldpc"

    def __init__(
        self,
        alist: str | os.PathLike[str] | None = None,
        base_matrix: Any = None,
        lifting_size: int = 1,
        *,
        generator: bool = False,
        order: str = "auto",
        puncture: str | None = None,
        checks: str | None = None,
    ) -> None:
        if sum(source is not None for source in (alist, base_matrix, checks)) != 1:
            raise ConfigError("an LDPC code needs either alist, a file's path, or base_matrix")
        z = integer("lifting_size", lifting_size, 1, 1 if base_matrix is None else MAX_BITS)
        if alist is not None:
            matrix = read_alist(alist)
        else:
            matrix = _lifted(base_matrix, z) if checks is None else Checks.from_text(checks)
        order = choice("order", order, ORDERS)
        if flag("generator", generator):
            matrix = checks_of_generator(matrix)
        elif order == "auto" and alist is not None and can_eliminate(matrix):
            order = "gr-fec"
        as_gr_fec, text = order == "gr-fec", matrix.text()
        self._digest = hashlib.sha256(text.encode()).hexdigest()[:16]
        pattern = None if puncture is None else _pattern(puncture)
        arguments = {"checks": text, "order": order if as_gr_fec else "first", "puncture": pattern}
        kept = np.resize([bit == "1" for bit in pattern or "1"], matrix.length)
        if not kept.any():
            raise ConfigError(f"puncture={reprlib.repr(puncture)} keeps no bit of a codeword")
        k = len(find_encoder(matrix, as_gr_fec).data)
        super().__init__(matrix, k, np.flatnonzero(kept), arguments, as_gr_fec)

    @classmethod
    def from_alist(cls, path: str | os.PathLike[str], **options: Any) -> LdpcCode:
        """The code of an alist file. `options` are `generator`, `order` and `puncture`."""
        return cls(path, **options)

    @classmethod
    def from_base_matrix(cls, base_matrix: Any, lifting_size: int, **options: Any) -> LdpcCode:
        """A quasi-cyclic code. A shift s makes check i of its block hold bit (i + s) mod size."""
        return cls(None, base_matrix, lifting_size, **options)

    def __repr__(self) -> str:
        order, puncture = self._arguments["order"], self._arguments["puncture"]
        options = f"order={order!r}" + (f", puncture={puncture!r}" if puncture else "")
        matching = "" if self._matched else ".unmatched()"
        return f"LdpcCode(<{self.k} of {self.mother_length}, {self._digest}>, {options}){matching}"


def _lifted(base_matrix: Any, z: int) -> Checks:
    try:
        rows = base_matrix
        if isinstance(rows, str):
            rows = [row.replace(",", " ").split() for row in rows.split(";") if row.strip()]
        shifts = np.array(rows, np.float64)
    except (ValueError, TypeError, OverflowError):
        shifts = np.empty(0)
    if (
        shifts.ndim != 2
        or not ((shifts >= -1) & (shifts < 2**31) & (shifts == shifts.round())).all()
    ):
        raise ConfigError(
            f"base_matrix={reprlib.repr(base_matrix)} must be rows of equal length that hold "
            "shifts from 0 up, and -1 for a block of zeros"
        )
    entries = ([(c, row[c]) for c in np.flatnonzero(row >= 0)] for row in shifts)
    return Checks.of(entries, shifts.shape[1], z)


def _pattern(puncture: object) -> str | None:
    pattern = str(puncture)
    if not pattern or set(pattern) - {"0", "1"}:
        raise ConfigError(f"puncture={reprlib.repr(puncture)} must be ones and zeros, as in '1110'")
    return pattern if "0" in pattern else None
