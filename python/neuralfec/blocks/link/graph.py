"""A whole link as separate blocks, for the benchmark and the tests."""

from __future__ import annotations

from typing import Any

from neuralfec.blocks.link.channels import AwgnChannel
from neuralfec.blocks.link.detector import MimoDetector
from neuralfec.blocks.link.estimator import LsEstimator
from neuralfec.blocks.link.interleaving import Deinterleaver, Interleaver
from neuralfec.blocks.link.mimo import MimoChannel
from neuralfec.blocks.link.modem import Demapper, Mapper
from neuralfec.blocks.link.ports import estimates_by_item
from neuralfec.codes import Code
from neuralfec.link import Link


class LinkChain:
    """The blocks from coded bits (``first``) to their soft bits (``last``), connected in ``top``.

    Attributes:
        blocks: All of them.
    """

    def __init__(self, top: Any, link: Link, code: Code, ebn0_db: float, seed: int = 0) -> None:
        shared: dict[str, Any] = {"link": link, "length": code.n}
        self.first, self.last = Interleaver(**shared), Deinterleaver(**shared)
        self._top, self.blocks = top, [self.first]
        self._add(Mapper(**shared))
        if link.parts.channel.fades:
            self.channel: Any = MimoChannel(ebn0_db, code.rate, seed=seed, **shared)
            self._add(self.channel)
            self._detect(link, shared)
        else:
            self.channel = AwgnChannel(ebn0_db, code.rate, link=link, seed=seed)
            self._add(self.channel)
        if link.parts.detector.gives_symbols:
            self._add(Demapper(**shared), ports=2)
        self._add(self.last)

    def _add(self, block: Any, ports: int = 1) -> None:
        for port in range(ports):
            self._top.connect((self.blocks[-1], port), (block, port))
        self.blocks.append(block)

    def _detect(self, link: Link, shared: dict[str, Any]) -> None:
        output = "symbols" if link.parts.detector.gives_symbols else "soft"
        estimator, detector = LsEstimator(**shared), MimoDetector(output_type=output, **shared)
        connect, channel = self._top.connect, self.channel
        connect((channel, 1), estimator, (detector, 1))
        if estimates_by_item(link):
            connect((channel, 2), (detector, 2))
        else:
            connect((channel, 2), (estimator, 1))
            connect((channel, 0), (estimator, 2))
            connect((estimator, 1), (detector, 3))
            connect((estimator, 2), (detector, 2))
        self._add(detector)
        self.blocks.insert(-1, estimator)
