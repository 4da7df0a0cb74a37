"""Max-log-MAP decoding on the multi-binary trellis of a syndrome former."""

from neuralfec.arrays import Array
from neuralfec.classical.backend import KernelDecoder
from neuralfec.classical.bcjr import EXACT_LENGTH
from neuralfec.classical.lanes import in_batches
from neuralfec.classical.viterbi_stream import settling_steps
from neuralfec.codes import ConvolutionalCode
from neuralfec.codes.convolutional.syndrome_former import syndrome_former
from neuralfec.codes.convolutional.syndrome_trellis import sections
from neuralfec.kernels.trellis.multi_binary import multi_binary
from neuralfec.kernels.word_scores import rows


class MultiBinaryDecoder(KernelDecoder):
    """Gives the soft output of the decoder "bcjr", with one trellis section for each parity bit.

    The code is tail-biting, recursive and systematic, with punctured parity.

    Args:
        backend: "reference" (NumPy, on one thread) or "torch"; there is no vector kernel.
    """

    code: ConvolutionalCode
    backends = ("auto", "reference", "torch")

    def __init__(
        self,
        code: ConvolutionalCode,
        *,
        device: str = "auto",
        threads: int = 0,
        backend: str = "auto",
    ) -> None:
        super().__init__(code, "convolutional", device, threads, backend)
        former = syndrome_former(code)
        self._data, self._sections = former.index[:, 0], sections(former)
        tables = [section.branches for section in self._sections]
        words = max(len(table.word_class) for table in tables)
        self._size = 2 * sum(table.joining.size for table in tables) + 4 * words

    def _decode_soft(self, llr: Array) -> Array:
        margin = None if self.code.k <= EXACT_LENGTH else settling_steps(self.code)
        return in_batches(
            lambda soft: rows(multi_binary(soft, self._sections, margin), self._data),
            self._recover(llr),
            self._size,
        )
