"""Frames recovered against SNR, with noise, multipath and interference added to real packets.

    python benchmarks/wifi_sensitivity.py CAPTURES --plot docs/images/wifi_sensitivity.png

CAPTURES is a folder of cs16 recordings (*.sc16, *.cs16, *.dat) at 20 MS/s. Each packet that
decodes cleanly is cut out and scaled to unit power after its own channel, so the SNR is the
received one in 20 MHz. All decoders get the same samples, and each finds the packets itself.
Each has one attempt at a packet; wifi_interference.py measures the rescue of those that fail.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from neuralfec.bench.interferers import gaussian
from neuralfec.captures.capture import open_capture
from neuralfec.receivers.wifi import Receiver, receive

SNR_DB = np.arange(-2, 31, 2)
GAP = 160
#: RMS delay spread in samples, and whether bursts of interference are added.
CHANNELS = {
    "noise": (0.0, False),
    "noise and multipath (50 ns)": (1.0, False),
    "noise, multipath and bursts": (1.0, True),
}
#: Bursts of white noise: samples from one to the next, their length, and power over the signal.
BURST_PERIOD, BURST_LENGTH, BURST_POWER = 1500, 16, 1.0

Clip = tuple[bytes, np.ndarray]


def clips(folder: Path) -> list[Clip]:
    """The frame and the samples of each good packet."""
    found = []
    for path in sorted(p for p in folder.iterdir() if p.suffix in (".sc16", ".cs16", ".dat")):
        with open_capture(path, "cs16") as capture:
            x = np.concatenate(list(capture))
        for packet in receive(x, rescue=False):
            if packet.fcs_ok and packet.ampdu_index is None and packet.snr_db > 25:
                start = packet.sample_offset
                end = start + round(packet.duration * 20e6)
                found.append((packet.psdu, x[max(start, 0) : end + 4]))
    return found


def on_the_air(
    packets: list[Clip], spread: float, bursts: bool, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The packets in a row, each through its own Rayleigh channel; and where each one ends."""
    pieces = []
    for _, x in packets:
        if spread:
            x = np.convolve(x, gaussian(10, rng) * np.exp(-np.arange(10) / spread / 2))
        pieces.append(np.pad(x / np.sqrt(np.mean(np.abs(x) ** 2)), GAP).astype(np.complex64))
    x = np.concatenate(pieces)
    if bursts:
        for start in rng.integers(0, len(x) - BURST_LENGTH, len(x) // BURST_PERIOD):
            x[start : start + BURST_LENGTH] += gaussian(BURST_LENGTH, rng) * BURST_POWER**0.5
    return x, np.cumsum([len(piece) for piece in pieces])


def recovered(receiver: Receiver, x: np.ndarray, packets: list[Clip], ends: np.ndarray) -> int:
    found = receiver.push(x) + receiver.flush()
    places = np.searchsorted(ends, [p.sample_offset + 2 * GAP for p in found]) % len(ends)
    return len({i for i, p in zip(places, found, strict=True) if p.psdu == packets[i][0]})


def measure(packets: list[Clip], channel: str, draws: int) -> dict[str, np.ndarray]:
    """Frames recovered at each SNR, by decoder."""
    receivers = {
        "hard Viterbi": Receiver(hard=True),
        "soft Viterbi": Receiver(rescue=False),
        "hybrid": Receiver(decoder="hybrid", rescue=False),
    }
    counts = {name: np.zeros(len(SNR_DB), int) for name in receivers}
    rng = np.random.default_rng(0)
    for _ in range(draws):
        clean, ends = on_the_air(packets, *CHANNELS[channel], rng)
        noise = gaussian(len(clean), rng)
        for i, snr in enumerate(SNR_DB):
            x = clean + noise * np.float32(10 ** (-snr / 20))
            for name, receiver in receivers.items():
                counts[name][i] += recovered(receiver, x, packets, ends)
    return counts


def snr_for(share: float, shares: np.ndarray) -> str:
    rising = np.maximum.accumulate(shares)
    return f"{np.interp(share, rising, SNR_DB):.1f} dB" if rising[-1] >= share else "never"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("captures", type=Path)
    parser.add_argument("--draws", type=int, default=10, help="channels for each packet")
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    packets = clips(arguments.captures)
    total = len(packets) * arguments.draws
    figure = Figure(figsize=(12, 3.8), layout="constrained")
    panels = figure.subplots(1, len(CHANNELS), sharey=True)
    for channel, axes in zip(CHANNELS, panels, strict=True):
        print(f"{channel}: {len(packets)} packets, {total} frames a point, SNR {SNR_DB.tolist()}")
        curves = measure(packets, channel, arguments.draws)
        for (name, counts), style in zip(curves.items(), ("s-", "o-", "x--"), strict=True):
            needs = ", ".join(f"{s:.0%} at {snr_for(s, counts / total)}" for s in (0.5, 0.9))
            print(f"  {name:13} {needs}; recovered {counts.tolist()}", flush=True)
            axes.plot(SNR_DB, 100 * counts / total, style, label=name, markersize=4)
        axes.set(title=channel, xlabel="SNR in 20 MHz (dB)")
        axes.grid(alpha=0.3)
    panels[0].set_ylabel(f"frames recovered (% of {total})")
    panels[0].legend(loc="lower right")
    if arguments.plot:
        figure.savefig(arguments.plot, dpi=100)


if __name__ == "__main__":
    main()
