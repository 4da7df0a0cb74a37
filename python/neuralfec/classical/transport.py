"""Decode a transport block with any decoder of its code blocks."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from neuralfec.arrays import Array, Bits, Flags, SoftBits, namespace
from neuralfec.codes import Code, TransportBlock
from neuralfec.decoding import Decoded, Decoder
from neuralfec.decoding.record import checked_state
from neuralfec.decoding.watch import InputWatch
from neuralfec.errors import ConfigError

_VERDICTS = frozenset({"ok", "block_ok"})


class CheckedFrames(NamedTuple):
    """Decoded transport blocks with their verdicts, as in `Decoded`."""

    bits: Bits
    ok: Flags
    block_ok: Flags


def decode_checked(decoder: Decoder, llr: SoftBits) -> CheckedFrames:
    """The bits and the verdicts that `decode_full` gives for a transport block."""
    found = decoder.decode_full(llr, want=CheckedFrames._fields)
    return CheckedFrames(found.bits, found.ok, found.block_ok)


class TransportDecoder(Decoder):
    """Cuts frames into code blocks, decodes those that are alike as one batch, and joins them.

    Its `state` is the states of the code blocks, side by side.
    """

    code: TransportBlock
    screens_nan = True  # the decoders of the code blocks do

    def __init__(self, code: TransportBlock, make_decoder: Callable[[Code], Decoder]) -> None:
        self._decoders = [make_decoder(run.code) for run in code.runs]
        first = self._decoders[0]
        super().__init__(code, first.device, first.threads)
        self.takes_tensors, self.has_gradients = first.takes_tensors, first.has_gradients
        self._by_size = first._by_size
        self._share(self._watch)

    @property
    def has_soft_output(self) -> bool:
        return self._decoders[0].has_soft_output

    @property
    def has_extrinsics(self) -> bool:
        return self._decoders[0].has_extrinsics

    @property
    def takes_prior(self) -> bool:
        return self._decoders[0].takes_prior

    def decode_checked(self, llr: SoftBits) -> CheckedFrames:
        """Decode (frames, n) soft bits, and check every CRC, as `Crc.verdict` does."""
        return decode_checked(self, llr)

    def _gpu_frames(self) -> float:
        return self._decoders[0]._gpu_frames() / max(run.blocks for run in self.code.runs)

    def _make_cpu_twin(self) -> "TransportDecoder":
        twin = super()._make_cpu_twin()
        twin._decoders = [decoder._cpu_twin for decoder in self._decoders]
        return twin

    def _share(self, watch: InputWatch) -> None:
        super()._share(watch)
        for decoder in self._decoders:
            self._adopt(decoder)

    def _decode_full(self, llr: Array, prior: Array, want: frozenset[str], state: Any) -> Decoded:
        code, nothing = self.code, [None] * len(self._decoders)
        batches = list(code.cut(llr, [run.code.n for run in code.runs]))
        priors = nothing if prior is None else code.spread(prior)
        states = nothing if state is None else self._cut_state(state)
        inner = want - _VERDICTS | {"bits"} if want & _VERDICTS else want
        if want & _VERDICTS and not code.has_crcs:
            inner |= {"ok"}
        parts = [
            decoder.decode_full(batch, known, want=inner, state=earlier)
            for decoder, batch, known, earlier in zip(
                self._decoders, batches, priors, states, strict=True
            )
        ]
        runs = {name: [getattr(part, name) for part in parts] for name in inner}
        runs = {name: values for name, values in runs.items() if values[0] is not None}
        found = {name: code.gather(runs[name]) for name in runs.keys() & {"bits", "soft"}}
        if "ok" in runs:
            found["block_ok"] = code.side_by_side([ok[:, None] for ok in runs["ok"]])
            found["ok"] = found["block_ok"].all(1)
        elif want & _VERDICTS and code.has_crcs:
            found["block_ok"] = code.block_verdicts(runs["bits"], batches)
            found["ok"] = code.passes(found["bits"], found["block_ok"])
        found |= {name: found[name][:, : code.k] for name in runs.keys() & {"bits", "soft"}}
        found |= {n: code.side_by_side(runs[n]) for n in runs.keys() & {"extrinsic", "state"}}
        if "iterations" in runs:
            used = code.side_by_side([counts[:, None] for counts in runs["iterations"]])
            found["iterations"] = namespace(used).amax(used, 1)
        return Decoded(**found)

    def _cut_state(self, state: Any) -> list[Array]:
        widths = self._state_widths
        total = sum(width * run.blocks for width, run in zip(widths, self.code.runs, strict=True))
        return list(self.code.cut(checked_state(state, total), widths))

    @cached_property
    def _state_widths(self) -> list[int]:
        states = [
            d.decode_full(np.empty((0, d.code.n)), want=["state"]).state for d in self._decoders
        ]
        if states[0] is None:
            raise ConfigError(f"{type(self._decoders[0]).__name__} keeps no state; leave state out")
        return [state.shape[1] for state in states]
