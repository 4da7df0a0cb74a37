"""Every receiver on the CNE paper's link, from its own baseline to our best, with its cost.

4x4, 3 taps, 16-QAM, the 802.11 code with k=960, one sounding a frame.

    python benchmarks/ladder.py --plot docs/images/ladder.png
"""

import argparse
import time
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

import neuralfec as nf
from neuralfec.simulation import Curve, Scenario, plot, simulate

CODE, LINK = nf.WifiCode(960), nf.Link("16qam", "mimo", csi="ls")
TARGET, TIMED_FRAMES = 1e-3, 256


class Rung(NamedTuple):
    label: str
    decoder: str
    settings: dict[str, Any]
    near_db: float


def best(detector: str, csi: str = "lmmse", passes: int = 4) -> dict[str, Any]:
    return {"csi": csi, "detector": detector, "passes": passes}


RUNGS = (
    Rung("The paper's: LS, Eq. 23, Viterbi", "viterbi", {"demapper": "distance"}, 23),
    Rung("The same with the hybrid decoder", "hybrid", {"demapper": "distance"}, 20),
    Rung("LS, MMSE, max-log", "viterbi", {}, 16),
    Rung("LMMSE, MMSE", "viterbi", {"csi": "lmmse"}, 13),
    Rung("LMMSE, EP", "viterbi", best("ep", passes=1), 11),
    Rung("LMMSE, MMSE-PIC, 4 passes", "bcjr", best("mmse-pic"), 8.5),
    Rung("LMMSE, EP, 4 passes", "bcjr", best("ep"), 7.5),
    Rung("LMMSE, learned, 4 passes", "bcjr", best("learned"), 7),
)


def curve_of(rung: Rung, frames: int) -> Curve:
    """Sweep about the target, in steps that suit the curve's slope."""
    step = 0.5 if rung.settings.get("passes", 1) > 1 else 1
    scenario = Scenario(
        CODE,
        LINK.replace(**rung.settings),
        [{"name": rung.decoder, "label": rung.label}],
        [rung.near_db + step * i for i in range(-3, 3)],
        frame_errors=frames // 8,
        max_frames=frames,
    )
    return simulate(scenario, device="cpu", workers=1).curves[0]


def cost_of(rung: Rung, ebn0_db: float) -> float:
    """Return the least CPU time, in µs, that receiving and decoding a frame took in five runs."""
    link = LINK.replace(**rung.settings)
    options = {"interleaver": link.interleaver_for(CODE.n)} if rung.decoder == "hybrid" else {}
    decoder = nf.decoder(rung.decoder, CODE, device="cpu", threads=1, **options)
    bits = np.random.default_rng(0).integers(0, 2, (TIMED_FRAMES, CODE.k), dtype=np.uint8)
    sent, times = link.send(CODE.encode(bits), ebn0_db, CODE.rate, 1), []
    for _ in range(5):
        start = time.process_time()
        link.decode(sent, decoder)
        times.append(time.process_time() - start)
    return 1e6 * min(times) / TIMED_FRAMES


def draw(curves: list[Curve], levels: list[float], costs: list[float], path: str) -> None:
    figure = Figure(figsize=(11, 4.8), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    plot(curves, axes=left, title="802.11 k=960, 16-QAM, 4x4, 3 taps")
    left.get_legend().remove()
    for line, level, cost, curve in zip(left.lines, levels, costs, curves, strict=True):
        style = {"color": line.get_color(), "marker": line.get_marker(), "linestyle": ""}
        right.plot(cost, level, label=curve.label, **style)
    right.set(xscale="log", xlabel="CPU time for a frame (µs)", ylabel="Eb/N0 for BER 10⁻³ (dB)")
    right.grid(which="both", alpha=0.25)
    right.legend(fontsize="small")
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--frames", type=int, default=8000, help="the most at each point")
    parser.add_argument("--plot", help="draw the figure to this file")
    arguments, curves, levels, costs = parser.parse_args(), [], [], []
    print("| Receiver | Eb/N0 (dB) | µs a frame | Wrong bits (wrong frames of all) on each side |")
    for rung in RUNGS:
        curves.append(curve_of(rung, arguments.frames))
        level = curves[-1].ebn0_at(TARGET)
        if level is None:
            raise SystemExit(f"{rung.label} does not reach a BER of {TARGET} near {rung.near_db}")
        levels.append(level)
        costs.append(cost_of(rung, level))
        sides = sorted(curves[-1].points, key=lambda point: abs(point.ebn0_db - level))[:2]
        counts = "; ".join(
            f"{p.ebn0_db:g} dB: {p.bit_errors} ({p.frame_errors} of {p.frames})"
            for p in sorted(sides, key=lambda point: point.ebn0_db)
        )
        print(f"| {rung.label} | {level:.1f} | {costs[-1]:.0f} | {counts} |", flush=True)
    if arguments.plot:
        draw(curves, levels, costs, arguments.plot)


if __name__ == "__main__":
    main()
