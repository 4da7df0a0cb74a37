"""The decoding that the decoder blocks share: port formats, CRC verdicts, device and warnings."""

from __future__ import annotations

import copy
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from neuralfec import registry
from neuralfec.arrays import Array, is_tensor, join
from neuralfec.blocks.coding.checks import DataCrc
from neuralfec.blocks.coding.diagnosis import SAMPLE, Diagnosis
from neuralfec.blocks.coding.variants import samples_of
from neuralfec.blocks.runtime import formats
from neuralfec.blocks.runtime.cutting import Output
from neuralfec.blocks.runtime.pace import Pace
from neuralfec.blocks.runtime.rehearsal import rehearse
from neuralfec.blocks.runtime.soft import HardBitsWatch
from neuralfec.blocks.runtime.staging import Staging
from neuralfec.codes import Code
from neuralfec.decoding import Decoded, Decoder
from neuralfec.errors import ConfigError, NeuralFecError
from neuralfec.options import choice, number


@dataclass(frozen=True)
class Ports:
    """What goes into a decoder block and what comes out.

    Attributes:
        step: What an input item is multiplied by.
        crc: A CRC that the data carries.
        persistent: The failures in a row that are reported.
        iterations: Whether the output says how many were used.
    """

    input_type: str
    step: float
    output_type: str
    bit_order: str
    crc: DataCrc | None = None
    drop_failed: bool = False
    persistent: int = 16
    iterations: bool = False

    @staticmethod
    def checked(input_type: str, int8_step: float, output_type: str, bit_order: str) -> Ports:
        """The ports that these arguments of a block describe."""
        input_type = choice("input_type", input_type, formats.SOFT_TYPES)
        return Ports(
            input_type,
            number("int8_step", int8_step, 1e-9, 1e9) if input_type == "int8" else 1.0,
            choice("output_type", output_type, formats.DECODED_TYPES),
            choice("bit_order", bit_order, formats.BIT_ORDERS),
        )


@dataclass
class Work:
    """What a block has decoded. ``seconds`` is CPU time on one thread, else time by the clock."""

    bits: int = 0
    seconds: float = 0.0
    failed: int = 0


