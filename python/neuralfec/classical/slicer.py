"""The decoder of uncoded bits."""

from neuralfec.arrays import Array, zeros
from neuralfec.codes.base import CERTAIN
from neuralfec.codes.uncoded import Uncoded
from neuralfec.decoding import Decoded, Decoder


class Slicer(Decoder):
    """Decides each bit by its sign. It learns nothing, so its extrinsics are the prior."""

    def __init__(self, code: Uncoded, *, device: str = "auto", threads: int = 0) -> None:
        super().__init__(code, device, threads)
        self.takes_tensors = self.device != "cpu"

    def _decode_full(self, llr: Array, prior: Array = None) -> Decoded:
        known = zeros(llr, tuple(llr.shape)) if prior is None else prior.clip(-CERTAIN, CERTAIN)
        return Decoded(soft=llr.clip(-CERTAIN, CERTAIN) + known, extrinsic=known)
