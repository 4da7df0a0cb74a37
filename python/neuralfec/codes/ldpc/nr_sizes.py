"""The modulation and coding schemes, and the transport block sizes, of TS 38.214, 5.1.3."""

import math
from fractions import Fraction
from typing import NamedTuple

from neuralfec.codes.base import Rate
from neuralfec.options import integer, parse_rate

# For each table and each number of bits in a symbol: the rates, in 1024ths.
_RATES: dict[int, dict[int, tuple[float, ...]]] = {
    1: {
        2: (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
        4: (340, 378, 434, 490, 553, 616, 658),
        6: (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948),
    },
    2: {
        2: (120, 193, 308, 449, 602),
        4: (378, 434, 490, 553, 616, 658),
        6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
        8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
    },
    3: {
        2: (30, 40, 50, 64, 78, 99, 120, 157, 193, 251, 308, 379, 449, 526, 602),
        4: (340, 378, 434, 490, 553, 616),
        6: (438, 466, 517, 567, 616, 666, 719, 772),
    },
}
# Table 5.1.3.2-1, in bytes.
_SMALL_SIZES = (
    *range(3, 25),
    *range(26, 49, 2),
    *(51, 54, 57, 60, 63, 66, 69, 72, 76, 80, 84, 88, 92, 96, 101, 106, 111, 116, 123, 129),
    *(133, 141, 145, 149, 153, 157, 161, 165, 169, 177, 185, 193, 201, 209, 217, 225, 233),
    *(241, 253, 261, 269, 277, 285, 301, 309, 317, 325, 333, 341, 349, 357, 372, 388, 405),
    *(421, 437, 453, 469, 478),
)
_MOST_ELEMENTS = 156


class Mcs(NamedTuple):
    """A modulation and coding scheme."""

    bits_per_symbol: int
    rate: Fraction


def mcs_entry(mcs: int, table: int = 1) -> Mcs:
    """An entry of Table 5.1.3.1-1 (64-QAM), -2 (256-QAM) or -3 (low rates), if not reserved."""
    rates = _RATES[integer("table", table, 1, len(_RATES))]
    entries = [Mcs(qm, Fraction(rate) / 1024) for qm in rates for rate in rates[qm]]
    return entries[integer("mcs", mcs, 0, len(entries) - 1)]


def transport_block_size(
    prbs: int, elements: int, rate: Rate, bits_per_symbol: int, layers: int = 1
) -> int:
    """The bits of a transport block on `prbs` resource blocks with `elements` for data in each."""
    rate = parse_rate(rate)
    symbols = integer("prbs", prbs, 1, 275) * min(_MOST_ELEMENTS, integer("elements", elements, 1))
    bits = symbols * integer("bits_per_symbol", bits_per_symbol, 1, 10)
    room = bits * integer("layers", layers, 1, 8) * rate
    if room <= 3824:
        step = 1 << max(3, int(room).bit_length() - 7)
        return next(8 * size for size in _SMALL_SIZES if 8 * size >= room // step * step)
    step = 1 << int(room - 24).bit_length() - 6
    rounded = max(3840, step * math.floor((room - 24) / step + Fraction(1, 2))) + 24
    blocks = 1
    if rate <= 0.25 or rounded > 8448:
        blocks = math.ceil(rounded / (3816 if rate <= 0.25 else 8424))
    return 8 * blocks * math.ceil(rounded / (8 * blocks)) - 24
