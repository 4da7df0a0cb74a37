"""Our receivers against Sionna's LMMSE estimator and K-best detector, on the same NR slots.

24 resource blocks at 30 kHz, pilots in symbols 2 and 11, 4x4, TDL-B of 100 ns, 100 Hz Doppler,
16-QAM, one LTE turbo transport block at rate 1/2. Sionna is told N0 and the channel's true
covariances; ours are told neither. Needs the package sionna-no-rt. Without it, only ours run.

    python benchmarks/nr_slot.py --frames 100 --estimates
"""

import argparse
import importlib.util
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import neuralfec as nf
from neuralfec.link import Link, Reception, receiver

CARRIERS, SYMBOLS, STREAMS, SPACING = 288, 14, 4, 30e3
DELAY_SPREAD, DOPPLER = 100e-9, 100
LINK = Link(
    "16qam",
    {"name": "tdl-b", "delay_spread": DELAY_SPREAD, "doppler": DOPPLER},
    grid={"name": "nr", "resource_blocks": 24, "spacing": SPACING, "pilot_symbols": [2, 11]},
    antennas="4x4",
    labelling="lte",
    csi="lmmse",
    detector="ep",
)
CODE = nf.LteTransportBlock(27376, n=55296)
BATCH = 2
Decode = Callable[[Reception], np.ndarray]


