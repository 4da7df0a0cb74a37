"""The names of all parts, ours and users'. The library, the commands and the blocks read them here.

A built-in entry is "module:Class", imported on first use, so listing names loads nothing heavy.
"""

from neuralfec.registry.architectures import ARCHITECTURES, register_architecture
from neuralfec.registry.codes import CODES, code, code_arguments, code_names, register_code
from neuralfec.registry.decoders import (
    DECODERS,
    decoder,
    decoder_names,
    decoder_options,
    register_decoder,
)
from neuralfec.registry.link import (
    CHANNELS,
    DETECTORS,
    ESTIMATORS,
    GRIDS,
    register_channel,
    register_detector,
    register_estimator,
    register_grid,
)
from neuralfec.registry.loading import load_plugin

__all__ = [
    "ARCHITECTURES",
    "CHANNELS",
    "CODES",
    "DECODERS",
    "DETECTORS",
    "ESTIMATORS",
    "GRIDS",
    "code",
    "code_arguments",
    "code_names",
    "decoder",
    "decoder_names",
    "decoder_options",
    "load_plugin",
    "register_architecture",
    "register_channel",
    "register_code",
    "register_decoder",
    "register_detector",
    "register_estimator",
    "register_grid",
]
