"""A script for Companion's own Python: print, as one line of JSON, what Companion would see.

It must run where this package cannot be imported, so it imports nothing from it.
"""

import inspect
import json
import os
from typing import Any


def survey() -> dict[str, Any]:
    import numpy
    from gnuradio import gr
    from gnuradio.grc.core.Config import Config

    known = {"version": gr.version(), "prefs": gr.prefs(), "install_prefix": gr.prefix()}
    wanted = inspect.signature(Config).parameters  # They differ between releases.
    config = Config(**{name: value for name, value in known.items() if name in wanted})
    facts = {
        "version": gr.version(),
        "numpy": numpy.__version__,
        "user_folder": os.path.expanduser(config.hier_block_lib_dir),
        "block_paths": list(config.block_paths),
        "settings": {
            "GRC_BLOCKS_PATH": os.environ.get("GRC_BLOCKS_PATH", ""),
            "[grc] local_blocks_path": gr.prefs().get_string("grc", "local_blocks_path", ""),
        },
    }
    try:
        blocks = __import__("neuralfec.blocks")
    except Exception as error:
        return facts | {"package": None, "import_error": f"{type(error).__name__}: {error}"}
    return facts | {"package": os.path.dirname(str(blocks.__file__)), "import_error": None}


if __name__ == "__main__":
    print(json.dumps(survey()))