class Sionna:
    """Sionna's LMMSE estimator for PUSCH and its K-best 64, as far as soft bits."""

    def __init__(self) -> None:
        import torch
        from sionna import phy

        torch.set_num_threads(1)
        self.torch, self.layout = torch, LINK.layout(LINK.vectors(CODE.n))
        pilots, mask = self.layout.pilots, np.zeros((1, STREAMS, SYMBOLS, CARRIERS), bool)
        mask[:, :, pilots.symbol, pilots.carrier + CARRIERS // 2] = True
        sent = self._on_grid(self.layout.sent[None], pilots)[0]
        pattern = phy.ofdm.PilotPattern(mask, sent[mask[0]].reshape(1, STREAMS, -1))
        grid = phy.ofdm.ResourceGrid(SYMBOLS, CARRIERS, SPACING, 1, STREAMS, pilot_pattern=pattern)
        carrier = 3.5e9
        speed = DOPPLER * phy.SPEED_OF_LIGHT / carrier
        self.estimator = phy.nr.PUSCHLMMSEChannelEstimator(
            grid,
            1,  # Single symbols of DM-RS,
            1,  # one more than the first,
            2,  # and no data beside them.
            phy.ofdm.tdl_time_cov_mat("B", speed, carrier, pilots.period, SYMBOLS),
            phy.ofdm.tdl_freq_cov_mat("B", SPACING, CARRIERS, DELAY_SPREAD),
            order="f-t",
        )
        streams = phy.mimo.StreamManagement(np.ones((1, 1), int), STREAMS)
        self.detector = phy.ofdm.KBestDetector("bit", STREAMS, 64, grid, streams, "qam", 4)

    @staticmethod
    def _on_grid(values: np.ndarray, places: Any) -> np.ndarray:
        """Turn (frames, groups, antennas, slots) into (frames, antennas, symbols, carriers)."""
        grid = np.zeros((len(values), STREAMS, SYMBOLS, CARRIERS), np.complex64)
        where = (x.reshape(len(x), -1) for x in (places.symbol, places.carrier + CARRIERS // 2))
        grid[(slice(None), slice(None), *where)] = values.swapaxes(1, 2)
        return grid

    def estimate(self, sent: Reception) -> tuple[Any, ...]:
        heard = self._on_grid(sent.samples[..., None], self.layout.data)
        heard = self.torch.from_numpy(heard + self._on_grid(sent.pilots, self.layout.pilots))
        variance = self.torch.tensor(sent.variance[0, 0])
        return heard[:, None], *self.estimator(heard[:, None], variance), variance

    def channel(self, sent: Reception) -> np.ndarray:
        data, found = self.layout.data, self.estimate(sent)[1].numpy()[:, 0, :, 0]
        return np.moveaxis(found[..., data.symbol, data.carrier + CARRIERS // 2], -1, 1)

    def receive(self, sent: Reception) -> np.ndarray:
        soft = self.detector(*self.estimate(sent)).numpy().reshape(-1, STREAMS, CODE.n // 16, 4)
        return LINK.order(CODE.n).to_code(soft.swapaxes(1, 2).reshape(-1, CODE.n))


def receivers(sionna: Sionna | None) -> dict[str, Decode]:
    turbo = nf.decoder("turbo", CODE, iterations=8, device="cpu", threads=1)
    links = {
        "LS, MMSE": LINK.replace(csi="ls", detector="mmse"),
        "LMMSE, K-best 64": LINK.replace(detector={"name": "k-best", "k": 64}),
        "LMMSE, EP": LINK,
        "LMMSE, EP, 4 passes": LINK.replace(passes=4),
        "LMMSE, EP, 8 passes": LINK.replace(passes=8),
    }
    found: dict[str, Decode] = {
        name: lambda sent, link=link: link.decode(sent, turbo) for name, link in links.items()
    }
    if sionna:
        found["Sionna"] = lambda sent: turbo.decode(sionna.receive(sent))
    return found


def slots(number: int, ebn0_db: float) -> tuple[np.ndarray, Reception]:
    """Every receiver, at every Eb/N0, meets the same bits, channels and noise."""
    bits = np.random.default_rng(number).integers(0, 2, (BATCH, CODE.k), dtype=np.uint8)
    return bits, LINK.send(CODE.encode(bits), ebn0_db, CODE.rate, number)


def count(decode: Decode, ebn0_db: float, frames: int) -> tuple[int, float]:
    """Return the frames in error, and the CPU time for one."""
    errors, seconds = 0, 0.0
    for number in range(frames // BATCH):
        bits, sent = slots(number, ebn0_db)
        start = time.process_time()
        errors += int((decode(sent) != bits).any(1).sum())
        seconds += time.process_time() - start
    print(f"  {ebn0_db} dB: {errors} of {frames}", file=sys.stderr, flush=True)
    return errors, seconds / frames


def find_tenth(name: str, decode: Decode, ebn0_db: float, frames: int) -> None:
    """Step by 0.5 dB until two points lie about a frame error rate of 10%, and print them."""
    decode(slots(0, ebn0_db)[1])
    points = {ebn0_db: count(decode, ebn0_db, frames)}
    high = points[ebn0_db][0] > frames / 10
    while (points[ebn0_db][0] > frames / 10) == high:
        ebn0_db += 0.5 if high else -0.5
        points[ebn0_db] = count(decode, ebn0_db, frames)
    (left, (more, _)), (right, (fewer, seconds)) = sorted(list(points.items())[-2:])
    share = np.log(more / (frames / 10)) / np.log(more / max(fewer, 0.5))
    print(
        f"{name:22} {left + 0.5 * share:5.2f} dB {1e3 * seconds:7.1f} ms a slot;  frames in error "
        f"of {frames}: {more} at {left} dB, {fewer} at {right} dB",
        flush=True,
    )


def compare_estimates(sionna: Sionna) -> None:
    for ebn0_db in (0, 10, 20):
        sent = [slots(number, ebn0_db)[1] for number in range(2)]
        ways = {
            "LS": lambda one: receiver.estimate(LINK.replace(csi="ls"), one).channel,
            "LMMSE": lambda one: receiver.estimate(LINK, one).channel,
            "Sionna's LMMSE": sionna.channel,
        }
        for name, way in ways.items():
            error = np.mean([abs(way(one) - one.channel) ** 2 for one in sent])
            print(f"{ebn0_db:3} dB  {name:15} error {10 * np.log10(error):6.1f} dB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--frames", type=int, default=100)
    parser.add_argument("--start", type=float, default=9.5, help="the first Eb/N0, in dB")
    parser.add_argument("--only", default="", help="run the receivers whose names hold this")
    parser.add_argument("--estimates", action="store_true", help="also compare the estimators")
    arguments = parser.parse_args()
    wanted = importlib.util.find_spec("sionna") and arguments.only in "Sionna"
    sionna = Sionna() if wanted else None
    if sionna and arguments.estimates:
        compare_estimates(sionna)
    for name, decode in receivers(sionna).items():
        if arguments.only in name:
            find_tenth(name, decode, arguments.start, arguments.frames // BATCH * BATCH)


if __name__ == "__main__":
    main()
