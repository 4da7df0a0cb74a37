"""The ``neuralfec`` command. Each subcommand is a module here that defines `command`."""

import functools
import importlib
import sys
import warnings
from typing import Any

import click

from neuralfec import __version__
from neuralfec.cli import interrupts
from neuralfec.cli.terminal import prepare_streams
from neuralfec.errors import NeuralFecError

COMMANDS = (
    "bench",
    "demo",
    "doctor",
    "install-grc",
    "lte-rx",
    "lte-tx",
    "models",
    "simulate",
    "train",
    "tune",
    "wifi-rx",
)


class _Commands(click.Group):
    """Loads a subcommand when it is used, and prints the user's faults without a traceback."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return importlib.import_module(f"{__name__}.{cmd_name.replace('-', '_')}").command

    def main(self, args: Any = None, *more: Any, **settings: Any) -> Any:  # type: ignore[override]
        """With no `args`, this is the process's command, which owns its streams and Ctrl-C."""
        run = functools.partial(super().main, args, *more, **settings)
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            if args is not None or not settings.get("standalone_mode", True):
                return run()
            prepare_streams()
            return interrupts.run_watched(run)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt as stop:
            click.echo(f"Interrupted. {stop}".rstrip(), err=True)
            sys.exit(interrupts.EXIT_STATUS)
        except BrokenPipeError:
            raise  # click ends quietly when the reader of the output has gone
        except (OSError, NeuralFecError) as error:
            if interrupts.has_caused(error):
                raise
            filename = getattr(error, "filename", None)
            named = f"{filename}: {getattr(error, 'strerror', '')}" if filename else str(error)
            raise click.ClickException(named) from error


def _show_warning(message: Warning | str, *_where: Any, **_how: Any) -> None:
    click.echo(f"Warning: {message}", err=True)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="neuralfec")
def main() -> None:
    """802.11 and LTE codes, a MIMO link, and classical and neural decoders."""
