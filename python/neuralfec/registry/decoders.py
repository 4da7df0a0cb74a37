"""The names of the decoders, and the codes that each serves."""

import functools
import inspect
import reprlib
from collections.abc import Callable, Iterable
from typing import Any

from neuralfec.codes import Code, TransportBlock
from neuralfec.codes.base import checked_code
from neuralfec.codes.convolutional.syndrome_former import has_syndrome_former
from neuralfec.decoding import Decoder
from neuralfec.errors import ConfigError
from neuralfec.options import check_keys, parameters, read_options
from neuralfec.registry.codes import defaults
from neuralfec.registry.functions import FunctionDecoder, is_module_class, own_options
from neuralfec.registry.table import Table, load, origin

# For each decoder, the class that serves each family of code. With no class of its own, a
# transport block is decoded by the one for its code blocks, one block at a time.
_BUILT_IN = {
    "viterbi": {"convolutional": "classical.viterbi:ViterbiDecoder"},
    "list-viterbi": {"convolutional": "classical.list_viterbi:ListViterbiDecoder"},
    "bcjr": {"convolutional": "classical.bcjr:BcjrDecoder"},
    "turbo": {
        "turbo": "classical.turbo:TurboDecoder",
        "duo-binary": "classical.duo_binary:DuoBinaryDecoder",
        "circular-turbo": "classical.circular_turbo:CircularTurboDecoder",
    },
    "ldpc": {"ldpc": "classical.ldpc:LdpcDecoder"},
    "syndrome": {
        "convolutional": "classical.syndrome:SyndromeDecoder",
        "circular-turbo": "classical.syndrome:TurboSyndromeDecoder",
    },
    "multi-binary": {"convolutional": "classical.multi_binary:MultiBinaryDecoder"},
    "scl": {"polar": "classical.polar:ListDecoder"},
    "sc": {"polar": "classical.polar:CancellationDecoder"},
    "cne": {
        "convolutional": "neural.cne.decoder:CneDecoder",
        "turbo": "neural.cne.decoder:TurboCneDecoder",
    },
    "hybrid": {
        "convolutional": "neural.hybrid.decoder:HybridDecoder",
        "turbo": "neural.hybrid.decoder:TurboHybridDecoder",
        "polar": "neural.hybrid.decoder:PolarHybridDecoder",
        "ldpc": "neural.hybrid.decoder:LdpcHybridDecoder",
        "transport": "neural.hybrid.decoder:TurboHybridDecoder",
    },
    "learned-ldpc": {"ldpc": "neural.ldpc.decoder:LearnedLdpcDecoder"},
    "snnd": {"convolutional": "neural.snnd.decoder:SnndDecoder"},
    "tnet": {
        "turbo": "neural.tnet.decoder:TnetDecoder",
        "duo-binary": "neural.tnet.decoder:TnetDecoder",
    },
    "slicer": {"uncoded": "classical.slicer:Slicer"},
    "scnc-cnn": {"scnc": "neural.scnc.decoder:CnnDecoder"},
    "scnc-bcjr": {"scnc": "neural.scnc.decoder:TrellisDecoder"},
}

_NEED_SYNDROME_FORMER = ("syndrome", "multi-binary")
_ANY_FAMILY = "*"
_COMMON = {"device": "auto", "threads": 0}


class _Decoders(Table):
    """An entry maps each family of code that the decoder serves to the part that does so."""

    def family(self, name: str, code: Code) -> str | None:
        """The family as which the decoder `name` serves `code`, if it does."""
        checked_code(code)
        own = [getattr(code, "family", None)]
        if name not in self._built_in:
            own.insert(0, getattr(code, "name", None))
        inner = [code.blocks[0].family] if isinstance(code, TransportBlock) else []
        if inner and name in self._built_in and self[name].get(inner[0]) != self[name].get(own[0]):
            own = []  # Our class for whole transport blocks serves one inner family.
        return next((kind for kind in (*own, *inner, _ANY_FAMILY) if kind in self[name]), None)

    def serving(self, name: str, code: Code) -> Any:
        """The class, function or module that decodes `code` under `name`."""
        name = self.name(name)
        family = self.family(name, code)
        if family is None:
            raise ConfigError(
                f"decoder={name!r} does not decode the code {code.name!r}; "
                f"allowed: {', '.join(decoder_names(code)) or 'none; register one for its family'}"
            )
        return self._load(name, self[name][family])

    def _admit(self, name: str, part: Any) -> None:
        if not is_module_class(part) and (isinstance(part, type) or not callable(part)):
            super()._admit(name, part)

    def _enter(self, name: str, entry: Any, families: Iterable[str] = (_ANY_FAMILY,)) -> None:
        """What an earlier run of the same definition served is forgotten."""
        serves = {k: old for k, old in self.get(name, {}).items() if not _redefines(entry, old)}
        for family in families:
            self._warn_of_rival(name, serves.get(family), entry)
            serves[family] = entry
        self[name] = serves


