"""The ports between the MIMO blocks.

One item is one subcarrier of one OFDM symbol: a vector over the receive antennas, or a matrix
with one row for each. A grid's pilots do not belong to single items, so those of a frame are
dealt out over its items, as many to each as it takes.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from neuralfec.blocks.runtime.agreement import Signal
from neuralfec.blocks.runtime.cutting import MAX_FRAME
from neuralfec.errors import ConfigError, InputError, NeuralFecError
from neuralfec.link import Layout, Link, MimoChannel, pilot_matrix
from neuralfec.link.estimators import TrueChannel
from neuralfec.link.products import repeated
from neuralfec.options import choice, integer


class Antennas(NamedTuple):
    """A link's size, and whether its receiver is sent pilots or told the channel."""

    tx: int
    rx: int
    sounded: bool
    share: int | None = None
    """On a grid, the pilots in an item, for each receive antenna."""

    @classmethod
    def of(cls, link: Link, length: int | None = None) -> Antennas:
        """Those of a link. A port for a grid's pilots also depends on the bits in a frame."""
        model, estimator, _ = link.parts
        size = cls(model.tx, model.rx, not isinstance(estimator, TrueChannel))
        if link.grid_in_use is None or length is None:
            return size
        layout = link.layout(link.vectors(integer("length", length, 1, MAX_FRAME)))
        return size._replace(share=-(-layout.pilots.carrier.size // len(layout.data)))

    @property
    def columns(self) -> int:
        """The columns of the received pilots, or of the channel."""
        return (self.share or pilot_matrix(self.tx).shape[1]) if self.sounded else self.tx

    def packed(self, pilots: np.ndarray, layout: Layout) -> np.ndarray:
        """Turn received pilots (frames, groups, rx, slots) into (frames, vectors, rx, columns)."""
        frames, vectors = len(pilots), len(layout.data)
        if layout.sounded:
            return repeated(pilots, vectors)  # type: ignore[no-any-return]
        items, count = (
            np.zeros((frames, vectors * self.columns, self.rx), pilots.dtype),
            self._fit(layout),
        )
        items[:, :count] = pilots.swapaxes(2, 3).reshape(frames, count, self.rx)
        return items.reshape(frames, vectors, self.columns, self.rx).swapaxes(2, 3).copy()

    def unpacked(self, items: np.ndarray, layout: Layout) -> np.ndarray:
        """Undo `packed`."""
        if layout.sounded:
            return items[:, : len(layout.pilots)]
        rows = items.swapaxes(2, 3).reshape(len(items), -1, self.rx)[:, : self._fit(layout)]
        return rows.reshape(len(items), *layout.pilots.carrier.shape, self.rx).swapaxes(2, 3)

    def _fit(self, layout: Layout) -> int:
        count = layout.pilots.carrier.size
        if count > len(layout.data) * self.columns:
            raise InputError(
                f"a frame of {len(layout.data)} vectors has {count} pilots, but the port holds "
                f"{self.columns} for each; build the blocks with the length of the shortest frame"
            )
        return count

    @property
    def heard(self) -> int:
        """The values in an item of pilots, or of the channel if there are none."""
        return self.rx * self.columns

    @property
    def entries(self) -> int:
        """The values in a channel matrix."""
        return self.rx * self.tx

    def expected_by(self, signal: Signal) -> None:
        """Refuse other numbers of antennas than those of the blocks before."""
        signal.expect("tx", self.tx, f"{self.tx} transmit antennas")
        signal.expect("rx", self.rx, f"{self.rx} receive antennas")


def pilot_port(link: Link, length: int | None) -> Antennas:
    """The sizes for a block that sends or takes pilots."""
    size = Antennas.of(link, length)
    if size.sounded and link.grid_in_use is not None and length is None:
        raise ConfigError(
            "a grid's pilots belong to whole frames; give length (Frame bits), such as code.n"
        )
    return size


def estimates_by_item(link: Link) -> bool:
    """Whether each item gives its own channel, with an error that N0 tells."""
    plain = link.name_of("csi") == "ls" and link.grid_in_use is None
    return plain or not Antennas.of(link).sounded


def port(*shape: int) -> np.dtype:
    """The type of an item with that shape."""
    return np.dtype((np.complex64, shape))


def typed_link(tx: int, rx: int, csi: str = "ls", **settings: Any) -> Link:
    """The link that a block's own arguments describe."""
    size = MimoChannel(tx, rx)
    csi = "true" if str(csi).lower() == "perfect" else choice("csi", csi, ("ls", "true"))
    return Link(channel="mimo", antennas=(size.tx, size.rx), csi=csi, **settings)


def antennas(link: object, tx: int, rx: int, csi: str = "ls", length: int = 0) -> Antennas:
    """The sizes of the ports that Companion draws, even while a setting is wrong."""
    with suppress(NeuralFecError):
        model = link if isinstance(link, Link) else typed_link(tx, rx, str(csi))
        return Antennas.of(model, length or None)
    return Antennas(1, 1, True)
