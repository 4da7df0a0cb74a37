"""How a run is shown: a table of scores, and the plot of loss and validation."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING, Any

from neuralfec.outputs import write_atomically

if TYPE_CHECKING:
    from neuralfec.neural.training.checkpoint import Progress
    from neuralfec.neural.training.recipe import Recipe


def format_scores(records: Sequence[Mapping[str, Any]]) -> str:
    """Records as a table of aligned text, with a column for each key."""
    columns = list(dict.fromkeys(key for record in records for key in record))[:32]
    rows = [[_cell(column) for column in columns]]
    rows += [[_cell(record.get(column, "")) for column in columns] for record in records]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def plot_progress(progress: Progress, recipe: Recipe, path: Path) -> None:
    """Draw the loss, and beside it any validation: each decoder's mean BER over the points."""
    from matplotlib.figure import Figure

    error_rates = _error_rates(progress)
    panels = 2 if error_rates else 1
    figure = Figure(figsize=(5 * panels, 4), layout="constrained")
    loss_axes, *score_axes = figure.subplots(1, panels, squeeze=False)[0]
    steps, losses = zip(*progress.losses, strict=True)
    loss_axes.plot(steps, losses)
    wide = 0 < 10 * min(losses) < max(losses)
    loss_axes.set(xlabel="step", ylabel="loss", yscale="log" if wide else "linear")
    for boundary in accumulate(stage.steps for stage in recipe.stages[:-1]):
        loss_axes.axvline(boundary, color="grey", linestyle=":")
    for axes in score_axes:
        for name, by_step in error_rates.items():
            means = [sum(rates) / len(rates) for rates in by_step.values()]
            axes.plot(list(by_step), means, marker="o", label=name)
        axes.set(xlabel="step", ylabel="validation BER")
        axes.legend()
    figure.suptitle(recipe.name)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=100)
    write_atomically(path, image.getvalue())


def _error_rates(progress: Progress) -> dict[str, dict[int, list[float]]]:
    rates: dict[str, dict[int, list[float]]] = {}
    for step, scores in progress.validations:
        for score in scores:
            if "ber" in score:
                rates.setdefault(score["decoder"], {}).setdefault(step, []).append(score["ber"])
    return rates


def _cell(value: Any) -> str:
    text = f"{value:.4g}" if isinstance(value, float) else str(value)
    return "".join(letter if letter.isprintable() else "?" for letter in text[:100])
