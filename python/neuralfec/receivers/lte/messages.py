"""What the LTE receiver gives: cells, and the messages whose CRC passed."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, kw_only=True)
class Message:
    """What every message has."""

    type: str
    """"cell", "mib", "sib1" or "si"."""
    pci: int
    duplex: str
    """"fdd" or "tdd"."""
    sample_offset: int
    """Of the first sample of the subframe that completed it."""
    time: float
    """Seconds from the first sample to that one, gaps included."""
    timestamp_ns: int | None
    """The same on the radio's clock, if that is known."""
    frequency: float | None
    """The radio's tuning in Hz, if that is known."""
    sinr_db: float
    """Of the reference signals, against noise and the other cells."""


@dataclass(frozen=True, kw_only=True)
class Cell(Message):
    """A cell that was found. It comes once, before the cell's other messages."""

    extended_prefix: bool
    level_db: float
    """The power of one reference signal, in dB from that of a sample of magnitude 1."""
    frequency_error: float
    """Hz by which the cell lies above the radio's tuning."""
    frequency_error_ppm: float | None


@dataclass(frozen=True, kw_only=True)
class Broadcast(Message):
    """A decoded transport block."""

    payload: bytes
    """Without its CRC."""
    frame: int
    """The system frame number, 0 to 1023."""
    subframe: int
    combined: int
    """Transmissions whose soft bits were added."""
    symbols: np.ndarray = field(repr=False, compare=False)
    """The equalised QPSK symbols of the last transmission, as complex64."""


@dataclass(frozen=True, kw_only=True)
class Mib(Broadcast):
    """The master information block. It comes once in each 40 ms."""

    ports: int
    prb: int
    phich_duration: str
    """"normal" or "extended"."""
    phich_resource: str
    """"1/6", "1/2", "1" or "2"."""


@dataclass(frozen=True, kw_only=True)
class SystemInformation(Broadcast):
    """SIB1 or another system information message. Each transmission that decodes gives one."""

    dci: str
    """The format of its grant: "1A" or "1C"."""
    rv: int
    distributed: bool


@dataclass
class CellState:
    """The latest that is known of a cell, for a table. What needs the MIB or SIB1 may be None."""

    cell: Cell
    """With the latest level, SINR and frequency error."""
    clock_error_ppm: float | None = None
    """By which the radio's sample clock is fast, once the cell has been followed long enough."""
    mib: Mib | None = None
    sib1: SystemInformation | None = None
    mibs: int = 0
    sib1s: int = 0
    others: int = 0
    """Other system information messages."""
    failed: int = 0
    """Transmissions of system information with a grant, whose CRC failed."""
    too_wide: bool = False
    """The samples do not hold the cell's whole bandwidth, so that it gives only the MIB."""
    heard: bool = True
    """False while it is lost."""
    losses: int = 0


@dataclass
class Statistics:
    """Counts since the receiver was built."""

    samples: int = 0
    not_finite: int = 0
    """Samples that were taken as 0."""
    searches: int = 0
    candidates: int = 0
    """Peaks of the synchronisation signals that were tried, cells or not."""
    mibs: int = 0
    sib1s: int = 0
    others: int = 0
    failed: int = 0
