"""`neuralfec models`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from neuralfec.cli.plugins import plugin_option
from neuralfec.cli.terminal import show

if TYPE_CHECKING:
    from neuralfec.neural.card import ModelCard


@click.command("models")
@click.argument("model", required=False)
@click.option("--json", "as_json", is_flag=True, help="Print whole cards, as JSON.")
@click.option("--onnx", metavar="FILE", help="Export MODEL to ONNX, checked with ONNX Runtime.")
@plugin_option
def command(model: str | None, as_json: bool, onnx: str | None) -> None:
    """List the shipped models, or show the card of MODEL: a name or a file."""
    from neuralfec.neural.models import locate_model, read_card, read_model, shipped_models
    from neuralfec.neural.training.report import format_scores

    if onnx is not None:
        _export(model, onnx)
        return
    paths = list(shipped_models().values()) if model is None else [locate_model(model)]
    cards = [read_card(path) if model is None else read_model(path)[0] for path in paths]
    if as_json:
        documents = [card.to_dict() for card in cards]
        click.echo(json.dumps(documents if model is None else documents[0], indent=2))
        return
    click.echo(format_scores(list(map(_summary, cards, paths))))
    if model is not None:
        card = cards[0]
        for records in ([card.network], [{"seed": card.seed, **card.compute}], card.scores):
            click.echo(f"\n{format_scores(records)}")


def _summary(card: ModelCard, path: Path) -> dict[str, Any]:
    return {
        "name": card.name,
        "architecture": card.architecture,
        "code": " ".join(f"{key}={value}" for key, value in card.code.items()) or "any",
        "start": card.initialisation,
        "steps": card.compute.get("steps", ""),
        "CPU s": card.compute.get("cpu_seconds", ""),
        "kB": -(-path.stat().st_size // 1000),
    }


def _export(model: str | None, path: str) -> None:
    if model is None:
        raise click.UsageError("--onnx needs a MODEL to export")
    from neuralfec.neural.export import export_onnx

    difference = export_onnx(model, path)
    show(f"wrote {path}; ONNX Runtime differs from torch by {difference:.1e} at most")
