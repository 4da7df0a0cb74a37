"""Forward error correction for GNU Radio: 802.11 and LTE codes, classical and neural decoders.

Bits are ``uint8`` 0/1. Soft bits are ``float32`` log P(1)/P(0). Arrays are (frames, length).
Importing this package loads neither torch, Numba nor GNU Radio.
"""

import importlib
from typing import Any

from neuralfec import _bundled, _command  # noqa: F401  (before any other package is needed)
from neuralfec.codes import (
    CcsdsCode,
    Code,
    ConvolutionalCode,
    HarqBuffer,
    LteTailBitingCode,
    LteTransportBlock,
    LteTurboCode,
    Trellis,
    WifiCode,
)
from neuralfec.decoding import Decoded, Decoder
from neuralfec.errors import (
    ConfigError,
    InputError,
    MissingDependencyError,
    NeuralFecError,
    NeuralFecWarning,
)
from neuralfec.registry import (
    code,
    code_arguments,
    code_names,
    decoder,
    decoder_names,
    decoder_options,
    load_plugin,
    register_architecture,
    register_channel,
    register_code,
    register_decoder,
    register_detector,
    register_estimator,
    register_grid,
)

__version__ = "0.1.0"

_ON_FIRST_USE = {
    "ArpTurboCode": "codes.turbo.arp",
    "DvbRcsCode": "codes.turbo.dvb_rcs",
    "LdpcCode": "codes.ldpc.code",
    "Link": "link",
    "NrLdpcCode": "codes.ldpc.nr",
    "NrPolarCode": "codes.polar",
    "NrTransportBlock": "codes.ldpc.nr_transport",
    "PuncturedRscCode": "codes.convolutional.rsc",
    "RecordingWriter": "neural.recording",
    "SoftBitRepair": "neural.hybrid.repair",
    "Uncoded": "codes.uncoded",
    "WifiLdpcCode": "codes.ldpc.wifi",
    "WifiLdpcPpdu": "codes.ldpc.wifi",
}


def __getattr__(name: str) -> Any:
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_ON_FIRST_USE[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*__all__, *_ON_FIRST_USE])


__all__ = [
    "CcsdsCode",
    "Code",
    "ConfigError",
    "ConvolutionalCode",
    "Decoded",
    "Decoder",
    "HarqBuffer",
    "InputError",
    "LteTailBitingCode",
    "LteTransportBlock",
    "LteTurboCode",
    "MissingDependencyError",
    "NeuralFecError",
    "NeuralFecWarning",
    "Trellis",
    "WifiCode",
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
