"""The parameters of a cell that decide where its signals lie."""

from typing import NamedTuple

SPACING = 15e3
"""Hz between subcarriers."""
IDENTITIES = 504
BANDWIDTHS = {6: 1.4e6, 15: 3e6, 25: 5e6, 50: 10e6, 75: 15e6, 100: 20e6}
"""For each number of resource blocks."""


class Carrier(NamedTuple):
    """The first three fields come from the synchronisation signals, and the rest from the MIB."""

    pci: int
    tdd: bool = False
    extended_prefix: bool = False
    ports: int = 1
    prb: int = 6
    phich_extended: bool = False
    phich_resource: int = 0
    """0 to 3, for Ng = 1/6, 1/2, 1 and 2."""

    @property
    def symbols(self) -> int:
        """In a subframe."""
        return 12 if self.extended_prefix else 14

    @property
    def width(self) -> int:
        """Subcarriers."""
        return 12 * self.prb
