"""What the sparse kernel, fp16 and bf16 cost the shipped CNEs, in dB.

All decode the same frames. A loss is the fall in Eb/N0 that would add as many bit errors in fp32,
on the same noise.
"""

import math

import click
import numpy as np

import neuralfec as nf
from neuralfec.neural.training.data import LinkData
from neuralfec.neural.training.report import format_scores

POINTS = [
    (nf.WifiCode(k=960, rate="1/2"), 2.0),
    (nf.WifiCode(k=960, rate="5/6"), 3.5),
    (nf.LteTurboCode(k=960, rate="1/3"), 0.8),
    (nf.LteTurboCode(k=960, rate="5/6"), 3.5),
]
STEP_DB = 0.2


def compare(code: nf.Code, ebn0_db: float, count: int, precisions: list[str]) -> dict:
    data = LinkData(code, {}, {"ebn0": ebn0_db})

    def errors(shift: float = 0.0, **options: str) -> int:
        frames = data.send(code, ebn0_db + shift, count, np.random.default_rng(0))
        return int((nf.decoder("cne", code, **options).decode(frames.llr) != frames.bits).sum())

    default = errors()
    slope = math.log(errors(-STEP_DB) / default) / STEP_DB
    record = {"code": code.name, "n": code.n, "ebn0_db": ebn0_db, "frames": count}
    record["default"] = default
    for precision in precisions:
        found = errors(backend="torch", precision=precision)
        record[f"torch {precision}"] = f"{found} ({math.log(found / default) / slope:+.3f} dB)"
    return record


@click.command(help=__doc__)
@click.option("--frames", default=96, show_default=True)
@click.option("--precisions", default="fp32,bf16,fp16", show_default=True)
def main(frames: int, precisions: str) -> None:
    click.echo(format_scores([compare(*point, frames, precisions.split(",")) for point in POINTS]))


if __name__ == "__main__":
    main()
