"""Frames that the 802.11 receiver recovers on several antennas, and on the move."""

import sys
from pathlib import Path

import click
import numpy as np

from neuralfec.bench import interferers
from neuralfec.receivers import wifi

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support import air, antennas

INTERFERED = (({"mcs": 3}, 1), ({"mcs": 3}, 2), ({"mcs": 11}, 3), ({"mcs": 11}, 4))
NEIGHBOURS = {"gfsk": 0, "tone": 0, "oqpsk": 0, "sweep": 0, "pulses": 15}  # dB over the packets
AMONG_NEIGHBOURS = (
    ({"mcs": 3}, 1),
    ({"mcs": 3}, 2),
    ({"mcs": 3, "ldpc": True}, 1),
    ({"mcs": 3, "stbc": 1}, 1),
    ({"mcs": 10}, 2),
    ({"mcs": 3, "bandwidth": 40e6}, 1),
)
MOVING = ((6, 20, 550), (6, 20, 1100), (12, 27, 1100), (24, 35, 550))


def count(x: np.ndarray, frames: list[bytes], **options: object) -> int:
    return len(set(air.good(wifi.receive(x, **options))) & set(frames))


def diversity(packets: int, rng: np.random.Generator) -> None:
    for snr_db in (4, 8, 12):
        x, frames = antennas.traffic([{"mcs": 3}] * packets, 4, rng, 400)
        x = antennas.noisy(x, snr_db, rng, 0.02)
        print(f"{snr_db} dB on 1, 2, 4 antennas:", [count(x[:rx], frames) for rx in (1, 2, 4)])


def interference(packets: int, rng: np.random.Generator) -> None:
    for bursts in (False, True):
        for mode, rx in INTERFERED:
            found = []
            for excess_db in (0, 10, 20):
                x, frames = antennas.traffic([mode] * packets, rx, rng, 400, gap=1000)
                jammer = antennas.gaussian(rng, x.shape[1]) * 10 ** (excess_db / 20)
                jammer *= np.arange(len(jammer)) % 3100 < (1200 if bursts else 3100)
                x = antennas.noisy(x + antennas.through(jammer, rx, rng), 28, rng, 0.02)
                found.append(count(x, frames))
            print(
                f"{'bursts' if bursts else 'steady'}, {mode}, {rx} antennas; 0, 10, 20 dB:", found
            )


def neighbours(packets: int, rng: np.random.Generator) -> None:
    """At 40 MHz they are twice as wide and as fast."""
    for mode, rx in AMONG_NEIGHBOURS:
        found, width = [], mode.get("bandwidth", 20e6)
        for kind, excess_db in NEIGHBOURS.items():
            x, frames = antennas.traffic([mode] * packets, rx, rng, 138, gap=1000)
            added = getattr(interferers, kind)(x.shape[1], rng) * 10 ** (excess_db / 20)
            x = antennas.noisy(x + np.exp(2j * np.pi * rng.random((rx, 1))) * added, 25, rng, 0.01)
            found.append(count(x, frames, sample_rate=width, bandwidth=width))
        print(f"{mode}, {rx} antennas; {', '.join(NEIGHBOURS)}:", found)


def vehicles(packets: int, rng: np.random.Generator) -> None:
    band = {"sample_rate": 10e6, "bandwidth": 10e6}
    for rate, snr_db, hertz in MOVING:
        sender = wifi.Transmitter(rate, bandwidth=10e6)
        frames = [air.frame(1500, rng) for _ in range(packets)]
        sent = [np.pad(sender.modulate(frame), 400) for frame in frames]
        x = np.concatenate([antennas.on_the_road(each, hertz / 10e6, rng) for each in sent])
        x = antennas.noisy(x, snr_db, rng, 0.03)
        found = [count(x, frames, **band, rescue=rescue) for rescue in (False, True)]
        print(f"{rate} Mb/s, {snr_db} dB, {hertz} Hz; pilots alone, and tracked:", found)


@click.command(help=__doc__)
@click.option("--packets", default=100, show_default=True, help="For each figure.")
def main(packets: int) -> None:
    for table in (diversity, interference, neighbours, vehicles):
        table(packets, np.random.default_rng(0))


if __name__ == "__main__":
    main()
