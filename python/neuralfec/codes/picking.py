"""Pick bits from frames, as rate matching and interleaving do."""

import numpy as np

from neuralfec.arrays import Bits, take


def pick_bits(bits: Bits, index: np.ndarray) -> Bits:
    """``bits[..., index]`` of 1-D or 2-D bits, for positions that are known to lie within them."""
    if not isinstance(bits, np.ndarray) or bits.dtype != np.uint8:
        return take(bits, index)
    from neuralfec.codes.bit_kernels import pick

    return pick(bits, index) if bits.ndim == 2 else pick(bits[None], index)[0]
