"""What Companion's Plug-in block runs."""

import os
from collections.abc import Mapping
from types import ModuleType
from typing import Any

from neuralfec.errors import ConfigError
from neuralfec.registry import load_plugin


def load(plugin: str, flowgraph: str, names: Mapping[str, Any] | None = None) -> ModuleType | None:
    """Load a plug-in that lies beside the script, beside the flowgraph's file, or here.

    Args:
        plugin: The block's field, as it was typed. An empty one loads nothing.
        flowgraph: The path of the .grc file, if it has one.
        names: The globals of a caller among the imports. The canvas has no ``__name__`` there,
            and shows a fault later, on the block.
    """
    plugin = plugin.strip().strip("'\"")
    if not plugin:
        return None
    files = filter(None, [(names or {}).get("__file__"), flowgraph])
    places = [os.path.join(os.path.dirname(file), plugin) for file in files]
    try:
        return load_plugin(next(filter(os.path.isfile, places), plugin))
    except ConfigError:
        if names is None or "__name__" in names:
            raise
    return None
