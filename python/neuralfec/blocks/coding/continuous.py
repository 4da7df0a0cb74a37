"""Encoder and decoder for streams with no frames."""

from __future__ import annotations

import inspect
import threading
import time
from fractions import Fraction
from typing import Any

import numpy as np
from gnuradio import gr

from neuralfec import registry
from neuralfec.blocks.coding.converter import Converter, continuous_code
from neuralfec.blocks.coding.engine import Ports
from neuralfec.blocks.runtime import formats
from neuralfec.blocks.runtime.base import Block, keep_alive
from neuralfec.blocks.runtime.pace import Pace
from neuralfec.blocks.runtime.rehearsal import rehearse
from neuralfec.blocks.runtime.soft import HardBitsWatch
from neuralfec.blocks.runtime.tags import Tag, tag_key
from neuralfec.codes import ConvolutionalCode
from neuralfec.errors import ConfigError
from neuralfec.options import choice, flag

_POLL_SECONDS = 0.05
#: Soft bits a call at most, which keeps a decoder's windows in the cache.
_MAX_ITEMS = 1 << 18
_REHEARSED_ITEMS = 1 << 12


class ContinuousEncoder(Converter):
    """Encodes an endless stream, from state 0. The code's k plays no part.

    Args:
        code: a convolutional code with ``termination="continuous"``.
        input_type: "bits" or "packed".
        bit_order: "msb" or "lsb", the first bit of a packed byte.
        length_tag: a tag whose value is scaled to the coded stream, as ``packet_len`` is.
    """

    def __init__(
        self,
        code: ConvolutionalCode,
        *,
        input_type: str = "bits",
        bit_order: str = "msb",
        length_tag: str = "packet_len",
    ) -> None:
        super().__init__("continuous_encoder", [np.uint8], [np.uint8])
        self.code = continuous_code(code)
        self._input = choice("input_type", input_type, formats.BIT_TYPES)
        self._order = choice("bit_order", bit_order, formats.BIT_ORDERS)
        self._length_key = tag_key("length_tag", length_tag)
        self._ratio = Fraction(formats.bits_in(code.n, self._input), code.k)

    def _packet_place(self, offset: int) -> int:
        """The coded bits that the data before this offset makes."""
        pattern = self.code.sent_pattern
        mother = formats.bits_in(offset, self._input) * self.code.trellis.outputs
        periods, rest = divmod(mother, len(pattern))
        return periods * int(pattern.sum()) + int(pattern[:rest].sum())

    def _warm_up(self) -> None:
        rehearse(self.code.stream_encoder().push, [np.uint8], _REHEARSED_ITEMS)

    def _reset(self) -> None:
        super()._reset()
        self._encoder = self.code.stream_encoder()

    def _take(self, items: list[np.ndarray], tags: list[Tag]) -> int:
        self._note(len(items[0]), tags)
        self._put(self._encoder.push(formats.from_port(items[0], self._input, None, self._order)))
        return len(items[0])


class _EndWatch(Block):
    """Reads the decoder's input beside it, to learn of the end.

    The scheduler ends a block without warning, which would lose the bits still in its traceback.
    """

    _has_kernels = False

    def __init__(self, item_type: type) -> None:
        super().__init__("end_watch", [item_type], ())
        self.changed = threading.Event()
        self.ended = False

    def start(self) -> bool:
        self.ended = False
        return super().start()

    def stop(self) -> bool:
        self.ended = not self._locking or self.detail().done()
        self.changed.set()
        return super().stop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        self.consume_each(len(input_items[0]))
        self.changed.set()
        return 0


