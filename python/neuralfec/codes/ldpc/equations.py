"""Turn parity checks into equations that give the parity bits one after another.

A check with one unknown gives that bit. When none is left, a matrix of circulants tries the sum of
its open rows, which is how 5G NR and 802.11 begin. A matrix of single bits sets some aside and
solves for those at the end, as Richardson and Urbanke do.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from neuralfec.codes.ldpc.checks import Checks, Entry


class Equation(NamedTuple):
    """A column is the sum of some shifted columns. Those past the matrix are for partial sums."""

    target: int
    terms: tuple[Entry, ...]


class _Peeling:
    """The equations so far, and the rows that are still unused, by their count of unknowns."""

    def __init__(self, checks: Checks, unknown: Iterable[int]) -> None:
        self.checks, self.equations = checks, list[Equation]()
        self.rows_of: dict[int, list[int]] = {column: [] for column in unknown}
        self.open = [{c for c, _ in row if c in self.rows_of} for row in checks.rows]
        self.by_count: list[set[int]] = [set() for _ in range(max(map(len, self.open)) + 2)]
        for r, columns in enumerate(self.open):
            self.by_count[len(columns)].add(r)
            for column in columns:
                self.rows_of[column].append(r)
        self.used: set[int] = set()

    def settle(self, column: int) -> None:
        for r in self.rows_of.pop(column):
            self.by_count[len(self.open[r])].remove(r)
            self.open[r].remove(column)
            self.by_count[len(self.open[r])].add(r)

    def solve(self, row: Sequence[Entry], column: int) -> None:
        turn, z = dict(row)[column], self.checks.z
        terms = tuple((c, (shift - turn) % z) for c, shift in row if c != column)
        self.equations.append(Equation(column, terms))
        self.settle(column)

    def peel(self) -> bool:
        """Use the rows with one unknown, and tell whether all is known."""
        while self.by_count[1]:
            r = next(iter(self.by_count[1]))
            self.used.add(r)
            self.solve(self.checks.rows[r], next(iter(self.open[r])))
        return not self.rows_of


def circulant_equations(checks: Checks, unknown: Iterable[int]) -> list[Equation] | None:
    """Equations for whole columns, as many as there are rows; None if these steps find none."""
    state = _Peeling(checks, unknown)
    if not state.peel():
        core = (
            row
            for row, columns in zip(checks.rows, state.open, strict=True)
            if columns and all(len(state.rows_of[column]) > 1 for column in columns)
        )
        total = [entry for entry, n in Counter(e for row in core for e in row).items() if n % 2]
        left = [column for column, _ in total if column in state.rows_of]
        if len(left) == 1:
            state.solve(total, left[0])
    return state.equations if state.peel() else None


def bit_equations(checks: Checks, unknown: Iterable[int]) -> list[Equation] | None:
    """Equations for a matrix with z = 1; None if the checks do not fix the `unknown` bits."""
    state, aside = _Peeling(checks, unknown), list[int]()
    while not state.peel():
        rows = next((rows for rows in state.by_count[2:] if rows), None)
        if rows is None:
            return None
        aside.append(max(state.open[next(iter(rows))], key=lambda c: len(state.rows_of[c])))
        state.settle(aside[-1])
    # For each bit, which of those set aside it holds, as the bits of an integer.
    holds = {column: 1 << i for i, column in enumerate(aside)}
    for target, terms in state.equations:
        holds[target] = _sum(holds, terms)
    spare = [row for r, row in enumerate(checks.rows) if r not in state.used]
    inverse = _invert([_sum(holds, row) for row in spare], len(aside))
    if inverse is None:
        return None
    sums = [Equation(checks.columns + i, row) for i, row in enumerate(spare)]
    solved = [
        Equation(column, tuple((checks.columns + i, 0) for i in range(len(spare)) if mask >> i & 1))
        for column, mask in zip(aside, inverse, strict=True)
    ]
    zeroed = [Equation(column, ()) for column in aside]
    again = [equation for equation in state.equations if holds[equation.target]]
    return [*zeroed, *state.equations, *sums, *solved, *again]


def _sum(holds: dict[int, int], terms: Iterable[Entry]) -> int:
    total = 0
    for column, _ in terms:
        total ^= holds.get(column, 0)
    return total


def _invert(rows: list[int], size: int) -> list[int] | None:
    """For each of `size` unknowns, the set of `rows` that add up to it alone."""
    rows = [row | 1 << size + i for i, row in enumerate(rows)]
    for i in range(size):
        bit = 1 << i
        at = next((r for r in range(i, len(rows)) if rows[r] & bit), None)
        if at is None:
            return None
        pivot, rows[at] = rows[at], rows[i]
        rows = [row ^ pivot if row & bit else row for row in rows]
        rows[i] = pivot
    return [row >> size for row in rows[:size]]


def needed(equations: Sequence[Equation], columns: Iterable[int]) -> list[Equation]:
    """Those of the equations that `columns` depend on."""
    wanted, kept = set(columns), []
    for equation in reversed(equations):
        if equation.target in wanted:
            wanted.remove(equation.target)
            wanted.update(column for column, _ in equation.terms)
            kept.append(equation)
    return kept[::-1]
