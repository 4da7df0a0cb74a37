"""``neuralfec doctor``"""

import sys

import click

from neuralfec.install.checks import examine

_COLOURS = {"ok": "green", "note": "yellow", "problem": "red"}


@click.command("doctor")
def command() -> None:
    """Check the installation, and say what to type to mend it.

    Exits with 1 if there is a problem. A missing optional feature is only a note.
    """
    problems = 0
    for level, text, remedy in examine():
        click.echo(f"{click.style(f'{level:8}', fg=_COLOURS[level])}{text}")
        if remedy:
            click.echo(f"{'':8}-> {remedy}")
        problems += level == "problem"
    sys.exit(1 if problems else 0)
