"""Successive-cancellation decoding of polar codes, with or without a list."""

from functools import cached_property

import numpy as np

from neuralfec.arrays import Array
from neuralfec.classical.backend import KernelDecoder, contiguous, read_only
from neuralfec.codes.polar import NrPolarCode
from neuralfec.decoding import Decoded
from neuralfec.devices import resolve_device
from neuralfec.kernels.contract import CERTAIN
from neuralfec.kernels.polar import reference
from neuralfec.kernels.polar.beliefs import FINITE, Beliefs, Reception, receive
from neuralfec.kernels.polar.plan import Plan, make_plan
from neuralfec.kernels.polar.scan import Marginals, scan
from neuralfec.kernels.polar.successive import SIDE_BY_SIDE, Decisions, cancel
from neuralfec.options import choice, flag, integer
from neuralfec.simd.threads import over_frames

MAX_LIST = 32
#: A shorter CRC passes by chance so often that stopping on it would raise the error rate.
_TRUSTED_CRC_BITS = 11
#: Frames that go through all stages together, so that they stay in the cache in between.
_CHUNK = 128
_BITS = frozenset({"bits"})


class ListDecoder(KernelDecoder):
    """CRC-aided list decoding in min-sum. The scale of the soft bits is free.

    The bits are those of the likeliest path that passes the CRC, or else of the likeliest path.
    Soft output and extrinsics come from soft cancellation (SCAN). The soft output has the signs
    of the bits; so have the extrinsics of a code block that passes, and both are then surer by
    the block's mean soft bit.

    Args:
        list_size: the paths that are kept, 1 to 32.
        adaptive: try a single path first, and the list only where that fails the CRC. It has no
            effect on UCI of up to 19 bits, whose CRC is too short to trust.
        device: it runs on the CPU whatever this is; a tensor's results return to its device.
        backend: "vector", or "reference" for plain NumPy.
    """

    code: NrPolarCode

    def __init__(
        self,
        code: NrPolarCode,
        *,
        list_size: int = 8,
        adaptive: bool = True,
        device: str = "auto",
        threads: int = 0,
        backend: str = "auto",
    ) -> None:
        resolve_device(device)
        backend = choice("backend", backend, ("auto", "vector", "reference"))
        super().__init__(code, "polar", "cpu", threads, backend)
        self.list_size = integer("list_size", list_size, 1, MAX_LIST)
        self.adaptive = flag("adaptive", adaptive)
        tries_one = self.adaptive and code.block.crc_length >= _TRUSTED_CRC_BITS
        self._sizes = sorted({1 if tries_one else self.list_size, self.list_size})
        whole = code.segments * code.block.length
        places, zeros = (x[x < whole].astype(np.uint32) for x in (code.selection, code.known_zeros))
        self._reception = Reception(places, zeros, code.segments, len(code.block.data))

    @cached_property
    def _plan(self) -> Plan:
        return make_plan(self.code.block, bitwise=False)

    @cached_property
    def _bitwise_plan(self) -> Plan:
        return make_plan(self.code.block, bitwise=True)

    def _decode(self, llr: Array) -> Array:
        return self._decode_full(llr, None, _BITS).bits

    def _decode_full(self, llr: Array, prior: Array, want: frozenset[str]) -> Decoded:
        chunks: dict[int, Decoded] = {}

        def work(part: slice) -> None:
            start, stop, _ = part.indices(len(llr))
            for first in range(start, stop, _CHUNK):
                rows = slice(first, min(first + _CHUNK, stop))
                chunks[first] = self._chunk(llr[rows], None if prior is None else prior[rows], want)

        grain = SIDE_BY_SIDE * max(1, (1 << 14) // (self.code.mother_length * self._sizes[0]))
        over_frames(work, len(llr), self.threads, grain)
        return Decoded.stack([chunks[first] for first in sorted(chunks)])

    def _chunk(self, llr: Array, prior: Array, want: frozenset[str]) -> Decoded:
        code, beliefs = self.code, self._beliefs(llr, prior)
        rows, passed = self._decide(beliefs)
        bits, ok, block_ok, soft, extrinsic = contiguous(code.merge(rows)), None, None, None, None
        if want != _BITS:
            passed &= beliefs.informed
            block_ok = passed.reshape(len(llr), code.segments)
            ok = block_ok.all(1)
        if "soft" in want or "extrinsic" in want:
            soft, mother = self._soften(beliefs, rows, passed)
            extrinsic = code.sent_extrinsics(mother, llr) if "extrinsic" in want else None
        return Decoded(bits, soft, extrinsic, ok, block_ok=block_ok)

    def _beliefs(self, llr: Array, prior: Array) -> Beliefs:
        blocks, block = len(llr) * self.code.segments, self.code.block
        beliefs = Beliefs(
            np.empty((blocks, block.length), np.float32),
            np.zeros((blocks, 0 if prior is None else block.length), np.float32),
            np.empty(blocks, np.float32),
            np.empty(blocks, np.bool_),
        )
        if prior is not None:
            beliefs.prior[:, block.data] = self.code.split(prior)
        if receive(read_only(llr), self._reception, beliefs):
            self._warn_nan()
        return beliefs

    def _decide(self, beliefs: Beliefs) -> Decisions:
        blocks, block = len(beliefs.coded), self.code.block
        out = Decisions(np.empty((blocks, len(block.data)), np.uint8), np.zeros(blocks, np.bool_))
        for size in self._sizes:
            if self.backend == "vector":
                cancel(beliefs, self._bitwise_plan if beliefs.prior.size else self._plan, size, out)
            elif (left := ~out.passed).any():
                found = reference.cancel(beliefs.coded[left], beliefs.prior[left], block, size)
                out.bits[left], out.passed[left] = found
        return out

    def _marginals(self, beliefs: Beliefs) -> Marginals:
        if self.backend != "vector":
            return Marginals(*reference.scan(beliefs.coded, beliefs.prior, self.code.block))
        out = Marginals(np.zeros_like(beliefs.coded), np.empty_like(beliefs.coded))
        scan(beliefs.coded, beliefs.prior, self._bitwise_plan.steps, out)
        return out

    def _soften(self, beliefs: Beliefs, rows: Array, passed: Array) -> tuple[Array, Array]:
        """Return the (frames, k) posteriors, and the extrinsics of the mother words."""
        code, (inputs, outputs) = self.code, self._marginals(beliefs)
        sizes = abs(beliefs.coded)
        sizes[sizes >= FINITE] = 0
        margin = (passed * sizes.mean(1))[:, None]

        def in_favour(bits: Array, values: Array) -> Array:
            signs = 1 - 2 * bits.astype(np.float32)
            return signs * (np.maximum(signs * values, 0) + margin)

        def as_given(values: Array) -> Array:
            with np.errstate(over="ignore"):
                values = np.where(abs(values) < FINITE, values, values * np.float32(2.0**127))
                soft = (values / -beliefs.gain[:, None]).clip(-CERTAIN, CERTAIN)
            return soft.astype(np.float32, copy=False)

        posterior = (inputs + beliefs.prior if beliefs.prior.size else inputs)[:, code.block.data]
        soft = as_given(in_favour(rows, posterior))
        soft = np.where(rows, np.maximum(soft, np.finfo(np.float32).tiny), soft)
        words, whole = code.encode_mother(code.merge(rows)), code.segments * code.block.length
        decided = in_favour(words[:, :whole].reshape(outputs.shape), outputs)
        mother = np.zeros(words.shape, np.float32)
        mother[:, :whole] = as_given(np.where(passed[:, None], decided, outputs)).reshape(-1, whole)
        return contiguous(code.merge(soft)), mother


class CancellationDecoder(ListDecoder):
    """Successive cancellation: `ListDecoder` with a single path. The CRC only gives `ok`."""

    def __init__(
        self, code: NrPolarCode, *, device: str = "auto", threads: int = 0, backend: str = "auto"
    ) -> None:
        super().__init__(code, list_size=1, device=device, threads=threads, backend=backend)
