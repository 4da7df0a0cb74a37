"""Encoder, rate matcher and rate recovery."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import pmt

from neuralfec.blocks.coding.base import CodeBlock
from neuralfec.blocks.coding.variants import code_of_length, size_note, vary, with_rate_matching
from neuralfec.blocks.runtime import formats
from neuralfec.blocks.runtime.agreement import Signal
from neuralfec.blocks.runtime.changes import CHANGE_KEY, CodeChange, mark
from neuralfec.blocks.runtime.cutting import Frames, Job, Output
from neuralfec.blocks.runtime.pdu import Setting
from neuralfec.blocks.runtime.soft import HardBitsWatch
from neuralfec.blocks.runtime.tags import Tag
from neuralfec.codes import Code
from neuralfec.errors import ConfigError
from neuralfec.options import choice


def _for_each(frames: np.ndarray, note: Mapping[str, int]) -> dict[str, list[int]]:
    return {key: [value] * len(frames) for key, value in note.items()}


class Encoder(CodeBlock):
    """Encodes frames of k bits to n bits, rate matching included.

    Give it ``code.unmatched()`` to leave rate matching to a `RateMatcher`. A tagged frame or PDU
    may have any length that the code allows; k, n, rate and rv in a frame's tags or metadata
    change the code for that frame.

    Args:
        framing: "stream", "tagged" or "pdu".
        input_type, output_type: "bits" (one a byte) or "packed".
        bit_order: "msb" or "lsb", the first bit of a packed byte on either port.
    """

    _name = "encoder"
    _for_continuous = "ContinuousEncoder"
    _leads_changes = True

    def __init__(
        self,
        code: Code,
        *,
        framing: str = "stream",
        input_type: str = "bits",
        output_type: str = "bits",
        bit_order: str = "msb",
        length_tag: str = "packet_len",
    ) -> None:
        super().__init__(self._name, ([np.uint8], [np.uint8]), framing, length_tag)
        self._input = choice("input_type", input_type, formats.BIT_TYPES)
        self._output = choice("output_type", output_type, formats.BIT_TYPES)
        self._order = choice("bit_order", bit_order, formats.BIT_ORDERS)
        self.code = self._sent_with = self._checked(code)
        self._prepare()

    def _checked(self, code: object) -> Code:
        code = super()._checked(code)
        if self._input == "packed" and self._framing == "stream" and code.k % 8:
            raise ConfigError(f"input_type='packed' needs whole bytes, but k={code.k}")
        return code

    def _job_of(self, code: Code, settings: Mapping[str, Setting], length: int | None) -> Job:
        size = {} if length is None else {"k": formats.bits_in(length, self._input)}
        variant = vary(code, {**size, **settings})
        note = size_note(code, settings, variant)

        def run(items: np.ndarray) -> Output:
            coded = variant.encode(formats.from_port(items, self._input, variant.k, self._order))
            sent = formats.to_port(coded, self._output, self._order)
            return Output([sent], _for_each(items, note))

        return Job(formats.items_for(variant.k, self._input), run)

    def _pass_on(self, signal: Signal) -> Signal:
        if self._output == "packed":
            return Signal()
        return self._sending(Signal(whole=True), self.code.n, "done")

    def _with_the_encoder(self, change: Callable[[], None]) -> None:
        change()

    def _follow_code(self, change: CodeChange) -> None:
        """The outer code of a concatenated pair is none of this block's business."""

    def _reset(self) -> None:
        super()._reset()
        self._sent_with = self.code

    def _deliver(self, frames: Frames, output: Output) -> None:
        """Mark the first frame of another code, so that the blocks further on change there."""
        if self._sent_with is not self.code:
            value = mark(CodeChange(self._sent_with, self.code))
            frames.tags.append(Tag(0, CHANGE_KEY, value))
            frames.meta = pmt.dict_add(frames.meta, CHANGE_KEY, value)
            self._sent_with = self.code
        super()._deliver(frames, output)


class RateMatcher(CodeBlock):
    """Punctures or repeats: a frame's ``code.mother_length`` bits become the n that are sent."""

    _for_continuous = "ContinuousEncoder, which punctures too"

    def __init__(
        self, code: Code, *, framing: str = "stream", length_tag: str = "packet_len"
    ) -> None:
        super().__init__("rate_matcher", ([np.uint8], [np.uint8]), framing, length_tag)
        self.code = self._checked(code)
        self._prepare()

    def _job_of(self, code: Code, settings: Mapping[str, Setting], length: int | None) -> Job:
        variant = code_of_length(code, settings, length, "mother_length")
        note = size_note(code, settings, variant)
        return Job(
            variant.mother_length,
            lambda bits: Output([np.array(variant.rate_match(bits))], _for_each(bits, note)),
        )

    def _deliver(self, frames: Frames, output: Output) -> None:
        self._restate_change(frames, with_rate_matching)
        super()._deliver(frames, output)

    def _pass_on(self, signal: Signal) -> Signal:
        self._refuse_twice(signal, "done", "Encoder")
        self._expect_frames(signal, self.code.mother_length)
        return self._sending(signal, self.code.n, "done")


class RateRecovery(CodeBlock):
    """Undoes rate matching: n soft bits become ``code.mother_length``.

    Repeats add up and punctured bits are 0. The decoder that follows takes ``code.unmatched()``.
    """

    _for_continuous = "ContinuousDecoder, which undoes the puncturing too"

    def __init__(
        self, code: Code, *, framing: str = "stream", length_tag: str = "packet_len"
    ) -> None:
        super().__init__("rate_recovery", ([np.float32], [np.float32]), framing, length_tag)
        self.code = self._checked(code)
        self._hard_bits = HardBitsWatch(self._warn)
        self._prepare()

    def _job_of(self, code: Code, settings: Mapping[str, Setting], length: int | None) -> Job:
        variant = code_of_length(code, settings, length)

        def run(soft: np.ndarray) -> Output:
            self._hard_bits.see(soft)
            return Output([variant.rate_recover(soft)])

        return Job(variant.n, run)

    def _deliver(self, frames: Frames, output: Output) -> None:
        self._restate_change(frames, lambda code: code.unmatched())
        super()._deliver(frames, output)

    def _pass_on(self, signal: Signal) -> Signal:
        self._refuse_twice(signal, "undone", "Decoder")
        self._expect_frames(signal, self.code.n)
        return self._sending(signal, self.code.mother_length, "undone")
