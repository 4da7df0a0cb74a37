"""Encoder, rate matcher and rate recovery."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from neuralfec.blocks.coding.variants import (
    CODE_SETTINGS,
    code_of_length,
    framed_code,
    size_note,
    vary,
)
from neuralfec.blocks.runtime import formats
from neuralfec.blocks.runtime.cutting import Job, Output
from neuralfec.blocks.runtime.frames import FrameBlock
from neuralfec.blocks.runtime.pdu import Setting
from neuralfec.blocks.runtime.soft import HardBitsWatch
from neuralfec.codes import Code
from neuralfec.errors import ConfigError
from neuralfec.options import choice


def _for_each(frames: np.ndarray, note: Mapping[str, int]) -> dict[str, list[int]]:
    return {key: [value] * len(frames) for key, value in note.items()}


class Encoder(FrameBlock):
    """Encodes frames of k bits to n bits, rate matching included.

    Give it ``code.unmatched()`` to leave rate matching to a `RateMatcher`. A tagged frame or PDU
    may have any length that the code allows; k, n, rate and rv in a frame's tags or metadata
    change the code for that frame.

    Args:
        framing: "stream", "tagged" or "pdu".
        input_type, output_type: "bits" (one a byte) or "packed".
    """

    _settings = CODE_SETTINGS

    def __init__(
        self,
        code: Code,
        *,
        framing: str = "stream",
        input_type: str = "bits",
        output_type: str = "bits",
        length_tag: str = "packet_len",
    ) -> None:
        super().__init__("encoder", ([np.uint8], [np.uint8]), framing, length_tag)
        self.code = framed_code(code, "ContinuousEncoder")
        self._input = choice("input_type", input_type, formats.BIT_TYPES)
        self._output = choice("output_type", output_type, formats.BIT_TYPES)
        if self._input == "packed" and self._framing == "stream" and code.k % 8:
            raise ConfigError(f"input_type='packed' needs whole bytes, but k={code.k}")
        self._prepare()

    def _make_job(self, settings: Mapping[str, Setting], length: int | None) -> Job:
        size = {} if length is None else {"k": formats.bits_in(length, self._input)}
        code = vary(self.code, {**size, **settings})
        note = size_note(self.code, settings, code)

        def run(items: np.ndarray) -> Output:
            coded = code.encode(formats.from_port(items, self._input, code.k))
            return Output([formats.to_port(coded, self._output)], _for_each(items, note))

        return Job(formats.items_for(code.k, self._input), run)


class RateMatcher(FrameBlock):
    """Punctures or repeats: a frame's ``code.mother_length`` bits become the n that are sent."""

    _settings = CODE_SETTINGS

    def __init__(
        self, code: Code, *, framing: str = "stream", length_tag: str = "packet_len"
    ) -> None:
        super().__init__("rate_matcher", ([np.uint8], [np.uint8]), framing, length_tag)
        self.code = framed_code(code, "ContinuousEncoder, which punctures too")
        self._prepare()

    def _make_job(self, settings: Mapping[str, Setting], length: int | None) -> Job:
        code = code_of_length(self.code, settings, length, "mother_length")
        note = size_note(self.code, settings, code)
        return Job(
            code.mother_length,
            lambda bits: Output([np.array(code.rate_match(bits))], _for_each(bits, note)),
        )


class RateRecovery(FrameBlock):
    """Undoes rate matching: n soft bits become ``code.mother_length``.

    Repeats add up and punctured bits are 0. The decoder that follows takes ``code.unmatched()``.
    """

    _settings = CODE_SETTINGS

    def __init__(
        self, code: Code, *, framing: str = "stream", length_tag: str = "packet_len"
    ) -> None:
        super().__init__("rate_recovery", ([np.float32], [np.float32]), framing, length_tag)
        self.code = framed_code(code, "ContinuousDecoder, which undoes the puncturing too")
        self._hard_bits = HardBitsWatch(self._warn)
        self._prepare()

    def _make_job(self, settings: Mapping[str, Setting], length: int | None) -> Job:
        code = code_of_length(self.code, settings, length)

        def run(soft: np.ndarray) -> Output:
            self._hard_bits.see(soft)
            return Output([code.rate_recover(soft)])

        return Job(code.n, run)
