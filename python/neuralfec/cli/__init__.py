"""The ``neuralfec`` command. Each subcommand is a module here that defines `command`."""

import importlib
import warnings
from typing import Any

import click

from neuralfec import __version__
from neuralfec.errors import NeuralFecError

COMMANDS = ("bench", "demo", "doctor", "install-grc", "models", "simulate", "train", "wifi-rx")


class _Commands(click.Group):
    """Loads a subcommand when it is used, and prints the user's faults without a traceback."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return importlib.import_module(f"{__name__}.{cmd_name.replace('-', '_')}").command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = _show_warning
                return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends quietly when the reader of the output has gone
        except OSError as error:
            named = f"{error.filename}: {error.strerror}" if error.filename else str(error)
            raise click.ClickException(named) from error
        except NeuralFecError as error:
            raise click.ClickException(str(error)) from error


def _show_warning(message: Warning | str, *_where: Any, **_how: Any) -> None:
    click.echo(f"Warning: {message}", err=True)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="neuralfec")
def main() -> None:
    """802.11 and LTE codes, a MIMO link, and classical and neural decoders."""
