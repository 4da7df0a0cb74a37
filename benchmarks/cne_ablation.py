"""What the puncture embedding and balanced-BER training each give the CNE.

Trains the recipe cne-small from random weights four ways, with several seeds, and counts every
model's errors on the same frames. Models already in --work are not trained again.
"""

import json
from pathlib import Path

import click
import numpy as np

import neuralfec as nf
from neuralfec.neural.training.data import LinkData
from neuralfec.neural.training.recipe import Recipe
from neuralfec.neural.training.report import format_scores
from neuralfec.neural.training.task import count_errors
from neuralfec.neural.training.trainer import train


def trained(recipe: Recipe, work: Path) -> Path:
    """The recipe's model, trained now unless it is there."""
    path = work / f"{recipe.name}.safetensors"
    if not path.exists():
        train(recipe.replace(validation=None), work, quiet=True)
    return path


def variants(recipe: Recipe, seed: int, work: Path) -> dict[str, Path]:
    """The four models of a seed. Both kinds of second stage follow the same first stage."""
    first, balanced = recipe.document["stages"]
    one_snr = {("snr" if key == "snr_offset" else key): value for key, value in balanced.items()}
    models = {}
    for gated, network in ((True, "embedding"), (False, "no-embedding")):
        arguments = {**recipe.network, "puncture_embedding": gated}
        base = recipe.replace(
            name=f"{network}-{seed}", seed=seed, network=arguments, stages=[first]
        )
        start = str(trained(base, work))
        for levels, stage in (("balanced", balanced), ("one-snr", one_snr)):
            name = f"{network}-{levels}-{seed}"
            tuned = base.replace(name=name, start=start, network=None, stages=[stage])
            models[f"{network}, {levels}"] = trained(tuned, work)
        models[f"{network}, unpunctured only"] = Path(start)
    return models


def evaluate(recipe: Recipe, models: list[dict[str, Path]], count: int) -> list[dict]:
    """A record for each rate and variant, with the bit errors of each seed."""
    data = LinkData(nf.code(**recipe.code), recipe.link, recipe.validation)
    rng = np.random.default_rng(0)
    records = []
    for point in data.points[0]:
        frames = data.send(point.code, point.ebn0_db[0], count, rng)
        decoders = {"viterbi": [nf.decoder("viterbi", point.code)]}
        for name in models[0]:
            decoders[name] = [nf.decoder("cne", point.code, model=seed[name]) for seed in models]
        for name, seeds in decoders.items():
            errors = [count_errors(frames, decoder.decode)["bit_errors"] for decoder in seeds]
            where = {"rate": str(point.rate), "ebn0_db": point.ebn0_db[0], "frames": count}
            ber = float(np.mean(errors)) / frames.bits.size
            records.append({**where, "decoder": name, "bit_errors": errors, "ber": ber})
    return records


@click.command(help=__doc__)
@click.option("--seeds", default=3, show_default=True)
@click.option("--frames", default=10000, show_default=True)
@click.option("--work", default="build/cne-ablation", show_default=True, type=Path)
@click.option("--out", default=Path(__file__).parent / "results" / "cne-ablation.json", type=Path)
def main(seeds: int, frames: int, work: Path, out: Path) -> None:
    recipe = Recipe.load("cne-small")
    models = [variants(recipe, seed, work) for seed in range(1, seeds + 1)]
    records = evaluate(recipe, models, frames)
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(json.dumps({"version": 1, "records": records}) + "\n")
    click.echo(format_scores(records))


if __name__ == "__main__":
    main()