class Engine:
    """Builds one block's decoders, by name, and runs them."""

    def __init__(
        self, name: str, options: Mapping[str, Any], ports: Ports, warn: Callable[[str], None]
    ) -> None:
        self.ports, self.work = ports, Work()
        self.watch = HardBitsWatch(warn)
        self._name, self._options = name, dict(options)
        self._diagnosis = Diagnosis(warn, ports.crc, ports.persistent)
        self._staging: Staging | None = None
        self._clock = time.perf_counter

    def changed(self, name: str, options: Mapping[str, Any]) -> Engine:
        """An engine for another decoder, which goes on with this one's counts and warnings."""
        other = copy.copy(self)
        other._name, other._options = name, dict(options)
        other._staging, other._clock = None, time.perf_counter
        return other

    def build(self, code: Code) -> Decoder:
        """The decoder for ``code``. "auto" names the first that the registry has for it."""
        decoder = self._decoder(code)
        decoder._share(self.watch)
        if self._staging is None and decoder.takes_tensors and decoder.device.startswith("cuda"):
            self._staging = Staging(decoder.device)
        if decoder.device == "cpu" and self._options.get("threads") == 1:
            self._clock = time.thread_time
        return decoder

    def _decoder(self, code: Code) -> Decoder:
        name = self._name
        if str(name).lower() == "auto":
            name = next(iter(registry.decoder_names(code)), name)
        crc, options = self.ports.crc, self._options
        if crc is not None and {"crc", "bit_order"} <= registry.decoder_options(name, code).keys():
            options = {"crc": crc.name, "bit_order": crc.order, **options}
        decoder = registry.decoder(name, code, **options)
        if self.ports.output_type == "soft" and not decoder.has_soft_output:
            raise ConfigError(
                f"output_type='soft' is not possible with {name}; use a decoder such as bcjr"
            )
        return decoder

    def warm_up(self, code: Code, pace: Pace | None = None, unmatched: bool = False) -> None:
        """Run the kernels that frames of ``code`` and its variants need, on decoders apart."""
        for index, decoder in enumerate(self._rehearsed(code, unmatched)):
            decoder._share(HardBitsWatch(lambda _: None))

            def run(soft: np.ndarray, decoder: Decoder = decoder) -> None:
                self._decode(decoder, soft)

            rehearse(run, [np.float32], decoder.code.n, None if index else pace)
            with suppress(NeuralFecError):  # What the diagnosis adds.
                words = decoder.code.encode(np.zeros((2, decoder.code.k), np.uint8))
                if self.ports.output_type == "soft":
                    decoder.decode(words - np.float32(0.5))

    def _rehearsed(self, code: Code, unmatched: bool) -> Iterator[Decoder]:
        yield self._decoder(code.unmatched() if unmatched else code)
        for variant in samples_of(code):
            with suppress(NeuralFecError):
                yield self._decoder(variant.unmatched() if unmatched else variant)

    def run(
        self, decoder: Decoder, soft: np.ndarray, shorter: Decoder | None = None
    ) -> Output | Callable[[], Output]:
        """Decode (frames, n) items: at once, or later if on a GPU. `Diagnosis` has ``shorter``."""
        step = self.ports.step

        def decode(items: Array) -> Decoded:
            if step != 1:
                items = items.float() * step if is_tensor(items) else items * np.float32(step)
            return self._decode(decoder, items)

        self.watch.see(soft)
        if self._staging is None or decoder._too_few(len(soft)):
            return self._finish(decoder, self._timed(decode, soft), soft[:SAMPLE], shorter)
        sample = soft[: SAMPLE if self._diagnosis.active else 0].copy()
        wait = self._timed(self._staging.start, lambda items: self._joined(decode(items)), soft)
        return lambda: self._finish(
            decoder, self._split(self._timed(wait), decoder.code.k), sample, shorter
        )

    def _decode(self, decoder: Decoder, soft: Array) -> Decoded:
        ports = self.ports
        want = ["soft"] if ports.output_type == "soft" else ["bits"]
        if ports.output_type != "soft" or ports.drop_failed:
            want += ["ok", "block_ok"]
        return decoder.decode_full(soft, want=want + ["iterations"] * ports.iterations)

    def _values(self, found: Decoded) -> Array:
        return found.soft if self.ports.output_type == "soft" else found.bits

    def _joined(self, found: Decoded) -> Array:
        """Each frame's k values, then its verdicts: one array leaves a GPU in one transfer."""
        values = self._values(found)
        verdicts: list[Array] = [] if found.ok is None else [found.ok[:, None], found.block_ok]
        return join([values, *(flags.to(values.dtype) for flags in verdicts if flags is not None)])

    def _split(self, joined: np.ndarray, k: int) -> Decoded:
        values, verdicts = joined[:, :k], joined[:, k:].astype(bool)
        found = Decoded(soft=values) if self.ports.output_type == "soft" else Decoded(values)
        return found._replace(
            ok=verdicts[:, 0] if verdicts.shape[1] else None,
            block_ok=verdicts[:, 1:] if verdicts.shape[1] > 1 else None,
        )

    def _timed(self, function: Callable[..., Any], *arguments: Any) -> Any:
        began = self._clock()
        result = function(*arguments)
        self.work.seconds += self._clock() - began
        return result

    def _finish(
        self, decoder: Decoder, found: Decoded, sample: np.ndarray, shorter: Decoder | None
    ) -> Output:
        ports, ok = self.ports, found.ok
        values = self._values(found)
        if ports.crc is not None:
            bits = (values > 0).view(np.uint8)
            ok = ports.crc.passes(bits) & (True if ok is None else ok)
        self.work.bits += values.size
        self.work.failed += 0 if ok is None else int(np.count_nonzero(~ok))
        if self._diagnosis.active and not self.watch.unsigned:
            self._diagnosis.see(decoder, sample, ok, shorter)
        notes = {"crc_ok": ok, "block_crc_ok": found.block_ok, "iterations": found.iterations}
        return Output(
            [formats.to_port(values, ports.output_type, ports.bit_order)],
            {key: note for key, note in notes.items() if note is not None},
            ok if ports.drop_failed else None,
        )
