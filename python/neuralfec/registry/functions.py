"""A plain function or a torch module, as a decoder."""

import copy
import functools
import inspect
import sys
import threading
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from neuralfec.arrays import Array, namespace, to_numpy, to_tensor
from neuralfec.codes import Code
from neuralfec.decoding import Decoded, Decoder
from neuralfec.decoding.record import checked_bits, checked_soft
from neuralfec.devices import exclusive
from neuralfec.options import parameters, read_options

_CERTAIN = 1e4
"""What a module gets for an infinite soft bit, which its weights would turn into NaN."""

_building = threading.RLock()


def _torch_module() -> Any:
    """`torch.nn.Module`. Nothing can be one unless torch is loaded."""
    return getattr(sys.modules.get("torch.nn"), "Module", ())


def is_module(part: object) -> bool:
    """Whether `part` is a `torch.nn.Module`."""
    return isinstance(part, _torch_module())


def is_module_class(part: object) -> bool:
    """Whether `part` is a subclass of `torch.nn.Module`."""
    return isinstance(part, type) and issubclass(part, _torch_module())


def _parameters(part: Any) -> dict[str, inspect.Parameter]:
    """The arguments of a module's class, or those of a function after the soft bits."""
    if is_module_class(part):
        return parameters(part)
    return dict(list(parameters(part).items())[1:]) if inspect.isfunction(part) else {}


def own_options(part: Any) -> dict[str, Any]:
    """The options of a function or of a module's class, with their defaults."""
    known = _parameters(part).items()
    return {n: None if p.default is p.empty else p.default for n, p in known if n != "code"}


class FunctionDecoder(Decoder):
    """Decodes with a function or a module from (frames, n) soft bits to (frames, k) bits or logits.

    A function gets a NumPy array of its own. A module is copied, put in evaluation mode, and gets
    a tensor on `device`. A function or a module's class with an argument `code` gets the code.
    """

    _signs_are_bits = True

    def __init__(self, code: Code, part: Any, what: str, options: Mapping[str, Any]) -> None:
        super().__init__(code, options.get("device", "auto"), options.get("threads", 0))
        self._what, known = what, _parameters(part)
        offered = {**options, "code": code}
        given = read_options(what, known, {k: v for k, v in offered.items() if k in known})
        self.takes_tensors = is_module(part) or is_module_class(part)
        self.function: Callable[[Array], Any] = functools.partial(part, **given)
        if self.takes_tensors:
            module = copy.deepcopy(part) if is_module(part) else _seeded(self.function)
            with exclusive(self.device):
                self.function = module.to(self.device).eval()
            self._dtype = next((weight.dtype for weight in module.parameters()), None)

    @functools.cached_property
    def has_soft_output(self) -> bool:  # type: ignore[override]
        """Whether it returns logits, as one noisy frame shows."""
        noise = np.random.default_rng(0).standard_normal((1, self.code.n), np.float32)
        with exclusive(self.device):
            found = self._call(to_tensor(noise, self.device) if self.takes_tensors else noise)
            checked_bits(self._what, found, (1, self.code.k))
        found = to_numpy(found)
        return bool(((found != 0) & (found != 1)).any())

    def _call(self, llr: Array) -> Any:
        if not self.takes_tensors:
            found = self.function(llr.copy())
        else:
            finite = namespace(llr).nan_to_num(llr, posinf=_CERTAIN, neginf=-_CERTAIN)
            found = self.function(finite.to(self._dtype or llr.dtype))
        return found.bits if isinstance(found, Decoded) else found

    def _decode(self, llr: Array) -> Array:
        return checked_bits(self._what, self._call(llr), (len(llr), self.code.k))

    def _decode_soft(self, llr: Array) -> Array:
        return checked_soft(self._what, self._call(llr), (len(llr), self.code.k))


def _seeded(make: Callable[..., Any]) -> Any:
    """Build a module with the same random weights in every worker."""
    torch = sys.modules["torch"]
    with _building, torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(0)
        return make()
