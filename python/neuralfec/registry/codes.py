"""The names of the codes."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from neuralfec.codes import Code
from neuralfec.options import call_with, flag, parameters
from neuralfec.registry.table import Table

_BUILT_IN = {
    "wifi": "codes.convolutional.wifi:WifiCode",
    "ccsds": "codes.convolutional.ccsds:CcsdsCode",
    "convolutional": "codes.convolutional.code:ConvolutionalCode",
    "lte-tbcc": "codes.convolutional.lte_tail_biting:LteTailBitingCode",
    "lte-turbo": "codes.turbo.lte:LteTurboCode",
    "lte-transport": "codes.turbo.lte_transport:LteTransportBlock",
    "nr-ldpc": "codes.ldpc.nr:NrLdpcCode",
    "nr-transport": "codes.ldpc.nr_transport:NrTransportBlock",
    "wifi-ldpc": "codes.ldpc.wifi:WifiLdpcCode",
    "wifi-ldpc-ppdu": "codes.ldpc.wifi:WifiLdpcPpdu",
    "ldpc": "codes.ldpc.code:LdpcCode",
    "dvb-rcs": "codes.turbo.dvb_rcs:DvbRcsCode",
    "rsc": "codes.convolutional.rsc:PuncturedRscCode",
    "arp-turbo": "codes.turbo.arp:ArpTurboCode",
    "uncoded": "codes.uncoded:Uncoded",
    "nr-polar": "codes.polar.nr:NrPolarCode",
    "scnc": "neural.scnc.code:ScncCode",
}
_ALIASES = {"polar": "nr-polar", "802.11": "wifi", "lte": "lte-turbo", "turbo": "lte-turbo"}


class _Codes(Table):
    def _admit(self, name: str, part: Any) -> None:
        """Give the class its name too, for `spec()` to rebuild it by."""
        super()._admit(name, part)
        if not part.__module__.startswith("neuralfec."):
            part.name, part.family = name, getattr(part, "family", name)
            if "__init__" in vars(part) and not hasattr(part.__init__, "__wrapped__"):
                part.__init__ = _keeping_arguments(part.__init__)


def _keeping_arguments(build: Callable[..., None]) -> Callable[..., None]:
    """A subclass with fewer arguments than its base must be rebuilt from its own."""
    named = list(parameters(build))[1:]
    if len(named) + 1 < len(inspect.signature(build).parameters):  # *args or **kwargs
        return build

    @functools.wraps(build)
    def __init__(self: Code, *values: Any, **options: Any) -> None:
        build(self, *values, **options)
        if not set(self._arguments) <= set(named):
            given = inspect.signature(build).bind(self, *values, **options)
            given.apply_defaults()
            self._arguments = {name: given.arguments[name] for name in named}

    return __init__


CODES = _Codes("code", "neuralfec.codes:Code", _ALIASES)
for _name, _entry in _BUILT_IN.items():
    CODES.add(_name, f"neuralfec.{_entry}")


def register_code(name: str, part: Any = None) -> Any:
    """Enter a subclass of `Code` under `name`: as a decorator, or with the class as `part`.

    The decoders of its `family` serve it. A class with no family gets one of its own, `name`.
    """
    return CODES.register(name, part)


def defaults(factory: Callable[..., Any]) -> dict[str, Any]:
    """The arguments of `factory`, with their defaults (None where there is none)."""
    return {
        name: None if parameter.default is inspect.Parameter.empty else parameter.default
        for name, parameter in parameters(factory).items()
    }


def code_names() -> list[str]:
    """The names that `code` takes."""
    return CODES.names()


def code_arguments(name: str) -> dict[str, Any]:
    """The arguments of a code, with their defaults (None where there is none)."""
    return defaults(CODES.part(name))


def code(name: str, **arguments: Any) -> Code:
    """Build a code by name. Values may be text, and ``code(**c.spec())`` equals ``c``.

    ``matched=False`` gives the code without its rate matching, as `Code.unmatched` does.
    """
    matched = flag("matched", arguments.pop("matched", True))
    built: Code = call_with(f"the code {name!r}", CODES.part(name), arguments)
    return built if matched else built.unmatched()
