"""Compile flowgraphs that were drawn in Companion."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from neuralfec.errors import NeuralFecError
from neuralfec.resources import data_dir

#: The grcc command, for the interpreter that has this package rather than the system's.
_GRCC = "from gnuradio.grc.compiler import main; main()"


def compile_flowgraphs(sources: Sequence[Path], folder: Path) -> list[Path]:
    """Run grcc on .grc files whose names are their IDs, and return the scripts in ``folder``."""
    paths = filter(None, [str(data_dir("grc")), os.environ.get("GRC_BLOCKS_PATH")])
    result = subprocess.run(
        [sys.executable, "-c", _GRCC, "-o", str(folder), *map(str, sources)],
        env={**os.environ, "GRC_BLOCKS_PATH": os.pathsep.join(paths)},
        capture_output=True,
        text=True,
        check=False,
    )
    scripts = [folder / f"{source.stem}.py" for source in sources]
    if result.returncode or not all(script.exists() for script in scripts):
        raise NeuralFecError(f"grcc failed:\n{result.stdout}{result.stderr}".rstrip())
    return scripts
