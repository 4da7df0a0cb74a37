"""CRC-aided list decoding of convolutional codes."""

import numpy as np

from neuralfec.arrays import Array
from neuralfec.classical.viterbi import ViterbiDecoder
from neuralfec.codes import ConvolutionalCode
from neuralfec.codes.crc_words import crc_words, xor_at
from neuralfec.decoding import Decoded, Decoder
from neuralfec.devices import resolve_device
from neuralfec.errors import ConfigError
from neuralfec.kernels.trellis.list_viterbi import Search, branches, list_viterbi
from neuralfec.options import integer
from neuralfec.simd.threads import over_frames

MAX_LIST = 1 << 16
_MAX_BYTES = 1 << 30
_CERTAIN = 1e6  # times the typical magnitude


class ListViterbiDecoder(Decoder):
    """Gives the likeliest message that passes its CRC, if that is among the `list_size` likeliest.

    Otherwise it gives the likeliest, and `ok` is False. Only frames that Viterbi fails pay for the
    list. One that is lost passes all the same with a chance of about list_size / 2^(CRC's bits).
    The scale of the soft bits is free.

    Args:
        crc: the CRC in which the k bits end: LTE's "24a", "24b", "16" or "8"; or, on bytes,
            "crc32", "crc32-be" or "ccitt".
        bit_order: for a CRC on bytes, which bit of a byte comes first: "msb" or "lsb".
    """

    code: ConvolutionalCode

    def __init__(
        self,
        code: ConvolutionalCode,
        *,
        crc: str = "24a",
        list_size: int = 64,
        bit_order: str = "msb",
        device: str = "auto",
        threads: int = 0,
    ) -> None:
        resolve_device(device)  # The search has no GPU kernel, so all of it stays on the CPU.
        viterbi = ViterbiDecoder(code, device="cpu", threads=threads, backend="vector")
        super().__init__(code, viterbi.device, threads)
        self._viterbi = self._adopt(viterbi)
        if code.continuous or 4 * code.steps * code.trellis.states > _MAX_BYTES:
            raise ConfigError(
                f"a list needs frames of at most {_MAX_BYTES // (4 * code.trellis.states)} steps, "
                f"not termination={code.termination!r} with k={code.k}; use the decoder 'viterbi'"
            )
        self.list_size = integer("list_size", list_size, 1, MAX_LIST)
        self._crc = crc_words(str(crc), code.k, bit_order)
        self._search = Search(
            np.pad(self._crc.weights, (0, code.steps - code.k)),
            self._crc.word,
            self.list_size,
            1e20,
            code.termination != "terminated",
            code.termination == "tail-biting",
        )

    @property
    def has_soft_output(self) -> bool:
        return False

    @property
    def has_extrinsics(self) -> bool:
        return False

    def _decode_full(self, llr: Array) -> Decoded:
        bits = self._viterbi.decode(llr)
        ok = xor_at(self._crc.weights, bits) == self._crc.word
        # Zeros pass a CRC that starts from zero, and are what Viterbi makes of no information.
        heard = np.count_nonzero(llr, axis=1) >= self.code.k
        failed = np.flatnonzero(~ok & heard)
        mother, tables = self.code.rate_recover(_bounded(llr[failed])), branches(self.code.trellis)

        def work(part: slice) -> None:
            for soft, frame in zip(mother[part], failed[part], strict=True):
                ok[frame] = list_viterbi(soft, tables, self._search, bits[frame])

        over_frames(work, len(failed), self.threads, 4)
        return Decoded(bits, ok=ok & heard)


def _bounded(llr: np.ndarray) -> np.ndarray:
    """Each frame at a scale near 1, with its certain bits finite."""
    sizes = np.abs(llr, dtype=np.float64)
    usable = (sizes > 0) & np.isfinite(sizes)
    logs = np.log2(sizes, where=usable, out=np.zeros_like(sizes))
    typical = np.exp2(np.rint(logs.sum(1) / np.maximum(usable.sum(1), 1)))
    return (llr / typical[:, None]).clip(-_CERTAIN, _CERTAIN).astype(np.float32)
