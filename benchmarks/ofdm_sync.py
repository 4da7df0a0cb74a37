"""What it costs to find a frame's time, frequency, gain and noise from the air.

Each frame meets a fresh static delay line. On the air it comes late, with a frequency offset of
up to 3 subcarriers; beside it is the link's own time domain, whose receiver is told all of that.
"""

import time

import click
import numpy as np

import neuralfec as nf
from neuralfec.link import Link, NrGrid, OfdmDemodulator, OfdmModulator, WifiGrid, awgn

CODE = nf.LteTurboCode(k=2048, rate="1/2")
CASES = [
    (Link("qpsk", "tgn-d", antennas="1x1", grid=WifiGrid(data_symbols=40)), 10),
    (Link("16qam", "tgn-d", antennas="2x2", grid=WifiGrid(data_symbols=10)), 11),
    (Link("qpsk", "tdl-b", antennas="2x2", grid=NrGrid(8)), 6),
    (Link("16qam", "tdl-b", antennas="4x4", grid=NrGrid(2)), 11),
]
PADDING = 200


def on_air(link: Link, sent: np.ndarray, ebn0_db: float, rng: np.random.Generator) -> np.ndarray:
    """Filter one frame (tx, samples) by a draw of the link's channel, as a whole."""
    grid, late = link.grid_in_use, rng.integers(PADDING)
    sent = np.pad(sent, ((0, 0), (late, PADDING - late)))
    size = sent.shape[1]
    places = grid.places(np.fft.fftfreq(size) * grid.subcarriers, np.zeros(size, int))
    spectrum = np.einsum(
        "frt,tf->rf", link.parts.channel.response(1, places, rng)[0], np.fft.fft(sent)
    )
    turn = np.exp(2j * np.pi * rng.uniform(-3, 3) * np.arange(size) / grid.subcarriers)
    return awgn(np.fft.ifft(spectrum) * turn, link.noise_variance(ebn0_db, CODE.rate), rng)


@click.command(help=__doc__)
@click.option("--frames", default=1000, type=click.IntRange(1))
def main(frames: int) -> None:
    """Print the frame errors of each case."""
    rng, decoder = np.random.default_rng(0), nf.decoder("turbo", CODE, threads=1)
    bits = rng.integers(0, 2, (frames, CODE.k), dtype=np.uint8)
    for link, ebn0_db in CASES:
        sender, modem = OfdmModulator(link, CODE.n), OfdmDemodulator(link, CODE.n)
        pieces = [on_air(link, sender.send(row), ebn0_db, rng) for row in CODE.encode(bits)]
        began = time.process_time()
        found = [frame for piece in pieces for frame in modem.feed(piece)]
        speed = frames * pieces[0].shape[1] / (time.process_time() - began) / 1e6
        sent = bits[[(frame.start + PADDING) // pieces[0].shape[1] for frame in found]]
        told = link.replace(domain="time").send(CODE.encode(bits), ebn0_db, CODE.rate, rng)
        click.echo(
            f"{link.antennas} {link.modulation} {link.channel} {link.name_of('grid')} at "
            f"{ebn0_db} dB: found {len(found)} of {frames} frames, at {speed:.1f} Msample/s"
        )
        for csi in ("ls", "lmmse"):
            decode = link.replace(csi=csi).decode
            errors = frames - (decode(modem.reception(found), decoder) == sent).all(1).sum()
            ideal = (decode(told, decoder) != bits).any(1).sum()
            click.echo(f"  {csi}: {errors} frame errors on the air, {ideal} when told")


if __name__ == "__main__":
    main()
