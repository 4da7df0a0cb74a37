"""``neuralfec doctor``"""

import sys

import click

from neuralfec.cli.plugins import plugin_option
from neuralfec.install.checks import examine

_COLOURS = {"ok": "green", "note": "yellow", "problem": "red"}


@click.command("doctor")
@click.option(
    "--gpu",
    is_flag=True,
    help="Check the GPU instead: compare every decoder and the link with the CPU, and time both.",
)
@click.option("--device", default="auto", show_default=True, help="With --gpu: which one.")
@click.option(
    "--seconds",
    type=click.FloatRange(0, 86400),
    default=240,
    show_default=True,
    help="With --gpu: the time to aim for. Less of it times fewer batches; all is still compared.",
)
@click.option(
    "--k",
    type=click.IntRange(40, 6144),
    default=256,
    show_default=True,
    help="With --gpu: the data bits in a frame, for the codes that allow it.",
)
@plugin_option
def command(gpu: bool, device: str, seconds: float, k: int) -> None:
    """Check the installation, and say what to type to mend it.

    Exits with 1 if there is a problem. A missing optional feature is only a note. With --gpu it
    is a problem if no GPU was used, or if a result differs from the CPU's.
    """
    if gpu:
        from neuralfec.install.gpu.examination import examine_gpu
    problems = 0
    for level, text, remedy in examine_gpu(device, seconds, k) if gpu else examine():
        click.echo(f"{click.style(f'{level:8}', fg=_COLOURS[level])}{text}")
        if remedy:
            click.echo(f"{'':8}-> {remedy}")
        problems += level == "problem"
    sys.exit(1 if problems else 0)
