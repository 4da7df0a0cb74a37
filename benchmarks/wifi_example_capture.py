"""Write examples/wifi_capture.cs16, the made-up recording that wifi_receiver.grc reads."""

from pathlib import Path

import numpy as np

from neuralfec.receivers.wifi import Transmitter, append_fcs

#: A broadcast data frame from a local address, with the EtherType for experiments.
HEAD = bytes.fromhex("08000000ffffffffffff0200000000010200000000010000aaaa0300000088b5")


def main() -> None:
    senders = [Transmitter(rate) for rate in (6, 18, 36, 54)]
    senders += [Transmitter(mcs=mcs, short_gi=mcs % 2 == 1) for mcs in (1, 2, 4, 7)]
    frames = (append_fcs(HEAD + f"gr-neuralfec packet {i}".encode()) for i in range(8))
    x = np.concatenate([np.pad(tx.modulate(f), 200) for tx, f in zip(senders, frames, strict=True)])
    x = np.convolve(x, [0.9, 0.3j, -0.2]) * np.exp(2j * np.pi * 0.002 * np.arange(len(x) + 2))
    parts = x.view(np.float64) + 0.025 * np.random.default_rng(0).standard_normal(2 * len(x))
    (4096 * parts).astype("<i2").tofile(Path(__file__).parents[1] / "examples/wifi_capture.cs16")


if __name__ == "__main__":
    main()
