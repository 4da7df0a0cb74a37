"""Print where, under the prefix given, this Python looks for packages."""

import site
import sys
from pathlib import Path

prefix = Path(sys.argv[1])
searched = [Path(folder) for folder in site.getsitepackages()]
under = [folder for folder in searched if folder.is_relative_to(prefix / "lib")]
usual = prefix / "lib" / "python{}.{}".format(*sys.version_info) / "site-packages"
print((under[0] if under else usual).relative_to(prefix).as_posix())
