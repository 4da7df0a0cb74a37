"""If this process is the ``neuralfec`` command, let Ctrl-C end it quietly during the imports.

The package is imported before any of the command's code can run. `cli.interrupts` takes over.
"""

import os
import signal
import sys
from contextlib import suppress


def _is_command() -> bool:
    if sys.argv[:1] == ["-m"]:
        return sys.orig_argv[-len(sys.argv)] in ("neuralfec", "-mneuralfec")
    return bool(sys.argv) and os.path.basename(sys.argv[0]) in ("neuralfec", "neuralfec.exe")


def _leave(*_: object) -> None:
    with suppress(OSError):
        os.write(2, b"Interrupted.\n")
    os._exit(130)


with suppress(ValueError, IndexError):  # Only the main thread may handle signals.
    if _is_command() and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _leave)
