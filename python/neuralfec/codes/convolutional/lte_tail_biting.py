"""The convolutional code of LTE's control and broadcast channels (TS 36.212, 5.1.3.1)."""

from neuralfec.codes.base import Rate, coded_length, length_arguments
from neuralfec.codes.convolutional.code import ConvolutionalCode, check_decodable
from neuralfec.codes.convolutional.trellis import Trellis
from neuralfec.codes.lte_rate_matching import convolutional_selection

TRELLIS = Trellis((0o133, 0o171, 0o165))


class LteTailBitingCode(ConvolutionalCode):
    """The tail-biting code (133, 171, 165), rate-matched to n bits (default 3k)."""

    name = "lte-tbcc"

    def __init__(self, k: int, n: int | None = None, rate: Rate | None = None) -> None:
        self._build(k, TRELLIS, "tail-biting", None, {})
        sent = coded_length(self.k, n, rate, self.mother_length)
        self._select(convolutional_selection(self.k, sent))
        self._arguments = {"k": self.k, **length_arguments(n, rate)}
        check_decodable(self)
