"""The decoding that the decoder blocks share: port formats, CRC verdicts, device and warnings."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from neuralfec import registry
from neuralfec.arrays import Array, is_tensor, join, namespace
from neuralfec.blocks.runtime import formats
from neuralfec.blocks.runtime.cutting import Output
from neuralfec.blocks.runtime.soft import SignWatch
from neuralfec.blocks.runtime.staging import Staging
from neuralfec.codes import Code
from neuralfec.codes.crc import CRCS
from neuralfec.decoding import Decoder
from neuralfec.errors import ConfigError
from neuralfec.options import choice

#: Frames of a failed batch that are tried with the opposite sign.
_SIGN_SAMPLE = 2


class Engine:
    """Builds one block's decoders, by name, and runs them.

    Attributes:
        bits: The data bits decoded so far.
        seconds: The time spent on them: CPU time on one thread, else time by the clock.
    """

    def __init__(
        self, name: str, options: Mapping[str, Any], output_type: str, warn: Callable[[str], None]
    ) -> None:
        self.bits = 0
        self.seconds = 0.0
        self._name = name
        self._options = dict(options)
        self._output = choice("output_type", output_type, formats.DECODED_TYPES)
        self._sign = SignWatch(warn)
        self._staging: Staging | None = None
        self._clock = time.perf_counter

    def build(self, code: Code) -> Decoder:
        """The decoder for ``code``. "auto" names the first that the registry has for it."""
        name = self._name
        if str(name).lower() == "auto":
            name = registry.decoder_names(code)[0]
        decoder = registry.decoder(name, code, **self._options)
        if self._output == "soft" and not decoder.has_soft_output:
            raise ConfigError(
                f"output_type='soft' is not possible with {name}; use a decoder such as bcjr"
            )
        if self._staging is None and decoder.takes_tensors and decoder.device.startswith("cuda"):
            self._staging = Staging(decoder.device)
        if decoder.device == "cpu" and self._options.get("threads") == 1:
            self._clock = time.thread_time
        return decoder

    def run(
        self, decoder: Decoder, soft: np.ndarray, step: float = 1.0
    ) -> Output | Callable[[], Output]:
        """Decode (frames, n) soft bits times ``step``: at once, or later if on a GPU."""
        sample = soft[:_SIGN_SAMPLE] * np.float32(-step) if self._sign.active else soft[:0]

        def decode(items: Array) -> Array:
            if step != 1:
                items = items.float() * step if is_tensor(items) else items * np.float32(step)
            return (
                decoder.decode_soft(items) if self._output == "soft" else _checked(decoder, items)
            )

        if self._staging is None:
            return self._finish(decoder, self._timed(decode, soft), sample)
        wait = self._timed(self._staging.start, decode, soft)
        return lambda: self._finish(decoder, self._timed(wait), sample)

    def _timed(self, function: Callable[..., Any], *arguments: Any) -> Any:
        began = self._clock()
        result = function(*arguments)
        self.seconds += self._clock() - began
        return result

    def _finish(self, decoder: Decoder, result: np.ndarray, negated: np.ndarray) -> Output:
        k, notes = decoder.code.k, {}
        self.bits += len(result) * k
        if result.shape[1] > k:
            notes["crc_ok"] = result[:, k].astype(bool)
            self._sign.see(bool(result[:, k].any()), lambda: _checked(decoder, negated)[:, k].any())
        if result.shape[1] > k + 1:
            notes["block_crc_ok"] = result[:, k + 1 :]
        return Output([formats.to_port(result[:, :k], self._output)], notes)


def _checked(decoder: Decoder, soft: Array) -> Array:
    """Each frame's k bits, then its CRC verdict and those of its code blocks, where it has any.

    They form one array so that they leave a GPU in one transfer.
    """
    if hasattr(decoder, "decode_checked"):
        bits, ok, block_ok = decoder.decode_checked(soft)
        verdicts = [ok[:, None], block_ok]
    else:
        bits, crc = decoder.decode(soft), getattr(decoder.code, "crc", None)
        if crc is None:
            return bits
        verdicts = [CRCS[crc].verdict(bits, soft, bits.shape[1])[:, None]]
    return join([bits, *(verdict.view(namespace(bits).uint8) for verdict in verdicts)])
