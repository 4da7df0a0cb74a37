"""Set a hybrid MODEL beside the shipped one, on every row of the tables of hybrid_channels.py.

Both meet the same frames, near the Eb/N0 at which the shipped model has a BER of 1e-3. `z` is the
difference in bit errors over its standard error: beyond ±3 it is hardly chance.
"""

import click
import numpy as np
from hybrid_channels import TABLES, Case

import neuralfec as nf
from neuralfec.neural.training.report import format_scores

BATCH_BITS = 480_000
#: The Eb/N0 in dB of each table's rows.
LEVELS = {
    "bursts": (4, 2, 13, 3, 6),
    "unseen": (4.6, 20, 3.9, 4, 4.1, 19),
    "mimo": (20, 17, 17.3),
    "clean": (2.65, 4.25, 2.8, 2.6, 0.83, 5.25, 8.3, 11.45, 5.2, 16),
}


def compare(case: Case, ebn0: float, model: str, batches: int) -> dict:
    code, link, rng = case.code, nf.Link(**case.link), np.random.default_rng(5)
    order = link.interleaver_for(code.n)
    decoders = [nf.decoder("hybrid", code, model=m, interleaver=order) for m in ("hybrid", model)]
    counts = []
    for _ in range(batches):
        bits = rng.integers(0, 2, (BATCH_BITS // code.k, code.k), dtype=np.uint8)
        llr = link.transmit(code.encode(bits), ebn0, code.rate, rng)
        counts.append([(decoder.decode(llr) != bits).sum(1) for decoder in decoders])
    shipped, other = np.concatenate(counts, 1)
    more = other - shipped
    return {
        "ebn0_db": ebn0,
        "frames": len(more),
        "shipped": f"{shipped.sum()} ({np.count_nonzero(shipped)})",
        "model": f"{other.sum()} ({np.count_nonzero(other)})",
        "z": f"{more.sum() / max(np.linalg.norm(more), 1):+.1f}",
    }


@click.command(help=__doc__)
@click.argument("model")
@click.option("--batches", default=16, show_default=True, help=f"Of {BATCH_BITS} data bits a row.")
def main(model: str, batches: int) -> None:
    rows = [
        {"row": name, **compare(case, ebn0, model, batches)}
        for table, cases in TABLES.items()
        for (name, case), ebn0 in zip(cases.items(), LEVELS[table], strict=True)
    ]
    click.echo("Wrong bits (wrong frames)\n" + format_scores(rows))


if __name__ == "__main__":
    main()
