"""Forward error correction for GNU Radio: 802.11 and LTE codes, classical and neural decoders.

Bits are ``uint8`` 0/1. Soft bits are ``float32`` log P(1)/P(0). Arrays are (frames, length).
Importing this package loads neither torch, Numba nor GNU Radio.
"""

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
from neuralfec.decoding import Decoder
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
)

__version__ = "0.1.0"

__all__ = [
    "CcsdsCode",
    "Code",
    "ConfigError",
    "ConvolutionalCode",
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
]
