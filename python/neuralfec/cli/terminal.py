"""Standard output and error that cannot cost a result, whatever their encoding or their reader."""

import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import click


class _Messages:
    """Standard error, on which a write that fails is no reason to stop working."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        with suppress(OSError):
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with suppress(OSError):
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def prepare_streams() -> None:
    """Escape what the terminal cannot encode, and keep files off a closed stream's descriptor."""
    for descriptor in range(3):
        try:
            os.fstat(descriptor)
        except OSError:
            os.open(os.devnull, os.O_RDWR)
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, ValueError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    sys.stderr = _Messages(sys.stderr or open(os.devnull, "w"))  # noqa: SIM115


def show(text: str) -> bool:
    """Print to standard output, and return whether that worked. The command goes on either way."""
    if sys.stdout is None:
        return False
    try:
        click.echo(text)
    except UnicodeEncodeError:
        return show(text.encode("ascii", "backslashreplace").decode())
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            click.echo(f"Warning: standard output: {error.strerror}", err=True)
        with suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())  # for what its buffer still holds
        sys.stdout = None
        return False
    return True


def listing(names: Iterable[str], default: str = "") -> str:
    """The help of a flag that takes one of `names`."""
    return ", ".join(names) + (f"  [default: {default}]" if default else "")
