"""What the blocks of a link share: a `Link` that stands in for their typed settings."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from neuralfec.blocks.link.ports import Antennas
from neuralfec.blocks.runtime.agreement import Signal
from neuralfec.blocks.runtime.base import live
from neuralfec.blocks.runtime.changes import CodeChange
from neuralfec.blocks.runtime.cutting import MAX_FRAME
from neuralfec.blocks.runtime.frames import FrameBlock
from neuralfec.blocks.runtime.rehearsal import announcing_compilation
from neuralfec.blocks.runtime.wiring import Wiring
from neuralfec.errors import ConfigError, NeuralFecError
from neuralfec.link import Constellation, Link
from neuralfec.options import integer, number, parameters

#: Settings that both ends must change at the same frame, or that size a port.
FIXED_SETTINGS = ("modulation", "labelling", "interleaver", "antennas", "subcarriers", "grid")
_REHEARSED_BITS = 512


def checked_link(link: object, block: Any = None, **typed: object) -> Link | None:
    """Check a ``link`` argument, and that the arguments it stands in for are left as they are."""
    if link is None:
        return None
    if not isinstance(link, Link):
        raise ConfigError(
            f"link is a {type(link).__name__}, not a Link; give the ID of a Link variable, or in "
            "Python one such as neuralfec.Link('16qam', 'mimo')"
        )
    for name, value in typed.items():
        usual = parameters(block)[name].default
        if type(value) is not type(usual) or value != usual:
            raise ConfigError(f"{name} is given beside link, which holds that setting; give one")
    return link


def refuse_passes(link: Link) -> None:
    """Refuse a receiver that separate blocks cannot be."""
    if link.passes > 1:
        raise ConfigError(
            f"the link has passes={link.passes}, which needs the decoder in a loop with the "
            "detector; separate blocks make one pass, so use the Link Receiver or link.decode"
        )


@live
def variance_setter(self: Any, variance: float | None) -> None:
    """Change a noise variance that was given as a number."""
    if variance is not None:
        self._variance = number("variance", variance, 0)


def symbols_for(bits: int, constellation: Constellation, streams: int) -> int:
    """The symbols that carry ``bits`` bits, in whole vectors of ``streams``."""
    return -(-bits // (constellation.bits_per_symbol * streams)) * streams


def points_of(constellation: Constellation) -> tuple[tuple[complex, ...], str]:
    """What two constellations share if they map bits alike, and the constellation in words."""
    points = tuple(constellation.points.round(3).tolist())
    return points, f"modulation {constellation.name} with labelling {constellation.labelling}"


class LinkBlock(FrameBlock):
    """A stage of a link.

    Attributes:
        link: The `Link` that it follows, or None if its settings were given one by one.
    """

    link: Link | None = None
    #: The coded bits in a frame of a fixed-length stream, if the block was told.
    _frame_bits: int | None = None
    _not_copied = (*FrameBlock._not_copied, "link")

    def _use_link(self, link: Link) -> None:
        """Hook: take the settings that may change."""

    def set_link(self, link: Link | None) -> None:
        """Follow another link from the next frame. Those of `FIXED_SETTINGS` must stay.

        Its kernels are compiled first, while the stream goes on. A refused link is logged.
        """
        if isinstance(link, Link):
            with announcing_compilation(type(self).__name__), suppress(NeuralFecError):
                link.transmit(np.zeros((2, _REHEARSED_BITS), np.uint8), 10.0, 1, 0)
        self._change_link(link)

    @live
    def _change_link(self, link: Link | None) -> None:
        if (link := checked_link(link)) is None or self.link is None:
            if link is not self.link:
                raise ConfigError("link can only be changed in a block that was built with one")
            return
        refuse_change(self.link, link)
        self.link = link
        self._use_link(link)

    @live
    def set_length(self, length: int | None) -> None:
        """Change the coded bits in a frame of a fixed-length stream.

        Behind an `Encoder` that runs, this waits for the first frame of the encoder's next code.
        """
        bits = None if length is None else integer("length", length, 1, MAX_FRAME)
        self._with_the_encoder(lambda: self._use_length(bits))

    def _prepare(self) -> None:
        self._batch_items *= 2  # These kernels are so fast that the calls would cost more.
        super()._prepare()

    def _use_length(self, bits: int | None) -> None:
        with self._between_frames():
            self._frame_bits = bits

    def _follow_code(self, change: CodeChange) -> None:
        sizes = {change.old.mother_length: change.new.mother_length, change.old.n: change.new.n}
        if self._frame_bits in sizes:
            self._use_length(sizes[self._frame_bits])
        elif self._postponed:
            self._postponed()

    def _connections(self) -> tuple[int, int]:
        """The inputs and the outputs that are connected, once the flowgraph has started."""
        return Wiring(self).connections(self.alias())

    def _padding(self, constellation: Constellation, streams: int) -> tuple[object, str]:
        """What decides where the padding lies on a fixed-length stream, also in words."""
        if self._framing != "stream":
            return None, ""
        bits = self._frame_bits or 0
        pad = -bits % (constellation.bits_per_symbol * streams)
        words = f"frames of {bits} bits padded by {pad} for {streams} transmit antennas"
        return ((bits, pad), words) if pad else (0, "no padding in its frames")

    def _pass_on(self, signal: Signal) -> Signal:
        return signal

    def _fade(self) -> tuple[int | None, str]:
        """The bits that share a fade on a fixed-length stream, also in words."""
        bits = self._frame_bits if self._framing == "stream" else None
        return bits, f"frames of {bits} bits"


def refuse_change(old: Link, new: Link) -> None:
    """Refuse a link that differs from the one in use in a setting that is fixed."""
    before, after = _fixed(old), _fixed(new)
    if changed := [name for name in before if before[name] != after[name]]:
        raise ConfigError(f"the link's {changed[0]} cannot change once its blocks are built")


def _fixed(link: Link) -> Mapping[str, object]:
    settings = {name: getattr(link, name) for name in FIXED_SETTINGS}
    size = Antennas.of(link)
    return settings | {
        "modulation": points_of(link.constellation)[0],
        "grid": link.grid_in_use,
        "antennas": (size.tx, size.rx),
        "choice between csi=perfect and an estimator": size.sounded,
        "choice between a channel that fades and one that does not": link.parts.channel.fades,
    }
