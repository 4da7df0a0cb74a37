"""The share of real 802.11 packets that is recovered under interference and in white noise.

    python benchmarks/wifi_interference.py CAPTURES [--draws 10] [--hybrid] [--spread 1]

CAPTURES is a folder of cs16 recordings at 20 MS/s. Their packets of 9 to 26 Mb/s and 60 bytes or
more are scaled to unit power, with noise 20 dB down. Every draw of an interferer has its own
frequencies, hop times, bandwidth and duty, and each receiver finds the packets itself. The SNR is
the packet's power over that of the noise in 20 MHz.
"""

import argparse
from collections import defaultdict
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
SNR_DB = np.arange(-1, 10.5, 0.5)


def chosen(folder: Path) -> dict[float, list[Clip]]:
    """By their rate."""
    found = defaultdict(list)
    for frame, x in clips(folder):
        rates = [packet.rate_mbps for packet in receive(x) if packet.psdu == frame]
        if len(frame) >= 60 and rates and 9 <= rates[0] <= 26:
            found[rates[0]].append((frame, x))
    return dict(sorted(found.items()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("captures", type=Path)
    parser.add_argument("--draws", type=int, default=10, help="of the interference on each packet")
    parser.add_argument("--hybrid", action="store_true", help="also with the hybrid decoder")
    parser.add_argument("--spread", type=float, default=0.0, help="RMS multipath, in samples")
    arguments = parser.parse_args()
    by_rate, rng = chosen(arguments.captures), np.random.default_rng(0)
    packets = [clip for each in by_rate.values() for clip in each]
    receivers = {"plain": Receiver(rescue=False), "default": Receiver()}
    if arguments.hybrid:
        receivers["plain, hybrid"] = Receiver(decoder="hybrid", rescue=False)
        receivers["default, hybrid"] = Receiver(decoder="hybrid")
    total = len(packets) * arguments.draws

    def measure(
        some: list[Clip], snr_db: float, added: Callable[[int], np.ndarray | float]
    ) -> np.ndarray:
        """Frames recovered, by receiver."""
        sums = np.zeros(len(receivers), int)
        for _ in range(arguments.draws):
            x, ends = on_the_air(some, arguments.spread, False, rng)
            x = x + gaussian(len(x), rng) * 10 ** (-snr_db / 20) + added(len(x))
            sums += [recovered(receiver, x, some, ends) for receiver in receivers.values()]
        return sums

    print(f"{len(packets)} packets, {total} frames a row: {'; '.join(receivers)}")
    for kind, level in ROWS:
        counts = measure(packets, 20, lambda n: kind(n, rng) * 10 ** (level / 20))  # noqa: B023
        shares = "  ".join(f"{count / total:.3f} ({count:4})" for count in counts)
        print(f"{kind.__name__:7} {level:+3} dB  {shares}", flush=True)

    def report(name: str, curves: np.ndarray, frames: int) -> None:
        halves = [np.interp(frames / 2, np.maximum.accumulate(c), SNR_DB) for c in curves.T]
        print(f"white noise, {name}, {frames} frames a point: half at {np.round(halves, 1)} dB")

    summed = np.zeros((len(SNR_DB), len(receivers)), int)
    for rate, some in by_rate.items():
        curves = np.array([measure(some, snr, lambda _: 0.0) for snr in SNR_DB])
        report(f"{rate:g} Mb/s", curves, len(some) * arguments.draws)
        summed += curves
    report("all", summed, total)


if __name__ == "__main__":
    main()
