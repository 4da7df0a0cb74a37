"""The names of all codes and decoders. The library, the commands and the blocks read them here.

An entry is "module:Class", imported on first use, so that listing names loads nothing heavy.
"""

import functools
import importlib
import inspect
from collections.abc import Callable
from typing import Any

from neuralfec.codes import Code
from neuralfec.codes.base import checked_code
from neuralfec.codes.convolutional.syndrome_former import has_syndrome_former
from neuralfec.decoding import Decoder
from neuralfec.errors import ConfigError, MissingDependencyError, install_hint
from neuralfec.options import call_with, choice, parameters

CODES = {
    "wifi": "codes.convolutional.wifi:WifiCode",
    "ccsds": "codes.convolutional.ccsds:CcsdsCode",
    "convolutional": "codes.convolutional.code:ConvolutionalCode",
    "lte-tbcc": "codes.convolutional.lte_tail_biting:LteTailBitingCode",
    "lte-turbo": "codes.turbo.lte:LteTurboCode",
    "lte-transport": "codes.turbo.lte_transport:LteTransportBlock",
    "dvb-rcs": "codes.turbo.dvb_rcs:DvbRcsCode",
    "rsc": "codes.convolutional.rsc:PuncturedRscCode",
    "arp-turbo": "codes.turbo.arp:ArpTurboCode",
    "scnc": "neural.scnc.code:ScncCode",
}

_CODE_ALIASES = {"802.11": "wifi", "lte": "lte-turbo", "turbo": "lte-turbo"}

# For each decoder, the class that serves each family of code. With no class for the family
# "transport", the one for "turbo" decodes a transport block, one code block at a time.
DECODERS = {
    "viterbi": {"convolutional": "classical.viterbi:ViterbiDecoder"},
    "bcjr": {"convolutional": "classical.bcjr:BcjrDecoder"},
    "turbo": {
        "turbo": "classical.turbo:TurboDecoder",
        "duo-binary": "classical.duo_binary:DuoBinaryDecoder",
        "circular-turbo": "classical.circular_turbo:CircularTurboDecoder",
    },
    "syndrome": {
        "convolutional": "classical.syndrome:SyndromeDecoder",
        "circular-turbo": "classical.syndrome:TurboSyndromeDecoder",
    },
    "multi-binary": {"convolutional": "classical.multi_binary:MultiBinaryDecoder"},
    "cne": {
        "convolutional": "neural.cne.decoder:CneDecoder",
        "turbo": "neural.cne.decoder:TurboCneDecoder",
    },
    "hybrid": {
        "convolutional": "neural.hybrid.decoder:HybridDecoder",
        "turbo": "neural.hybrid.decoder:TurboHybridDecoder",
        "transport": "neural.hybrid.decoder:TurboHybridDecoder",
    },
    "snnd": {"convolutional": "neural.snnd.decoder:SnndDecoder"},
    "tnet": {
        "turbo": "neural.tnet.decoder:TnetDecoder",
        "duo-binary": "neural.tnet.decoder:TnetDecoder",
    },
    "scnc-cnn": {"scnc": "neural.scnc.decoder:CnnDecoder"},
    "scnc-bcjr": {"scnc": "neural.scnc.decoder:TrellisDecoder"},
}

_NEED_SYNDROME_FORMER = ("syndrome", "multi-binary")


def _load(entry: str, purpose: str) -> Any:
    module, _, attribute = entry.partition(":")
    try:
        return getattr(importlib.import_module(f"neuralfec.{module}"), attribute)
    except ModuleNotFoundError as error:
        missing = (error.name or "neuralfec").partition(".")[0]
        if missing == "neuralfec":
            raise
        raise MissingDependencyError(
            f"{purpose} needs {missing}; {install_hint(missing)}"
        ) from error


def _defaults(factory: Callable[..., Any]) -> dict[str, Any]:
    return {
        name: None if parameter.default is inspect.Parameter.empty else parameter.default
        for name, parameter in parameters(factory).items()
    }


def _entry(name: str, code: Code) -> str | None:
    checked_code(code)
    serves = DECODERS[name]
    return serves.get(code.family, serves.get("turbo") if code.family == "transport" else None)


def _code_class(name: str) -> type[Code]:
    name = choice("code", _CODE_ALIASES.get(str(name).lower(), name), CODES)
    return _load(CODES[name], f"the code {name!r}")


def _decoder_class(name: str, code: Code) -> type[Decoder]:
    name = choice("decoder", name, DECODERS)
    entry = _entry(name, code)
    if entry is None:
        raise ConfigError(
            f"decoder={name!r} does not decode the code {code.name!r}; "
            f"allowed: {', '.join(decoder_names(code))}"
        )
    return _load(entry, f"the decoder {name!r}")


def code_names() -> list[str]:
    """The names that `code` takes."""
    return list(CODES)


def code_arguments(name: str) -> dict[str, Any]:
    """The arguments of a code, with their defaults (None where there is none)."""
    return _defaults(_code_class(name))


def code(name: str, **arguments: Any) -> Code:
    """Build a code by name. Values may be text, and ``code(**c.spec())`` equals ``c``."""
    return call_with(f"the code {name!r}", _code_class(name), arguments)


def decoder_names(code: Code | None = None) -> list[str]:
    """The names that `decoder` takes: all, or those for `code` (a neural one needs a model)."""
    if code is None:
        return list(DECODERS)
    names = [name for name in DECODERS if _entry(name, code)]
    if code.family == "convolutional" and not has_syndrome_former(code):
        names = [name for name in names if name not in _NEED_SYNDROME_FORMER]
    return names


def decoder_options(name: str, code: Code) -> dict[str, Any]:
    """The options of a decoder, with their defaults."""
    options = _defaults(_decoder_class(name, code))
    del options["code"]
    return options


def _build(name: str, options: dict[str, Any], code: Code) -> Decoder:
    return call_with(f"the decoder {name!r}", _decoder_class(name, code), {"code": code, **options})


def decoder(name: str, code: Code, **options: Any) -> Decoder:
    """Build a decoder for `code` by name. Every decoder takes `device` and `threads`."""
    name = choice("decoder", name, DECODERS)
    if _entry(name, code) and code.family not in DECODERS[name]:
        transport = _load("classical.transport:TransportDecoder", "a transport block")
        return transport(code, functools.partial(_build, name, options))
    return _build(name, options, code)
