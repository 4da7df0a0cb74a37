"""Keep the old names of modules that have moved importable. Each loads on first use."""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def _into(old: str, new: str, names: str) -> dict[str, str]:
    return {f"{old}.{name}": f"{new}.{name}" for name in names.split()}


MOVED = {
    **_into("codes", "codes.convolutional", "ccsds lte_tail_biting polynomials rsc trellis wifi"),
    **_into("codes", "codes.convolutional", "syndrome_former syndrome_trellis tanner_graph"),
    **_into("codes", "codes.turbo", "dvb_rcs lte_transport qpp"),
    "codes.arp_turbo": "codes.turbo.arp",
    "codes.circular_turbo": "codes.turbo.circular",
    "codes.lte_turbo": "codes.turbo.lte",
    **_into("neural", "registry", "architectures"),
    "neural.activation": "kernels.elementary",
    "link.estimation": "link.estimators.ls",
    **_into("receivers", "captures", "capture encoding sigmf wav"),
    **_into("blocks", "blocks.runtime", "adapter"),
    **_into("blocks", "blocks.coding", "continuous counter decoding encoding gr_fec repair"),
    **_into("blocks", "blocks.coding", "harq_receiver harq_sender"),
    **_into("blocks", "blocks.link", "channels interleaving mimo modem"),
    "blocks.wifi_decode_mac": "blocks.wifi.decode_mac",
    "blocks.wifi_receiver": "blocks.wifi.receiver",
    "blocks.wifi_transmitter": "blocks.wifi.transmitter",
}
"""Old name to new, both below `neuralfec`."""

_PREFIX = "neuralfec."


class _Importer:
    """Answers an import of an old name with the module under its new one."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        moved = name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in MOVED
        return ModuleSpec(name, self) if moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        new = MOVED[module.__name__.removeprefix(_PREFIX)]
        sys.modules[module.__name__] = importlib.import_module(_PREFIX + new)


def moved_attributes(package: str) -> Callable[[str], ModuleType]:
    """Make the `__getattr__` by which `package` still has the modules that have left it."""

    def find(name: str) -> ModuleType:
        if f"{package}.{name}".removeprefix(_PREFIX) not in MOVED:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return importlib.import_module(f"{package}.{name}")

    return find


sys.meta_path.append(_Importer())
