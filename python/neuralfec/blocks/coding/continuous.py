"""Encoder and decoder for streams with no frames."""

from __future__ import annotations

import inspect
import threading
from fractions import Fraction
from typing import Any

import numpy as np
from gnuradio import gr

from neuralfec import registry
from neuralfec.blocks.runtime import formats
from neuralfec.blocks.runtime.base import Block, keep_alive
from neuralfec.blocks.runtime.soft import HardBitsWatch
from neuralfec.blocks.runtime.stream import StreamBlock
from neuralfec.blocks.runtime.tags import Tag
from neuralfec.codes import ConvolutionalCode
from neuralfec.errors import ConfigError
from neuralfec.options import choice, flag

_POLL_SECONDS = 0.05
#: Soft bits a call, so that a slow decoder can still be stopped.
_MAX_ITEMS = 1 << 18


def _continuous_code(code: object) -> ConvolutionalCode:
    if not isinstance(code, ConvolutionalCode) or not code.continuous:
        raise ConfigError(
            f"code={code!r} has frames; use a convolutional code with termination='continuous'"
        )
    return code


class _Converter(StreamBlock):
    """A stream block that moves each tag to its input offset times ``_ratio``."""

    _ratio = Fraction(1)

    def _reset(self) -> None:
        super()._reset()
        self._taken = self._made = 0
        self._early: list[Tag] = []  # Tags whose output item does not exist yet.

    def _note(self, count: int, tags: list[Tag]) -> None:
        """Record that ``count`` more items were taken, of those that have these tags."""
        moved = (tag.at(int((self._taken + tag.offset) * self._ratio)) for tag in tags)
        self._early += [new for new, tag in zip(moved, tags, strict=True) if tag.offset < count]
        self._taken += count

    def _put(self, items: np.ndarray) -> None:
        start, self._made = self._made, self._made + len(items)
        due = [tag.at(max(0, tag.offset - start)) for tag in self._early if tag.offset < self._made]
        if len(items):
            self._early = self._early[len(due) :]
            self._emit([items], due)


class ContinuousEncoder(_Converter):
    """Encodes an endless stream, from state 0. The code's k plays no part.

    Args:
        code: a convolutional code with ``termination="continuous"``.
        input_type: "bits" or "packed".
    """

    def __init__(self, code: ConvolutionalCode, *, input_type: str = "bits") -> None:
        super().__init__("continuous_encoder", [np.uint8], [np.uint8])
        self.code = _continuous_code(code)
        self._input = choice("input_type", input_type, formats.BIT_TYPES)
        self._ratio = Fraction(formats.bits_in(code.n, self._input), code.k)

    def _reset(self) -> None:
        super()._reset()
        self._encoder = self.code.stream_encoder()

    def _take(self, items: list[np.ndarray], tags: list[Tag]) -> int:
        self._note(len(items[0]), tags)
        self._put(self._encoder.push(formats.from_port(items[0], self._input)))
        return len(items[0])


class _EndWatch(Block):
    """Reads the decoder's input beside it, to learn of the end.

    The scheduler ends a block without warning, which would lose the bits still in its traceback.
    """

    def __init__(self, item_type: type) -> None:
        super().__init__("end_watch", [item_type], ())
        self.changed = threading.Event()
        self.ended = False

    def start(self) -> bool:
        self.ended = False
        return super().start()

    def stop(self) -> bool:
        self.ended = True
        self.changed.set()
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        self.consume_each(len(input_items[0]))
        self.changed.set()
        return 0


class _StreamDecoder(_Converter):
    def __init__(self, decoder: Any, align: bool, input_type: str, output_type: str) -> None:
        item_type = formats.ITEM_TYPES[input_type]
        super().__init__("continuous_decoder", [item_type], [np.uint8], batch_bytes=1 << 20)
        self.watch = _EndWatch(item_type)
        self._new_stream = (lambda: decoder.stream(align=True)) if align else decoder.stream
        self._output = output_type
        self._ratio = Fraction(decoder.code.k, formats.bits_in(decoder.code.n, output_type))
        self._hard_bits = HardBitsWatch(self._warn)

    def _reset(self) -> None:
        super()._reset()
        self._stream = self._new_stream()
        self._spare = np.empty(0, np.uint8)  # Bits short of a byte.
        self._open = self._ending = False

    def _take(self, items: list[np.ndarray], tags: list[Tag]) -> int:
        soft = items[0][:_MAX_ITEMS].astype(np.float32)
        self._hard_bits.see(soft)
        self._note(len(soft), tags)
        self._open = True
        bits = np.concatenate([self._spare, self._stream.push(soft)])
        whole = len(bits) - len(bits) % formats.bits_in(1, self._output)
        self._spare = bits[whole:]
        self._put(formats.to_port(bits[:whole], self._output))
        return len(soft)

    def _busy(self) -> bool:
        return self._open

    def _continue(self) -> None:
        """Wait for input; or, if a look after the end found none, give up the last bits."""
        if self._ending and self._open:
            self._open = False
            bits = np.concatenate([self._spare, self._stream.flush()])
            self._put(formats.to_port(bits, self._output))
        elif not self.watch.ended:
            self.watch.changed.wait(_POLL_SECONDS)
            self.watch.changed.clear()
        self._ending = self.watch.ended


class ContinuousDecoder(gr.hier_block2):
    """Decodes an endless stream of soft bits (positive means 1). The code's k plays no part.

    A bit comes out once the traceback has passed it, and the last ones when the stream ends.

    Args:
        code: a convolutional code with ``termination="continuous"``.
        decoder: a decoder that can stream, such as "viterbi".
        align: find where the code's pairs and puncturing periods start, and find it again after
            a slip. Without it the stream must start where the encoder did.
        input_type: "float" or "int8".
        output_type: "bits" or "packed".
        **options: for the decoder, such as ``traceback``.
    """

    def __init__(
        self,
        code: ConvolutionalCode,
        decoder: str = "viterbi",
        *,
        align: bool = False,
        input_type: str = "float",
        output_type: str = "bits",
        **options: Any,
    ) -> None:
        input_type = choice("input_type", input_type, formats.SOFT_TYPES)
        output_type = choice("output_type", output_type, formats.BIT_TYPES)
        item_size = np.dtype(formats.ITEM_TYPES[input_type]).itemsize
        ports = gr.io_signature(1, 1, item_size), gr.io_signature(1, 1, 1)
        super().__init__("neuralfec_continuous_decoder", *ports)
        self.code = _continuous_code(code)
        built = registry.decoder(decoder, code, **options)
        if not hasattr(built, "stream"):
            raise ConfigError(f"decoder={decoder!r} needs frames; use one that streams: viterbi")
        align = flag("align", align)
        if align and "align" not in inspect.signature(built.stream).parameters:
            raise ConfigError(f"align=True is not possible with decoder={decoder!r}; use viterbi")
        self._inner = _StreamDecoder(built, align, input_type, output_type)
        self.connect(self, self._inner, self)
        self.connect(self, self._inner.watch)

    @property
    def error(self) -> Exception | None:
        """The exception that stopped the block in its latest run, or None."""
        return self._inner.error

    def to_basic_block(self) -> Any:
        """Called when the block is connected."""
        keep_alive(self)
        return self._impl.to_basic_block()
