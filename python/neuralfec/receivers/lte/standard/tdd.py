"""TDD's frames (TS 36.211, 4.2 and 6.9)."""

CONFIGURATIONS = (
    "DSUUUDSUUU",
    "DSUUDDSUUD",
    "DSUDDDSUDD",
    "DSUUUDDDDD",
    "DSUUDDDDDD",
    "DSUDDDDDDD",
    "DSUUUDSUUD",
)
"""For each uplink-downlink configuration, whether a subframe is downlink, special or uplink."""
PHICH_FACTORS = (
    (2, 1, 0, 0, 0, 2, 1, 0, 0, 0),
    (0, 1, 0, 0, 1, 0, 1, 0, 0, 1),
    (0, 0, 0, 1, 0, 0, 0, 0, 1, 0),
    (1, 0, 0, 0, 0, 0, 0, 0, 1, 1),
    (0, 0, 0, 0, 0, 0, 0, 0, 1, 1),
    (0, 0, 0, 0, 0, 0, 0, 0, 1, 0),
    (1, 1, 0, 0, 0, 1, 1, 0, 0, 1),
)
"""m_i for each configuration and subframe; 0 in the uplink."""
DWPTS_SYMBOLS = {False: (3, 9, 10, 11, 12, 3, 9, 10, 11, 6, 6), True: (3, 8, 9, 10, 3, 8, 9, 5)}
"""By `extended_prefix` and special subframe configuration. Three symbols carry no PDSCH."""
