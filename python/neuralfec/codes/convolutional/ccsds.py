"""The convolutional code of CCSDS 131.0-B, and the variants that spacecraft send."""

from neuralfec.codes.base import Rate
from neuralfec.codes.convolutional.code import ConvolutionalCode, standard_rate
from neuralfec.codes.convolutional.trellis import Trellis
from neuralfec.options import choice

VARIANTS = {
    "ccsds": Trellis((0o171, 0o133), inverted=(False, True)),
    "ccsds-uninverted": Trellis((0o171, 0o133)),
    "nasa-dsn": Trellis((0o133, 0o171), inverted=(True, False)),
    "nasa-dsn-uninverted": Trellis((0o133, 0o171)),
}
PATTERNS = {
    "1/2": "1,1",
    "2/3": "10,11",
    "3/4": "101,110",
    "5/6": "10101,11010",
    "7/8": "1000101,1111010",
}


class CcsdsCode(ConvolutionalCode):
    """The CCSDS code: 171, then 133 inverted. "nasa-dsn" sends the pair in the other order.

    As in the standard, only rate 1/2 has the inverter.
    """

    name = "ccsds"

    def __init__(
        self, k: int, rate: Rate = "1/2", termination: str = "terminated", variant: str = "ccsds"
    ) -> None:
        rate = standard_rate(rate, PATTERNS, "CCSDS")
        variant = choice("variant", variant, VARIANTS)
        trellis = VARIANTS[variant] if rate == "1/2" else Trellis(VARIANTS[variant].polynomials)
        self._build(k, trellis, termination, PATTERNS[rate], {"rate": rate, "variant": variant})
