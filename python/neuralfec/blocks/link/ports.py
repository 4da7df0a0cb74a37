"""The ports between the MIMO blocks.

One item is one subcarrier of one OFDM symbol: a vector over the receive antennas, or a matrix
with one row for each.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from neuralfec.blocks.runtime.agreement import Signal
from neuralfec.errors import NeuralFecError
from neuralfec.link import Link, MimoChannel, pilot_matrix
from neuralfec.link.estimators import TrueChannel
from neuralfec.options import choice


class Antennas(NamedTuple):
    """A link's size, and whether its receiver is sent pilots or told the channel."""

    tx: int
    rx: int
    sounded: bool

    @classmethod
    def of(cls, link: Link) -> Antennas:
        """Those of a link."""
        model, estimator, _ = link.parts
        return cls(model.tx, model.rx, not isinstance(estimator, TrueChannel))

    @property
    def columns(self) -> int:
        """The columns of the received pilots, or of the channel."""
        return pilot_matrix(self.tx).shape[1] if self.sounded else self.tx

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


def port(*shape: int) -> np.dtype:
    """The type of an item with that shape."""
    return np.dtype((np.complex64, shape))


def typed_link(tx: int, rx: int, csi: str = "ls", **settings: Any) -> Link:
    """The link that a block's own arguments describe."""
    size = MimoChannel(tx, rx)
    csi = "true" if str(csi).lower() == "perfect" else choice("csi", csi, ("ls", "true"))
    return Link(channel="mimo", antennas=(size.tx, size.rx), csi=csi, **settings)


def antennas(link: object, tx: int, rx: int, csi: str = "ls") -> Antennas:
    """The sizes of the ports that Companion draws, even while a setting is wrong."""
    with suppress(NeuralFecError):
        return Antennas.of(link if isinstance(link, Link) else typed_link(tx, rx, str(csi)))
    return Antennas(1, 1, True)
