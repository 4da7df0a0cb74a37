"""``neuralfec demo``."""

from __future__ import annotations

import os
import shutil
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import click

from neuralfec.cli.terminal import show
from neuralfec.errors import MissingDependencyError, require
from neuralfec.options import number
from neuralfec.outputs import check_outputs
from neuralfec.resources import data_dir

if TYPE_CHECKING:
    from neuralfec.blocks.demo import Demo, Route, Transfer
    from neuralfec.simulation.contest import Contest, Score

_EBN0_DB = 32
_PICTURE = "neuralfec-demo.png"
_ROW = "{:<7} {:<8} {:>20} {:>20} {:>16} {:>9} {:>10}  {}"
_SCORE = "  {:<24} {:>11} {:>13} {:>7}  {}"
_HEADINGS = (
    ("", "", "Bit errors", "Bit errors", "Frame", "Decoder", "Flowgraph", "Received"),
    ("Code", "Decoder", "on the channel", "after decoding", "errors", "Mbit/s", "Mbit/s", "file"),
)
_OPENING = """\
Sending a picture's raw pixels in the 802.11 code over two simulated channels.
The receivers of each table get the same samples.
The first run compiles kernels for this CPU, for about a minute. Later runs take seconds."""
_LESSON = """
In fading, the gain is classical: a better channel estimate, and a detector and a decoder that
take turns. Under interference, the network needs no tuning to match a filter tuned to this link."""


@click.command()
@click.argument("file", required=False, type=click.Path(dir_okay=False, path_type=Path))
@click.option(
    "--picture",
    type=click.Path(dir_okay=False, path_type=Path),
    help=f"Save the received pictures here. FILE is then a picture.  [default: {_PICTURE}]",
)
@click.option("--ebn0", help=f"Eb/N0 in dB, in the flowgraphs.  [default: {_EBN0_DB}]")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="Keep each decoder's received file in this folder.",
)
def command(file: Path | None, picture: Path | None, ebn0: str | None, out: Path | None) -> None:
    """Show what better receivers do to a picture, or send FILE through flowgraphs.

    With no arguments, or with --picture, a picture meets fading and interference, and what six
    receivers make of it is saved side by side. Then its file goes through one flowgraph.

    With FILE, --ebn0 or --out, the file crosses a 4x4 Rayleigh channel in flowgraphs made in
    Companion: in the 802.11 code to Viterbi and to the neural CNE, and in LTE's code to the turbo
    decoder. The exit status is 1 if a received file differs from the sent one. Then it goes to
    three receivers at 12 dB, whose errors are only shown.
    """
    ebn0_db = number("ebn0", _EBN0_DB if ebn0 is None else ebn0, -100, 200)
    brief = ebn0 is None and out is None and (file is None or picture is not None)
    if not brief:
        require("gnuradio.gr", "sending a file through flowgraphs")
    file = file or data_dir("examples") / "demo.png"
    name = click.format_filename(file)
    if out:
        out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="neuralfec-", ignore_cleanup_errors=True) as scratch:
        copy = Path(scratch) / "sent"
        with file.open("rb") as source, copy.open("wb") as sink:  # It may be a pipe.
            shutil.copyfileobj(source, sink)
        if brief or picture:
            picture = picture or _default_picture()
            check_outputs({"--picture": picture}, [file])
            _pictures(copy, name, picture)
        if brief:
            _one_flowgraph(copy, ebn0_db)
            show(f"\nOpen {click.format_filename(picture or '')} to see what each receiver got.")
        else:
            _all_flowgraphs(copy, name, ebn0_db, out and out / file.name)
            _same_file_in_fading(copy, out and out / file.name)


def _default_picture() -> Path:
    folder = Path.cwd() if os.access(".", os.W_OK) else Path(tempfile.mkdtemp(prefix="neuralfec-"))
    return folder / _PICTURE


