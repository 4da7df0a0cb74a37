"""The 802.11 receiver against the clock."""

import time
from collections.abc import Iterator

import numpy as np

from neuralfec.arrays import Samples
from neuralfec.bench import interferers
from neuralfec.bench.harness import Contender
from neuralfec.captures.encoding import Encoding
from neuralfec.captures.recording import PIECE
from neuralfec.receivers.wifi import Receiver, Transmitter, append_fcs
from neuralfec.receivers.wifi.modes import HT, LEGACY, SAMPLE_RATE

TITLE = "802.11 receiver, cs16 to frames, channel half busy; read the Mbit/s column as MS/s"

_SAMPLES = 1 << 21
_REAL_TIME = "real time, 20 MS/s"
_EVERY_RATE = [{"rate_mbps": rate} for rate in LEGACY] + [
    {"mcs": mcs, "short_gi": mcs % 2} for mcs in range(len(HT))
]
INTERFERERS = {"Bluetooth": interferers.gfsk, "a tone": interferers.tone}

#: The modes to draw from, and the least and most bytes in a frame.
TRAFFIC: dict[str, tuple[list[dict[str, int]], int, int]] = {
    "every rate, 14 to 1500 bytes": (_EVERY_RATE, 14, 1500),
    "6 Mb/s, 1500 bytes": ([{"rate_mbps": 6}], 1500, 1500),
    "54 Mb/s, 14 to 1500 bytes": ([{"rate_mbps": 54}], 14, 1500),
    "72.2 Mb/s, 1500 bytes": ([{"mcs": 7, "short_gi": 1}], 1500, 1500),
    "24 Mb/s, 14 bytes": ([{"rate_mbps": 24}], 14, 14),
}
MIMO_TRAFFIC: dict[str, tuple[list[dict[str, int]], int, int]] = {
    "2x2: MCS 8 to 15, 14 to 1500 bytes": ([{"mcs": mcs} for mcs in range(8, 16)], 14, 1500),
    "2x2: 144.4 Mb/s, 1500 bytes": ([{"mcs": 15, "short_gi": 1}], 1500, 1500),
    "2x2: 144.4 Mb/s, LDPC, 1500 bytes": ([{"mcs": 15, "short_gi": 1, "ldpc": 1}], 1500, 1500),
}


def half_busy(traffic: str, samples: int, interferer: str = "") -> tuple[bytes, int]:
    """About so many cs16 samples at 30 dB, with a gap as long as each packet; and the packets.

    `interferer` is one of `INTERFERERS`, which is as strong as the packets and never rests.
    """
    modes, least, most = TRAFFIC[traffic]
    transmitters = [Transmitter(**mode) for mode in modes]  # type: ignore[arg-type]
    rng, pieces, total = np.random.default_rng(0), [], 0
    while total < samples:
        frame = append_fcs(rng.bytes(int(rng.integers(least, most + 1)) - 4))
        packet = transmitters[rng.integers(len(modes))].modulate(frame)
        pieces += [packet, np.zeros_like(packet)]
        total += 2 * len(packet)
    parts = np.concatenate(pieces).view(np.float32)
    parts += rng.standard_normal(len(parts), np.float32) * np.float32(np.sqrt(0.5e-3))
    if interferer:
        parts += INTERFERERS[interferer](total, rng).view(np.float32)
    return (parts * 4096).astype("<i2").tobytes(), len(pieces) // 2


def _contender(traffic: str, decoder: str, target: bool, interferer: str = "") -> Contender:
    data, packets = half_busy(traffic, _SAMPLES, interferer)
    receiver, encoding = Receiver(decoder=decoder), Encoding("i", 2)

    def run() -> int:
        found = []
        for first in range(0, len(data), PIECE):
            found += receiver.push(encoding.decode(data[first : first + PIECE]))
        return sum(packet.fcs_ok for packet in found + receiver.flush())

    def errors(good: int) -> tuple[int, int]:
        return packets - good, packets

    targets = {_REAL_TIME: 1} if target else {}
    name = f"{decoder}: {traffic}" + f", under {interferer}" * bool(interferer)
    return Contender(name, run, len(data) // 4, errors, targets, wall_clock=True)


def two_by_two(traffic: str, samples: int) -> tuple[Samples, int]:
    """As `half_busy`, but complex samples of two antennas, with a new channel for each packet."""
    modes, least, most = MIMO_TRAFFIC[traffic]
    rng, pieces = np.random.default_rng(0), list[np.ndarray]()
    while sum(piece.shape[1] for piece in pieces) < samples:
        frame = append_fcs(rng.bytes(int(rng.integers(least, most + 1)) - 4))
        sender = Transmitter(**modes[rng.integers(len(modes))])  # type: ignore[arg-type]
        packet = np.linalg.qr(rng.normal(size=(2, 4)).view(complex))[0] @ sender.modulate(frame)
        pieces.append(np.hstack([packet, 0 * packet]).astype(np.complex64) * np.float32(2**0.5))
    x = np.hstack(pieces)
    x += rng.standard_normal((2, 2 * x.shape[1]), np.float32).view(np.complex64) * 0.5e-3**0.5
    return x, len(pieces)


def _two_by_two(traffic: str) -> Contender:
    (x, packets), receiver = two_by_two(traffic, _SAMPLES), Receiver(antennas=2)

    def run() -> int:
        return sum(packet.fcs_ok for packet in receiver.push(x) + receiver.flush())

    def errors(good: int) -> tuple[int, int]:
        return packets - good, packets

    return Contender(traffic, run, x.shape[1], errors, {_REAL_TIME: 1}, wall_clock=True)


def contenders() -> Iterator[Contender]:
    """Each kind of traffic, and a row that takes as long as the radio would."""
    yield Contender(
        _REAL_TIME, lambda: time.sleep(_SAMPLES / SAMPLE_RATE), _SAMPLES, wall_clock=True
    )
    for traffic in TRAFFIC:
        yield _contender(traffic, "viterbi", target=True)
    yield from map(_two_by_two, MIMO_TRAFFIC)
    yield _contender(next(iter(TRAFFIC)), "viterbi", target=True, interferer="Bluetooth")
    yield _contender(next(iter(TRAFFIC)), "hybrid", target=False)
