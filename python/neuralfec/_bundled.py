"""Put the dependencies that a CMake install keeps inside the package on the import path.

They are the ones that the system's Python lacks or has too old, so they come first.
"""

import sys
from pathlib import Path

FOLDER = Path(__file__).resolve().parent / "share" / "site-packages"

if FOLDER.is_dir() and str(FOLDER) not in sys.path:
    sys.path.insert(0, str(FOLDER))