def _pictures(file: Path, name: str, picture: Path) -> None:
    from neuralfec.simulation import gallery
    from neuralfec.simulation.contest import BURSTS, FADING
    from neuralfec.simulation.plots import image_format

    image_format(picture)
    pixels = file.with_name("pixels")
    gallery.read_pixels(file, name).tofile(pixels)
    show(_OPENING)
    gallery.draw([(each, _hold(each, pixels)) for each in (FADING, BURSTS)], picture)
    show(f"{_LESSON}\nSaved {click.format_filename(picture)}\n")


def _hold(contest: Contest, file: Path) -> list[Score]:
    from tqdm import tqdm

    from neuralfec.simulation.contest import hold

    show(f"\n{contest.title}, Eb/N0 {contest.ebn0_db:g} dB:")
    with tqdm(bar_format="  {desc}", leave=False, disable=None) as line:
        scores = hold(
            contest,
            file,
            file.parent,
            lambda entrant: line.set_description_str(f"{entrant.title}: preparing its kernels..."),
        )
    show(_SCORE.format("Receiver", "Wrong bits", "Wrong frames", "Mbit/s", "Method"))
    for score in scores:
        counts = score.bit_errors, f"{score.frame_errors} / {score.frames}"
        speed = score.bits / max(score.seconds, 1e-9) / 1e6
        show(_SCORE.format(score.entrant.title, *counts, f"{speed:.1f}", score.entrant.method))
    return scores


def _same_file_in_fading(file: Path, kept: Path | None) -> None:
    from neuralfec.simulation.contest import FADING

    for score in _hold(FADING, file):
        _keep(score.received, score.entrant.name, kept)


def _keep(received: Path, prefix: str, kept: Path | None) -> None:
    if kept:
        shutil.copyfile(received, kept.with_name(f"{prefix}-{kept.name}"))


def _one_flowgraph(file: Path, ebn0_db: float) -> None:
    try:
        require("gnuradio.gr", "the demo's flowgraph")
    except MissingDependencyError as error:
        show(f"Not run: {error}")
        return
    from neuralfec.blocks.demo import ROUTES, Demo

    show(f"Now its file goes through GNU Radio, in examples/{ROUTES[0].flowgraph}.grc:")
    demo = Demo(file)
    transfer = _send(demo, ROUTES[0], ebn0_db)
    text = "  at {:g} dB the channel flips {} bits, Viterbi leaves {}, and the file {}."
    errors = transfer.channel["bit_errors"], transfer.decoded["bit_errors"]
    show(text.format(ebn0_db, *errors, "is identical" if transfer.identical else "DIFFERS"))
    _judge(transfer.identical)


def _all_flowgraphs(file: Path, name: str, ebn0_db: float, kept: Path | None) -> None:
    from neuralfec.blocks.demo import ROUTES, Demo

    demo, intact = Demo(file), True
    show(f"Sending {name} ({demo.size} bytes) at Eb/N0 {ebn0_db:g} dB:")
    show("16-QAM, 4x4 Rayleigh channel, LS estimation, MMSE detection\n")
    for heading in _HEADINGS:
        show(_ROW.format(*heading))
    for route in ROUTES:
        try:
            transfer = _send(demo, route, ebn0_db)
        except MissingDependencyError as error:
            show(f"{route.code:<7} {route.decoder:<8} not run: {error}")
            continue
        show(_row(route, transfer))
        intact &= transfer.identical
        _keep(transfer.received, route.decoder, kept)
    _judge(intact)
    transfer = demo.stream(ebn0_db)
    text = "\nA long stream to Viterbi: {frames} frames, {frame_errors} in error, at {:.1f} Mbit/s"
    show(text.format(transfer.flowgraph_speed / 1e6, **transfer.decoded))


def _judge(intact: bool) -> None:
    if not intact:
        raise click.ClickException("a received file differs from the sent one; raise --ebn0")


def _send(demo: Demo, route: Route, ebn0_db: float) -> Transfer:
    from tqdm import tqdm

    with tqdm(
        desc=route.decoder, total=demo.size, unit="B", unit_scale=True, leave=False, disable=None
    ) as bar:
        return demo.send(route, ebn0_db, lambda done: bar.update(done - bar.n))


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
