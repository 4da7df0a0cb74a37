"""Collect in FOLDER/site-packages the dependencies that this Python lacks: FOLDER [--torch].

A virtual environment that sees the system's packages receives exactly those, and the system's
Python stays as it is.
"""

import shutil
import subprocess
import sys
from pathlib import Path

source = Path(__file__).resolve().parents[1]
folder, options = Path(sys.argv[1]), sys.argv[2:]
python = folder / "env" / "bin" / "python"

shutil.rmtree(folder, ignore_errors=True)
for command in (
    [sys.executable, "-m", "venv", "--system-site-packages", folder / "env"],
    [python, source / "scripts" / "pip_install.py", *options, source],
    [python, "-m", "pip", "uninstall", "--quiet", "--yes", "gr-neuralfec", "setuptools", "pip"],
):
    if subprocess.run(command).returncode:
        sys.exit("mend the fault above, or configure with -DENABLE_DEPENDENCIES=OFF")
next(folder.glob("env/lib/python*/site-packages")).rename(folder / "site-packages")
