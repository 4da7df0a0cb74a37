"""Commands for the user to type, which suit their shell and spare GNU Radio's NumPy.

``scripts/pip_install.py`` runs this file before anything is installed, so it imports only the
standard library.
"""

import re
import shlex
import subprocess
import sys

_OLDEST_NUMPY = (1, 22)  # Numba's
#: For Ubuntu 22.04, which has 1.21: its GNU Radio uses `np.int`, and 1.24 removed that.
_NEXT_NUMPY = "1.23.5"


def numpy_for(present: str) -> str:
    """The version of NumPy to use where this one is present: itself, unless Numba refuses it."""
    series = tuple(map(int, re.findall(r"\d+", present)[:2]))
    return present if series >= _OLDEST_NUMPY else _NEXT_NUMPY


def numpy_pin(present: str) -> str:
    """That version, as an argument of pip."""
    return f"numpy=={numpy_for(present)}"


def quoted(word: str) -> str:
    """One argument, as this system's shell takes it."""
    if sys.platform != "win32":
        return shlex.quote(word)
    return f'"{word}"' if re.search(r"[<>&|^]", word) else subprocess.list2cmdline([word])
