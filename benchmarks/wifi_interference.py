"""The share of real 802.11 packets that is recovered under interference and in white noise.

    python benchmarks/wifi_interference.py CAPTURES [--draws 10] [--hybrid] [--spread 1]

CAPTURES is a folder of cs16 recordings at 20 MS/s. Their packets of 9 to 26 Mb/s and 60 bytes or
more are scaled to unit power, with noise 20 dB down. Every draw of an interferer has its own
frequencies, hop times, bandwidth and duty, and each receiver finds the packets itself.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
from wifi_sensitivity import Clip, clips, on_the_air, recovered

from neuralfec.bench import interferers
from neuralfec.bench.interferers import gaussian
from neuralfec.receivers.wifi import Receiver, receive

#: The interferer, and its power over the packet's in dB.
ROWS: list[tuple[Callable[[int, np.random.Generator], np.ndarray], float]] = [
    (interferers.gfsk, -12),
    (interferers.gfsk, -6),
    (interferers.gfsk, 0),
    (interferers.gfsk, 10),
    (interferers.tone, 0),
    (interferers.tone, 20),
    (interferers.oqpsk, 0),
    (interferers.sweep, 0),
    (interferers.pulses, 3),
    (interferers.pulses, 9),
    (interferers.pulses, 15),
]
SNR_DB = np.arange(0, 11)


def chosen(folder: Path) -> list[Clip]:
    def wanted(frame: bytes, x: np.ndarray) -> bool:
        return len(frame) >= 60 and any(9 <= p.rate_mbps <= 26 for p in receive(x))

    return [clip for clip in clips(folder) if wanted(*clip)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("captures", type=Path)
    parser.add_argument("--draws", type=int, default=10, help="of the interference on each packet")
    parser.add_argument("--hybrid", action="store_true", help="also with the hybrid decoder")
    parser.add_argument("--spread", type=float, default=0.0, help="RMS multipath, in samples")
    arguments = parser.parse_args()
    packets, rng = chosen(arguments.captures), np.random.default_rng(0)
    receivers = {"plain": Receiver(rescue=False), "default": Receiver()}
    if arguments.hybrid:
        receivers["plain, hybrid"] = Receiver(decoder="hybrid", rescue=False)
        receivers["default, hybrid"] = Receiver(decoder="hybrid")
    total = len(packets) * arguments.draws

    def measure(snr_db: float, added: Callable[[int], np.ndarray | float]) -> np.ndarray:
        """Frames recovered, by receiver."""
        sums = np.zeros(len(receivers), int)
        for _ in range(arguments.draws):
            x, ends = on_the_air(packets, arguments.spread, False, rng)
            x = x + gaussian(len(x), rng) * 10 ** (-snr_db / 20) + added(len(x))
            sums += [recovered(receiver, x, packets, ends) for receiver in receivers.values()]
        return sums

    print(f"{len(packets)} packets, {total} frames a row: {'; '.join(receivers)}")
    for kind, level in ROWS:
        counts = measure(20, lambda n: kind(n, rng) * 10 ** (level / 20))  # noqa: B023
        shares = "  ".join(f"{count / total:.3f} ({count:4})" for count in counts)
        print(f"{kind.__name__:7} {level:+3} dB  {shares}", flush=True)
    curves = np.array([measure(snr, lambda _: 0.0) for snr in SNR_DB]).T
    for name, counts in zip(receivers, curves, strict=True):
        half = np.interp(total / 2, np.maximum.accumulate(counts), SNR_DB)
        print(f"white noise, {name}: half at {half:.1f} dB; from 0 dB {counts.tolist()}")


if __name__ == "__main__":
    main()
