"""The LDPC codes of IEEE 802.11n and ac: one codeword, and the Data field of a whole PPDU."""

import functools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from neuralfec.codes.base import MAX_CODED_BITS, MAX_DATA_BITS, Rate
from neuralfec.codes.ldpc.base import ParityCheckCode
from neuralfec.codes.ldpc.checks import Checks, parse_rows
from neuralfec.codes.ldpc.wifi_matrices import MATRICES
from neuralfec.codes.transport import TransportBlock, share_out
from neuralfec.errors import ConfigError
from neuralfec.options import choice, flag, integer, parse_rate

LENGTHS = (648, 1296, 1944)
RATES = ("1/2", "2/3", "3/4", "5/6")
_COLUMNS = 24


@functools.cache
def _checks(length: int, rate: str) -> Checks:
    return Checks.of(parse_rows(MATRICES[length, rate]), _COLUMNS, length // _COLUMNS)


def _rate(rate: Rate) -> Fraction:
    return Fraction(choice("rate", str(parse_rate(rate)), RATES))


class WifiLdpcCode(ParityCheckCode):
    """One codeword: its data bits, then its parity bits.

    Args:
        n: the codeword's length, 648, 1296 or 1944. The attribute n counts the bits sent.
        rate: 1/2, 2/3, 3/4 or 5/6.
        shortened: how many of the last data bits are 0, and neither in k nor sent.
        punctured: how many of the last parity bits are not sent.
        repeated: how many bits follow the codeword, as a copy of it from its start.
    """

    name = "wifi-ldpc"

    def __init__(
        self,
        n: int = 1944,
        rate: Rate = "1/2",
        *,
        shortened: int = 0,
        punctured: int = 0,
        repeated: int = 0,
    ) -> None:
        n, rate = integer("n", n), _rate(rate)
        if n not in LENGTHS:
            raise ConfigError(f"n={n} is not an 802.11 codeword length; allowed: 648, 1296, 1944")
        full = int(n * rate)
        shortened = integer("shortened", shortened, 0, full - 1)
        punctured = integer("punctured", punctured, 0, n - full)
        repeated = integer("repeated", repeated, 0, MAX_CODED_BITS - n)
        once = np.r_[: full - shortened, full : n - punctured]
        arguments = {"n": n, "rate": str(rate), "shortened": shortened}
        arguments.update(punctured=punctured, repeated=repeated)
        selection = np.resize(once, len(once) + repeated)
        super().__init__(_checks(n, str(rate)), full - shortened, selection, arguments)

    def replace(self, **changes: object) -> "WifiLdpcCode":
        """Unlike in other codes, n and rate are both needed, so that one keeps the other."""
        return super().replace(**{key: self._arguments[key] for key in ("n", "rate")} | changes)


class PpduLayout(NamedTuple):
    """How a Data field is coded. Counts are of the whole field."""

    codewords: int
    length: int  #: of each codeword
    shortened: int
    punctured: int
    repeated: int
    symbols: int
    extra_symbol: bool  #: whether symbols were added, so as to puncture less


def ppdu_layout(k: int, rate: Fraction, symbol_bits: int, multiple: int) -> PpduLayout:
    """The layout for k bits, in a `multiple` of OFDM symbols of `symbol_bits` coded bits."""
    unit, spare = symbol_bits * multiple, 1 - rate
    room = unit * math.ceil(k / (unit * rate))
    if room <= 648:
        count, length = 1, 1296 if room >= k + 912 * spare else 648
    elif room <= 1296:
        count, length = 1, 1944 if room >= k + 1464 * spare else 1296
    elif room <= 1944:
        count, length = 1, 1944
    elif room <= 2592:
        count, length = 2, 1944 if room >= k + 2916 * spare else 1296
    else:
        count, length = math.ceil(k / (1944 * rate)), 1944
    parity = int(count * length * spare)
    shortened, punctured = count * length - parity - k, k + parity - room
    extra = 10 * punctured > 3 * parity or (
        10 * punctured > parity and 10 * shortened < 12 * punctured * rate / spare
    )
    room += unit * extra
    lacking = k + parity - room
    return PpduLayout(
        count, length, shortened, max(lacking, 0), max(-lacking, 0), room // symbol_bits, extra
    )


class WifiLdpcPpdu(TransportBlock):
    """The Data field of an LDPC-coded PPDU, from the scrambler's output to the stream parser.

    It has no CRC of its own: a decoder's verdicts are those of the codewords' parity checks.

    Args:
        k: the bits to send (N_pld). In 802.11n that is 16 + 8 · the PSDU's bytes; 802.11ac pads
            them to whole OFDM symbols.
        rate: 1/2, 2/3, 3/4 or 5/6.
        symbol_bits: the coded bits in an OFDM symbol, of all streams (N_CBPS).
        stbc: whether space-time block coding takes the symbols in pairs.

    Attributes:
        layout: the codewords and symbols that this comes to.
    """

    name = "wifi-ldpc-ppdu"

    def __init__(
        self, k: int, rate: Rate = "1/2", symbol_bits: int = 52, stbc: bool = False
    ) -> None:
        k, rate, stbc = integer("k", k, 1, MAX_DATA_BITS), _rate(rate), flag("stbc", stbc)
        symbol_bits = integer("symbol_bits", symbol_bits, 1, 1 << 20)
        self.layout = layout = ppdu_layout(k, rate, symbol_bits, 1 + stbc)
        totals = layout.shortened, layout.punctured, layout.repeated
        shapes = list(zip(*(share_out(x, 1, layout.codewords)[::-1] for x in totals), strict=True))
        codes = {
            (s, p, r): WifiLdpcCode(layout.length, rate, shortened=s, punctured=p, repeated=r)
            for s, p, r in set(shapes)
        }
        arguments = {"k": k, "rate": str(rate), "symbol_bits": symbol_bits, "stbc": stbc}
        super().__init__(k, [codes[shape] for shape in shapes], None, None, arguments)
