"""No code at all, for the error rate of a link by itself."""

from neuralfec.arrays import Bits, is_tensor
from neuralfec.codes.base import MAX_DATA_BITS, Code
from neuralfec.options import integer


class Uncoded(Code):
    """Sends the k bits as they are."""

    name = family = "uncoded"

    def __init__(self, k: int = 1024) -> None:
        k = integer("k", k, 1, MAX_DATA_BITS)
        super().__init__(k, k, None, {"k": k})

    def _encode_mother(self, bits: Bits) -> Bits:
        return bits.clone() if is_tensor(bits) else bits.copy()  # type: ignore[union-attr]
