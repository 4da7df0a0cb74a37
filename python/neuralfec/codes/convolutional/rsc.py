"""A tail-biting recursive systematic code whose parity is punctured at regular steps."""

from neuralfec.codes.base import Rate
from neuralfec.codes.convolutional.code import ConvolutionalCode, standard_rate
from neuralfec.codes.convolutional.trellis import Trellis

TRELLIS = Trellis((0o15, 0o13), feedback=0o15)
PATTERNS = {f"{r}/{r + 1}": f"{'1' * r},{'1':0<{r}}" for r in range(1, 11)}
PATTERNS["7/9"] = "1111111,1001000"


class PuncturedRscCode(ConvolutionalCode):
    """The 8-state code with feedback 1+D+D³ and parity 1+D²+D³, tail-biting.

    At rate r/(r+1) every data bit is sent, with the parity of steps 0, r, 2r, …. Rate 7/9 keeps
    the parity of steps 0 and 3 in every 7. k cannot be a multiple of 7, the feedback's period.
    """

    name = "rsc"

    def __init__(self, k: int, rate: Rate = "4/5") -> None:
        rate = standard_rate(rate, PATTERNS, "the code 'rsc'")
        self._build(k, TRELLIS, "tail-biting", PATTERNS[rate], {"rate": rate})
        del self._arguments["termination"]
