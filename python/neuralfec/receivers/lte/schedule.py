"""The subframes in which a cell may send system information (TS 36.331, 5.2.1.2 and 5.2.3)."""

from typing import NamedTuple

from neuralfec.receivers.lte.rrc import Sib1
from neuralfec.receivers.lte.standard import tdd
from neuralfec.receivers.lte.standard.carrier import Carrier


class Window(NamedTuple):
    """A subframe's place in the window of a system information message."""

    message: int
    """Its place in SIB1's list."""
    passed: int
    """Subframes since the window began."""
    left: int
    """Subframes until it ends, this one included."""


class Subframe(NamedTuple):
    """What SIB1 says of a subframe. Without it, all that is possible."""

    phich_factors: tuple[int, ...]
    symbols: int
    """Of the downlink."""


def holds_sib1(count: int) -> bool:
    """`count` is ten times the system frame number, plus the subframe."""
    return count % 20 == 5


def window(sib1: Sib1 | None, count: int) -> Window | None:
    """The window in which a subframe lies, if any."""
    for message, (period, _) in enumerate(sib1.schedule if sib1 else ()):
        assert sib1 is not None
        if (index := (count - message * sib1.window_ms) % period) < sib1.window_ms:
            return Window(message, index, sib1.window_ms - index)
    return None


def downlink(carrier: Carrier, sib1: Sib1 | None, subframe: int) -> Subframe | None:
    """None for a subframe that has no shared channel, or is not known to have one."""
    number = subframe % 10
    if not carrier.tdd:
        return Subframe((1,), carrier.symbols)
    if sib1 is None or sib1.tdd_config is None or sib1.special_subframe is None:
        return None if number % 5 else Subframe((0, 1, 2), carrier.symbols)
    kind, lengths = tdd.CONFIGURATIONS[sib1.tdd_config][number], tdd.DWPTS_SYMBOLS
    special = lengths[carrier.extended_prefix]
    symbols = (
        carrier.symbols if kind == "D" else special[min(sib1.special_subframe, len(special) - 1)]
    )
    if kind == "U" or symbols <= 3:
        return None
    return Subframe((tdd.PHICH_FACTORS[sib1.tdd_config][number],), symbols)
