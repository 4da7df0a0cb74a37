"""The LTE receiver against the clock."""

import time
from collections.abc import Iterator

import numpy as np

from neuralfec.bench.harness import Contender
from neuralfec.captures.encoding import Encoding
from neuralfec.receivers import lte

TITLE = "LTE receiver, cs16 to messages, following 20 MHz; read the Mbit/s column as MS/s"

RATE = 30.72e6
_MILLISECONDS, _LOOPS = 160, 7  # 28 blocks hold one search for new cells
_PIECE = 1 << 20  # bytes, as `neuralfec lte-rx` reads them
_SAMPLES = round(RATE * _MILLISECONDS / 1e3) * _LOOPS


def sectors(levels_db: tuple[float, ...]) -> bytes:
    """160 ms of cs16 samples at 20 dB: the sectors of one site, with two ports and half loaded."""
    total = np.zeros(_SAMPLES // _LOOPS, np.complex64)
    for n, level in enumerate(levels_db):
        cell = lte.Transmitter(300 + n, 100, 2, si=[lte.make_sib2()], load=0.5, seed=n)
        total += cell.heard(_MILLISECONDS) * np.float32(10 ** (level / 20))
    parts = total.view(np.float32)
    parts += np.random.default_rng(0).standard_normal(len(parts), np.float32) * np.float32(0.09)
    return (parts * 4096).astype("<i2").tobytes()


def _contender(name: str, levels_db: tuple[float, ...], targets: dict[str, float]) -> Contender:
    data, receiver, encoding = sectors(levels_db), lte.Receiver(RATE), Encoding("i", 2)

    def run() -> int:
        found = []
        for first in [*range(0, len(data), _PIECE)] * _LOOPS:
            found += receiver.push(encoding.decode(data[first : first + _PIECE]))
        return sum(message.type == "sib1" and message.pci == 300 for message in found)

    def errors(good: int) -> tuple[int, int]:
        sent = _LOOPS * _MILLISECONDS // 20 - 4  # The last two blocks may still be open.
        return max(sent - good, 0), sent

    return Contender(name, run, _SAMPLES, errors, targets)


def contenders() -> Iterator[Contender]:
    """After the first second, in which all cells are searched and followed."""
    air = "real time, 30.72 MS/s"
    yield Contender(air, lambda: time.sleep(_SAMPLES / RATE / 10), _SAMPLES // 10, wall_clock=True)
    yield _contender("one cell", (0,), {air: 2})
    yield _contender("three sectors, 10 dB apart", (0, -10, -20), {})
