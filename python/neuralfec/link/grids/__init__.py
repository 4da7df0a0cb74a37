"""Resource grids: which subcarriers and OFDM symbols carry data, and which carry pilots."""

from neuralfec.link.grids.base import Grid, Slot
from neuralfec.link.grids.standards import LteGrid, NrGrid, WifiGrid

__all__ = ["Grid", "LteGrid", "NrGrid", "Slot", "WifiGrid"]
