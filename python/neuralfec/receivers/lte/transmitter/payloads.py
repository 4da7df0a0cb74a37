"""Write a plain SIB1 and SIB2: TS 36.331 in unaligned PER."""

import re

import numpy as np

from neuralfec.errors import ConfigError
from neuralfec.options import flag, integer
from neuralfec.receivers.lte.standard.fields import to_bits

PERIOD_MS, WINDOW_MS = 80, 10
"""How `make_sib1` schedules the other messages."""

Field = tuple[int, int]
"""A value and its width."""


def _between(name: str, value: object, low: int, high: int) -> Field:
    return integer(name, value, low, high) - low, (high - low).bit_length()


def _digits(name: str, code: object, counts: str) -> list[Field]:
    if not isinstance(code, str) or not re.fullmatch(f"[0-9]{{{counts}}}", code):
        allowed = counts.replace(",", " or ")
        raise ConfigError(f"{name}={code!r} must be a string of {allowed} digits, such as '001'")
    return [(int(digit), 4) for digit in code]


def make_sib1(
    mcc: str = "001",
    mnc: str = "01",
    tracking_area: int = 1,
    cell_id: int = 0x101,
    band: int | None = None,
    *,
    messages: int = 1,
    tdd_config: int | None = None,
    special_subframe: int = 7,
    barred: bool = True,
) -> bytes:
    """Return a BCCH-DL-SCH message that holds SIB1.

    Args:
        mcc: the country code; 001 is for tests.
        mnc: the network code.
        tracking_area: 16 bits.
        cell_id: 28 bits.
        band: 1 to 64; by default 7, or 38 for TDD.
        messages: how many others to schedule, 1 to 8. They hold SIB2, SIB3 and so on, and have
            a window of 10 ms each in every 80 ms.
        tdd_config: the uplink-downlink configuration, or None for FDD.
        special_subframe: its configuration, for TDD.
        barred: tells phones to stay away, as befits a cell that can serve none.
    """
    tdd = tdd_config is not None
    count = integer("messages", messages, 1, PERIOD_MS // WINDOW_MS)
    network = _digits("mnc", mnc, "2,3")
    fields = [
        (0b01, 2),  # SIB1
        *[(0, 1), (int(tdd), 1), (0, 2)],  # of the optional fields, only TDD's
        *[(0, 3), (1, 1), *_digits("mcc", mcc, "3"), (len(network) - 2, 1), *network],
        (1, 1),  # not reserved for the operator
        _between("tracking_area", tracking_area, 0, 2**16 - 1),
        _between("cell_id", cell_id, 0, 2**28 - 1),
        (int(not flag("barred", barred)), 1),
        (0, 3),  # reselection allowed, no closed group, no offset of the level
        (5, 6),  # camp from -130 dBm
        _between("band", (38 if tdd else 7) if band is None else band, 1, 64),
        (count - 1, 5),
        *[(0, 3), (0, 5)],  # every 80 ms, and SIB2 is not listed
    ]
    for later in range(count - 1):
        fields += [(0, 3), (1, 5), (later, 5)]
    if tdd:
        fields.append(_between("tdd_config", tdd_config, 0, 6))
        fields.append(_between("special_subframe", special_subframe, 0, 8))
    fields += [(3, 3), (0, 5)]  # windows of 10 ms, and the value tag
    return np.packbits(to_bits(fields)).tobytes()


def make_sib2() -> bytes:
    """Return a BCCH-DL-SCH message that holds a SIB2 with ordinary settings."""
    fields = [
        *[(0, 4), (0, 5), (0, 5)],  # SystemInformation with one block, SIB2
        (0, 6),  # no extensions or optional fields, down to those of the preambles
        *[(12, 4), (1, 2), (8, 4), (6, 4), (7, 3), (7, 3), (3, 3)],  # random access
        *[(1, 2), (2, 2), (2, 3)],  # the modification period, and the paging cycle
        *[(0, 10), (3, 6), (0, 1), (5, 4), (0, 7)],  # PRACH
        *[(60, 7), (0, 2)],  # PDSCH: reference signals of 0 dBm
        *[(0, 2), (0, 1), (2, 7), (0, 1), (0, 10)],  # PUSCH
        *[(0, 2), (1, 7), (0, 3), (12, 11)],  # PUCCH
        (0, 1),  # no sounding
        *[(41, 8), (4, 3), (20, 5), *[(1, 2)] * 5, (4, 3)],  # uplink power control
        (0, 1),  # the uplink's normal prefix
        *[(0, 1), (5, 3), (5, 3), (5, 3), (0, 3), (3, 3), (0, 3)],  # timers and counts
        *[(0, 2), (0, 5)],  # the uplink's usual frequency and emissions
        (7, 3),  # timing advance never expires
    ]
    return np.packbits(to_bits(fields)).tobytes()
