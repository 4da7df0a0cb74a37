"""The receiver of the 4×4 link with each detector, from the reception to the data bits."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from neuralfec import registry
from neuralfec.bench.harness import Contender
from neuralfec.bench.workload import for_these_vectors
from neuralfec.codes import WifiCode
from neuralfec.link import Link

TITLE = "802.11 k=960, 16-QAM, 4x4, 3 taps, LMMSE, BCJR, 9 dB: link.decode, one core"

_CODE = WifiCode(960)
_LINK = Link("16qam", "mimo", csi="lmmse")
_EBN0_DB = 9.0


def contenders() -> Iterator[Contender]:
    """Each detector in one pass, and those that are meant for it in four."""
    yield _receiver("ep", 4, targets=for_these_vectors(0.08, 0.04))
    yield from (_receiver(name, 4) for name in ("mmse-pic", "learned"))
    yield _receiver("learned", 4, declip=False)
    yield _receiver("ep", 4, declip=True)
    yield from (_receiver(name, 1) for name in ("mmse", "mmse-pic", "ep", "learned"))
    yield from (_receiver("k-best", 1, 64, k=k) for k in (16, 64))
    yield _receiver("ml", 1, 8)


def _receiver(
    name: str, passes: int, frames: int = 256, targets: Any = None, **options: Any
) -> Contender:
    link = _LINK.replace(detector={"name": name, **options}, passes=passes)
    bits = np.random.default_rng(0).integers(0, 2, (frames, _CODE.k), dtype=np.uint8)
    reception = link.send(_CODE.encode(bits), _EBN0_DB, _CODE.rate, 1)
    decoder = registry.decoder("bcjr", _CODE, device="cpu", threads=1)
    words = [name, *(f"{key}={value}" for key, value in options.items())]
    return Contender(
        f"{' '.join(words)}, {passes} pass{'es' * (passes > 1)}",
        lambda: link.decode(reception, decoder),
        bits.size,
        lambda decoded: (int((decoded != bits).any(1).sum()), frames),
        targets or {},
    )