def _redefines(new: Any, old: Any) -> bool:
    named = getattr(new, "__name__", "").isidentifier()
    return named and new is not old and origin(new) == origin(old)


DECODERS = _Decoders("decoder", "neuralfec.decoding:Decoder")
for _name, _serves in _BUILT_IN.items():
    for _family, _entry in _serves.items():
        DECODERS.add(_name, f"neuralfec.{_entry}", families=[_family])


def register_decoder(name: str, part: Any = None, *, families: Iterable[str] | None = None) -> Any:
    """Enter a decoder under `name`: as a decorator, or with the decoder as `part`.

    Args:
        part: A subclass of `Decoder`; or a function, a `torch.nn.Module` or a subclass of that,
            which turns (frames, n) soft bits into (frames, k) bits or logits.
        families: The families, or the names, of the codes that it serves. By default, all codes.
    """
    if families is None:
        return DECODERS.register(name, part)
    single = isinstance(families, str) or not isinstance(families, Iterable)
    kinds = [families] if single else list(families)
    if not kinds or not all(isinstance(kind, str) for kind in kinds):
        raise ConfigError(
            f"families={reprlib.repr(families)} must be names, such as ['convolutional', 'turbo']"
        )
    return DECODERS.register(name, part, families=kinds)


def decoder_names(code: Code | None = None) -> list[str]:
    """The names that `decoder` takes: all, or those for `code` (a neural one needs a model).

    Those that are made for the code come before those that take any.
    """
    if code is None:
        return DECODERS.names()
    names = [name for name in DECODERS.names() if DECODERS.family(name, code)]
    if not has_syndrome_former(code) and getattr(code, "family", None) == "convolutional":
        names = [name for name in names if name not in _NEED_SYNDROME_FORMER]
    return sorted(names, key=lambda name: DECODERS.family(name, code) == _ANY_FAMILY)


def decoder_options(name: str | Callable[..., Any], code: Code) -> dict[str, Any]:
    """The options of a decoder, with their defaults."""
    part = _part(name, code)
    own = dict(list(defaults(part).items())[1:]) if _is_decoder_class(part) else own_options(part)
    return own | {key: value for key, value in _COMMON.items() if key not in own}


def decoder(name: str | Callable[..., Any], code: Code, **options: Any) -> Decoder:
    """Build a decoder for `code`. Every decoder takes `device` and `threads`.

    In place of a name, `name` may be anything that `register_decoder` takes as a part.
    """
    part = _part(name, code)
    if callable(name):
        return _build(getattr(name, "__name__", type(name).__name__), part, options, code)
    name = DECODERS.name(name)
    if getattr(part, "takes_transport_blocks", False):
        return _build(name, part, options, code)
    if isinstance(code, TransportBlock) and DECODERS.family(name, code) == code.blocks[0].family:
        transport = load("neuralfec.classical.transport:TransportDecoder", "a transport block")
        return transport(code, functools.partial(_build, name, part, options))
    return _build(name, part, options, code)


def _part(name: Any, code: Code) -> Any:
    if not callable(name):
        return DECODERS.serving(name, code)
    DECODERS._admit(origin(name), name)
    return name


def _is_decoder_class(part: Any) -> bool:
    return isinstance(part, type) and issubclass(part, Decoder)


def _build(name: str, part: Any, options: dict[str, Any], code: Code) -> Decoder:
    what = f"the decoder {name!r}"
    options = check_keys(what, options, decoder_options(part, code))
    if not _is_decoder_class(part):
        return FunctionDecoder(code, part, what, options)
    first, *named = defaults(part) or ["code"]
    common = {key: options.pop(key) for key in _COMMON if key in options and key not in named}
    passed_on = common if common and inspect.getfullargspec(part.__init__).varkw else {}
    return part(**read_options(what, parameters(part), {first: code, **options}), **passed_on)
