"""``neuralfec demo``."""

from __future__ import annotations

import shutil
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import click

from neuralfec.errors import MissingDependencyError, require
from neuralfec.options import number
from neuralfec.resources import data_dir

if TYPE_CHECKING:
    from neuralfec.blocks.demo import Demo, Route, Transfer

_ROW = "{:<7} {:<8} {:>20} {:>20} {:>16} {:>9} {:>10}  {}"
_SCORE = "{:<38} {:>20} {:>16} {:>9}"
_CONTEST_DB = 12.0
_HEADINGS = (
    ("", "", "Bit errors", "Bit errors", "Frame", "Decoder", "Flowgraph", "Received"),
    ("Code", "Decoder", "on the channel", "after decoding", "errors", "Mbit/s", "Mbit/s", "file"),
)


@click.command()
@click.argument("file", required=False, type=click.Path(dir_okay=False, path_type=Path))
@click.option("--ebn0", default="32", show_default=True, help="Eb/N0 in dB.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="Keep each decoder's received file in this folder.",
)
def command(file: Path | None, ebn0: str, out: Path | None) -> None:
    """Send FILE, by default a picture, through flowgraphs made in Companion.

    The file crosses a 4x4 Rayleigh channel in 16-QAM three times: in the 802.11 code to Viterbi
    and to the neural CNE, and in LTE's code to the turbo decoder. Zeros fill the last frame.
    The exit status is 1 if a received file differs from the sent one. Then it goes at 12 dB to the
    CNE paper's receiver and to our best, whose errors are only shown.
    """
    ebn0_db = number("ebn0", ebn0, -100, 200)
    require("gnuradio.gr", "the demo")
    from neuralfec.blocks.demo import ROUTES, Demo

    file = file or data_dir("examples") / "demo.png"
    if out:
        out.mkdir(parents=True, exist_ok=True)
    intact = True
    with tempfile.TemporaryDirectory(prefix="neuralfec-") as folder:
        demo = Demo(file, Path(folder))
        click.echo(
            f"Sending {click.format_filename(file)} ({demo.size} bytes) at Eb/N0 {ebn0_db:g} dB:"
        )
        click.echo("16-QAM, 4x4 Rayleigh channel, LS estimation, MMSE detection\n")
        for heading in _HEADINGS:
            click.echo(_ROW.format(*heading))
        for route in ROUTES:
            try:
                transfer = _send(demo, route, ebn0_db)
            except MissingDependencyError as error:
                click.echo(f"{route.code:<7} {route.decoder:<8} not run: {error}")
                continue
            click.echo(_row(route, transfer))
            intact &= transfer.identical
            if out:
                shutil.copyfile(transfer.received, out / f"{route.decoder}-{file.name}")
        if intact:
            click.echo(_streamed(demo.stream(ebn0_db)))
            _compare(demo.sent, Path(folder), out, file.name)
    if not intact:
        raise click.ClickException("a received file differs from the sent one; raise --ebn0")


def _send(demo: Demo, route: Route, ebn0_db: float) -> Transfer:
    from tqdm import tqdm

    with tqdm(
        desc=route.decoder, total=demo.size, unit="B", unit_scale=True, leave=False, disable=None
    ) as bar:
        return demo.send(route, ebn0_db, lambda done: bar.update(done - bar.n))


def _compare(sent: Path, folder: Path, out: Path | None, name: str) -> None:
    from neuralfec.simulation.contest import contest

    click.echo(f"\nThe same file at {_CONTEST_DB:g} dB, where the receiver matters:\n")
    click.echo(_SCORE.format("Receiver", "Bit errors", "Frame errors", "Mbit/s"))
    for score in contest(sent, _CONTEST_DB, folder):
        counts = f"{score.bit_errors} / {score.bits}", f"{score.frame_errors} / {score.frames}"
        speed = score.bits / max(score.seconds, 1e-9) / 1e6
        click.echo(_SCORE.format(score.description, *counts, f"{speed:.1f}"))
        if out:
            shutil.copyfile(score.received, out / f"{score.name}-{name}")


def _streamed(transfer: Transfer) -> str:
    text = "\nA long stream to Viterbi: {frames} frames, {frame_errors} in error, at {:.1f} Mbit/s"
    return text.format(transfer.flowgraph_speed / 1e6, **transfer.decoded)


def _row(route: Route, transfer: Transfer) -> str:
    return _ROW.format(
        route.code,
        route.decoder,
        "{bit_errors} / {bits}".format(**transfer.channel),
        "{bit_errors} / {bits}".format(**transfer.decoded),
        "{frame_errors} / {frames}".format(**transfer.decoded),
        f"{transfer.decoder_speed / 1e6:.2f}",
        f"{transfer.flowgraph_speed / 1e6:.2f}",
        "identical" if transfer.identical else "DIFFERS",
    )