class _StreamDecoder(Converter):
    _not_copied = ("_decoder", "_pace", "watch")

    def __init__(self, decoder: Any, align: bool, ports: Ports, length_tag: str) -> None:
        item_type = formats.ITEM_TYPES[ports.input_type]
        super().__init__("continuous_decoder", [item_type], [np.uint8], batch_bytes=1 << 20)
        self.watch = _EndWatch(item_type)
        self._decoder, self._align = decoder, align
        self._output, self._order = ports.output_type, ports.bit_order
        self._length_key = tag_key("length_tag", length_tag)
        self._ratio = Fraction(decoder.code.k, formats.bits_in(decoder.code.n, self._output))
        self._pace = Pace()
        self._hard_bits = HardBitsWatch(self._warn)
        decoder._share(self._hard_bits)
        self._reset()

    def _new_stream(self) -> Any:
        return self._decoder.stream(align=True) if self._align else self._decoder.stream()

    def _warm_up(self) -> None:
        def run(soft: np.ndarray) -> None:
            stream = self._new_stream()
            stream.push(soft.ravel())
            stream.flush()

        rehearse(run, [np.float32], _REHEARSED_ITEMS, self._pace)

    def _packet_place(self, offset: int) -> int:
        """The data bits whose coded bits lie before this offset, as the encoder counts them."""
        code = self._decoder.code
        sent = np.flatnonzero(code.sent_pattern)
        periods, rest = divmod(offset, len(sent))
        steps = (periods * len(code.sent_pattern) + int(sent[rest])) // code.trellis.outputs
        return steps // formats.bits_in(1, self._output)

    def _reset(self) -> None:
        super()._reset()
        self._stream = self._new_stream()
        self._spare = np.empty(0, np.uint8)  # Bits short of a byte.
        self._open = self._ending = False

    def _take(self, items: list[np.ndarray], tags: list[Tag]) -> int:
        began = time.perf_counter()
        soft = items[0][: min(self._pace.items, _MAX_ITEMS)].astype(np.float32)
        self._hard_bits.see(soft)
        self._note(len(soft), tags)
        self._open = True
        bits = np.concatenate([self._spare, self._stream.push(soft)])
        whole = len(bits) - len(bits) % formats.bits_in(1, self._output)
        self._spare = bits[whole:]
        self._put(formats.to_port(bits[:whole], self._output, self._order))
        self._pace.note(len(soft), time.perf_counter() - began)
        return len(soft)

    def _busy(self) -> bool:
        return self._open

    def _continue(self) -> None:
        """Wait for input; or, if a look after the end found none, give up the last bits."""
        if self._ending and self._open:
            self._open = False
            bits = np.concatenate([self._spare, self._stream.flush()])
            self._put(formats.to_port(bits, self._output, self._order))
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
        align: find where the code's pairs and puncturing periods start, and whether QPSK is turned
            by 90 degrees or has I and Q swapped; and find it again after a slip. Without it the
            stream must start where the encoder did.
        input_type: "float" or "int8".
        output_type: "bits" or "packed".
        bit_order: "msb" or "lsb", the first bit of a packed byte.
        length_tag: a tag whose value is scaled to the decoded stream, as ``packet_len`` is.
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
        bit_order: str = "msb",
        length_tag: str = "packet_len",
        **options: Any,
    ) -> None:
        output_type = choice("output_type", output_type, formats.BIT_TYPES)
        forms = Ports.checked(input_type, 1, output_type, bit_order)
        item_size = np.dtype(formats.ITEM_TYPES[forms.input_type]).itemsize
        ports = gr.io_signature(1, 1, item_size), gr.io_signature(1, 1, 1)
        super().__init__("neuralfec_continuous_decoder", *ports)
        self.code = continuous_code(code)
        built = registry.decoder(decoder, code, **options)
        if not hasattr(built, "stream"):
            raise ConfigError(f"decoder={decoder!r} needs frames; use one that streams: viterbi")
        align = flag("align", align)
        if align and "align" not in inspect.signature(built.stream).parameters:
            raise ConfigError(f"align=True is not possible with decoder={decoder!r}; use viterbi")
        self._inner = _StreamDecoder(built, align, forms, length_tag)
        self.connect(self, self._inner, self)
        self.connect(self, self._inner.watch)

    @property
    def error(self) -> Exception | None:
        """The exception that stopped the block in its latest run, or None."""
        return self._inner.error

    def to_basic_block(self) -> Any:
        """Called when the block is connected."""
        keep_alive(self, self._inner, self._inner.watch)
        return self._impl.to_basic_block()
