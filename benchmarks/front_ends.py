"""What the Noise Estimator and Frame Sync cost in frames, against knowing what they estimate.

python benchmarks/front_ends.py [--frames 2000]

Both use QPSK and turbo decoding of an LTE transport block with k=936 and n=1920.
"""

import argparse

import numpy as np

import neuralfec as nf
from neuralfec import link
from neuralfec.blocks.modems.stock import stock_carriers

CODE, QPSK = nf.LteTransportBlock(k=936, n=1920), link.Constellation("qpsk")


def decoded(bits: np.ndarray, symbols: np.ndarray, variance: np.ndarray | float) -> int:
    """How many of the frames are among those that the symbols decode to."""
    found = nf.decoder("turbo", CODE).decode(link.demap(symbols, variance, QPSK))
    return len(set(map(bytes, bits)) & set(map(bytes, found)))


def zero_forced(bits: np.ndarray, rng: np.random.Generator) -> None:
    """48 carriers, and an echo of 0.95, two samples late, with a phase of its own in each frame."""
    print("Es/N0 | True variances | Blind | With the channel | One variance")
    sent, carriers = QPSK.map(CODE.encode(bits)), stock_carriers()
    for esn0 in (3, 3.5, 4, 4.5, 5, 14):
        turns = rng.random((len(bits), 1)) - 2 * carriers / 64
        channel = (1 + 0.95 * np.exp(2j * np.pi * turns)) / np.hypot(1, 0.95)
        gains, n0 = np.tile(channel, sent.shape[1] // len(carriers)), 10 ** (-esn0 / 10)
        symbols = (link.awgn(sent * gains, n0, rng) / gains).astype(np.complex64)
        fits = (
            (symbols, (n0 / abs(gains) ** 2).astype(np.float32)),
            link.estimate_frame_noise(symbols, QPSK, len(carriers)),
            link.estimate_frame_noise(symbols, QPSK, len(carriers), channel=channel),
            link.estimate_frame_noise(symbols, QPSK),
        )
        print(esn0, *(decoded(bits, *fit[:2]) for fit in fits), sep=" | ", flush=True)


def synchronised(bits: np.ndarray, rng: np.random.Generator, esn0: float = 1.35) -> None:
    """A word of 64 symbols, at the Es/N0 where turbo decodes about 90%."""
    word, count, n0 = link.sync_word(64), len(bits), 10 ** (-esn0 / 10)
    sent = np.hstack([np.tile(word, (count, 1)), QPSK.map(CODE.encode(bits))])
    received = link.awgn(sent, n0, rng)
    print(f"Known places and phases | {decoded(bits, received[:, len(word) :], n0)}")
    anyhow = received * np.exp(2j * np.pi * rng.random((count, 1)))
    gaps = link.awgn(np.zeros((count, 1500), np.complex64), n0, rng)
    streams = {
        "One unknown phase": received * np.exp(0.7j),
        "A quarter turn at random for each frame": received
        * 1j ** rng.integers(4, size=(count, 1)),
        "I and Q swapped": 1j * received.conj(),
        "Bursts, each of any phase": np.hstack([gaps, anyhow]),
    }
    for name, stream in streams.items():
        frames = link.FrameSynchroniser(word, QPSK, CODE.n // 2).push(50 * stream.ravel())
        fit = link.estimate_frame_noise(frames.symbols, QPSK)
        print(f"{name} | {decoded(bits, fit.symbols, fit.variance)}", flush=True)


def main() -> None:
    """Print both tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=2000)
    rng = np.random.default_rng(0)
    bits = rng.integers(0, 2, (parser.parse_args().frames, CODE.k), dtype=np.uint8)
    print(f"Frames decoded, of {len(bits)}")
    zero_forced(bits, rng)
    synchronised(bits, rng)


if __name__ == "__main__":
    main()
