"""The whole receiver of a link, whose loop a flowgraph cannot draw."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from neuralfec import registry
from neuralfec.arrays import to_numpy, to_tensor
from neuralfec.blocks.coding.base import CodeBlock
from neuralfec.blocks.coding.variants import has_crc, vary
from neuralfec.blocks.link.base import checked_link, points_of, refuse_change, variance_setter
from neuralfec.blocks.link.interleaving import TELLING_LENGTH
from neuralfec.blocks.link.ports import pilot_port, port
from neuralfec.blocks.runtime import formats
from neuralfec.blocks.runtime.agreement import Signal, agree
from neuralfec.blocks.runtime.cutting import Job, Output
from neuralfec.blocks.runtime.pdu import Setting
from neuralfec.blocks.runtime.rehearsal import announcing_compilation, rehearse
from neuralfec.codes import Code
from neuralfec.decoding import Decoder
from neuralfec.errors import ConfigError, NeuralFecWarning
from neuralfec.link import Link, Reception, iteration
from neuralfec.options import choice, flag


class _Choice(NamedTuple):
    """The decoder that the block was asked for."""

    name: str
    options: Mapping[str, Any]

    def build(self, code: Code, link: Link) -> Decoder:
        names = [self.name]
        if str(self.name).lower() == "auto":
            names = list(registry.decoder_names(code)) or names
        for name in names:
            decoder = registry.decoder(name, code, **self.options)
            if decoder.has_extrinsics or link.passes == 1:
                break
        iteration.check_decoder(link, decoder)
        return decoder


class LinkReceiver(CodeBlock):
    """Estimator, detector, deinterleaver and decoder, run `link.passes` times on each frame.

    The inputs are the outputs of a `MimoChannel` or an `OfdmDemodulator`: the received vectors,
    the received pilots (or for ``csi="perfect"`` the channel) and N0. The output is the k data
    bits, with ``crc_ok`` if the code has a CRC. The tags k, n, rate and rv change a frame's code.

    Args:
        decoder: a name, or "auto" for the first classical one that serves the link's passes.
        variance: N0 as a number, in place of the third input.
        output_type: "bits" (one a byte) or "packed".
        bit_order: "msb" or "lsb", the first bit of a byte.
        drop_failed: deliver only the frames that pass the code's CRC.
        framing: "stream" or "tagged".
        **options: for the decoder, such as ``threads`` or ``iterations``.
    """

    _for_continuous = "a terminated code"
    _not_copied = (*CodeBlock._not_copied, "link")

    def __init__(
        self,
        link: Link,
        code: Code,
        decoder: str = "auto",
        *,
        variance: float | None = None,
        output_type: str = "bits",
        bit_order: str = "msb",
        drop_failed: bool = False,
        framing: str = "stream",
        length_tag: str = "packet_len",
        **options: Any,
    ) -> None:
        if checked_link(link) is None or not link.parts.channel.fades:
            raise ConfigError(
                "link must be a Link whose channel fades, such as mimo or rayleigh; for any "
                "other, use a Demapper and a Decoder"
            )
        self._drop_failed = flag("drop_failed", drop_failed)
        code = self._checked(code)
        size = pilot_port(link, code.n)
        inputs = [port(size.rx), port(size.rx, size.columns), *[np.float32] * (variance is None)]
        framing = choice("framing", framing, ("stream", "tagged"))
        super().__init__("link_receiver", (inputs, [np.uint8]), framing, length_tag)
        self.link, self.code, self._size = link, code, size
        self._form = choice("output_type", output_type, ("bits", "packed"))
        self._bit_order = choice("bit_order", bit_order, formats.BIT_ORDERS)
        self._choice, self._variance = _Choice(decoder, options), 0.0
        self.set_variance(variance)
        self._prepare()

    set_variance = variance_setter

    def set_link(self, link: Link) -> None:
        """Follow another link from the next frame. Those of `FIXED_SETTINGS` must stay."""
        with self._keeping_old_settings():
            if checked_link(link) is None:
                raise ConfigError("link=None is not allowed; this block needs one")
            refuse_change(self.link, link)
            self._change(link, self._choice)

    def set_decoder(self, decoder: str = "auto", options: Mapping[str, Any] | None = None) -> None:
        """Change the decoder and all its options at the next frame."""
        with self._keeping_old_settings():
            self._change(self.link, _Choice(decoder, dict(options or {})))

    def _change(self, link: Link, chosen: _Choice) -> None:
        """Compile the new receiver's kernels while the old one goes on, and then take it."""
        with announcing_compilation(type(self).__name__):
            self._run_once(link, chosen.build(self.code, link))
        with self._between_frames():
            self.link, self._choice = link, chosen

    def _checked(self, code: object) -> Code:
        code = super()._checked(code)
        if self._drop_failed and not has_crc(code):
            raise ConfigError(f"drop_failed=True needs a CRC, and {code!r} has none")
        return code

    def _try_out(self, code: Code) -> None:
        self._run_once(self.link, self._choice.build(code, self.link))

    def _run_once(self, link: Link, decoder: Decoder) -> None:
        run, vectors = partial(self._receive, link, decoder), link.vectors(decoder.code.n)
        with warnings.catch_warnings():  # The rehearsal's infinite samples give NaN soft bits.
            warnings.simplefilter("ignore", NeuralFecWarning)
            rehearse(run, self._ports[0], vectors, self._pace)

    def _pass_on(self, signal: Signal) -> Signal:
        link, n, fixed = self.link, self.code.n, self._framing == "stream"
        self._size.expected_by(signal)
        taken = "pilots" if self._size.sounded else "the true channel"
        signal.expect("csi", taken, f"an input for {taken}")
        signal.expect("grid", link.grid_in_use or "none")
        signal.expect("subcarriers", link.parts.channel.subcarriers or 0)
        signal.expect("points", *points_of(link.constellation))
        signal.expect("fade", n if fixed else None, f"frames of {n} bits")
        self._expect_frames(signal, n)
        telling = link.interleaver_for(TELLING_LENGTH)
        if signal.interleavers:
            last = signal.interleavers[-1]
            order = telling and telling.permutation.tobytes(), last.value[1]  # type: ignore[index]
            agree(last, order, f"a link with interleaver={link.interleaver}")
        elif signal.whole and telling:
            raise ConfigError(
                f"the link has interleaver={link.interleaver}, but the chain before this block "
                "has none; put an Interleaver with this link before the Mapper"
            )
        return Signal()

    def _job_of(self, code: Code, settings: Mapping[str, Setting], length: int | None) -> Job:
        decoder = self._choice.build(vary(code, settings), self.link)
        return Job(self.link.vectors(decoder.code.n), partial(self._receive, self.link, decoder))

    def _receive(
        self, link: Link, decoder: Decoder, samples: np.ndarray, heard: np.ndarray, told: Any = None
    ) -> Output:
        if told is None:
            told = np.full((len(samples), 1), self._variance, np.float32)
        variance = told.min(1, keepdims=True)
        extra = (told - variance) / variance.clip(1e-30) if link.genie else None
        layout, sounded = link.layout(samples.shape[1]), self._size.sounded
        pilots, channel = (self._size.unpacked(heard, layout), None) if sounded else (None, heard)
        arrays = {"samples": samples, "channel": channel, "pilots": pilots}
        fields: dict[str, Any] = {**arrays, "variance": variance, "interference": extra}
        if link.device not in (None, "cpu"):
            fields = {k: x if x is None else to_tensor(x, link.device) for k, x in fields.items()}
        reception = Reception(length=decoder.code.n, **fields)
        found: Any = iteration.iterate(link, reception, decoder).map(to_numpy)
        return Output(
            [formats.to_port(found.bits, self._form, self._bit_order)],
            {} if found.ok is None else {"crc_ok": found.ok},
            found.ok if self._drop_failed else None,
        )
